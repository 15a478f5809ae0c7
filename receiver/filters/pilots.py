"""The phase between pilots, as a weighted sum of the phases measured at them.

Adjacent pilots are averaged in groups. With D(l) the variance of θ[k + l] − θ[k], weights w that
sum to one leave the error variance  Σ w_g·D(k, g) − ½·ΣΣ w_g·w_h·D(g, h) + Σ w_g²·N0/(2·n_g),
where D is the mean over a group's n_g pilots. The Wiener filter's weights make that least.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...core.jit import kernel
from ...core.lanes import Floats, Indices
from ...core.vector import fma, splat, vectors
from ...core.vmath import atan2, wrap
from .loop import derotate
from .sensor import IM, RE, turned_back

Doubles: TypeAlias = NDArray[np.float64]
Whole: TypeAlias = NDArray[np.intp]
Structure: TypeAlias = Callable[[NDArray[Any]], Doubles]

MAX_TAPS = 128
_EXACT_LAGS = 2048
_GOOD_ENOUGH = 1.01  # times the least error variance


class Interpolator(NamedTuple):
    """The weights for one frame layout, as kernels take them."""

    edges: Indices  # (groups + 1,): where each group starts among the pilots
    centres: Indices  # (groups,): the symbol in the middle of each
    first: Indices  # (symbols,): the first group that a symbol's weights apply to
    rows: Indices  # (symbols,): its row of `weights`, which equal gaps share
    weights: Floats  # (rows, taps)
    variance: Floats  # (symbols,): of the error, in rad²
    smooths: bool  # whether a group's phase is read against its neighbours'


def increments(structure: Structure, symbols: int) -> Doubles:
    """D at the lags 0 to `symbols`. Long lags are interpolated as a power law, in steps of 1%."""
    near = structure(np.arange(min(symbols, _EXACT_LAGS) + 1))
    if symbols <= _EXACT_LAGS:
        return near
    steps = int(100 * np.log(symbols / _EXACT_LAGS)) + 2
    knots = np.unique(np.rint(np.geomspace(_EXACT_LAGS, symbols, steps)))
    lags = np.arange(_EXACT_LAGS + 1, symbols + 1)
    far = np.interp(np.log(lags), np.log(knots), np.log(structure(knots) + 1e-300))
    return np.concatenate([near, np.exp(far)])


def make_interpolator(
    pilots: NDArray[np.bool_],
    table: Doubles,
    noise_variance: float,
    *,
    linear: bool = False,
    taps: int | None = None,
) -> Interpolator:
    """For at least one pilot, with D as `increments` gives it."""
    groups = _Groups(pilots, table, noise_variance, whole_blocks=linear)
    count, symbols = len(groups.starts), len(pilots)
    bounds = np.concatenate([[0], np.ceil(groups.centres), [symbols]]).astype(np.intp)
    taps = min(2 if linear else taps or groups.enough_taps(bounds), count)
    first, rows = np.zeros((2, symbols), dtype=np.uint32)
    variance = np.zeros(symbols, dtype=np.float32)
    known: dict[bytes, tuple[int, Doubles]] = {}
    weights, used = [], 0
    for gap in np.flatnonzero(np.diff(bounds)).tolist():
        at, near = slice(bounds[gap], bounds[gap + 1]), groups.around(gap, taps)
        shape = np.concatenate([groups.starts[near], groups.ends[near], [at.stop]]) - at.start
        if (key := shape.tobytes()) not in known:
            new, error = groups.fit(near, np.arange(at.start, at.stop), linear)
            known[key], used = (used, error), used + len(new)
            weights.append(new)
        row, variance[at] = known[key]
        first[at], rows[at] = near.start, np.arange(row, row + at.stop - at.start)
    edges = np.concatenate([[0], np.cumsum(groups.ends - groups.starts)]).astype(np.uint32)
    table32 = np.ascontiguousarray(np.concatenate(weights), dtype=np.float32)
    centres = groups.centres.astype(np.uint32)
    return Interpolator(edges, centres, first, rows, table32, variance, not linear)


class _Groups:
    """Runs of pilots, cut where the phase moves more within one than averaging it would gain."""

    def __init__(
        self, pilots: NDArray[np.bool_], table: Doubles, noise_variance: float, whole_blocks: bool
    ) -> None:
        runs = np.flatnonzero(np.diff(pilots, prepend=False, append=False)).reshape(-1, 2)
        moved = np.arange(1, len(table)) * (table[1:] - table[1]) > noise_variance / 2
        longest = len(pilots) if whole_blocks or not moved.any() else int(moved.argmax())
        sizes = runs[:, 1] - runs[:, 0]
        parts = -(-sizes // longest)
        run = np.repeat(np.arange(len(runs)), parts)
        place = np.arange(len(run)) - (np.cumsum(parts) - parts)[run]
        self.starts: Whole = runs[run, 0] + sizes[run] * place // parts[run]
        self.ends: Whole = runs[run, 0] + sizes[run] * (place + 1) // parts[run]
        self.centres = (self.starts + self.ends - 1) / 2
        self._noise = noise_variance / 2 / (self.ends - self.starts)
        # D is the second difference of this, so any block of D sums in four terms.
        self._twice_summed = np.concatenate([[0.0], np.cumsum(np.cumsum(table))])

    def around(self, gap: int, taps: int) -> slice:
        """The groups that serve the symbols between the centres of groups `gap` − 1 and `gap`."""
        first = min(max(gap - taps // 2, 0), len(self.starts) - taps)
        return slice(first, first + taps)

    def enough_taps(self, bounds: Whole) -> int:
        """Judged in the middle of a typical symbol's gap."""
        lengths = np.diff(bounds)
        typical = np.flatnonzero(lengths >= np.median(np.repeat(lengths, lengths)))
        gap = int(typical[len(typical) // 2])
        middle = np.array([(bounds[gap] + bounds[gap + 1] - 1) // 2])
        sizes = np.minimum([2, 4, 6, 8, 12, 16, 24, 32, 48, 64], len(self.starts))
        errors = np.array([self.fit(self.around(gap, n), middle, False)[1][0] for n in sizes])
        return int(sizes[np.argmax(errors <= _GOOD_ENOUGH * errors.min())])

    def fit(self, near: slice, symbols: Whole, linear: bool) -> tuple[Doubles, Doubles]:
        """The weights (symbols, taps) on these groups, and the error variance (symbols,)."""
        starts, ends, noise = self.starts[near], self.ends[near], self._noise[near]
        towards = self._mean(symbols[:, None], symbols[:, None] + 1, starts, ends)
        among = self._mean(starts[:, None], ends[:, None], starts, ends)
        if linear:
            noise = noise * (1 + np.minimum(noise, 1))  # an angle is noisier than a quadrature part
            units = np.eye(len(starts))
            weights = np.stack([np.interp(symbols, self.centres[near], u) for u in units], axis=1)
        else:
            system = np.ones((len(starts) + 1,) * 2)  # with a Lagrange multiplier
            # The small share keeps a smooth phase's nearly singular system from rounding errors.
            system[:-1, :-1], system[-1, -1] = among - np.diag(2 * noise + 1e-6 * among.max()), 0
            sides = np.vstack([towards.T, np.ones(len(symbols))])
            weights = np.linalg.solve(system, sides)[:-1].T
        error = np.sum(weights * (towards - weights @ among / 2 + weights * noise), axis=1)
        return weights, np.maximum(error, 0)

    def _mean(self, start: Whole, end: Whole, other_start: Whole, other_end: Whole) -> Doubles:
        """The mean of D between two runs of symbols."""
        s = self._twice_summed
        outer = s[abs(end - other_start)] + s[abs(start - other_end)]
        total = outer - s[abs(end - other_end)] - s[abs(start - other_start)]
        return np.asarray(total / ((end - start) * (other_end - other_start)))


@kernel
def strip(
    points: Floats, positions: Indices, sample_lanes: Floats, prior_lanes: Floats, out: Floats
) -> None:
    """Each pilot's sample over its symbol, which its prior names: (pilots, 2, LANES)."""
    samples, priors, phasors = vectors(sample_lanes), vectors(prior_lanes), vectors(out)
    for i in range(len(positions)):
        k, re, im = positions[i], splat(0.0), splat(0.0)
        for x in range(len(points)):
            re, im = fma(priors[k, x], points[x, RE], re), fma(priors[k, x], points[x, IM], im)
        scale = 1.0 / fma(re, re, fma(im, im, 1e-6))
        phasors[i, 0], phasors[i, 1] = turned_back(
            samples[k, 0], samples[k, 1], re * scale, im * scale
        )


@kernel
def interpolate(plan: Interpolator, phasor_lanes: Floats, scratch: Floats, out: Floats) -> None:
    """The phase (symbols, LANES) from what `strip` gives. `scratch` is (groups, 3, LANES)."""
    phasors, groups, phase = vectors(phasor_lanes), vectors(scratch), vectors(out)
    taps = plan.weights.shape[1]
    for g in range(len(groups)):
        re, im = splat(0.0), splat(0.0)
        for i in range(plan.edges[g], plan.edges[g + 1]):
            re, im = re + phasors[i, 0], im + phasors[i, 1]
        share = 1 / (plan.edges[g + 1] - plan.edges[g])
        groups[g, 0], groups[g, 1] = re * share, im * share

    # A noisy pilot's own angle would slip by whole turns. So the filter runs on the phasors first,
    # and each group then measures only its departure from that unwrapped reference.
    reference = splat(0.0)
    for g in range(len(groups)):
        re, im, k = groups[g, 0], groups[g, 1], plan.centres[g]
        if plan.smooths:
            re, im = splat(0.0), splat(0.0)
            for t in range(taps):
                weight, other = plan.weights[plan.rows[k], t], groups[plan.first[k] + t]
                re, im = fma(other[0], weight, re), fma(other[1], weight, im)
        reference += wrap(atan2(im, re) - reference)
        groups[g, 2] = reference + derotate(groups[g, 0], groups[g, 1], reference)[1]

    for k in range(len(phase)):
        angle = splat(0.0)
        for t in range(taps):
            angle = fma(groups[plan.first[k] + t, 2], plan.weights[plan.rows[k], t], angle)
        phase[k] = wrap(angle)
