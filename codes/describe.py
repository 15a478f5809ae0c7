"""Facts about a code and its Tanner graph."""

from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.jit import compiled, step
from .code import Code
from .matrix import Indices, Matrix


def describe_code(code: Code) -> dict[str, Any]:
    """What `turbophase code info --json` prints: sizes, rank, rate, degrees and girth.

    The degrees map each degree to the number of columns or rows that have it. The girth is the
    length of the shortest cycle in the graph of H, or None if it has no cycle. An outer code
    adds `outer`, with its n, k and t.

    >>> facts = describe_code(Code([[1, 1, 0, 1], [0, 1, 1, 1]]))
    >>> facts["k"], facts["girth"], facts["column_degrees"]
    (2, 4, {1: 2, 2: 2})
    """
    return {
        "name": code.name,
        "n": code.n,
        "k": code.k,
        **({"outer": asdict(code.outer)} if code.outer else {}),
        "checks": code.h.shape[0],
        "rank": code.rank,
        "edges": int(code.h.nnz),
        "punctured": code.punctured.size,
        "shortened": code.shortened.size,
        "sent": code.sent_positions.size,
        "rate": code.rate,
        "column_degrees": _tally(np.bincount(code.h.indices, minlength=code.n)),
        "row_degrees": _tally(np.diff(code.h.indptr)),
        "girth": girth(code.h),
        "digest": code.digest,
    }


def girth(h: Matrix) -> int | None:
    """The length of the shortest cycle, or None in a forest."""
    by_column = h.tocsc()
    starts = np.concatenate([h.indptr, by_column.indptr[1:] + h.nnz]).astype(np.int64)
    neighbours = np.concatenate([h.indices + h.shape[0], by_column.indices]).astype(np.int32)
    return _shortest_cycle(starts, neighbours, np.diff(starts)) or None


def _tally(degrees: NDArray[Any]) -> dict[int, int]:
    values, counts = np.unique(degrees, return_counts=True)
    return dict(zip(values.tolist(), counts.tolist(), strict=True))


@compiled
def _shortest_cycle(starts: Indices, neighbours: NDArray[np.int32], degree: Indices) -> int:
    """Search outwards from each node, then remove it, as no shorter cycle passes through it.

    `degree` counts a node's remaining neighbours, and is 0 once the node is removed.
    """
    nodes = degree.size
    queue, depth, parent = np.zeros((3, nodes), np.int64)
    seen = np.full(nodes, -1)
    for node in range(nodes):
        if degree[node] == 1:
            _remove(node, starts, neighbours, degree, queue)
    best = nodes + 2
    for root in range(nodes):
        if degree[root] == 0:
            continue
        queue[0], depth[root], parent[root], seen[root] = root, 0, -1, root
        head, tail = 0, 1
        while head < tail and max(2 * depth[queue[head]] + 2, 4) < best:
            node = queue[head]
            head += 1
            for other in neighbours[starts[node] : starts[node + 1]]:
                if degree[other] == 0 or other == parent[node]:
                    continue
                if seen[other] == root:
                    best = min(best, depth[node] + depth[other] + 1)
                else:
                    queue[tail], depth[other], parent[other] = other, depth[node] + 1, node
                    seen[other] = root
                    tail += 1
        _remove(root, starts, neighbours, degree, queue)
    return best if best <= nodes else 0


@step
def _remove(
    node: int, starts: Indices, neighbours: NDArray[np.int32], degree: Indices, stack: Indices
) -> None:
    """Remove a node, and every branch that it leaves dangling."""
    stack[0], degree[node], size = node, 0, 1
    while size:
        size -= 1
        node = stack[size]
        for other in neighbours[starts[node] : starts[node + 1]]:
            if degree[other] > 2:
                degree[other] -= 1
            elif degree[other] > 0:
                stack[size], degree[other] = other, 0
                size += 1
