"""What a file or construction says about a code, before its encoder is prepared."""

from dataclasses import dataclass, field

import numpy as np

from .matrix import Indices, Matrix
from .outer import OuterCode


def _no_columns() -> Indices:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class Draft:
    h: Matrix
    punctured: Indices = field(default_factory=_no_columns)
    shortened: Indices = field(default_factory=_no_columns)
    message_positions: Indices | None = None
    outer: OuterCode | None = None
    doubts: tuple[str, ...] = ()  # on how a file was read, for the user
    unused: tuple[str, ...] = ()  # the file's lists of unsent bits that were not applied
