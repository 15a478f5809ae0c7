"""The output of a linear feedback shift register, as scramblers use it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def register_sequence(start: Sequence[int], lags: Sequence[int], length: int) -> NDArray[np.uint8]:
    """The bits that begin with `start` and go on as x[i] = Σ x[i − lag] over the `lags`.

    >>> register_sequence([1, 0, 0], (2, 3), 8)
    array([1, 0, 0, 1, 0, 1, 1, 1], dtype=uint8)
    """
    bits = np.zeros(max(length, len(start)), np.uint8)
    bits[: len(start)] = start
    done, stride = len(start), 1
    while done < length:
        # Squaring a binary polynomial doubles its lags, so ever longer runs follow at once.
        if done >= 2 * stride * max(lags):
            stride *= 2
        end = min(done + stride * min(lags), length)
        for lag in lags:
            bits[done:end] ^= bits[done - stride * lag : end - stride * lag]
        done = end
    return bits[:length]
