"""The belief-propagation decoder, on its own and as the scheduler drives it."""

import math
import warnings
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from ...codes import Code
from ...core.errors import InputError
from ...core.lanes import block_count, buffer
from ...core.settings import NonNegative, settings
from ...core.vector import LANES
from ..operations import Operations
from . import layouts
from .circulants import layer_order
from .graph import make_record
from .node import Node
from .plan import Settings
from .queueing import enqueue, unslice
from .words import SCALE_UNIT, Bits, LlrStep, WordLengths, word_lengths

Schedule: TypeAlias = Literal["flooding", "layered"]
Rule: TypeAlias = Literal["sum-product", "min-sum"]
Scale: TypeAlias = Annotated[float, Field(gt=0, le=1)]
Iterations: TypeAlias = Annotated[int, Field(ge=1, le=10_000)]

_NOT_REAL = "llr must hold real numbers, and no NaN"
_AS_LLRS = "for bits that are wrong with probability p, pass (1.0 - 2.0 * bits) * log((1 - p) / p)"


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
        llr_step: the LLR of one unit; by default 1/2 for 6-bit messages.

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
        rows, node = np.atleast_2d(values), bind(self, code)
        record = make_record(len(rows), code.n, 1, self.iterations, soft=True)
        queue = buffer(min(node.queue_blocks(), block_count(len(rows))), code.n)
        size, columns = LANES * len(queue), code.sent_positions.astype(np.uint32)
        unsent = np.concatenate([code.punctured, code.shortened])
        for first in range(0, len(rows), size):
            batch = rows[first : first + size]
            if np.isnan(batch.min()):  # here, where it brings the batch into the cache
                raise InputError(_NOT_REAL)
            queue[:, unsent] = 0
            enqueue(batch, columns, queue)
            node.drain(queue[: block_count(len(batch))], record.part(first, first + size))
        sliced, posterior = record.decisions[0], record.posteriors
        codeword = unslice(sliced, len(rows))
        message = unslice(sliced.take(code.message_positions, axis=1), len(rows))
        node.to_llr(posterior)
        posterior[:, code.shortened] = np.inf
        fields: tuple[Any, ...] = (message, codeword, posterior, record.valid, record.iterations)
        return Decoded(*(field if values.ndim == 2 else field[0] for field in fields))

    def row_order(self, code: Code) -> NDArray[np.int64]:
        """The rows of H in the order in which the layered schedule takes them, less empty ones."""
        return layer_order(code) if self.message_bits else np.flatnonzero(np.diff(code.h.indptr))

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


def bind(decoder: Decoder, code: Code, *, along: bool | None = None) -> Node:
    """The decoder for one code, in the layout that is fastest for it unless `along` says which."""
    layered, words = decoder.schedule == "layered", decoder.word_lengths
    if words is None:
        settings = Settings(
            layered, decoder.early_stop, float(decoder.scale), float(decoder.offset)
        )
        return layouts.floating_point(code, settings, decoder.rule == "sum-product", along)
    message, posterior = (2 ** (bits - 1) - 1 for bits in words[:2])
    scale = math.floor(decoder.scale * SCALE_UNIT + 0.5)
    offset = min(words.in_steps(decoder.offset), message)
    settings = Settings(
        layered, decoder.early_stop, scale, offset, words.llr_step, message, posterior
    )
    return layouts.fixed_point(code, settings, along)


def _check_llrs(values: NDArray[Any]) -> None:
    if values.dtype.kind == "b":
        raise InputError(f"llr must hold real numbers, not hard bits: {_AS_LLRS}")
    if values.dtype.kind not in "fiu":
        raise InputError(_NOT_REAL)
    if values.flat[0] in (0, 1) and values.max() == 1 and ((values == 0) | (values == 1)).all():
        warnings.warn(
            "llr holds only zeros and ones, which look like hard bits. As LLRs they all favour 0,"
            f" and decode as the zero word: {_AS_LLRS}",
            stacklevel=3,
        )
