"""The Eb/N0 that each receiver needs for a target error rate, and what it costs there."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from ...core.errors import InputError
from ..results.crossing import crossing, gap_warning, rates
from ..results.model import Curve
from ..results.records import curve_records
from .series import series_names, setting_named
from .view import Sources, gather

Record: TypeAlias = Mapping[str, Any]

COSTS = (
    *("branch_metrics", "computed_branches", "mean_global_iterations", "mean_decoder_iterations"),
    *("module_arithmetic", "module_transcendental", "decoder_arithmetic", "decoder_transcendental"),
    *("operations", "memory", "seconds_per_frame"),
)


def compare(
    results: Sources,
    *,
    ber: float | None = None,
    fer: float | None = None,
    labels: Iterable[str] = (),
    limit: bool = False,
    x: str | None = None,
) -> list[dict[str, Any]]:
    """A record for each curve, best first, at a target BER or FER.

    The target is by default that of the results' search, or else BER 10⁻³. The logarithm of the
    rate is interpolated between the two points around it, and never extrapolated. What cannot be
    told is NaN, and `note` says why. It also flags points that lie too far apart.

    `x` names a swept setting, such as "sigma_deg". Curves are then ranked for each of its values,
    and `plot_comparison` draws the Eb/N0 that is needed against it.

    Returns:
        Records with `label`, `scenario`, `metric` and `target`; `ebn0_db`, its 95% interval
        `ebn0_low` to `ebn0_high`, `esn0_db`, and `loss_db` against the best of its scenario; the
        costs there, named as in `Results.records`, with `seconds_per_frame`; `genie`, true if the
        module is told a phase that is not constant; and `note`. With `limit`, also the curve's
        `ebn0_limit` as `limit_db` and `limit_standard_error`, and `gap_db`, its distance from that.
        With `x`, also `x`, `x_value`, and `series`, which curves that differ only in it share.
    """
    curves = gather(results, labels)
    metric, target = _target(curves, ber, fer)
    rows = [_row(curve, metric, target) for curve in curves]
    if limit:
        _add_limits(rows, curves)
    if x is not None:
        key = setting_named(curves, x)
        for row, curve, name in zip(rows, curves, series_names(curves, key), strict=True):
            row.update(x=key, x_value=curve.flat_settings().get(key), series=name)
    groups: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for row in rows:
        groups.setdefault((row["scenario"], repr(row.get("x_value"))), []).append(row)
    ranked = []
    for rivals in groups.values():
        rivals.sort(key=lambda row: math.inf if math.isnan(row["ebn0_db"]) else row["ebn0_db"])
        ranked += [{**row, "loss_db": row["ebn0_db"] - rivals[0]["ebn0_db"]} for row in rivals]
    return ranked


def pareto_front(rows: Sequence[Record], cost: str) -> list[Record]:
    """The receivers that no other beats in both Eb/N0 and this cost, cheapest first."""
    usable = [r for r in rows if not r["genie"] and math.isfinite(r["ebn0_db"] + r[cost])]
    front: list[Record] = []
    for row in sorted(usable, key=lambda r: (r[cost], r["ebn0_db"])):
        if not front or row["ebn0_db"] < front[-1]["ebn0_db"]:
            front.append(row)
    return front


def is_genie(curve: Curve) -> bool:
    settings = curve.settings
    return (
        settings["receiver"].get("phase") == "known" and settings["channel"].get("kind") != "awgn"
    )


def _add_limits(rows: Sequence[dict[str, Any]], curves: Sequence[Curve]) -> None:
    from ..limit import curve_limits

    for row, limit in zip(rows, curve_limits(curves), strict=True):
        value, error = limit[:2] if limit else (math.nan, math.nan)
        row.update(limit_db=value, limit_standard_error=error, gap_db=row["ebn0_db"] - value)
        if limit is None:
            row["note"] = "; ".join(filter(None, [row["note"], "no limit for this channel"]))


def _target(curves: Sequence[Curve], ber: float | None, fer: float | None) -> tuple[str, float]:
    if ber is not None and fer is not None:
        raise InputError("give a target BER or a target FER, not both")
    if ber is None and fer is None:
        sought = {(key, c.search[key]) for c in curves for key in ("ber", "fer") if key in c.search}
        return sought.pop() if len(sought) == 1 else ("ber", 1e-3)
    metric, target = ("ber", ber or 0.0) if fer is None else ("fer", fer)
    if not 0 < target < 1:
        raise InputError(f"the target {metric.upper()} must be between 0 and 1, not {target:g}")
    return metric, target


def _row(curve: Curve, metric: str, target: float) -> dict[str, Any]:
    points = [{**p, "seconds_per_frame": p["seconds"] / p["frames"]} for p in curve_records(curve)]
    measured = rates(curve, metric)
    found = crossing(measured, metric, target)
    row: dict[str, Any] = {
        "label": curve.label,
        "scenario": curve.scenario,
        "metric": metric,
        "target": target,
        "ebn0_db": found.ebn0_db,
        "ebn0_low": found.low,
        "ebn0_high": found.high,
        **dict.fromkeys(("loss_db", *COSTS), math.nan),
        "genie": is_genie(curve),
        "note": "; ".join(filter(None, [found.note, gap_warning(measured, found)])),
        "esn0_db": found.ebn0_db + points[0]["esn0_db"] - points[0]["ebn0_db"],
        "memory_bits": math.nan,
    }
    if not math.isnan(found.ebn0_db):
        before, after = points[found.above : found.above + 2]
        share = (found.ebn0_db - before["ebn0_db"]) / (after["ebn0_db"] - before["ebn0_db"])
        for key in (*COSTS, "memory_bits"):
            row[key] = before[key] + share * (after[key] - before[key])
    return row
