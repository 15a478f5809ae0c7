"""`turbophase track`: the carrier phase of a recorded signal."""

import math
import tomllib
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...core.errors import InputError

if TYPE_CHECKING:
    from ...receiver.tracking import Tracker

_FILE = click.Path(path_type=Path)
_FIRST_ORDER = ("grid", "gaussian-sum", "viterbi-viterbi", "blind-search")  # they keep no frequency


@click.command(short_help="Follow the carrier phase of a recorded signal.")
@click.argument("samples", type=_FILE)
@click.option(
    "--tracker",
    "name",
    default="particle",
    show_default=True,
    metavar="NAME",
    help="costas, dfl, loop-bank, pll, ekf, particle, kullback, gaussian-sum, grid,"
    " viterbi-viterbi or blind-search.",
)
@click.option(
    "--modulation",
    required=True,
    metavar="M",
    help="bpsk, qpsk, 8psk, 16psk, 32psk, 16qam, 64qam, 256qam, 16apsk, 32apsk,"
    " or none for a bare carrier.",
)
@click.option(
    "--sigma-deg", type=float, metavar="S", help="The phase step's deviation, in degrees."
)
@click.option("--noise-variance", type=float, metavar="N0", help="Noise power over signal power.")
@click.option("--amplitude", type=float, help="The signal's amplitude, in the file's units.")
@click.option("--frequency-offset", type=float, help="At the start, in cycles per symbol.")
@click.option("--set", "pairs", multiple=True, metavar="KEY=VALUE", help="A tracker's setting.")
@click.option(
    "--format",
    help="The samples' format, if the name's ending does not give it: cf32, cs16, cs8, cu8, ...",
)
@click.option(
    "--variable",
    help="Which array of a .mat or .npz file (or two, as I,Q), columns of a CSV, or recording of a"
    " SigMF archive.",
)
@click.option("--seed", type=click.IntRange(0, 2**62), default=0, help="For the particle tracker.")
@click.option("-o", "--output", type=_FILE, metavar="PHASE.npy", help="Write the phase here.")
@click.option("--figure", type=_FILE, help="Draw phase, frequency and constellation in this file.")
@click.option("--overwrite", is_flag=True, help="Replace PHASE.npy if it exists.")
def track(
    samples: Path,
    name: str,
    modulation: str,
    pairs: tuple[str, ...],
    format: str | None,
    variable: str | None,
    seed: int,
    output: Path | None,
    figure: Path | None,
    overwrite: bool,
    **given: float | None,
) -> None:
    """Follow the carrier phase of SAMPLES, a file of I and Q at one sample per symbol.

    PHASE.npy gets one unwrapped phase in radians for each sample. Amplitude, noise, sigma and
    frequency are estimated unless you give them. A DC offset is taken out of a modulated signal.
    """
    from ...receiver.tracking.model import SignalModel, modulation_named
    from ..figures.canvas import check_figure_path, save_figure
    from ..samples import check_new, open_samples
    from ..tracking.recording import Following, Recording

    modulation = modulation_named(modulation)
    tracker, known = _tracker(name, pairs), _known(given)
    tracker.check(SignalModel(modulation=modulation, noise_variance=1, sigma=0))
    if tracker.name in _FIRST_ORDER:
        known["drift_sigma"] = 0.0
    if output is not None:
        if output.suffix.lower() != ".npy":
            raise InputError(f"{output}: the phase is written as NumPy's format; end it in .npy")
        if output.exists() and samples.exists() and output.samefile(samples):
            raise InputError(f"{output}: these are the samples; choose another output")
        check_new(output, overwrite)
    if figure is not None:
        check_figure_path(figure)

    signal = open_samples(samples, variable=variable, format=format)
    for warning in signal.warnings:
        click.echo(f"Warning: {signal.name}: {warning}", err=True)
    recording = Recording(signal, modulation, known)
    following, model = Following(recording, tracker, seed), recording.model
    _write(following.phases(), len(signal), output)
    if figure is not None:
        save_figure(following.draw(f"{samples.name}, {tracker.name}"), figure)
    snr = -10 * math.log10(model.noise_variance)
    lines = {
        "amplitude": f"{recording.amplitude:.4g}",
        "noise_variance": f"{model.noise_variance:.4g}, or Es/N0 = {snr:.1f} dB",
        "sigma_deg": f"{math.degrees(model.sigma):.3g}",
        "frequency_offset": f"{model.drift / math.tau:.4g} cycles per symbol at the start",
    }
    click.echo(f"{'samples':18}{len(signal)}")
    for key, text in lines.items():
        click.echo(f"{key:18}{text} ({'estimated' if given[key] is None else 'given'})")
    if doubt := _doubt(model.sigma, recording.sigmas):
        click.echo(f"{'note':18}by these samples, sigma_deg is {doubt}")
    if recording.offset:
        click.echo(f"{'dc_offset':18}{recording.offset:.3g} (removed)")
    click.echo(f"{'lock':18}{following.lock}")
    if recording.oversampled:
        click.echo(f"{'note':18}most samples repeat the one before: more than one for each symbol?")
    click.echo(f"{'phase':18}{output or 'not saved; add -o PHASE.npy'}")


def _doubt(sigma: float, interval: tuple[float, float] | None) -> str:
    """The 95% interval in words, if it reaches more than a tenth from the estimate."""
    if interval is None or (interval[0] > 0.9 * sigma and interval[1] < 1.1 * sigma):
        return ""
    low, high = map(math.degrees, interval)
    if high == math.inf:
        return f"above {low:.2g}" if low else "unknown"
    return f"between {low:.2g} and {high:.2g}" if low else f"below {high:.2g}"


def _write(phases: Iterable[Any], length: int, output: Path | None) -> None:
    """Run through the pieces, with a bar on a terminal, and save them if there is an output."""
    from numpy.lib.format import write_array_header_1_0
    from tqdm import tqdm

    from ..storage.atomic import replacing

    with ExitStack() as stack:
        bar = tqdm(total=length, unit=" samples", unit_scale=True, delay=1, disable=None)
        stack.callback(bar.close)
        if file := output and stack.enter_context(replacing(output)):
            header = {"descr": "<f8", "fortran_order": False, "shape": (length,)}
            write_array_header_1_0(file, header)
        for phase in phases:
            if file:
                file.write(phase.astype("<f8").tobytes())
            bar.update(len(phase))


def _tracker(name: str, pairs: tuple[str, ...]) -> "Tracker":
    from ...receiver.tracking.registry import tracker_named

    values: dict[str, Any] = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"--set {pair}: write KEY=VALUE, such as --set particles=1000")
        try:
            values[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            values[key.strip()] = text
    return tracker_named(name, values)


def _known(given: dict[str, float | None]) -> dict[str, float]:
    """The options that were given, checked under their own names, as `estimate_model` keys."""
    ranges = {
        "amplitude": ("amplitude", 1e-30, 1e30, 1.0),
        "noise_variance": ("noise_variance", 1e-12, 1e6, 1.0),
        "sigma_deg": ("sigma", 0, 180, math.pi / 180),
        "frequency_offset": ("drift", -0.5, 0.5, math.tau),
    }
    known = {}
    for option, value in given.items():
        key, low, high, unit = ranges[option]
        if value is not None:
            if not low <= value <= high:
                flag = "--" + option.replace("_", "-")
                raise InputError(f"{flag} must be from {low:g} to {high:g}, not {value:g}")
            known[key] = value * unit
    return known
