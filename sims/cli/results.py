"""The commands that read results: `export`, `plot`, `compare`, `merge` and `replay`."""

import re
from pathlib import Path
from typing import Any

import click

from ...core.errors import InputError

_PATH = click.Path(path_type=Path)
_files = click.argument("results", nargs=-1, required=True, type=_PATH)
_labels = click.option("--label", "labels", multiple=True, help="Only this curve; may be repeated.")
_limit = click.option("--limit", is_flag=True, help="Show the Eb/N0 that the best code would need.")


@click.command(short_help="Write results as CSV or JSON.")
@click.argument("results", type=_PATH)
@click.option("--json", "as_json", is_flag=True, help="JSON, which also holds the lists.")
def export(results: Path, as_json: bool) -> None:
    """Write a row for each point of RESULTS, as CSV on standard output."""
    from ..analysis.view import load_results
    from ..report.tables import csv_table, json_table
    from ..results.counts import LISTS
    from ..results.records import FIRST_COLUMNS
    from ..storage.hdf5 import kind_of

    header: tuple[str, ...] = ()
    if kind_of(results) == "tracking":
        from ..analysis.tracked import load_tracking

        records = load_tracking(results).records()
    else:
        records, header = load_results(results).records(), FIRST_COLUMNS
    if as_json:
        click.echo(json_table(records))
    else:
        flat = [{k: v for k, v in record.items() if k not in LISTS} for record in records]
        click.echo(csv_table(flat, header).encode())


@click.command(short_help="Draw results.")
@_files
@click.option(
    "-o", "--output", type=_PATH, help="A .png, .svg or .pdf.  [default: beside the first results]"
)
@click.option("--fer", is_flag=True, help="The frame error rate, in place of the bit error rate.")
@click.option("--iterations", is_flag=True, help="Against the global iteration, not Eb/N0.")
@click.option("--ebn0-db", type=float, help="With --iterations, or --x SETTING: the point to draw.")
@click.option("--esn0-db", type=float, help="The same by its Es/N0.")
@click.option("--x", metavar="KEY", help="ebn0_db, esn0_db, or a swept setting such as sigma_deg.")
@_labels
@_limit
def plot(
    results: tuple[Path, ...],
    output: Path | None,
    fer: bool,
    iterations: bool,
    ebn0_db: float | None,
    esn0_db: float | None,
    x: str | None,
    labels: tuple[str, ...],
    limit: bool,
) -> None:
    """Draw the curves of one or more RESULTS files, with 95% intervals."""
    from ..figures import curves
    from ..figures.canvas import check_figure_path, save_figure
    from ..storage.hdf5 import kind_of

    kind, metric = kind_of(results[0]), "fer" if fer else "ber"
    options: dict[str, Any] = {"metric": metric, "labels": labels}
    options |= {"ebn0_db": ebn0_db, "esn0_db": esn0_db}
    against = "-iterations" * iterations + ("-" + re.sub(r"\W+", "-", x) if x else "")
    output = output or _beside(results[0], "-fer" * fer + against)
    check_figure_path(output)
    if (ebn0_db, esn0_db) != (None, None) and not iterations and x is None:
        raise InputError("--ebn0-db or --esn0-db chooses a point for --iterations or --x; add one")
    if iterations and x is not None:
        raise InputError("give --iterations or --x, not both")
    if limit and (iterations or kind == "tracking"):
        raise InputError("--limit is for error rates against Eb/N0; leave it out")
    if kind == "tracking":
        from ..analysis.tracked import load_tracking
        from ..tracking.figures import draw

        if fer or iterations or labels or x:
            raise InputError("--fer, --iterations, --x and --label are for coded results only")
        save_figure(draw([load_tracking(path) for path in results]), output)
    elif iterations:
        curves.plot_iterations(results, output, **options)
    else:
        curves.plot(results, output, limit=limit, x=x, **options)
    click.echo(f"Wrote {output}.", err=True)


