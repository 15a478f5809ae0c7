"""`turbophase encode` and `turbophase decode`: to a radio and back."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from ...core.errors import InputError

_FILE = click.Path(path_type=Path)
_experiment = click.option(
    "--experiment", required=True, metavar="FILE", help="An experiment file, or an example's name."
)
_label = click.option("--label", help="The experiment's curve, if there are several.")
_overwrite = click.option("--overwrite", is_flag=True, help="Replace outputs that exist.")


@click.command(short_help="Write frames for a radio to send.")
@click.argument("bits", type=_FILE, required=False)
@_experiment
@_label
@click.option(
    "-o",
    "--output",
    type=_FILE,
    required=True,
    metavar="SAMPLES",
    help="A .npy, .cf32, .mat, .sigmf-meta or .sigmf to write.",
)
@click.option("--frames", type=int, metavar="N", help="Send random bits, in place of BITS.")
@click.option("--seed", type=int, help="For the random bits.  [default: the experiment's]")
@click.option("--pad", is_flag=True, help="Fill the last frame of BITS with zeros.")
@click.option("--sent", type=_FILE, help="Write the bits here too, for `decode --sent`.")
@_overwrite
def encode(
    bits: Path | None,
    experiment: str,
    output: Path,
    sent: Path | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """Encode and modulate BITS with an experiment's code and link, one sample per symbol.

    BITS is .npy, .txt or .csv with zeros and ones, or .bin with eight bits to a byte.
    """
    from ..captures import encoding
    from ..captures.bits import bits_format, serialise_bits
    from ..samples import write_samples
    from ..storage.atomic import replace

    if sent is not None:
        bits_format(sent)
    _check_outputs([output, sent], [bits, Path(experiment)], overwrite)
    frames = encoding.encode(experiment, bits, **options)
    write_samples(output, frames.samples, overwrite=overwrite)
    if sent is not None:
        replace(sent, serialise_bits(sent, frames.bits))
    count, symbols = frames.samples.shape
    peak = abs(frames.samples).max()
    size = f"{count}, each of {symbols} symbols that carry {frames.bits.shape[1]} bits"
    _show({"frames": size, "peak amplitude": f"{peak:.4g}", "samples": output, "bits": sent})


@click.command(short_help="Decode a capture with an experiment's receiver.")
@click.argument("samples", type=_FILE)
@_experiment
@_label
@click.option("-o", "--output", type=_FILE, metavar="BITS", help="A .npy, .txt, .csv or .bin.")
@click.option("--phase", type=_FILE, metavar="PHASE.npy", help="Write each symbol's phase here.")
@click.option("--report", type=_FILE, metavar="FRAMES.csv", help="Write a row for each frame here.")
@click.option("--sent", type=_FILE, help="The bits that were sent, to count errors against.")
@click.option("--amplitude", type=float, help="The signal's amplitude, in the file's units.")
@click.option("--noise-variance", type=float, metavar="N0", help="Noise power over signal power.")
@click.option(
    "--variable",
    help="Which array of a .mat or .npz file (or two, as I,Q), columns of a CSV, or recording of a"
    " SigMF archive.",
)
@click.option(
    "--format",
    help="The samples' format, if the name does not give it: cf32, cs16, cs8, cu8, wav, ...",
)
@click.option(
    "--progress/--no-progress", default=None, help="Show a bar.  [default: on a terminal]"
)
@_overwrite
def decode(
    samples: Path,
    experiment: str,
    label: str | None,
    output: Path | None,
    phase: Path | None,
    report: Path | None,
    sent: Path | None,
    amplitude: float | None,
    noise_variance: float | None,
    variable: str | None,
    format: str | None,
    progress: bool | None,
    overwrite: bool,
) -> None:
    """Find and decode the frames in SAMPLES, which has one sample per symbol.

    Each frame's amplitude and noise are estimated unless you give them. BITS gets every frame,
    failed or not, so that the frames keep their places.
    """
    from ..captures import choosing
    from ..captures.bits import bits_format, read_bits
    from ..captures.decoding import Decoding
    from ..captures.outputs import ArrayFile, BitsFile, TableFile
    from ..captures.summary import Summary
    from ..samples import open_samples
    from ..storage.atomic import replacing

    if output is not None:
        bits_format(output)
    for path, ending in ((phase, ".npy"), (report, ".csv")):
        if path is not None and path.suffix.lower() != ending:
            raise InputError(f"{path}: this is written as {ending}; end its name in that")
    _check_outputs([output, phase, report], [samples, sent, Path(experiment)], overwrite)
    setup = choosing.receiver(experiment, label)
    capture = open_samples(samples, variable=variable, format=format)
    decoding = Decoding(capture, setup, amplitude, noise_variance)
    truth = None if sent is None else read_bits(sent, setup.code.information_bits, pad=True)
    summary = Summary(truth)
    with ExitStack() as files:
        bits = output and BitsFile(files.enter_context(replacing(output)), output)
        phases = phase and ArrayFile(files.enter_context(replacing(phase)))
        table = report and TableFile(files.enter_context(replacing(report)))
        for part in decoding.parts(progress=progress):
            columns = summary.add(part)
            if bits:
                bits.add(part.bits)
            if phases:
                phases.add(part.phase)
            if table:
                table.add(columns)
        whole = summary.frames * decoding.symbols == len(capture)
        if truth is not None and whole and len(truth) != summary.frames:
            raise InputError(
                f"{sent} has {len(truth)} frames, and the capture has {summary.frames}"
            )
    lines = summary.lines(decoding, amplitude is None, noise_variance is None)
    _show({**lines, "bits": output or "not saved; add -o BITS", "phase": phase, "report": report})
    if not summary.valid:
        click.echo(
            "No frame was decoded. Check that the code and the link (under DVB-S2, gold_code) are"
            " the transmitter's, that Es/N0 is enough for them, and that the receiver's sigma_deg"
            " covers the radio's.",
            err=True,
        )


def _check_outputs(outputs: list[Path | None], inputs: list[Path | None], overwrite: bool) -> None:
    """Before any work, so that no output is written unless all can be."""
    from ..samples import check_new

    taken = {os.path.realpath(path): "an input" for path in inputs if path is not None}
    for path in filter(None, outputs):
        if role := taken.get(os.path.realpath(path)):
            raise InputError(f"{path}: this is also {role}; choose another name")
        taken[os.path.realpath(path)] = "another output"
        check_new(path, overwrite)


def _show(lines: dict[str, Any]) -> None:
    for key, value in lines.items():
        if value is not None:
            click.echo(f"{key:16}{value}")
