"""A code's graph as classes of nodes and types of edges, and the EXIT recursion on those.

Nodes are told apart by their neighbours, round after round, for as long as that leaves few classes.
The first round gives the degrees and the puncturing; later ones find a protograph, if there is one.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...channels.link import Layout
from ...channels.spectrum import Reals
from ...codes import Code
from ...core.random import derive
from .information import STEP, STRENGTHS, doubt_of, strength_of

Whole: TypeAlias = NDArray[np.intp]

_MOST_SOCKETS = 3000
_MOST_ROUNDS = 40
_MOST_ITERATIONS = 2000
_DECODED = 3e-4  # the doubt about a message bit at a BER near 1e-4
_STALLED = 1e-5


class Sockets(NamedTuple):
    """One side of the graph: a row for each class of nodes and each type of edge that it has."""

    nodes: Whole
    edges: Whole
    counts: Reals  # such edges at one node
    shares: Reals  # of all edges of that type


class Outcome(NamedTuple):
    decoded: bool
    information: float  # that the decoder sends back about a sent bit, at the end
    bottleneck: float  # the same where it grew most slowly


class Ensemble:
    """The long codes that look like `code`, sent with the bit order of `frame`."""

    def __init__(self, code: Code, frame: Layout) -> None:
        width, columns = frame.bit_order.shape[1], code.sent_positions[frame.bit_order]
        levels = np.full(code.n, width)  # a bit's place in its label; `width` if it is not sent
        levels[columns] = np.arange(width)
        h = code.h.tocoo()
        live = ~np.isin(h.col, code.shortened)
        rows, cols = h.row[live].astype(np.intp), h.col[live].astype(np.intp)
        classes, self._variables, self._checks = _partition(rows, cols, levels, width)

        size = classes.max() + 1
        member = np.zeros(size, dtype=np.intp)
        member[classes] = np.arange(code.n)
        self._levels = levels[member]
        self._sent = np.bincount(classes[columns.ravel()], minlength=size) / columns.size
        self._message = np.bincount(classes[code.message_positions], minlength=size) / code.k
        groups = _numbered(np.bincount(cols, minlength=code.n) * (width + 1) + levels)
        self._groups = groups[member]
        self._nearby = _neighbourhoods(groups[columns], groups.max() + 1)

    def evolve(self, doubts: Reals) -> Outcome:
        """Iterate until the message is decoded, or nothing moves.

        `doubts` (priors, bits of a label, STRENGTHS) is `joined` of the demapper's LLRs, for priors
        that hold from 0 to 1 bit in equal steps.
        """
        unsent = np.broadcast_to(doubt_of(STRENGTHS), (len(doubts), 1, len(STRENGTHS)))
        table = np.concatenate([doubts, unsent], axis=1)
        variables, checks, size = self._variables, self._checks, len(self._levels)
        weights = (
            self._sent / np.maximum(np.bincount(self._groups, self._sent), 1e-30)[self._groups]
        )
        owners = np.append(variables.nodes, np.arange(size))
        to_variables = np.zeros(variables.edges.max(initial=0) + 1)
        before, slowest, bottleneck = np.full(2, np.inf), np.inf, 0.0
        for _ in range(_MOST_ITERATIONS):
            arriving = to_variables[variables.edges]
            totals = np.bincount(variables.nodes, variables.counts * arriving, size)
            returned = 1 - doubt_of(totals)
            priors = (self._nearby @ np.bincount(self._groups, weights * returned))[self._groups]
            others = np.append(totals[variables.nodes] - arriving, totals)
            leaving = _look_up(table, priors[owners], self._levels[owners], others)
            left = np.array([self._message, self._sent]) @ leaving[-size:]
            if left[0] < _DECODED or (left > before * (1 - _STALLED)).all():
                break
            if before[1] / left[1] < slowest:
                slowest, bottleneck = before[1] / left[1], self._sent @ returned
            before = left
            # A check adds the strengths of its messages' doubts, as a variable adds their own.
            to_checks = np.bincount(variables.edges, variables.shares * leaving[:-size])
            duals = strength_of(1 - to_checks)[checks.edges]
            others = np.bincount(checks.nodes, checks.counts * duals)[checks.nodes] - duals
            answers = np.bincount(checks.edges, checks.shares * doubt_of(others))
            to_variables = strength_of(1 - answers)
        return Outcome(bool(left[0] < _DECODED), float(self._sent @ returned), float(bottleneck))


def _look_up(table: Reals, priors: Reals, levels: Whole, strengths: Reals) -> Reals:
    place = priors.clip(0, 1 - 1e-9) * (len(table) - 1)
    strengths = strengths.clip(0, STRENGTHS[-1] - 1e-6)
    row, column = place.astype(np.intp), (np.sqrt(strengths) / STEP).astype(np.intp)
    across = (strengths - STRENGTHS[column]) / (STEP**2 * (2 * column + 1))
    flat, first = table.ravel(), (row * table.shape[1] + levels) * table.shape[2] + column
    low, high = (flat[i] + across * (flat[i + 1] - flat[i]) for i in (first, first + table[0].size))
    return np.asarray(low + (place - row) * (high - low))


def _partition(
    rows: Whole, cols: Whole, levels: Whole, width: int
) -> tuple[Whole, Sockets, Sockets]:
    """Each column's class, and the sockets of the variables and of the checks."""
    variables = (levels == width).astype(np.intp)
    checks = np.zeros(rows.max(initial=0) + 1, dtype=np.intp)
    found = None
    for number in range(_MOST_ROUNDS):
        types = _numbered(variables[cols] * len(checks) + checks[rows])
        finer = _refined(variables, cols, types), _refined(checks, rows, types)
        classes = _numbered(finer[0] * (width + 1) + levels)
        sockets = _sockets(classes, cols, types), _sockets(finer[1], rows, types)
        # A short random code would fall apart into single nodes, which stand for no long code.
        most = 10 * _MOST_SOCKETS if number == 1 else min(_MOST_SOCKETS, len(rows) // 4)
        if found is not None and sum(len(side.nodes) for side in sockets) > most:
            break
        found = classes, *sockets
        if (finer[0].max(), finer[1].max()) == (variables.max(), checks.max()):
            break
        variables, checks = finer
    assert found is not None
    return found


def _refined(colours: Whole, ends: Whole, types: Whole) -> Whole:
    """Nodes keep one colour only if they have as many edges of each type."""
    hashes = derive(0, np.arange(len(types) + 1)) >> np.uint64(28)  # so that sums are exact
    sums = np.bincount(ends, hashes[types].astype(float), len(colours))
    return _numbered(_numbered(sums) * len(colours) + colours)


def _sockets(classes: Whole, ends: Whole, types: Whole) -> Sockets:
    pairs, counts = np.unique(classes[ends] * (len(types) + 1) + types, return_counts=True)
    nodes, edges = np.divmod(pairs, len(types) + 1)
    return Sockets(
        nodes, edges, counts / np.bincount(classes)[nodes], counts / np.bincount(types)[edges]
    )


def _neighbourhoods(groups: Whole, size: int) -> Reals:
    """For each group of bits, the groups whose priors help it: in its symbol, and next to it.

    `groups` is (data symbols, bits of a label). Without an interleaver, neighbours are alike.
    """
    width, pairs = groups.shape[1], np.zeros(size * size)
    for a in range(width):
        for b in range(width):
            for shift in (-1, 1) if a == b else (-1, 0, 1):
                keys = groups[:, a] * size + np.roll(groups[:, b], shift)
                pairs += np.bincount(keys, minlength=len(pairs)) * (1 if shift else 2)
    table = pairs.reshape(size, size)
    return np.asarray(table / np.maximum(table.sum(axis=1, keepdims=True), 1))


def _numbered(values: NDArray[np.generic]) -> Whole:
    return np.unique(values, return_inverse=True)[1]