@click.command(short_help="Rank receivers by Eb/N0 and cost at a target.")
@_files
@click.option(
    "--ber", type=float, help="The target bit error rate.  [default: a search's, or 1e-3]"
)
@click.option("--fer", type=float, help="A target frame error rate instead.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["text", "csv", "latex", "json"], case_sensitive=False),
    default="text",
)
@click.option("-o", "--output", type=_PATH, help="Also draw the figure: .png, .svg or .pdf.")
@click.option(
    "--x", metavar="KEY", help="A swept setting: rank for each value, and draw against it."
)
@_labels
@_limit
def compare(
    results: tuple[Path, ...],
    ber: float | None,
    fer: float | None,
    form: str,
    output: Path | None,
    x: str | None,
    labels: tuple[str, ...],
    limit: bool,
) -> None:
    """The Eb/N0 that each curve of RESULTS needs for a target, its loss, and its cost there."""
    from ..analysis import comparing
    from ..figures.canvas import check_figure_path
    from ..figures.pareto import plot_comparison
    from ..report import summaries, tables

    if output is not None:
        check_figure_path(output)
    records = comparing.compare(results, ber=ber, fer=fer, labels=labels, limit=limit, x=x)
    if form == "text":
        click.echo(summaries.comparison_text(records))
    elif form == "latex":
        click.echo(tables.latex_table(summaries.comparison_rows(records)).encode())
    else:
        click.echo((tables.csv_table if form == "csv" else tables.json_table)(records).encode())
    if output is not None:
        plot_comparison(records, output)
        click.echo(f"Wrote {output}.", err=True)


@click.command(short_help="Add up results from several seeds or machines.")
@_files
@click.option("-o", "--output", type=_PATH, required=True, help="The HDF5 file to write.")
@click.option("--overwrite", is_flag=True, help="Replace an output that is not among RESULTS.")
def merge(results: tuple[Path, ...], output: Path, overwrite: bool) -> None:
    """Add the counts of curves with equal settings. Frames that RESULTS share count once."""
    from ..analysis import merging

    click.echo(merging.merge(results, output, overwrite=overwrite))
    click.echo(f"Wrote {output}.", err=True)


@click.command(short_help="Draw the inside of one failed frame.")
@click.argument("results", type=_PATH)
@click.option("--label", help="The curve, if there are several.")
@click.option("--ebn0-db", type=float, help="[default: the highest with a failed frame]")
@click.option("--esn0-db", type=float, help="The point by its Es/N0 instead.")
@click.option("--frame", type=int, help="The frame's index.  [default: the first that failed]")
@click.option("--experiment", metavar="FILE", help="Needed for a plug-in, or a measured trace.")
@click.option("-o", "--output", type=_PATH, help="A .png, .svg or .pdf.  [default: beside RESULTS]")
def replay(
    results: Path,
    label: str | None,
    ebn0_db: float | None,
    esn0_db: float | None,
    frame: int | None,
    experiment: str | None,
    output: Path | None,
) -> None:
    """Simulate a frame of RESULTS again, and draw its phase and errors at each global iteration."""
    from .. import replaying
    from ..figures.canvas import check_figure_path
    from ..figures.frame import plot_replay

    if output is not None:
        check_figure_path(output)
    seen = replaying.replay(
        results, label=label, ebn0_db=ebn0_db, esn0_db=esn0_db, frame=frame, experiment=experiment
    )
    output = output or _beside(results, f"-frame-{seen.frame}")
    errors = " ".join(map(str, seen.bit_errors))
    click.echo(f"Frame {seen.frame} at {seen.ebn0_db:g} dB, bit errors by iteration: {errors}")
    plot_replay(seen, output)
    click.echo(f"Wrote {output}.", err=True)


def _beside(results: Path, ending: str) -> Path:
    return results.with_name(f"{results.stem}{ending}.png")
