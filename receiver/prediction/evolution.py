"""Density evolution on an ensemble, by populations of messages.

Each class has some nodes, with a message in every lane. In each iteration a node draws its inputs
anew from all messages of the right type, so there are no cycles, as in an infinitely long code.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...channels.spectrum import Reals
from ...core.denormals import denormals_flushed
from ...core.jit import kernel, step
from ...core.lanes import Floats, Indices, buffer
from ...core.random import mix
from ...core.vector import (
    LANES,
    Vec,
    Vectors,
    copysign,
    fma,
    load,
    maximum,
    minimum,
    permute,
    splat,
    vectors,
)
from ...core.vmath import LOG2_E, clamp, exp, log
from .ensemble import Ensemble, Side, Whole
from .information import LLRS, STEP

_QUANTILES = 4096
_DECODED = 3e-4  # 1 − I of a message bit, at a BER near 1e-4
_WINDOW, _PATIENCE, _MOST_ITERATIONS = 16, 5, 1600
_LIMIT = 40.0
_ROTATIONS = ((np.arange(LANES) + np.arange(LANES)[:, None]) % LANES).astype(np.uint32)


class Outcome(NamedTuple):
    decoded: bool
    information: float  # that the decoder sends back about a sent bit, at the end
    bottleneck: float  # the same where it spent half of its iterations
    messages: Floats  # the checks', at the end
    priors: Reals  # the information in each class's prior, at the end


class _Nodes(NamedTuple):
    """One side's nodes. Each of their edges is a slot, for the message that leaves by it."""

    classes: Whole  # (nodes,)
    starts: Whole  # (nodes + 1,): each node's first slot
    types: Whole  # (slots,)
    pool: Indices  # slots by type, each as often as its class's true size warrants
    pool_starts: Whole  # (types + 1,)
    messages: Floats  # (slots, LANES)


class Evolution:
    """The flooding decoder of a long code, with about `slots` vectors of messages each way.

    `min_sum` is that rule's scale and offset.
    """

    def __init__(self, ensemble: Ensemble, min_sum: tuple[float, float] | None, slots: int) -> None:
        self._ensemble, self._rule = ensemble, min_sum or (0.0, 0.0)
        self._variables = _nodes(ensemble.variables, slots)
        self._checks = _nodes(ensemble.checks, slots)
        # A vector of quantiles that lie together here should be spread over the whole range.
        self._shuffle = np.random.default_rng(0).permutation(_QUANTILES)

    def run(self, histograms: Reals, after: Outcome | None = None) -> Outcome:
        """Iterate until the message is decoded, or nothing moves.

        `histograms` (priors, bits of a label, LLRS) are the demapper's, for priors whose bits are
        the squares of equal steps from 0 to 1. It goes on from `after`, where worse LLRs left the
        decoder stuck.
        """
        code, variables, checks = self._ensemble, self._variables, self._checks
        samples, last = self._samples(histograms), len(histograms) - 1
        in_group = code.sent / np.maximum(np.bincount(code.groups, code.sent), 1e-30)[code.groups]
        nodes, sums = LANES * np.bincount(variables.classes), buffer(2, len(code.sent))
        scratch = buffer(2, max(np.diff(side.starts).max() for side in (variables, checks)))
        priors = after.priors if after else np.zeros(len(code.sent))
        checks.messages[:] = after.messages if after else 0
        returned, doubts, least, since = [], [], np.full(2, np.inf), 0
        for iteration in range(1, _MOST_ITERATIONS + 1):
            sums[:], rows = 0, np.sqrt(priors) * last
            with denormals_flushed():
                _vote(variables, checks, samples, code.levels, rows, iteration, scratch, sums)
                _check(checks, variables, *self._rule, -iteration, scratch)
            extrinsic, posterior = sums.sum(axis=-1) / nodes
            by_group = np.bincount(code.groups, in_group * (1 - extrinsic))
            priors = (code.nearby @ by_group).clip(0, 1)[code.groups]
            returned.append(code.sent @ (1 - extrinsic))
            doubts.append((code.message @ posterior, code.sent @ posterior))
            if doubts[-1][0] < _DECODED:
                break
            if iteration % _WINDOW == 0:
                recent = np.mean(doubts[-_WINDOW:], axis=0)
                since = 0 if (recent < least * (1 - 1e-4)).any() else since + 1
                least = np.minimum(least, recent)
                if since == _PATIENCE:
                    break
        decoded = bool(doubts[-1][0] < _DECODED)
        final = returned[-1] if decoded else np.mean(returned[-_WINDOW:])
        final, middle = np.clip([final, np.median(returned)], 0, 1).tolist()
        return Outcome(decoded, final, middle, checks.messages.copy(), priors)

    def _samples(self, histograms: Reals) -> Floats:
        """(levels, priors + 1, quantiles), with a last level of zeros and a spare last prior."""
        priors, width = histograms.shape[:2]
        shares = (self._shuffle + 0.5) / _QUANTILES
        samples = np.zeros((width + 1, priors + 1, _QUANTILES), dtype=np.float32)
        for prior, level in np.ndindex(priors, width):
            below = np.append(0, np.cumsum(histograms[prior, level]))
            edges = np.append(LLRS, LLRS[-1] + STEP) - STEP / 2
            samples[level, prior] = np.interp(shares, below / below[-1], edges)
        samples[:, -1] = samples[:, -2]
        return np.concatenate([samples, samples[..., :LANES]], axis=-1)


