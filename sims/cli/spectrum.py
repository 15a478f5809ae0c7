"""The command `spectrum`."""

from pathlib import Path

import click


@click.command(short_help="Draw generated phase noise over its mask.")
@click.argument("source")
@click.option("--symbol-rate", type=float, help="Symbols per second, for a preset or a CSV file.")
@click.option("--carrier-hz", type=float, help="The carrier of a 3gpp preset.")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    default="spectrum.png",
    show_default=True,
    help="A .png, .svg or .pdf.",
)
@click.option("--json", "as_json", is_flag=True, help="JSON, which also holds the spectra.")
def spectrum(
    source: str, symbol_rate: float | None, carrier_hz: float | None, output: Path, as_json: bool
) -> None:
    """Draw the spectrum that a mask generates over the mask, and give the rms phase.

    SOURCE is an experiment, a preset such as dvb-s2-critical, or an analyser's CSV file.
    """
    from ..report.tables import json_table, text_table
    from ..spectra import phase_spectrum

    records = phase_spectrum(source, output, symbol_rate=symbol_rate, carrier_hz=carrier_hz)
    brief = [{k: v for k, v in record.items() if not isinstance(v, list)} for record in records]
    click.echo(json_table(records) if as_json else text_table(brief))
    click.echo(f"Wrote {output}.", err=True)
