"""The tables that people read: records cut down and rounded."""

import math
from collections.abc import Mapping
from typing import Any

from ..results.model import within_scenario
from .tables import Rows, html_table, text_table

_EXTRAS = {"before BCH": "ldpc_frame_errors", "retries": "retries"}


def summary(records: Rows) -> str:
    """A line for each point. A point without errors shows its upper bound."""
    return text_table(_summary_rows(records)) or "no points yet"


def summary_html(records: Rows) -> str:
    """The same for a notebook."""
    return html_table(_summary_rows(records)) if records else "<p>no points yet</p>"


def _summary_rows(records: Rows) -> list[dict[str, Any]]:
    extras = {name: key for name, key in _EXTRAS.items() if any(key in r for r in records)}
    return [
        {
            "curve": record["label"],
            "Eb/N0": _decibels(record["ebn0_db"]),
            "Es/N0": _decibels(record["esn0_db"]),
            "frames": record["frames"],
            "failed": record["frame_errors"],
            **{name: record.get(key) for name, key in extras.items()},
            "BER": _rate(record, "ber"),
            "FER": _rate(record, "fer"),
            "iterations": f"{record['mean_global_iterations']:.2f}",
            "CPU s": f"{record['seconds']:.2f}",
            "stopped by": record["stopped"],
        }
        for record in records
    ]


def comparison_rows(records: Rows) -> list[dict[str, Any]]:
    """The records of `compare`, as the columns of a printed table."""
    notes, scenarios = (any(record[key] for record in records) for key in ("note", "scenario"))
    return [
        {
            **({"scenario": record["scenario"]} if scenarios else {}),
            "curve": within_scenario(record["label"], record["scenario"]),
            "Eb/N0": _fixed(record["ebn0_db"], 2),
            "95% interval": _span(record["ebn0_low"], record["ebn0_high"]),
            "Es/N0": _fixed(record["esn0_db"], 2),
            "loss": _fixed(record["loss_db"], 2),
            **{k: _fixed(record[f"{k}_db"], 2) for k in ("limit", "gap") if "limit_db" in record},
            "iterations": _fixed(record["mean_global_iterations"], 1),
            "branches": _fixed(record["branch_metrics"], 0),
            "computed": _fixed(record["computed_branches"], 0),
            "module ops": _fixed(record["module_arithmetic"] + record["module_transcendental"], 0),
            "all ops": _fixed(record["operations"], 0),
            "kbits": _fixed(record["memory_bits"] / 1000, 0),
            "CPU ms": _fixed(record["seconds_per_frame"] * 1000, 3),
            **({"note": record["note"]} if notes else {}),
        }
        for record in records
    ]


def comparison_text(records: Rows) -> str:
    target = f"{records[0]['metric'].upper()} {records[0]['target']:g}"
    return (
        f"At {target}. Eb/N0, Es/N0 and loss are in dB. Branches are per symbol and pass,\n"
        "operations per information bit, and memory and CPU time per frame.\n\n"
    ) + text_table(comparison_rows(records))


def _decibels(value: float) -> str | None:
    """In full if it was typed so, and not if it is converted from the other ratio."""
    return f"{value:g}" if round(value, 2) != value == round(value, 4) else _fixed(value, 2)


def _rate(record: Mapping[str, Any], metric: str) -> str:
    return f"{record[metric]:.2e}" if record[metric] else f"<{record[f'{metric}_high']:.1e}"


def _fixed(value: float, decimals: int) -> str | None:
    return None if math.isnan(value) else f"{value:.{decimals}f}"


def _span(low: float, high: float) -> str | None:
    if math.isnan(low):
        return None if math.isnan(high) else f"<{high:.2f}"
    return f">{low:.2f}" if math.isnan(high) else f"{low:.2f} to {high:.2f}"
