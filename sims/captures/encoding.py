"""Frames to send through a radio."""

import os
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...channels.seeds import frame_seeds
from ...channels.source import random_bits
from ...core.errors import InputError
from ...core.lanes import bit_frames
from ..samples import MAX_BYTES
from . import choosing
from .bits import Bits, as_messages, read_bits

_CHUNK = 2**19


@dataclass(frozen=True, eq=False)
class Encoded:
    """Frames to send.

    Attributes:
        bits: (frames, k), the information bits; under DVB-S2, BBFRAMEs before scrambling.
        samples: (frames, symbols), one for each symbol, pilots included, of unit mean energy.
    """

    bits: Bits
    samples: NDArray[np.complex64]


def encode(
    experiment: choosing.ExperimentSource,
    bits: ArrayLike | str | os.PathLike[str] | None = None,
    *,
    frames: int | None = None,
    seed: int | None = None,
    pad: bool = False,
    label: str | None = None,
) -> Encoded:
    """The frames of an experiment's code and link, for your bits or for random ones.

    Args:
        experiment: an `Experiment`, its file, or an example's name.
        bits: zeros and ones, as (frames, k), as one run, or in a .npy, .txt, .csv or .bin file.
        frames: in place of `bits`, this many frames of the random bits that a simulation sends.
        seed: for those; by default the experiment's.
        pad: fill the last frame of `bits` with zeros.
        label: the curve, if the experiment has several codes or links.

    Returns:
        An object with `bits` (frames, k) and complex `samples` (frames, symbols).

    >>> encode("quickstart", frames=3).samples.shape
    (3, 2107)
    """
    if (bits is None) == (frames is None):
        raise InputError("give either the bits to send, or a number of random frames (--frames)")
    if bits is not None and seed is not None:
        raise InputError("the seed is for random frames; with your own bits, leave it out")
    setup = choosing.transmitter(experiment, label)
    code, link = setup.code, setup.link
    symbols = len(link.pilots(len(code.sent_positions)))
    k = code.information_bits
    if bits is None:
        count = _checked_count(frames, symbols)
        seeds = frame_seeds(setup.seed if seed is None else seed, 0, count)
        messages = bit_frames(random_bits(seeds, k))[:count]
    elif isinstance(bits, str | os.PathLike):
        messages = read_bits(Path(bits), k, pad=pad)
    else:
        messages = as_messages(bits, k, pad=pad)

    samples = np.empty((_checked_count(len(messages), symbols), symbols), dtype=np.complex64)
    step = max(_CHUNK // symbols, 1)
    for first in range(0, len(messages), step):
        part = messages[first : first + step]
        words = code.encode(code.outer.encode(part) if code.outer else part)
        samples[first : first + step] = link.modulate(words[:, code.sent_positions])
    return Encoded(messages, samples)


def _checked_count(frames: object, symbols: int) -> int:
    most = MAX_BYTES // (8 * symbols)
    if not isinstance(frames, Integral) or not 1 <= int(frames) <= most:
        raise InputError(
            f"the number of frames must be a whole number from 1 to {most}, which fill"
            f" {MAX_BYTES >> 30} GiB, not {frames}"
        )
    return int(frames)
