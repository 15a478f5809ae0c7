"""Finding the circulants of a quasi-cyclic matrix, whatever the order of its rows."""

import functools
import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ...codes import Code
from ...codes.matrix import Matrix

Numbers: TypeAlias = NDArray[np.signedinteger[Any]]

_SMALLEST = 16
_LARGEST_CUT_SHORT = 1024  # larger circulants are looked for only if their size divides n
_SAMPLE_ROWS = 48


class Circulants(NamedTuple):
    """Blocks of `size` columns. Turning them all by one place takes most checks to other checks.

    Up to column `split` each block is a stretch of columns. The blocks after it are interleaved,
    as DVB-S2's parity bits are.
    """

    size: int
    split: int

    def places(self, n: int) -> tuple[Numbers, Numbers]:
        """Each column's block, and its place in the block."""
        block, place = np.divmod(np.arange(n), self.size)
        if interleaved := (n - self.split) // self.size:
            place[self.split :], block[self.split :] = np.divmod(
                np.arange(n - self.split), interleaved
            )
            block[self.split :] += self.split // self.size
        return block, place

    def lanes(self, most: int) -> int:
        """The most places, evenly spaced around a block, that fit in a vector of `most` lanes."""
        return max(count for count in range(1, most + 1) if self.size % count == 0)


@functools.lru_cache(maxsize=8)
def find_circulants(code: Code) -> Circulants | None:
    """The structure that a sample of the checks bears out best, if half of them do."""
    h, n = code.h, code.n
    checks = np.flatnonzero(np.diff(h.indptr))
    if len(checks) < _SMALLEST:
        return None
    known = np.sort(_hashes(h.indices, h.indptr))
    sample = h[checks[np.linspace(0, len(checks) - 1, _SAMPLE_ROWS).astype(int)]]

    def hits(sizes: Numbers, split: int, turns: Numbers | int) -> Numbers:
        turned = _turned(sample.indices, n, sizes[:, None], split, np.reshape(turns, (-1, 1)))
        hashes = _hashes(turned, sample.indptr)
        found: Numbers = np.sum(known[np.searchsorted(known, hashes) % len(known)] == hashes, 1)
        return found

    scores: dict[Circulants, int] = {}
    for split in dict.fromkeys([n, max(n - h.shape[0], 0), 0]):
        sizes = np.arange(_SMALLEST, n + 1)
        fits = math.gcd(n, split) % sizes == 0
        sizes = sizes[fits | ((sizes <= _LARGEST_CUT_SHORT) & (split == n))]
        # A turn by one place seldom wraps, so it says little about the size.
        counts = np.minimum(hits(sizes, split, sizes // 2), hits(sizes, split, 1))
        for i in np.flatnonzero(2 * counts >= _SAMPLE_ROWS):
            scores[Circulants(int(sizes[i]), split)] = counts[i]
    best = max(scores.values(), default=0)
    return max((found for found, score in scores.items() if score >= 0.9 * best), default=None)


def _turned(columns: Numbers, n: int, sizes: Numbers, split: int, turns: Numbers) -> Numbers:
    place, rest = columns % sizes, n - split
    in_stretch = columns - place + (place + turns) % sizes
    interleaved = split + (columns - split + rest // sizes * turns) % max(rest, 1)
    return np.where(columns < split, in_stretch, interleaved)


def _hashes(keys: Numbers, starts: Numbers) -> NDArray[np.uint64]:
    """A number for each set of keys along the last axis, whatever their order."""
    mixed = keys.astype(np.uint64) + np.uint64(1)
    for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed *= np.uint64(factor)
        mixed ^= mixed >> np.uint64(31)
    sums = np.zeros((*keys.shape[:-1], keys.shape[-1] + 1), np.uint64)
    np.cumsum(mixed, axis=-1, out=sums[..., 1:])
    return np.diff(sums[..., starts], axis=-1)


def orbits(h: Matrix, block: Numbers, place: Numbers, size: int) -> tuple[Numbers, Numbers]:
    """Sort checks, none of them empty, into sets whose members are turns of one another.

    Returns for each check the first of its set, and a turn that grows by one as the check turns.
    """
    rows = np.repeat(np.arange(h.shape[0]), np.diff(h.indptr))
    order = np.lexsort((block[h.indices], rows))
    blocks, places = block[h.indices[order]], place[h.indices[order]]
    # A turn is read off an edge that is alone in its block, since two diagonals look alike.
    twin = (np.diff(blocks) == 0) & (np.diff(rows) == 0)
    alone = ~(np.append(twin, False) | np.append(False, twin))
    anchors = np.maximum.reduceat(np.arange(h.nnz) + h.nnz * alone, h.indptr[:-1]) % h.nnz
    turns = places[anchors]
    hashes = _hashes(blocks * size + (places - turns[rows]) % size, h.indptr)
    _, first, inverse = np.unique(hashes, return_index=True, return_inverse=True)
    return first[inverse], turns


def layer_order(code: Code) -> Numbers:
    """The rows of H that are not empty: in their order, or circulant by circulant if there are any.

    A row of circulants keeps its order too, unless one of its blocks holds two diagonals. Its
    checks then share bits, and those that go into one vector must come together.
    """
    checks, found = np.flatnonzero(np.diff(code.h.indptr)), find_circulants(code)
    if found is None:
        return checks
    h, (block, place) = code.h[checks], found.places(code.n)
    layer, turns = orbits(h, block, place, found.size)
    by_block = scipy.sparse.csr_array((h.data, block[h.indices], h.indptr), copy=True)
    by_block.sum_duplicates()
    j = (turns - turns[layer]) % found.size * (np.diff(by_block.indptr) < np.diff(h.indptr))
    fine, coarse = (j % (found.size // found.lanes(most)) for most in (16, 64))
    return checks[np.lexsort((j, fine, coarse, layer))]
