"""The belief-propagation decoder, on its own and as the scheduler drives it."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from ...codes import Code
from ...core.denormals import denormals_flushed
from ...core.errors import InputError
from ...core.jit import kernel
from ...core.lanes import Floats, Indices, bit_frames, block_count, buffer
from ...core.settings import NonNegative, settings
from ...core.vector import LANES
from ..operations import Operations
from .graph import Record, make_graph, make_record, make_state
from .iterate import extractor, iterator
from .sum_product import SAFE_DEGREE

Schedule: TypeAlias = Literal["flooding", "layered"]
Rule: TypeAlias = Literal["sum-product", "min-sum"]
Scale: TypeAlias = Annotated[float, Field(gt=0, le=1)]
Iterations: TypeAlias = Annotated[int, Field(ge=1, le=10_000)]

_BATCH_BYTES = 2**25
_LONGEST_UNROLLED = 10
_NO_QUEUE = buffer(0, 0)


@dataclass(frozen=True, eq=False)
class Decoded:
    """A decoder's answer. For a single frame, the first axis is absent.

    Attributes:
        message: (frames, k) information bits.
        codeword: (frames, n) decisions on all of H's columns.
        llr: (frames, n) posterior log P(0)/P(1).
        valid: (frames,), true where the decisions satisfy every check.
        iterations: (frames,) iterations used.
    """

    message: NDArray[np.uint8]
    codeword: NDArray[np.uint8]
    llr: NDArray[np.float32]
    valid: NDArray[np.bool_]
    iterations: NDArray[np.int64]


@settings
class Decoder:
    """Belief propagation for any binary H.

    Attributes:
        iterations: the most that a frame gets.
        schedule: "flooding" updates all checks at once; "layered" takes H's rows in order.
        rule: "sum-product" or "min-sum".
        scale, offset: min-sum sends max(scale · least magnitude − offset, 0), in LLR units.
        early_stop: whether a frame stops once its syndrome is zero.

    >>> code = Code([[1, 1, 0], [0, 1, 1]])
    >>> Decoder().decode(code, [-2.0, 0.5, -1.0]).codeword
    array([1, 1, 1], dtype=uint8)
    """

    iterations: Iterations = 20
    schedule: Schedule = "flooding"
    rule: Rule = "sum-product"
    scale: Scale = 1.0
    offset: NonNegative = 0.0
    early_stop: bool = True

    def __post_init__(self) -> None:
        if self.rule != "min-sum" and (self.scale != 1 or self.offset != 0):
            raise InputError('scale and offset apply only with rule = "min-sum"')

    def decode(self, code: Code, llr: ArrayLike) -> Decoded:
        """Decode channel LLRs log P(0)/P(1) of the sent bits: (frames, sent) or (sent,)."""
        values, sent = np.asarray(llr), len(code.sent_positions)
        if values.ndim not in (1, 2) or values.shape[-1] != sent or values.size == 0:
            raise InputError(
                f"llr must have shape (frames, {sent}) or ({sent},), not {values.shape}"
            )
        if values.dtype.kind not in "fiu" or np.isnan(values).any():
            raise InputError("llr must hold real numbers, and no NaN")
        rows, engine = np.atleast_2d(values), Engine(self, code)
        record = make_record(len(rows), code.n, 1, self.iterations, soft=True)
        size, columns = engine.batch_frames(rounds=1), code.sent_positions.astype(np.uint32)
        for first in range(0, len(rows), size):
            with np.errstate(over="ignore"):  # beyond float32 is certain
                batch = np.require(rows[first : first + size], np.float32, ["C", "W"])
            queue = buffer(block_count(len(batch)), code.n)
            _enqueue(batch, columns, queue)
            engine.drain(queue, record.part(first, first + size))
        codeword, posterior = bit_frames(record.decisions[0])[: len(rows)], record.posteriors
        if self.rule == "sum-product":
            np.negative(np.log(posterior, out=posterior), out=posterior)
        posterior[:, code.shortened] = np.inf
        message = codeword.take(code.message_positions, axis=1)
        fields: tuple[Any, ...] = (message, codeword, posterior, record.valid, record.iterations)
        return Decoded(*(field if values.ndim == 2 else field[0] for field in fields))

    def operations(self) -> Operations:
        """The work per edge and iteration, for long checks; short ones skip a little of it."""
        if self.rule == "min-sum":
            return Operations(arithmetic=9, memory=1)
        return Operations(arithmetic=25 if self.schedule == "flooding" else 28, memory=1)


@kernel
def _enqueue(llr: Floats, columns: Indices, queue: Floats) -> None:
    """Put frames (frames, sent) into their `columns` of the lanes (blocks, n, LANES)."""
    for block in range(len(queue)):
        frames = llr[block * LANES : (block + 1) * LANES]
        for i in range(len(columns)):
            lanes = queue[block, columns[i]]
            for lane in range(len(frames)):
                lanes[lane] = frames[lane, i]


class Engine:
    """A decoder bound to one code, with working memory for one thread."""

    def __init__(self, decoder: Decoder, code: Code) -> None:
        self.graph = make_graph(code)
        self.state = make_state(self.graph)
        self.steps = 0  # iterations run, each on all lanes whether busy or not
        degrees = np.diff(self.graph.check_starts).astype(np.intp)
        edges_by_degree = np.bincount(degrees, weights=degrees)[: _LONGEST_UNROLLED + 1]
        ratios, layered = decoder.rule == "sum-product", decoder.schedule == "layered"
        guarded = (
            ratios and layered and int(np.diff(self.graph.variable_starts).max()) > SAFE_DEGREE
        )
        self._iterate = iterator(ratios, layered, int(edges_by_degree.argmax()), guarded)
        self._extract = extractor(ratios)
        self._options = (decoder.early_stop, decoder.scale, decoder.offset)

    def batch_frames(self, rounds: int, *, queued: bool = True) -> int:
        """How many frames to record at once: many, so that few lanes idle, in bounded memory."""
        per_block = len(self.state.hard) * (2 * rounds + 4 + 4 * LANES * queued)
        return LANES * min(max(_BATCH_BYTES // per_block, 2), 512)

    def drain(self, queue: Floats, record: Record) -> None:
        """Decode all the frames of `record` from their LLRs (blocks, n, LANES)."""
        with denormals_flushed():
            self.steps += self._iterate(self.graph, self.state, record, queue, 0, *self._options)

    def resume(self, record: Record, fresh: int, extrinsic: Floats) -> None:
        """One round on new ratios in `state.channel`. Writes `extrinsic` (n, LANES) ratios."""
        args = (self.graph, self.state, record, _NO_QUEUE, fresh, *self._options)
        self.steps += self._iterate(*args)
        self._extract(self.state, extrinsic)
