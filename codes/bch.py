"""Binary BCH codes over GF(2^m). A word's first bit is its highest power of x."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..core.jit import compiled, kernel, step
from ..core.lanes import Indices, buffer
from ..core.vector import LANES, vectors
from .slicing import Bits, Words

Table = NDArray[np.int32]

_WORDS_IN_VECTOR = LANES // 2


@dataclass(frozen=True, eq=False)
class Bch:
    """The code whose generator has the roots α to α^2t, shortened to any length."""

    t: int
    power: Table  # α^i, for two periods
    log: Table
    lags: Indices  # the generator's degree less each of its other exponents

    def remainder(self, words: Words) -> Words:
        """Sliced words (bits, words) modulo the generator g, as (parity bits, words).

        g(x^8) is a multiple of g, and dividing by it handles eight successive bits in one vector.
        That leaves only a short word to divide by g itself.
        """
        degree, width = int(self.lags.max()), _WORDS_IN_VECTOR
        rows = max(-(-len(words) // width), degree)
        result = np.empty((degree, words.shape[1]), np.uint64)
        for first in range(0, words.shape[1], width):
            columns = words[:, first : first + width].T
            short = buffer(degree + width * degree, dtype=np.uint32)
            for number, column in enumerate(columns):
                long = buffer(degree + rows, dtype=np.uint32)
                flat = long.view(np.uint64).reshape(-1)
                flat[-len(column) :] = column
                _divide(long, self.lags, degree)
                short.view(np.uint64)[degree:, number] = flat[-width * degree :]
            _divide(short, self.lags, degree)
            result[:, first : first + width] = short.view(np.uint64)[-degree:, : len(columns)]
        return result

    def correct(self, word: Bits, remainder: Bits) -> bool:
        """Mend up to t bits of `word`, which has this remainder. If it cannot, nothing changes."""
        locator = _locator(remainder, self.t, self.power, self.log)
        if len(locator) > self.t + 1:
            return False
        exponents = _roots(locator, len(word), self.power, self.log)
        if len(exponents) < len(locator) - 1:
            return False
        word[len(word) - 1 - exponents] ^= 1
        return True


@functools.cache
def bch(primitive: int, t: int) -> Bch:
    """The code that corrects t bits. Bit i of `primitive` is x^i of the polynomial of α."""
    m = primitive.bit_length() - 1
    period = 2**m - 1
    powers = [1]
    for _ in range(period - 1):
        doubled = powers[-1] << 1
        powers.append(doubled ^ primitive if doubled >> m else doubled)
    power, log = np.array(powers * 2, np.int32), np.zeros(period + 1, np.int32)
    log[powers] = np.arange(period)
    generator = np.ones(1, np.int32)
    for root in {(i << j) % period for i in range(1, 2 * t, 2) for j in range(m)}:
        scaled = np.where(generator, power[log[generator] + root], 0)
        generator = np.append(generator, 0) ^ np.append(0, scaled)
    return Bch(t, power, log, np.flatnonzero(generator)[1:].astype(np.uint32))


@kernel
def _divide(lanes: Indices, lags: Indices, degree: int) -> None:
    """Long division. `degree` rows of zeros lead; the last `degree` rows become the remainder."""
    rows = vectors(lanes)
    quotient = len(rows) - degree
    for i in range(degree, quotient):
        total = rows[i]
        for lag in lags:
            total = total ^ rows[np.uint64(i) - lag]
        rows[i] = total
    for i in range(quotient, len(rows)):
        total = rows[i]
        for lag in lags:
            if i - lag < quotient:
                total = total ^ rows[i - lag]
        rows[i] = total


@step
def _times(a: int, b: int, power: Table, log: Table) -> int:
    return power[log[a] + log[b]] if a and b else 0


@compiled
def _locator(remainder: Bits, t: int, power: Table, log: Table) -> Table:
    """The shortest Λ(x) that generates the syndromes r(α) to r(α^2t), by Berlekamp and Massey."""
    period = len(log) - 1
    syndromes = np.zeros(2 * t, np.int32)
    for j in range(2 * t):
        for i in range(len(remainder)):
            if remainder[i]:
                syndromes[j] ^= power[(j + 1) * (len(remainder) - 1 - i) % period]
    locator, before = np.zeros(2 * t + 1, np.int32), np.zeros(2 * t + 1, np.int32)
    locator[0] = before[0] = 1
    length, shift, last_miss = 0, 1, 1
    for j in range(2 * t):
        miss = 0
        for i in range(length + 1):
            miss ^= _times(locator[i], syndromes[j - i], power, log)
        if miss:
            scale, old = power[log[miss] + period - log[last_miss]], locator.copy()
            for i in range(shift, len(locator)):
                locator[i] ^= _times(scale, before[i - shift], power, log)
            if 2 * length <= j:
                length, before, last_miss, shift = j + 1 - length, old, miss, 0
        shift += 1
    return locator[: length + 1]


@compiled
def _roots(locator: Table, n: int, power: Table, log: Table) -> Table:
    """The exponents e below n with Λ(α^−e) = 0, by Chien's search."""
    period = len(log) - 1
    values = np.zeros(n, np.int32)
    for i in range(len(locator)):
        if locator[i]:
            exponent = log[locator[i]]
            for e in range(n):
                values[e] ^= power[exponent]
                exponent += period - i if exponent < i else -i
    found, count = np.empty(len(locator), np.int32), 0
    for e in range(n):
        if values[e] == 0:
            found[count] = e
            count += 1
    return found[:count]