def _nodes(side: Side, slots: int) -> _Nodes:
    degrees = np.bincount(side.classes, side.counts, len(side.sizes)).astype(np.intp)
    copies = np.maximum(np.rint(side.sizes * (slots / (side.sizes @ degrees))), 1).astype(np.intp)
    classes = np.repeat(np.arange(len(copies)), copies)
    starts = np.append(0, np.cumsum(degrees[classes]))
    owners = np.repeat(np.arange(len(classes)), degrees[classes])
    places = (
        (np.cumsum(degrees) - degrees)[classes[owners]] + np.arange(len(owners)) - starts[owners]
    )
    types = np.repeat(side.types, side.counts)[places]

    order, weights = np.argsort(types, kind="stable"), (side.sizes / copies)[classes[owners]]
    entries, totals = 8 * np.bincount(types), np.bincount(types, weights)
    ends = np.cumsum((weights * (entries / totals)[types])[order])
    pool = order[np.searchsorted(ends, np.arange(entries.sum()) + 0.5)].astype(np.uint32)
    return _Nodes(
        classes, starts, types, pool, np.append(0, np.cumsum(entries)), buffer(len(types))
    )


@kernel
def _vote(
    nodes: _Nodes,
    checks: _Nodes,
    samples: Floats,
    levels: Whole,
    rows: NDArray[np.float64],
    seed: int,
    scratch: Floats,
    sum_lanes: Floats,
) -> None:
    """The variable nodes. `sum_lanes` gets 1 − I of each class, extrinsic and then posterior."""
    inputs, messages, sums = vectors(scratch)[0], vectors(nodes.messages), vectors(sum_lanes)
    for v, own in enumerate(nodes.classes):
        first, degree = nodes.starts[v], nodes.starts[v + 1] - nodes.starts[v]
        _gather(nodes, checks, v, seed, inputs)
        total = splat(0.0)
        for j in range(degree):
            total += inputs[j]
        word = _word(seed, -1 - v)
        row = levels[own] * samples.shape[1] + int(rows[own] + (word >> 32) * 2.0**-31)
        posterior = total + load(samples, row * samples.shape[2] + (word & (_QUANTILES - 1)))
        for j in range(degree):
            messages[first + j] = clamp(posterior - inputs[j], -_LIMIT, _LIMIT)
        sums[0, own] += _doubt(total)
        sums[1, own] += _doubt(posterior)


@kernel
def _check(
    nodes: _Nodes, variables: _Nodes, scale: float, offset: float, seed: int, scratch: Floats
) -> None:
    """The check nodes: min-sum, or sum-product if `scale` is 0."""
    inputs, earlier, messages = vectors(scratch)[0], vectors(scratch)[1], vectors(nodes.messages)
    for c in range(len(nodes.classes)):
        first, degree = nodes.starts[c], nodes.starts[c + 1] - nodes.starts[c]
        _gather(nodes, variables, c, seed, inputs)
        sure = splat(_LIMIT if scale else 1.0)
        joined = sure
        for j in range(degree):
            if not scale:
                odds = exp(inputs[j])
                inputs[j] = (odds - 1.0) / (odds + 1.0)
            earlier[j], joined = joined, _join(joined, inputs[j], scale)
        joined = sure
        for j in range(degree - 1, -1, -1):
            others, joined = _join(earlier[j], joined, scale), _join(joined, inputs[j], scale)
            if scale:
                messages[first + j] = copysign(
                    maximum(fma(abs(others), scale, -offset), 0.0), others
                )
            else:
                others = clamp(others, -0.9999999, 0.9999999)
                messages[first + j] = log((1.0 + others) / (1.0 - others))


@step
def _join(a: Vec, b: Vec, scale: float) -> Vec:
    return copysign(minimum(abs(a), abs(b)), a * b) if scale else a * b


@step
def _gather(nodes: _Nodes, others: _Nodes, node: int, seed: int, inputs: Vectors) -> None:
    """For each of a node's edges, a random message of its type, turned by some lanes."""
    for slot in range(nodes.starts[node], nodes.starts[node + 1]):
        word, low = _word(seed, slot), others.pool_starts[nodes.types[slot]]
        entry = low + ((word >> 32) * (others.pool_starts[nodes.types[slot] + 1] - low) >> 31)
        message = vectors(others.messages)[others.pool[entry]]
        turn = load(_ROTATIONS, (word & (LANES - 1)) * LANES)
        inputs[slot - nodes.starts[node]] = permute(message, turn)


@step
def _word(seed: int, label: int) -> int:
    """63 random bits."""
    return int(np.int64(mix(np.uint64(seed << 32), label) >> np.uint64(1)))


@step
def _doubt(llr: Vec) -> Vec:
    return (maximum(-llr, 0.0) + log(1.0 + exp(-abs(llr)))) * LOG2_E
