"""A search for each frame's frequency offset, in front of a phase module.

The pilots score a dense row of offsets, which costs little. The few that they leave in doubt are
scored by the grid filter's forward recursion, which uses the data too. The estimate is a posterior
mean, so it stays inside the range, and near its middle where the frame says little. The module
then sees samples with that offset taken out, so it runs once a pass and needs no change.
"""

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray

from ..channels.constellations import Points
from ..core.jit import kernel
from ..core.lanes import Floats, buffer
from ..core.revisions import Revision
from ..core.vector import LANES, vectors
from ..core.vmath import cos_sin, wrap
from .filters.geometry import data_points, tolerance
from .filters.grid import transition_taps
from .filters.levels import coarse_levels
from .filters.offsets import PilotScan
from .filters.passes import GridFilter
from .filters.sensor import turned_back
from .operations import Operations
from .phase.base import Context

Doubles = NDArray[np.float64]

_DOUBT = 30.0  # nats: noise lifts an offset that the pilots expect this far behind once in 10⁴
_FEWEST, _MOST = 3, 48  # candidates
_DENSEST = 2**14  # offsets that the pilots score, on each side of zero
_NARROWING = 3
_LOBE = 3.5  # candidates within this many spacings are averaged
_ALIAS = 0.9  # the pilots' correlation at an offset that they hardly tell from the true one
_MOVES = np.linspace(-1, 1, 129)[:, None]  # in spacings


class FrequencyBank:
    """Finds each frame's offset within ±`context.max_offset`, in radians per symbol."""

    def __init__(self, context: Context, symbols: int) -> None:
        self._context, self._symbols, self._range = context, symbols, context.max_offset
        self._pilots = np.zeros(symbols, bool) if context.pilots is None else context.pilots
        positions = np.flatnonzero(self._pilots)
        self._gap = int(np.diff(positions).max(initial=1))
        blur = _deviation(positions, context)
        capture = _capture(context, symbols)
        step = max(min(blur, capture / 4), 0.25 / symbols)
        half = min(max(math.ceil(self._range / step), 8), _DENSEST)
        self._scan, wide = (
            PilotScan(
                self._pilots, context.noise_variance, context.sigma, self._range / half, reach
            )
            for reach in (half, 2 * half)
        )

        # A filter that assumes more phase noise captures more, so that fewer candidates do.
        doubtful = wide.offsets[wide.expected_scores() > -_DOUBT]
        self._spacing = min(capture, self._range / 3)
        while (count := _rivals(doubtful, self._spacing, self._range)) > _MOST:
            self._spacing *= 1.5
        self._count = max(count, _FEWEST)
        self._first = self._grid(self._spacing if self._spacing > capture else 0.0)
        self._stages, spacing = [], self._spacing
        while spacing > capture:
            self._stages.append((spacing / 2, self._grid(spacing)))
            spacing /= _NARROWING
        self._last = min(capture, self._range), self._grid(0.0)
        # The module weighs the same data again. Where it could follow any offset by itself, a
        # false lock would count twice for no gain, so the scores count for less.
        self._caution = min(max((4 * capture / self._range) ** 2, 1), 8) if blur > capture else 1

        # Pilots that span the frame leave the decoder's priors nothing to add.
        settled = blur < 1.1 * _deviation(np.arange(symbols), context)
        self._follows_priors = not (settled and context.sigma**2 * self._gap < 0.5)
        self._stages += [self._last] * (not self._follows_priors)
        # A drift that the pilots cannot measure, and that passes for phase noise, is best left in.
        self._idle = self._range < min(blur, 5 * context.sigma / math.sqrt(symbols))
        self._follows_priors &= not self._idle
        self._turned = buffer(symbols, 2)

    def acquire(self, samples: Floats, priors: Floats) -> Floats:
        """Search the whole range. Takes the offsets (LANES,) out of `samples`, and returns them."""
        if self._idle:
            return buffer()
        candidates, valid = _peaks(
            self._scan.offsets, self._scan.scores(samples), self._spacing, self._count
        )
        scores = np.array([self._score(samples, priors, c, self._first) for c in candidates])
        scores = np.where(valid, scores, -np.inf)
        weights = np.exp(scores - scores.max(axis=0))
        # The mean is taken over one lobe. Of two that are equal, the nearer to zero wins.
        reach = min(_LOBE * self._spacing, math.pi / self._gap)
        lobes = weights * (abs(candidates - candidates[:, None]) <= reach)
        masses = lobes.sum(axis=1) * np.exp(-0.5 * (candidates / self._range) ** 2)
        lobe = np.take_along_axis(lobes, masses.argmax(axis=0)[None, None], axis=0)[0]
        offsets = _take_out((lobe * candidates).sum(axis=0) / lobe.sum(axis=0), samples)
        for stage in self._stages:
            offsets += self._refine(samples, priors, offsets, *stage)
        return offsets

    def narrow(self, samples: Floats, priors: Floats, offsets: Floats | float = 0.0) -> Floats:
        """The same, close to the `offsets` that are already out, with a pass's sharper priors."""
        if not self._follows_priors:
            return buffer()
        return self._refine(samples, priors, buffer() + offsets, *self._last)

    def operations(self) -> tuple[Operations, Operations]:
        """The work per symbol: once a frame, and in each pass."""
        if self._idle:
            return Operations(), Operations()
        scan, share = self._scan, len(self._scan.offsets) / self._symbols
        sweeps = [(self._count, self._first), *((3, grid) for _, grid in self._stages)]
        once = _cost(
            sweeps,
            arithmetic=share * (8 * self._pilots.sum() + 40 * len(scan.runs) + 3 * self._count),
            transcendental=share * 8 * len(scan.runs),
        )
        return once, _cost([(3, self._last[1])] * self._follows_priors)

    def _grid(self, spacing: float) -> GridFilter:
        """A filter that follows the offsets between candidates that are `spacing` apart."""
        context = self._context
        levels = coarse_levels(context.points, context.noise_variance)
        # A phase that may not move would favour the offset that puts it on a level.
        unpinned = (math.pi / levels) ** 2 / self._symbols
        extra = spacing * max(tolerance(data_points(context.points)) / 4, spacing)
        taps = transition_taps(math.sqrt(max(context.sigma**2 + extra, unpinned)), levels)
        # With less noise than this, the scores would count crossings of the grid's levels.
        noise_variance = max(context.noise_variance, (math.tau / levels) ** 2)
        return GridFilter(context.points, noise_variance, levels, taps, self._symbols)

    def _refine(
        self, samples: Floats, priors: Floats, offsets: Floats, spacing: float, grid: GridFilter
    ) -> Floats:
        """Move to the posterior mean within ±`spacing`, from a parabola through three scores."""
        room = self._range - spacing
        middle = np.clip(offsets, -room, room) - offsets
        below, at, above = (
            self._score(samples, priors, middle + i * spacing, grid) for i in (-1, 0, 1)
        )
        scores = _MOVES * (above - below + _MOVES * (above + below - 2 * at)) / 2
        weights = np.exp(scores - scores.max(axis=0))
        move = (weights * _MOVES).sum(axis=0) / weights.sum(axis=0)
        return _take_out(middle + spacing * move, samples)

    def _score(
        self, samples: Floats, priors: Floats, offsets: Doubles, grid: GridFilter
    ) -> Doubles:
        """The log-likelihood of each lane's offset. Turning about the middle moves the least."""
        _turn(offsets.astype(np.float32)[None], len(samples) / 2, samples, self._turned)
        return grid.evidence(self._turned, priors) / self._caution


