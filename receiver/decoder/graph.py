"""A code's Tanner graph and a decoder's working memory, as kernels take them."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ...codes import Code
from ...core.jit import step
from ...core.lanes import Floats, Indices, Sliced, buffer
from ...core.vector import LANES, signed

FREE = -1
LOOKAHEAD = 48  # kernels prefetch the scattered rows that they will need this many edges later


class Graph(NamedTuple):
    """Edges are numbered check by check, in the order of H's rows.

    A run is a stretch of nodes of one degree, which a loop can cross without looking degrees up.
    """

    check_starts: Indices  # (checks + 1,)
    variables: Indices  # (edges,): the variable of each edge
    variable_starts: Indices  # (n + 1,)
    edges: Indices  # the edges, variable by variable, and zeros to look ahead into
    check_runs: Indices  # (runs, 4): first node, node after the last, first edge, degree
    variable_runs: Indices


def make_graph(code: Code) -> Graph:
    """Shortened bits are known zeros, so they lose their edges: no LLR has to be infinite."""
    kept = ~np.isin(code.h.indices, code.shortened)
    variables = code.h.indices[kept]
    check_starts = np.concatenate([[0], np.cumsum(kept)])[code.h.indptr]
    numbered = (np.arange(len(variables)), variables, check_starts)
    by_variable = scipy.sparse.csr_array(numbered, shape=code.h.shape).tocsc()
    edges = np.pad(by_variable.data, (0, LOOKAHEAD + 3))
    parts = (check_starts, variables, by_variable.indptr, edges)
    runs = _runs(check_starts), _runs(by_variable.indptr)
    return Graph(*(part.astype(np.uint32) for part in (*parts, *runs)))


def _runs(starts: NDArray[np.integer]) -> NDArray[np.int64]:
    degrees = np.diff(starts)
    bounds = np.flatnonzero(np.diff(degrees, prepend=-1, append=-1))
    first = bounds[:-1]
    return np.stack([first, bounds[1:], starts[first], degrees[first]], axis=1)


@step
def run(runs: Indices, i: int) -> tuple[int, int, int, int]:
    """A row of `Graph.check_runs` or `Graph.variable_runs`."""
    return signed(runs[i, 0]), signed(runs[i, 1]), signed(runs[i, 2]), signed(runs[i, 3])


class State(NamedTuple):
    """Messages are ratios P(1)/P(0) under sum-product and LLRs under min-sum."""

    channel: Floats  # (n, LANES)
    posterior: Floats  # (n, LANES)
    messages: Floats  # (edges, LANES)
    hard: Sliced  # (n,): the posterior's decisions
    scratch: Floats  # (4 · largest check degree + 2, LANES)
    frames: NDArray[np.int64]  # (LANES,): the frame in each lane, or FREE
    sources: Indices  # (1, LANES): scratch for a refill


def make_state(graph: Graph) -> State:
    n, degree = len(graph.variable_starts) - 1, int(np.diff(graph.check_starts).max(initial=1))
    state = State(
        channel=buffer(n),
        posterior=buffer(n),
        messages=buffer(len(graph.variables)),
        hard=np.zeros(n, dtype=np.uint16),
        scratch=buffer(4 * degree + 2),
        frames=np.full(LANES, FREE),
        sources=buffer(1, dtype=np.uint32),
    )
    for values in (state.channel, state.posterior, state.messages):
        values[:] = 1  # so that idle lanes compute with ordinary numbers
    return state


class Record(NamedTuple):
    """What a decoder reports on a batch of frames. A round is `period` iterations."""

    period: int
    decisions: Sliced  # (rounds, blocks, n): after each round that a frame has begun
    iterations: NDArray[np.int64]  # (frames,)
    valid: NDArray[np.bool_]  # (frames,): the syndrome is zero
    posteriors: Floats  # (frames, n) at the last iteration, or no rows

    def rounds(self) -> NDArray[np.int64]:
        """The rounds that each frame has begun."""
        return -(-self.iterations // self.period)

    def part(self, first: int, stop: int) -> "Record":
        """A view of whole blocks of frames, in a record of one round."""
        decisions = self.decisions[:, first // LANES : stop // LANES]
        by_frame = self.iterations[first:stop], self.valid[first:stop], self.posteriors[first:stop]
        return Record(self.period, decisions, *by_frame)


def make_record(frames: int, n: int, rounds: int, period: int, *, soft: bool = False) -> Record:
    return Record(
        period=period,
        decisions=np.zeros((rounds, -(-frames // LANES), n), dtype=np.uint16),
        iterations=np.zeros(frames, dtype=np.int64),
        valid=np.zeros(frames, dtype=bool),
        posteriors=np.empty((frames if soft else 0, n), dtype=np.float32),
    )
