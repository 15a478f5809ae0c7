"""A code's graph as classes of nodes and types of edges: the long codes that look like it.

Nodes are told apart by their neighbours, round after round, for as long as that leaves few classes.
The first rounds give the puncturing and the degrees; later ones find a protograph, if there is one.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...channels.link import Layout
from ...channels.spectrum import Reals
from ...codes import Code
from ...core.random import derive

Whole: TypeAlias = NDArray[np.intp]

_MOST_SOCKETS = 3000
_MOST_ROUNDS = 40


class Side(NamedTuple):
    """The variables or the checks. A socket is a class of nodes and a type of edge that it has."""

    sizes: Whole  # (classes,)
    classes: Whole  # (sockets,), ascending
    types: Whole  # (sockets,)
    counts: Whole  # (sockets,): such edges at one node


class Ensemble(NamedTuple):
    """All arrays but the last have an entry for each class of variables."""

    variables: Side
    checks: Side
    levels: Whole  # the place in a label; one past the last, if the bits are not sent
    sent: Reals  # its share of the sent bits
    message: Reals  # and of the message
    groups: Whole  # by degree and level
    nearby: Reals  # (groups, groups): whose priors help a group's bits; rows sum to 1


def ensemble(code: Code, frame: Layout) -> Ensemble:
    width, columns = frame.bit_order.shape[1], code.sent_positions[frame.bit_order]
    levels = np.full(code.n, width)
    levels[columns] = np.arange(width)
    h = code.h.tocoo()
    live = ~np.isin(h.col, code.shortened)
    graph = h.row[live].astype(np.intp), h.col[live].astype(np.intp)
    # Where the places in a label follow the protograph, each check meets a fixed mix of them.
    classes, variables, checks, settled = _partition(*graph, levels, levels)
    if not settled and width > 1:
        classes, variables, checks, _ = _partition(*graph, levels, levels // width)

    size = len(variables.sizes)
    member = np.zeros(size, dtype=np.intp)
    member[classes] = np.arange(code.n)
    groups = _numbered(np.bincount(graph[1], minlength=code.n) * (width + 1) + levels)
    return Ensemble(
        variables,
        checks,
        levels[member],
        np.bincount(classes[columns.ravel()], minlength=size) / columns.size,
        np.bincount(classes[code.message_positions], minlength=size) / code.k,
        groups[member],
        _neighbourhoods(groups[columns], groups.max() + 1),
    )


def _partition(
    rows: Whole, cols: Whole, levels: Whole, variables: Whole
) -> tuple[Whole, Side, Side, bool]:
    """Each column's class, the two sides, and whether no further round would split a class."""
    variables, checks = _numbered(variables), np.zeros(rows.max(initial=0) + 1, dtype=np.intp)
    found = None
    for number in range(_MOST_ROUNDS):
        types = _numbered(variables[cols] * len(checks) + checks[rows])
        finer = _refined(variables, cols, types), _refined(checks, rows, types)
        classes = _numbered(finer[0] * (levels.max() + 1) + levels)
        sides = _side(classes, cols, types), _side(finer[1], rows, types)
        # A short random code would fall apart into single nodes, which stand for no long code.
        most = 3 * _MOST_SOCKETS if number == 1 else min(_MOST_SOCKETS, len(rows) // 4)
        if found is not None and sum(len(side.types) for side in sides) > most:
            break
        found = classes, *sides
        if (finer[0].max(), finer[1].max()) == (variables.max(), checks.max()):
            return *found, True
        variables, checks = finer
    assert found is not None
    return *found, False


def _refined(colours: Whole, ends: Whole, types: Whole) -> Whole:
    """Nodes keep one colour only if they have as many edges of each type."""
    hashes = derive(0, np.arange(len(types) + 1)) >> np.uint64(24)  # short, so that sums are exact
    sums = np.bincount(ends, hashes[types].astype(float), len(colours))
    return _numbered(_numbered(sums) * len(colours) + colours)


def _side(nodes: Whole, ends: Whole, types: Whole) -> Side:
    pairs, edges = np.unique(nodes[ends] * (len(types) + 1) + types, return_counts=True)
    sizes, (classes, kinds) = np.bincount(nodes), np.divmod(pairs, len(types) + 1)
    return Side(sizes, classes, kinds, edges // sizes[classes])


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