def left_over(context: Context) -> Context:
    """What the module assumes behind the search. A rigid phase could not follow its error."""
    symbols = math.inf if context.pilots is None else len(context.pilots)
    least = min(2 * tolerance(data_points(context.points)) / symbols, context.max_offset)
    return dataclasses.replace(context, sigma=max(context.sigma, least), max_offset=0.0)


def operations(context: Context) -> tuple[Operations, Operations]:
    """The search's work per symbol: once a frame, and in each pass."""
    assert context.pilots is not None
    return FrequencyBank(context, len(context.pilots)).operations()


def revision() -> Revision:
    return Revision(1, "the frequency search starts from the pilots and stays inside its range")


def warnings(context: Context) -> list[str]:
    """Whether the range holds two offsets that turn the pilots alike."""
    if context.pilots is None or not context.pilots.any():
        return []
    cycles = context.max_offset / math.tau
    searched = f"the frequency search covers ±{cycles:.3g} cycles per symbol"
    if context.pilots.sum() == 1:
        return [f"{searched}, and one pilot cannot measure a frequency; add pilots"]
    size = 8 << (len(context.pilots) - 1).bit_length()
    likeness = abs(np.fft.rfft(context.pilots, size)) / context.pilots.sum()
    alike = likeness > _ALIAS
    rising = np.flatnonzero(alike[1:] & ~alike[:-1]) + 1
    if not len(rising):
        return []
    lobe = np.logical_and.accumulate(alike[rising[0] :])
    alias = (rising[0] + likeness[rising[0] :][lobe].argmax()) / size
    if 2 * cycles < alias:
        return []
    return [
        f"{searched}, but these pilots hardly tell offsets apart that differ by {alias:.3g}; only"
        " the data can, and they may fail at a low Eb/N0 or in a short frame. Keep the offset"
        f" within ±{alias / 2:.3g}, or put the pilots closer together"
    ]


