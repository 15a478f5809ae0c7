"""The likelihood of a frequency offset, from the pilots alone.

Pilots that follow one another add up coherently, as a run. From run to run the phase's density is
one von Mises, exp(Re(a·e^(−jθ))), which the offset turns and the phase noise widens.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...core.jit import kernel
from ...core.lanes import Floats, Indices, buffer
from ...core.vector import fma, splat, sqrt, vectors
from ...core.vmath import cos_sin, log
from .bessel import mass

_COHERENT = 0.02  # the phase's variance over a run, in rad²
_LEAST_NOISE = 0.02  # with a smaller N0, float32 cannot add up the scores
_RE, _IM, _SCORE = range(3)


class PilotScan:
    """Scores the offsets within ±`reach` times `step`, in radians per symbol."""

    def __init__(
        self,
        pilots: NDArray[np.bool_],
        noise_variance: float,
        sigma: float,
        step: float,
        reach: int,
    ) -> None:
        positions, offsets = np.flatnonzero(pilots), step * np.arange(-reach, reach + 1)
        # A peak that is narrower than the steps could fall between two.
        sigma = max(sigma, step / 2 * math.sqrt(np.ptp(positions) if len(positions) else 0))
        self._symbols = len(pilots)
        self.offsets = offsets.astype(np.float32)
        self._turns = np.stack([np.cos(offsets), np.sin(offsets)], axis=1).astype(np.float32)
        self.runs = _runs(positions, _COHERENT / max(sigma**2, 1e-9))
        self._model = 2 / max(noise_variance, _LEAST_NOISE), float(sigma**2)

    def scores(self, samples: Floats) -> Floats:
        """Log-likelihoods (hypotheses, LANES), less the best, of samples (symbols, 2, LANES)."""
        state = buffer(len(self.offsets), 3)
        _scan(*self._model, self.runs, self.offsets, self._turns, samples, state)
        return np.asarray(state[:, _SCORE] - state[:, _SCORE].max(axis=0))

    def expected_scores(self) -> Floats:
        """The scores (hypotheses,) of a frame with no offset and no noise."""
        clean = buffer(self._symbols, 2)
        clean[:, _RE] = 1
        return self.scores(clean)[:, 0]


def _runs(positions: NDArray[np.intp], longest: float) -> Indices:
    """(runs, 2): the first and the last position of each."""
    new = np.diff(positions, prepend=-2) > 1
    start = np.maximum.accumulate(np.where(new, positions, 0))
    new |= (positions - start) % max(int(longest), 1) == 0
    return np.stack([positions[new], positions[np.roll(new, -1)]], axis=1).astype(np.uint32)


@kernel
def _scan(
    gain: float,
    variance: float,
    runs: Indices,
    offsets: Floats,
    turns: Floats,
    sample_lanes: Floats,
    state_lanes: Floats,
) -> None:
    samples, state, before = vectors(sample_lanes), vectors(state_lanes), 0.0
    for run in range(len(runs)):
        first, last = runs[run, 0], runs[run, 1]
        gap, before = last - before, last
        for h in range(len(offsets)):
            re, im, cos, sin = splat(0.0), splat(0.0), turns[h, 0], turns[h, 1]
            for k in range(first, last + 1):  # Horner's rule refers the run to its last symbol
                re, im = (
                    fma(re, cos, fma(im, -sin, samples[k, 0])),
                    fma(im, cos, fma(re, sin, samples[k, 1])),
                )
            a_re, a_im = state[h, _RE], state[h, _IM]
            fading = 1.0 / fma(sqrt(fma(a_re, a_re, a_im * a_im)), variance * gap, 1.0)
            turn_re, turn_im = cos_sin(splat(offsets[h] * gap))
            a_re, a_im = a_re * fading, a_im * fading
            a_re, a_im = fma(a_re, turn_re, -a_im * turn_im), fma(a_re, turn_im, a_im * turn_re)
            re, im = fma(re, gain, a_re), fma(im, gain, a_im)
            (rho, factor), (old_rho, old_factor) = mass(re, im), mass(a_re, a_im)
            state[h, _RE], state[h, _IM] = re, im
            state[h, _SCORE] += rho - old_rho + log(factor / old_factor)
