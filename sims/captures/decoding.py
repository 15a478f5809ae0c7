"""A capture through an experiment's receiver."""

import os
import warnings
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...channels.link import Layout, layout
from ...core.errors import InputError, located
from ...core.vector import LANES
from ...receiver.levels import Reals
from ...receiver.receiver import stages
from ...receiver.reception import Reception
from ...receiver.tracking.base import checked_samples
from ..experiments.model import Setup
from ..samples import read_samples
from . import choosing
from .bits import Bits

_BATCH_SYMBOLS = 2**22


@dataclass(frozen=True, eq=False)
class Decoded:
    """What a capture held.

    Attributes:
        bits: (frames, k), the information bits; for a failed frame, the decoder's last guess.
        valid: (frames,), true where the decoder found a codeword.
        phase: (frames, symbols), in radians, unwrapped along each frame: the estimate of the
            module's last pass, frequency offset included. NaN if it gives none.
        amplitude: (frames,), of the signal, in the units of the samples.
        noise_variance: (frames,), N0 of the samples divided by the amplitude, which is N0/Es.
        passes: (frames,), the global iterations begun, in all attempts; 0 for a silent frame.
    """

    bits: Bits
    valid: NDArray[np.bool_]
    phase: NDArray[np.float32]
    amplitude: Reals
    noise_variance: Reals
    passes: NDArray[np.int64]


def decode(
    samples: ArrayLike | str | os.PathLike[str],
    experiment: choosing.ExperimentSource,
    *,
    label: str | None = None,
    amplitude: float | None = None,
    noise_variance: float | None = None,
    variable: str | None = None,
) -> Decoded:
    """Decode whole frames, sampled once for each symbol, at any gain.

    Args:
        samples: complex, as (frames, symbols), as frames end to end, or in a .npy, .cf32, .mat or
            SigMF file.
        experiment: an `Experiment`, its file, or an example's name. It gives the code, the link
            and the receiver, with the σΔ and the frequency range to assume.
        label: the curve, if there are several.
        amplitude: the signal's, in the units of the samples. By default each frame's is estimated.
        noise_variance: noise power over signal power. By default each frame's is estimated, and a
            frame that fails is tried again with 1 dB more and 1 dB less.
        variable: which array of a .mat file.

    Returns:
        An object with `bits` (frames, k); `phase` (frames, symbols) in radians; and for each frame
        `valid`, `amplitude`, `noise_variance` and `passes`.

    >>> from turbophase.sims import encode
    >>> sent = encode("quickstart", frames=2)
    >>> received = decode(0.01j * sent.samples, "quickstart", label="trellis, 32 levels")
    >>> received.valid, bool((received.bits == sent.bits).all())
    (array([ True,  True]), True)
    """
    setup = choosing.receiver(experiment, label)
    for warning in setup.chain().warnings:
        warnings.warn(warning, stacklevel=2)
    rows = load_frames(samples, setup, variable)
    return decode_frames(rows, setup, amplitude, noise_variance, with_phase=True)


def load_frames(
    samples: ArrayLike | str | os.PathLike[str], setup: Setup, variable: str | None
) -> NDArray[Any]:
    """The samples as (frames, symbols)."""
    if isinstance(samples, str | os.PathLike):
        signal, place = read_samples(samples, variable=variable), os.fspath(samples)
    elif variable is not None:
        raise InputError("only a .mat file has variables to choose from")
    else:
        signal, place = checked_samples(samples, 1e30), ""
    with located(place) if place else nullcontext():
        return _framed(signal, _layout(setup))


def decode_frames(
    rows: NDArray[Any],
    setup: Setup,
    amplitude: float | None,
    noise_variance: float | None,
    *,
    with_phase: bool,
) -> Decoded:
    if noise_variance is not None and not 1e-6 <= noise_variance <= 100:
        raise InputError(
            "the noise variance, which is noise power over signal power, must be from 1e-6 to 100,"
            f" not {noise_variance:g}"
        )
    reception = Reception(stages(setup.receiver), setup.code, setup.link, setup.channel)
    size, parts = max(_BATCH_SYMBOLS // rows.shape[1], 2 * LANES), []
    for first in range(0, len(rows), size):
        got = reception.receive(
            rows[first : first + size],
            amplitude,
            noise_variance,
            seed=setup.seed,
            first_frame=first,
        )
        phase = got.phase if with_phase else np.empty((0, 0), np.float32)
        parts.append((got.message, got.valid, phase, got.amplitude, got.noise_variance, got.passes))
    result = Decoded(*map(np.concatenate, zip(*parts, strict=True)))
    if not result.passes.any():
        raise InputError("the capture is silent: nearly all its samples are zero")
    return result


def _layout(setup: Setup) -> Layout:
    return layout(setup.link, len(setup.code.sent_positions))


def _framed(signal: NDArray[Any], frame: Layout) -> NDArray[Any]:
    symbols, pilots = len(frame.pilots), int(frame.pilots.sum())
    length = f"a frame has {symbols} symbols ({symbols - pilots} of data and {pilots} pilots)"
    if signal.size not in signal.shape and signal.shape[1] != symbols:
        fix = "transpose it" if len(signal) == symbols else "put one frame in each row"
        raise InputError(
            f"the capture has {len(signal)} rows of {signal.shape[1]} samples, and {length}; {fix}"
        )
    frames, rest = divmod(signal.size, symbols)
    if rest:
        fix = f"cut it to {frames * symbols}" if frames else "capture at least one whole frame"
        raise InputError(
            f"the capture has {signal.size} samples, and {length}, which leaves {rest} over after"
            f" {frames} whole frames; {fix}, with one sample per symbol from a frame's first"
        )
    return signal.reshape(frames, symbols)