def _deviation(positions: NDArray[np.intp], context: Context) -> float:
    """How well known symbols at these positions can measure the offset."""
    if len(positions) < 2:
        return math.inf
    noise = context.noise_variance / 2 / (len(positions) * positions.var())
    return math.sqrt(context.sigma**2 / np.ptp(positions) + noise)


def _capture(context: Context, symbols: int) -> float:
    """The width of the band of offsets in which a filter stays locked to unknown data.

    It lags by the offset times its memory, which is 1/(σΔ·√J) for the information J in a symbol.
    """
    points = data_points(context.points)
    angle, sigma = tolerance(points), context.sigma
    memory = 1 / max(sigma * math.sqrt(_information(points, context.noise_variance)), 1e-9)
    return max(2 * angle / symbols, min(angle / max(3 * memory, 2), sigma / 3))


def _information(points: Points, noise_variance: float) -> float:
    """Fisher's information about the phase in one unknown symbol, by quadrature."""
    nodes, weights = np.polynomial.hermite.hermgauss(8)
    noise = math.sqrt(noise_variance) * (nodes[:, None] + 1j * nodes).ravel()
    sent = points[np.argsort(abs(points))[:: max(len(points) // 64, 1)]]
    received = (sent[:, None] + noise)[..., None]
    exponents = -(abs(received - points) ** 2) / noise_variance
    fits = np.exp(exponents - exponents.max(axis=-1, keepdims=True))
    slopes = np.average(2 * (received * points.conj()).imag, weights=fits, axis=-1) / noise_variance
    return float(np.mean(slopes**2 @ np.outer(weights, weights).ravel()) / math.pi)


def _rivals(distances: Floats, spacing: float, largest: float) -> int:
    """How many candidates, `spacing` apart, cover these distances from the true offset."""
    count, covered = 0, -math.inf
    for distance in distances:
        if distance >= covered:
            count, covered = count + 1, distance + spacing
    return min(count + 1, int(2 * largest / spacing) + 1)


def _peaks(
    offsets: Floats, scores: Floats, spacing: float, count: int
) -> tuple[Doubles, NDArray[np.bool_]]:
    """The best offsets (count, LANES) that are `spacing` apart, and which of them exist."""
    # Where the pilots say nothing, the candidates spread out from zero.
    scores = scores - 0.01 * abs(offsets / offsets[-1])[:, None]
    peaks, valid = np.zeros((count, LANES)), np.zeros((count, LANES), dtype=bool)
    reach = max(int(spacing / (offsets[1] - offsets[0]) + 0.01) - 1, 0)
    near, lanes = np.arange(-reach, reach + 1)[:, None], np.arange(LANES)
    for i in range(count):
        best = scores.argmax(axis=0)
        peaks[i], valid[i] = offsets[best], np.isfinite(scores[best, lanes])
        scores[np.clip(best + near, 0, len(offsets) - 1), lanes] = -np.inf
    return peaks, valid


def _cost(
    sweeps: list[tuple[int, GridFilter]], arithmetic: float = 0.0, transcendental: float = 0.0
) -> Operations:
    for count, grid in sweeps:
        cost = grid.operations()
        arithmetic += count * (cost.arithmetic + 9)
        transcendental += count * (cost.transcendental + 3)
    return Operations(arithmetic=float(arithmetic), transcendental=float(transcendental))


def _take_out(offsets: Doubles, samples: Floats) -> Floats:
    rounded = offsets.astype(np.float32)
    _turn(rounded[None], 0.0, samples, samples)
    return rounded


@kernel
def _turn(offsets: Floats, origin: float, sample_lanes: Floats, turned_lanes: Floats) -> None:
    """Turn sample k back by k − `origin` times each lane's offset."""
    samples, turned, offset = vectors(sample_lanes), vectors(turned_lanes), vectors(offsets)[0]
    angle = wrap(offset * -origin)
    for k in range(len(samples)):
        cos, sin = cos_sin(angle)
        turned[k, 0], turned[k, 1] = turned_back(samples[k, 0], samples[k, 1], cos, sin)
        angle = wrap(angle + offset)
