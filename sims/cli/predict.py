"""The command `predict`."""

import math
from pathlib import Path
from typing import Any

import click


@click.command(short_help="Predict decoding thresholds and GMI, in seconds.")
@click.argument("experiment")
@click.option("--json", "as_json", is_flag=True, help="JSON, with an object for each curve.")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    help="Also draw the EXIT charts: .png, .svg or .pdf.",
)
@click.option("--label", "labels", multiple=True, help="Only this curve; may be repeated.")
@click.option("--effort", type=float, default=1.0, help="A factor on the symbols measured.")
def predict(
    experiment: str, as_json: bool, output: Path | None, labels: tuple[str, ...], effort: float
) -> None:
    """The Eb/N0 above which a long code would decode, for each curve of EXPERIMENT.

    It comes from EXIT curves of the phase module with its demapper, and of the code. GMI and NGMI
    are those of the first pass, at the threshold and at the experiment's points.
    """
    from .. import predicting
    from ..report.tables import json_table

    records = predicting.predict(experiment, output, labels=labels, effort=effort)
    click.echo(json_table(records) if as_json else _text(records))
    if output is not None:
        click.echo(f"Wrote {output}.", err=True)


def _text(records: list[dict[str, Any]]) -> str:
    """The points, and then the thresholds from the best to the worst."""
    from ..report.tables import text_table

    def spelt(value: float, digits: int) -> str | None:
        return f"{value:.{digits}f}" if math.isfinite(value) else None

    points = [
        {
            "curve": record["label"],
            "Eb/N0": spelt(record["ebn0_db"][i], 2),
            "Es/N0": spelt(record["esn0_db"][i], 2),
            "GMI": spelt(record["gmi"][i], 3),
            "NGMI": spelt(record["ngmi"][i], 3),
        }
        for record in records
        for i in range(len(record["gmi"]))
    ]
    thresholds = [
        {
            "curve": record["label"],
            "threshold Eb/N0": spelt(record["threshold_db"], 2),
            "±": spelt(record["standard_error"], 3),
            "Es/N0": spelt(record["threshold_esn0_db"], 2),
            "GMI": spelt(record["threshold_gmi"], 3),
            "NGMI": spelt(record["threshold_ngmi"], 3),
        }
        for record in sorted(records, key=lambda record: record["threshold_db"])
    ]
    return "\n\n".join(text_table(rows) for rows in (points, thresholds) if rows)
