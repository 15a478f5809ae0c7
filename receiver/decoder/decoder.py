"""The belief-propagation decoder, on its own and as the scheduler drives it."""

import warnings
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
from .node import Node
from .sum_product import SAFE_DEGREE
from .words import Bits, LlrStep, WordLengths, word_lengths

Schedule: TypeAlias = Literal["flooding", "layered"]
Rule: TypeAlias = Literal["sum-product", "min-sum"]
Scale: TypeAlias = Annotated[float, Field(gt=0, le=1)]
Iterations: TypeAlias = Annotated[int, Field(ge=1, le=10_000)]

_USUAL_DEGREE = 6
_LONGEST_UNROLLED = 10
_AS_LLRS = "for bits that are wrong with probability p, pass (1.0 - 2.0 * bits) * log((1 - p) / p)"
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
        message_bits: makes min-sum fixed-point, with messages and channel values this wide.
        posterior_bits: the width of a posterior; by default two more, and at most 16.
        llr_step: the LLR of one unit; by default 1/4 for 6-bit messages.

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
    message_bits: Bits | None = None
    posterior_bits: Bits | None = None
    llr_step: LlrStep | None = None

    def __post_init__(self) -> None:
        if self.rule != "min-sum" and (self.scale != 1 or self.offset != 0):
            raise InputError('scale and offset apply only with rule = "min-sum"')
        if self.message_bits is None:
            if self.posterior_bits or self.llr_step:
                raise InputError("posterior_bits and llr_step apply only with message_bits")
        elif self.rule != "min-sum":
            raise InputError('message_bits applies only with rule = "min-sum"')
        elif (self.posterior_bits or 16) < self.message_bits:
            raise InputError(
                f"posterior_bits = {self.posterior_bits} is less than message_bits ="
                f" {self.message_bits}: a posterior is a sum of messages"
            )

    @property
    def word_lengths(self) -> WordLengths | None:
        """`message_bits`, `posterior_bits` and `llr_step` as used; None in floating point."""
        if self.message_bits is None:
            return None
        return word_lengths(self.message_bits, self.posterior_bits, self.llr_step)

    def decode(self, code: Code, llr: ArrayLike) -> Decoded:
        """Decode channel LLRs log P(0)/P(1) of the sent bits: (frames, sent) or (sent,)."""
        values, sent = np.asarray(llr), len(code.sent_positions)
        if values.ndim not in (1, 2) or values.shape[-1] != sent or values.size == 0:
            raise InputError(
                f"llr must have shape (frames, {sent}) or ({sent},), not {values.shape}"
            )
        _check_llrs(values)
        rows, engine = np.atleast_2d(values), bind(self, code)
        record = make_record(len(rows), code.n, 1, self.iterations, soft=True)
        size, columns = engine.batch_frames(rounds=1), code.sent_positions.astype(np.uint32)
        for first in range(0, len(rows), size):
            with np.errstate(over="ignore"):  # beyond float32 is certain
                batch = np.require(rows[first : first + size], np.float32, ["C", "W"])
            queue = buffer(block_count(len(batch)), code.n)
            _enqueue(batch, columns, queue)
            engine.drain(queue, record.part(first, first + size))
        codeword, posterior = bit_frames(record.decisions[0])[: len(rows)], record.posteriors
        engine.to_llr(posterior)
        posterior[:, code.shortened] = np.inf
        message = codeword.take(code.message_positions, axis=1)
        fields: tuple[Any, ...] = (message, codeword, posterior, record.valid, record.iterations)
        return Decoded(*(field if values.ndim == 2 else field[0] for field in fields))

    def operations(self) -> Operations:
        """The work per edge and iteration, for long checks; short ones skip a little of it."""
        if self.rule == "min-sum":
            return Operations(arithmetic=9, memory=1)
        return Operations(arithmetic=25 if self.schedule == "flooding" else 28, memory=1)

    def memory_bits(self, code: Code) -> int:
        """The bits stored for one frame: a message for each edge and a posterior for each bit.

        Flooding also keeps the channel's values. A floating-point number counts as 32.
        """
        message, posterior, _ = self.word_lengths or (32, 32, None)
        edges = int(np.sum(~np.isin(code.h.indices, code.shortened)))
        per_bit = posterior + message * (self.schedule == "flooding")
        return edges * message + (code.n - len(code.shortened)) * per_bit

    def warnings(self) -> list[str]:
        """What a user should know of these settings."""
        words = self.word_lengths
        if words is None:
            return []
        used = words.in_steps(self.offset) * words.llr_step
        if abs(used - self.offset) <= 1e-6 * self.offset:
            return []
        return [
            f"offset = {self.offset:g} is not a multiple of llr_step = {words.llr_step:g}, so the"
            f" fixed-point decoder subtracts {used:g}"
        ]


def bind(decoder: Decoder, code: Code) -> Node:
    """The decoder for one code, in the layout that is fastest for it."""
    if decoder.word_lengths:
        raise NotImplementedError("fixed point")
    return Engine(decoder, code)


def _check_llrs(values: NDArray[Any]) -> None:
    if values.dtype.kind == "b":
        raise InputError(f"llr must hold real numbers, not hard bits: {_AS_LLRS}")
    if values.dtype.kind not in "fiu" or np.isnan(least := values.min()):
        raise InputError("llr must hold real numbers, and no NaN")
    if least >= 0 and values.max() == 1 and ((values == 0) | (values == 1)).all():
        warnings.warn(
            "llr holds only zeros and ones, which look like hard bits. As LLRs they all favour 0,"
            f" and decode as the zero word: {_AS_LLRS}",
            stacklevel=3,
        )


@kernel
def _enqueue(llr: Floats, columns: Indices, queue: Floats) -> None:
    """Put frames (frames, sent) into their `columns` of the lanes (blocks, n, LANES)."""
    for block in range(len(queue)):
        frames = llr[block * LANES : (block + 1) * LANES]
        for i in range(len(columns)):
            lanes = queue[block, columns[i]]
            for lane in range(len(frames)):
                lanes[lane] = frames[lane, i]


class Engine(Node):
    """Floating point, with a frame in each lane."""

    def __init__(self, decoder: Decoder, code: Code) -> None:
        self.graph = make_graph(code)
        self.state = make_state(self.graph)
        self.frames, self.channel = self.state.frames, self.state.channel
        degrees = np.diff(self.graph.check_starts).astype(np.intp)
        edges_by_degree = np.bincount(degrees, weights=degrees)[: _LONGEST_UNROLLED + 1]
        ratios, layered = decoder.rule == "sum-product", decoder.schedule == "layered"
        guarded = (
            ratios and layered and int(np.diff(self.graph.variable_starts).max()) > SAFE_DEGREE
        )
        unrolled = int(edges_by_degree.argmax()) if len(degrees) else _USUAL_DEGREE
        self._iterate = iterator(ratios, layered, unrolled, guarded)
        self._extract, self._ratios = extractor(ratios), ratios
        self._options = (decoder.early_stop, decoder.scale, decoder.offset)

    def drain(self, queue: Floats, record: Record) -> None:
        with denormals_flushed():
            self.steps += self._iterate(self.graph, self.state, record, queue, 0, *self._options)

    def resume(self, record: Record, fresh: int, extrinsic: Floats) -> None:
        args = (self.graph, self.state, record, _NO_QUEUE, fresh, *self._options)
        self.steps += self._iterate(*args)
        self._extract(self.state, extrinsic)

    def to_llr(self, posteriors: Floats) -> None:
        if self._ratios:
            np.negative(np.log(posteriors, out=posteriors), out=posteriors)
