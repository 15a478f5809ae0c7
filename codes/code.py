"""A binary linear code: its checks, where the message sits, and which bits are sent."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.errors import InputError
from .encoder import Encoder, close_gap, triangulate
from .matrix import Indices, Matrix, as_matrix, as_positions, other_columns
from .outer import OuterCode
from .slicing import Words, checked_bits, map_sliced

# Users expect the message first. That is worth a dense core of this many entries for each one of
# H, which still costs a few percent of decoding.
_CORE_ENTRIES_PER_EDGE = 64
_LARGEST_TRIAL_GAP = 4096


class Code:
    """An immutable code with a systematic encoder, from any parity-check matrix.

    Args:
        h: (checks, n) zeros and ones, dense or SciPy sparse. Redundant rows are kept.
        name: a label for tables and plots.
        punctured: columns that are not sent, counted from 0.
        shortened: columns that are always 0, and not sent.
        message_positions: the k columns that hold the message, in its order. By default these
            are the first ones if that is cheap, and otherwise whichever encode fastest.
        overcomplete: accept more rows than columns, which usually means that H is transposed.
        outer: a code whose words are this one's messages, as DVB-S2's BCH code.

    Attributes:
        h: (checks, n) `scipy.sparse.csr_array` of uint8, with sorted indices.
        n: the number of columns of H, sent or not.
        rank: the rank of H over GF(2).
        k: message bits, n − rank − len(shortened).
        information_bits: k, or the outer code's k if there is one.
        sent_positions: the columns that are neither punctured nor shortened, ascending.
        rate: information_bits / len(sent_positions), the rate that Eb/N0 is charged with.
        digest: a SHA-256 of H, the positions and the outer code, the same on every platform.

    >>> hamming = Code([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
    >>> hamming.n, hamming.k
    (7, 4)
    >>> hamming.encode([1, 0, 1, 1])
    array([1, 0, 1, 1, 0, 1, 0], dtype=uint8)
    """

    h: Matrix
    name: str
    n: int
    rank: int
    k: int
    information_bits: int
    rate: float
    digest: str
    message_positions: Indices
    sent_positions: Indices
    punctured: Indices
    shortened: Indices
    outer: OuterCode | None
    _encoder: Encoder

    def __init__(
        self,
        h: Any,
        *,
        name: str = "custom",
        punctured: ArrayLike = (),
        shortened: ArrayLike = (),
        message_positions: ArrayLike | None = None,
        overcomplete: bool = False,
        outer: OuterCode | None = None,
    ) -> None:
        h = as_matrix(h)
        checks, n = h.shape
        if checks > n and not overcomplete and message_positions is None:
            raise InputError(
                f"H has more rows ({checks}) than columns ({n}), so it looks transposed: pass H.T, "
                "or overcomplete=True if the rows really are the checks"
            )
        punctured = np.sort(as_positions("punctured", punctured, n))
        shortened = np.sort(as_positions("shortened", shortened, n))
        _refuse_overlap(punctured, shortened, "punctured and shortened")
        if message_positions is None:
            encoder = _choose_encoder(h, shortened)
            message = other_columns(n, encoder.parity_positions, shortened)
        else:
            message = as_positions("message_positions", message_positions, n)
            _refuse_overlap(message, shortened, "a message position and shortened")
            encoder = _encoder_for(h, message, shortened)
        if not message.size:
            raise InputError(
                f"the code carries no information: H has {n} columns and rank "
                f"{encoder.parity_positions.size}, and {shortened.size} columns are shortened"
            )
        if n - punctured.size - shortened.size < message.size:
            raise InputError(
                f"only {n - punctured.size - shortened.size} bits are sent for {message.size} "
                "information bits; puncture fewer"
            )
        if outer is not None and outer.n != message.size:
            raise InputError(
                f"the outer code makes words of {outer.n} bits, but the code has k = {message.size}"
            )
        self.__setstate__((h, str(name), punctured, shortened, message, encoder, outer))

    def encode(self, message: ArrayLike) -> NDArray[np.uint8]:
        """Codewords (frames, n) for the bits (frames, k), or one word (n,) for (k,).

        Every column of H is there: `words[..., code.sent_positions]` is what goes on the air.
        Under an outer code, the bits are the words of `code.outer.encode`.
        """
        return map_sliced(self.encode_sliced, checked_bits("the message", message, self.k), self.n)

    def encode_sliced(self, message: Words) -> Words:
        """(k, words) to (n, words), where each bit of a uint64 belongs to another frame."""
        words = np.zeros((self.n, message.shape[1]), np.uint64)
        words[self.message_positions] = message
        self._encoder.complete(words)
        return words

    def __getstate__(self) -> tuple[Any, ...]:
        positions = self.punctured, self.shortened, self.message_positions
        return self.h, self.name, *positions, self._encoder, self.outer

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        h, name, punctured, shortened, message, encoder = state[:6]
        outer = state[6] if len(state) > 6 else None  # version 0.1 pickled none
        information_bits = outer.k if outer else message.size
        n = h.shape[1]
        sent = other_columns(n, punctured, shortened)
        digest = hashlib.sha256()
        for part in (h.shape, h.indptr, h.indices, message, punctured, shortened):
            digest.update(len(part).to_bytes(8, "little") + np.asarray(part, "<i4").tobytes())
        if outer:
            digest.update(np.array([outer.n, outer.k, outer.t], "<i4").tobytes())
        for array in (h.data, h.indices, h.indptr, message, sent, punctured, shortened):
            array.flags.writeable = False
        vars(self).update(
            h=h,
            name=name,
            n=n,
            rank=n - message.size - shortened.size,
            k=message.size,
            information_bits=information_bits,
            rate=information_bits / sent.size,
            digest=digest.hexdigest(),
            message_positions=message,
            sent_positions=sent,
            punctured=punctured,
            shortened=shortened,
            outer=outer,
            _encoder=encoder,
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Code cannot be changed; build another with the {name} you want")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Code) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<Code {self.name}: n={self.n}, k={self.k}, sent={self.sent_positions.size}>"


def _refuse_overlap(first: Indices, second: Indices, roles: str) -> None:
    both = np.intersect1d(first, second)
    if both.size:
        raise InputError(f"column {both[0]} cannot be both {roles}")


def _choose_encoder(h: Matrix, shortened: Indices) -> Encoder:
    """An encoder with its parity in the last columns if that is cheap, else the greedy one."""
    checks, n = h.shape
    encoder = _parity_last(h, checks, shortened)  # the usual case needs no search for the rank
    if encoder is not None:
        return encoder
    encoder = close_gap(triangulate(h, shortened), n, shortened)
    needed = np.intersect1d(encoder.core, shortened)
    if needed.size:
        raise InputError(
            f"column {needed[0]} cannot be shortened: the checks already determine it from the "
            "other shortened columns; shorten message positions only"
        )
    rank = encoder.parity_positions.size
    return (_parity_last(h, rank, shortened) if rank < checks else None) or encoder


def _parity_last(h: Matrix, rank: int, shortened: Indices) -> Encoder | None:
    n = h.shape[1]
    unshortened = other_columns(n, shortened)
    if rank > unshortened.size:
        return None
    fixed = other_columns(n, unshortened[unshortened.size - rank :])
    triangle = triangulate(h, fixed)
    core = rank - triangle.solved.size
    if core**2 > _CORE_ENTRIES_PER_EDGE * h.nnz or triangle.gap > _LARGEST_TRIAL_GAP:
        return None
    encoder = close_gap(triangle, n, fixed)
    fits = encoder.parity_positions.size == rank and not np.isin(encoder.core, fixed).any()
    return encoder if fits else None


def _encoder_for(h: Matrix, message: Indices, shortened: Indices) -> Encoder:
    n = h.shape[1]
    fixed = np.concatenate([shortened, message])
    encoder = close_gap(triangulate(h, fixed), n, fixed)
    k = n - encoder.parity_positions.size - shortened.size
    if message.size != k:
        raise InputError(f"message_positions has {message.size} columns, but the code has k = {k}")
    needed = np.intersect1d(encoder.core, fixed)
    if needed.size:
        raise InputError(
            f"the message positions are not free: the checks determine column {needed[0]} from "
            "the other message and shortened columns"
        )
    return encoder
