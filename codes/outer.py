"""The outer code of DVB-S2 (ETSI EN 302 307-1): the baseband scrambler, then a BCH code."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.errors import InputError
from .bch import Bch, bch
from .sequences import register_sequence
from .slicing import Bits, Words, checked_bits, map_sliced

# The fields of short and of normal frames: 1 + x + x³ + x⁵ + x¹⁴ and 1 + x² + x³ + x⁵ + x¹⁶.
_PRIMITIVE = {14: 0x402B, 16: 0x1002D}
_MOST_ERRORS = 12


@dataclass(frozen=True)
class OuterCode:
    """Turns k information bits into the n message bits of the LDPC code, and corrects t of those.

    >>> outer = OuterCode(n=3240, k=3072, t=12)
    >>> word = outer.encode(np.zeros(3072))
    >>> word[:12] ^= 1
    >>> message, ok = outer.decode(word)
    >>> int(message.sum()), bool(ok)
    (0, True)
    """

    n: int
    k: int
    t: int

    def __post_init__(self) -> None:
        for name, value in vars(self).items():  # files give NumPy's numbers
            object.__setattr__(self, name, int(value))
        fits = any(self.n - self.k == m * self.t and self.n < 2**m for m in _PRIMITIVE)
        if not (fits and self.k > 0 and 0 < self.t <= _MOST_ERRORS):
            raise InputError(
                f"no outer code has n = {self.n}, k = {self.k} and t = {self.t}: t is at most"
                f" {_MOST_ERRORS}, and n − k is m·t, where m is 14 or 16 and n is below 2^m"
            )

    def encode(self, message: ArrayLike) -> Bits:
        """Words (frames, n) for the bits (frames, k), or one word (n,) for (k,)."""
        return map_sliced(self.encode_sliced, checked_bits("the message", message, self.k), self.n)

    def encode_sliced(self, message: Words) -> Words:
        """(k, words) to (n, words), where each bit of a uint64 belongs to another frame."""
        words = np.zeros((self.n, message.shape[1]), np.uint64)
        np.bitwise_xor(message, _scrambler_words(self.k), out=words[: self.k])
        words[self.k :] = self._bch.remainder(words)
        return words

    def decode(self, words: ArrayLike) -> tuple[Bits, NDArray[np.bool_]]:
        """The messages (frames, k) of words (frames, n), and which lie within t of a codeword.

        A word that is not gives its message bits as they are, descrambled.
        """
        bits = checked_bits("the word", words, self.n)
        frames = np.array(bits, ndmin=2, order="C")
        remainders = map_sliced(self._bch.remainder, frames, self.n - self.k)
        ok = np.ones(len(frames), bool)
        for frame in np.flatnonzero(remainders.any(axis=1)):
            ok[frame] = self._bch.correct(frames[frame], remainders[frame])
        message = frames[:, : self.k] ^ _scrambler(self.k)
        return (message, ok) if bits.ndim == 2 else (message[0], ok[0])

    @property
    def _bch(self) -> Bch:
        return bch(_PRIMITIVE[(self.n - self.k) // self.t], self.t)


@functools.cache
def _scrambler(length: int) -> Bits:
    """1 + x¹⁴ + x¹⁵, from the register 100101010000000, whose last stage holds the oldest bit."""
    start = [int(bit) for bit in reversed("100101010000000")]
    return register_sequence(start, (14, 15), len(start) + length)[len(start) :]


@functools.cache
def _scrambler_words(length: int) -> Words:
    return -_scrambler(length).astype(np.uint64)[:, None]
