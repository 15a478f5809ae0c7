"""A fixed-point decoder's word lengths, and its settings in whole steps."""

import math
from typing import Annotated, NamedTuple, TypeAlias

from pydantic import Field

Bits: TypeAlias = Annotated[int, Field(ge=2, le=16)]
LlrStep: TypeAlias = Annotated[float, Field(ge=1e-6, le=1e3)]

SCALE_UNIT = 256


class WordLengths(NamedTuple):
    message_bits: int
    posterior_bits: int
    llr_step: float

    def in_steps(self, llr: float) -> int:
        return math.floor(llr / self.llr_step + 0.5)


def word_lengths(
    message_bits: int, posterior_bits: int | None, llr_step: float | None
) -> WordLengths:
    """With the defaults filled in.

    Messages that end below an LLR of 8 leave errors in chains of degree-2 bits, so they span ±16
    unless that would make a step of 1 or more.
    """
    span = 16 if message_bits >= 6 else 8
    return WordLengths(
        message_bits,
        posterior_bits or min(message_bits + 2, 16),
        llr_step or span / 2 ** (message_bits - 1),
    )
