"""`run` and `examples`."""

import signal
from pathlib import Path
from typing import Any

import click

from ...core.errors import InputError, located, unknown


@click.command(short_help="Simulate an experiment, or continue it.")
@click.argument("experiment")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    help="The HDF5 results file.  [default: the experiment's name with .h5, in this folder]",
)
@click.option("--workers", type=int, metavar="N", help="Local processes.  [default: all cores]")
@click.option("--cluster", metavar="ADDRESS", help="Run on the Dask scheduler at this address.")
@click.option("--overwrite", is_flag=True, help="Discard what the results file holds.")
@click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
def run(
    experiment: str,
    output: Path | None,
    workers: int | None,
    cluster: str | None,
    overwrite: bool,
    quiet: bool,
) -> None:
    """Simulate EXPERIMENT, a TOML file or the name of an example.

    It ends with a table, a results file, and a PNG figure beside that. Run again, it computes only
    what the results file lacks. Ctrl-C saves and stops.
    """
    if output is not None and output.suffix.lower() in (".png", ".toml"):
        raise InputError(
            f"{output}: results are HDF5, so give the output a name such as results.h5"
        )
    output = output or Path(f"{Path(experiment).stem}.h5")
    options = {"workers": workers, "overwrite": overwrite, "progress": not quiet}
    try:
        figure = _run(experiment, output, cluster, options)
    except (KeyboardInterrupt, SystemExit) as stop:
        saved = f"; the same command continues from {output}" if output.exists() else ""
        if overwrite and saved:
            saved += " if you leave out --overwrite"
        click.echo(f"\nInterrupted{saved}.", err=True)
        raise stop if isinstance(stop, SystemExit) else SystemExit(128 + signal.SIGINT) from None
    if not quiet:
        click.echo(f"Wrote {output} and {figure}.", err=True)


def _run(experiment: str, output: Path, cluster: str | None, options: dict[str, Any]) -> Path:
    """Simulate, print the table, and draw. Returns the figure's path."""
    from ..experiments.files import find_experiment, read_experiment
    from ..figures.canvas import check_figure_path, save_figure
    from ..storage.atomic import check_writable

    source = find_experiment(experiment)
    kind, table = read_experiment(source)
    check_writable(output)
    check_figure_path(figure := output.with_suffix(".png"))
    if kind == "tracking":
        from ..tracking import campaign, figures
        from ..tracking.experiment import from_table as trial_from_table

        with located(experiment):
            trial = trial_from_table(table, source.parent)
        click.echo(tracked := campaign.run(trial, output, cluster=cluster, **options))
        save_figure(figures.draw([tracked]), figure)
    else:
        from ..experiments.reader import from_table
        from ..figures.curves import plot
        from ..running import coordinator

        with located(experiment):
            coded = from_table(table, source.parent)
        results = coordinator.run(coded, output, cluster=cluster, **options)
        click.echo(results)
        plot(results, figure, metric="fer" if coded.search and coded.search.fer else "ber")
    return figure


@click.command(short_help="List the bundled experiments, or print one.")
@click.argument("name", required=False)
def examples(name: str | None) -> None:
    """List the bundled experiments, or print the one called NAME, to save and edit."""
    from ..experiments import files

    texts = {key: path.read_text(encoding="utf-8") for key, path in files.examples().items()}
    if name is None:
        width = max(map(len, texts))
        for key, text in texts.items():
            click.echo(f"{key:{width}}  {text.splitlines()[0].lstrip('# ')}")
    elif name in texts:
        click.echo(texts[name].encode(), nl=False)
    else:
        raise InputError(unknown("example", name, texts))
