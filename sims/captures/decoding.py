"""A capture through an experiment's receiver."""

import os
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from tqdm import tqdm

from ...channels import dvb_s2
from ...core.errors import InputError, located
from ...core.vector import LANES
from ...receiver.carrier import is_bare_carrier
from ...receiver.levels import Reals
from ...receiver.receiver import stages
from ...receiver.sync.listener import Listener
from ...receiver.sync.walk import Frames, Walk
from ..experiments.model import Setup
from ..samples import Samples, open_samples
from . import choosing
from .bits import Bits

_BATCH_SYMBOLS = 2**20
_LOOK = 2**16  # samples, for telling what a capture holds if no frame decodes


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
        start: (frames,), the number of each frame's first sample.
        mirrored: (frames,), true where the samples were conjugated. The phase is then theirs.
        frequency_offset: (frames,), in cycles per symbol, taken out before the receiver.
    """

    bits: Bits
    valid: NDArray[np.bool_]
    phase: NDArray[np.float32]
    amplitude: Reals
    noise_variance: Reals
    passes: NDArray[np.int64]
    start: NDArray[np.int64]
    mirrored: NDArray[np.bool_]
    frequency_offset: Reals


def decode(
    samples: ArrayLike | str | os.PathLike[str],
    experiment: choosing.ExperimentSource,
    *,
    label: str | None = None,
    amplitude: float | None = None,
    noise_variance: float | None = None,
    variable: str | None = None,
    format: str | None = None,
    progress: bool = False,
) -> Decoded:
    """Find and decode the frames in a capture that has one sample for each symbol, at any gain.

    Args:
        samples: complex, as (frames, symbols), as one run that starts anywhere, or in a file of a
            format in docs/files.md.
        experiment: an `Experiment`, its file, or an example's name. It gives the code, the link
            and the receiver, with the σΔ and the frequency range to assume.
        label: the curve, if there are several.
        amplitude: the signal's, in the units of the samples. By default each frame's is estimated.
        noise_variance: noise power over signal power. By default each frame's is estimated, and a
            frame that fails is tried again with 1 dB more and 1 dB less.
        variable: which array of a file that has several.
        format: the file's, if its name does not give it.
        progress: show a bar.

    Returns:
        An object with `bits` (frames, k); `phase` (frames, symbols) in radians; and for each frame
        `valid`, `amplitude`, `noise_variance`, `passes`, `start`, `mirrored` and
        `frequency_offset`.

    >>> from turbophase.sims import encode
    >>> sent = encode("quickstart", frames=3)
    >>> capture = 0.01j * sent.samples.ravel()[1000:]
    >>> received = decode(capture, "quickstart", label="trellis, 32 levels")
    >>> received.start, bool((received.bits == sent.bits[1:]).all())
    (array([1107, 3214]), True)
    """
    setup = choosing.receiver(experiment, label)
    capture = open_samples(samples, variable=variable, format=format)
    parts = Decoding(capture, setup, amplitude, noise_variance).parts(progress=progress)
    return Decoded(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))


class Decoding:
    """One pass over a capture, in bounded memory. `findings` grows as it goes."""

    def __init__(
        self, capture: Samples, setup: Setup, amplitude: float | None, noise_variance: float | None
    ) -> None:
        if noise_variance is not None and not 1e-6 <= noise_variance <= 100:
            raise InputError(
                "the noise variance, which is noise power over signal power, must be from 1e-6 to"
                f" 100, not {noise_variance:g}"
            )
        for warning in (*setup.chain().warnings, *capture.warnings):
            warnings.warn(warning, stacklevel=3)
        parts = stages(setup.receiver), setup.code, setup.link, setup.channel
        listener = Listener(capture, *parts, amplitude, noise_variance, setup.seed)
        self.capture, self.symbols, self._header = (
            capture,
            listener.symbols,
            setup.link.dvb_s2_header,
        )
        self._pilots = int(listener.frame.pilots.sum())
        with self._located():
            _check_shape(capture, self.symbols, self._pilots)
        self._walk = Walk(listener, max(_BATCH_SYMBOLS // self.symbols, 2 * LANES))
        self.findings = self._walk.findings
        self.dc = 0j  # the latest that was removed

    def parts(self, *, progress: bool | None) -> Iterator[Decoded]:
        """The frames, a batch at a time. With None, the bar is shown only on a terminal."""
        total, heard = len(self.capture), False
        hidden = None if progress is None else not progress
        with tqdm(
            total=total, unit=" samples", unit_scale=True, disable=hidden, leave=False
        ) as bar:
            for frames in self._walk:
                bar.set_postfix_str(f"{self.findings.proven} decoded", refresh=False)
                bar.update(min(self.findings.position, total) - bar.n)
                if frames is not None:
                    heard |= bool(frames.received.passes.any())
                    self.dc = frames.tuning.dc or self.dc
                    yield _decoded(frames)
        with self._located():
            self._conclude(heard)

    def _conclude(self, heard: bool) -> None:
        """Refuse a capture without frames, and warn of what may mislead in one with frames."""
        found = self.findings
        notes = list(found.doubts)
        if others := [
            f"{n} of {kind}" for kind, n in found.foreign.items() if kind != dvb_s2.DUMMY
        ]:
            assert self._header is not None
            notes.append(
                f"the experiment's MODCOD is {dvb_s2.describe(self._header)}, and the headers show"
                f" other frames, which are skipped: {'; '.join(others)}"
            )
        look = self.capture.read(max(len(self.capture) - _LOOK, 0) // 2, _LOOK)
        zeros = found.zeros if self._pilots else 0  # without pilots, any frame may give zeros
        if not found.proven and (zeros or is_bare_carrier(look)):
            notes.append(
                "the capture is a bare carrier or a DC offset, or its frames are all zeros"
            )
        elif zeros:
            notes.append(f"{zeros} frames are all zeros, which a bare carrier gives too")
        if not heard:
            if found.foreign and not others:
                notes.append("the capture has only dummy frames")
            if not notes and (found.frames or not look.any()):
                notes.append("the capture is silent: nearly all its samples are zero")
            raise InputError(
                "; ".join(notes)
                or f"no frame was found in {len(self.capture)} samples; check that there is one"
                " sample for each symbol, and that the experiment has the transmitter's link"
            )
        for note in notes:
            warnings.warn(note, stacklevel=4)

    def _located(self) -> AbstractContextManager[None]:
        return located(self.capture.name) if self.capture.name else nullcontext()


def _decoded(frames: Frames) -> Decoded:
    got, tuning, count = frames.received, frames.tuning, len(frames.starts)
    phase = got.phase
    if tuning.frequency:
        phase += (tuning.frequency * np.arange(phase.shape[1])).astype(np.float32)
    return Decoded(
        *(got.message, got.valid, phase, got.amplitude, got.noise_variance, got.passes),
        start=frames.starts,
        mirrored=np.full(count, tuning.mirrored),
        frequency_offset=np.full(count, tuning.frequency / (2 * np.pi)),
    )


def _check_shape(capture: Samples, symbols: int, pilots: int) -> None:
    length = f"a frame has {symbols} symbols ({symbols - pilots} of data and {pilots} pilots)"
    shape = capture.shape
    if len(capture) not in shape and shape[1] != symbols:
        fix = "transpose it" if shape[0] == symbols else "put one frame in each row, or flatten it"
        raise InputError(
            f"the capture has {shape[0]} rows of {shape[1]} samples, and {length}; {fix}"
        )
    if len(capture) < symbols:
        raise InputError(
            f"the capture has {len(capture)} samples, and {length}; capture at least one whole"
            " frame, with one sample per symbol"
        )
