"""From a code to a plan."""

import functools
import itertools

import numpy as np
from numpy.typing import NDArray

from ...codes import Code
from ...codes.matrix import Matrix
from ...core.integers import VECTOR_BYTES
from ...core.moves import rotations, width
from .circulants import Numbers, find_circulants, layer_order, orbits
from .graph import LOOKAHEAD
from .plan import ALL_LANES, Links, Plan


@functools.lru_cache(maxsize=4)
def plan_across_frames(code: Code, dtype: type[np.generic], layered: bool) -> Plan:
    """A frame in each lane, with the checks in `layer_order`."""
    h = _checks(code, layer_order(code))
    shifts, columns = np.zeros(h.nnz, np.int64), np.arange(code.n)[:, None]
    used = np.full(h.shape[0], ALL_LANES)
    return _plan(h.indptr, used, h.indices, shifts, columns, code.n, 1, dtype, layered)


@functools.lru_cache(maxsize=4)
def plan_along_circulants(
    code: Code, dtype: type[np.generic], layered: bool, reorder: bool
) -> Plan | None:
    """One frame at a time, or None if H has no circulants.

    A `layered` plan gives exactly what the checks give one by one: in `layer_order` if it may
    `reorder` them, and otherwise in H's order.
    """
    found = find_circulants(code)
    if found is None:
        return None
    h = _checks(code, layer_order(code) if reorder else np.arange(code.h.shape[0]))
    if h.nnz == 0:
        return None
    size = found.lanes(width(dtype))
    block, place = found.places(code.n)
    lane, within = np.divmod(place, found.size // size)
    # A rotation may load parts of a vector's neighbours, and would wait if the last check had just
    # stored them. So a block's even vectors lie before its odd ones.
    variable = np.unique((2 * block + within % 2) * found.size + within, return_inverse=True)[1]
    columns = np.full((variable.max() + 1, width(dtype)), code.n)
    columns[variable, lane] = np.arange(code.n)

    orbit, turns = orbits(h, variable, lane, size)
    leaders, used = _gather(h, orbit, turns, layered)
    used[used == 2**size - 1] = ALL_LANES
    h = h[leaders]
    shifts = lane[h.indices] - np.repeat(turns[leaders], np.diff(h.indptr))
    return _plan(h.indptr, used, variable[h.indices], shifts, columns, code.n, size, dtype, layered)


def _checks(code: Code, rows: Numbers) -> Matrix:
    """Those rows of H, less the shortened bits, which are known zeros, and what is then empty."""
    h = code.h[rows]
    h.data[np.isin(h.indices, code.shortened)] = 0
    h.eliminate_zeros()
    return h[np.flatnonzero(np.diff(h.indptr))]


def _gather(
    h: Matrix, orbit: Numbers, turns: Numbers, layered: bool
) -> tuple[Numbers, NDArray[np.uint64]]:
    """Put the checks into vectors. Returns each vector's first check, and the lanes that it uses.

    A check joins the latest vector of its orbit. Under `layered`, that must come after every
    earlier check that shares a variable with it; otherwise it starts a new one.
    """
    leaders: list[int] = []
    used: list[int] = []
    latest: dict[int, int] = {}
    indices, touched = h.indices.tolist(), [-1] * h.shape[1]
    spans = itertools.pairwise(h.indptr.tolist())
    for check, (own, lane, span) in enumerate(
        zip(orbit.tolist(), turns.tolist(), spans, strict=True)
    ):
        columns, vector = indices[slice(*span)] if layered else [], latest.get(own, -1)
        if vector <= max([-1, *(touched[v] for v in columns)]) or used[vector] >> lane & 1:
            vector = latest[own] = len(leaders)
            leaders.append(check)
            used.append(0)
        used[vector] |= 1 << lane
        for v in columns:
            touched[v] = vector
    return np.array(leaders), np.array(used, np.uint64)


def _plan(
    starts: Numbers,
    used: NDArray[np.uint64],
    variables: Numbers,
    shifts: Numbers,
    columns: Numbers,
    n: int,
    size: int,
    dtype: type[np.generic],
    layered: bool,
) -> Plan:
    """Lane a of an edge's checks meets lane a + shift of its variable, as `columns` lists them."""
    count = len(variables)
    edges = np.argsort(variables, kind="stable")
    degrees = np.bincount(variables, minlength=len(columns))
    variable_starts, linked = np.append(0, np.cumsum(degrees)), degrees > 0

    # Each edge leaves its variable turned by its own shift, and the last one leaves it at rest.
    rest = np.zeros(len(columns), np.int64)
    rest[linked] = shifts[edges[variable_starts[1:][linked] - 1]]
    left = np.roll(shifts[edges], 1)
    left[variable_starts[:-1][linked]] = rest[linked]
    checks = np.repeat(np.arange(len(used)), np.diff(starts))
    first_in_check = np.diff((variables * len(used) + checks)[edges], prepend=-1) != 0
    before, during = rest[variables], rest[variables]
    if layered:
        before[edges] = left[np.maximum.accumulate(np.arange(count) * first_in_check)]
        during[edges] = left

    def links(vectors: Numbers, turns: Numbers) -> Links:
        numbers = vectors * width(dtype) + turns % size
        offsets = numbers * np.dtype(dtype).itemsize, turns % size * VECTOR_BYTES
        return np.stack(offsets, axis=1).astype(np.uint32)

    replies = np.lexsort((-np.arange(count), variables))
    places = np.arange(count) if layered else np.argsort(replies)
    lengths = np.diff(starts)
    lengths[checks[edges[~first_in_check]]] = 0
    check_runs = _runs(starts, lengths)
    columns[:, :size] = np.take_along_axis(columns, (np.arange(size) + rest[:, None]) % size, 1)
    return Plan(
        check_runs=np.column_stack([check_runs, lengths[check_runs[:, 0]]]).astype(np.uint32),
        check_lanes=used,
        before=np.pad(links(variables, shifts - before), ((0, LOOKAHEAD), (0, 0))),
        during=links(variables, shifts - during),
        between=links(variables, shifts - rest[variables]),
        places=np.pad(VECTOR_BYTES * places, (0, LOOKAHEAD)).astype(np.uint32),
        variable_runs=_runs(variable_starts, degrees).astype(np.uint32),
        replies=links(places, rest[variables] - shifts)[replies],
        rotations=rotations(size, dtype),
        columns=columns.astype(np.uint32),
        positions=np.argsort(columns, axis=None, kind="stable")[:n].astype(np.uint32),
    )


def _runs(starts: Numbers, kinds: Numbers) -> Numbers:
    """(runs, 4) of nodes that have one degree and are of one kind."""
    degrees = np.diff(starts)
    changes = np.diff(np.stack([degrees, kinds]), prepend=-1, append=-1).any(axis=0)
    bounds = np.flatnonzero(changes)
    first = bounds[:-1]
    return np.stack([first, bounds[1:], starts[first], degrees[first]], axis=1)
