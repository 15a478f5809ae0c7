"""Signs that a user's matrix is a valid code, but not the one that they mean."""

import functools

import numpy as np

from .code import Code
from .matrix import Indices, Matrix
from .standards import nr, nr_message_bits

_NR_CORE_ROWS = 4


def doubts(code: Code) -> list[str]:
    found = [_generator(code), _unchecked(code)]
    if not code.punctured.size:
        found += [_unpunctured_nr(code.h), _unpunctured_ar4ja(code.h)]
    return [doubt for doubt in found if doubt]


def _degrees(h: Matrix) -> Indices:
    return np.bincount(h.indices, minlength=h.shape[1])


def _unchecked(code: Code) -> str | None:
    free = np.setdiff1d(np.flatnonzero(_degrees(code.h) == 0), code.shortened)
    if not free.size or not code.h.nnz:
        return None
    return f"{free.size} of the {code.n} bits are in no check, the first in column {free[0]}"


def _generator(code: Code) -> str | None:
    """A generator is usually [I | P], and H [P | I]. An LDPC code's generator is dense."""
    h, (rows, n) = code.h, code.h.shape
    degrees = _degrees(h)
    if not 2 < rows < n:
        return None
    left, right = (
        (degrees[at : at + rows] == 1).all() and h[:, at : at + rows].diagonal().all()
        for at in (0, n - rows)
    )
    heavy = degrees[degrees > 1]
    if left and not right:
        sign = "starts with an identity, [I | P]"
    elif rows >= 32 and heavy.size and heavy.mean() > max(rows / 5, 10):
        sign = "is dense"
    else:
        return None
    return (
        f"the matrix {sign}, so it looks like the generator of a ({n}, {rows}) code; it is read as"
        f" the parity-check matrix of a ({n}, {code.k}) code, so if it is a generator, give H"
    )


def _blocks(h: Matrix, z: int) -> set[tuple[int, int]]:
    rows, columns = h[: _NR_CORE_ROWS * z].nonzero()
    return set(zip((rows // z).tolist(), (columns // z).tolist(), strict=True))


@functools.cache
def _nr_core(base_graph: int) -> set[tuple[int, int]]:
    return _blocks(nr(base_graph, 2, nr_message_bits(base_graph, 2), None).h, 2)


def _unpunctured_nr(h: Matrix) -> str | None:
    checks, n = h.shape
    for graph in (1, 2):
        z, rest = divmod(n - checks, nr_message_bits(graph, 1))
        if not rest and 1 <= z <= 384 and _blocks(h, z) == _nr_core(graph):
            return (
                f"this is 5G NR base graph {graph}, whose first {2 * z} bits the standard never"
                f' sends; here they are sent, so set punctured = "0-{2 * z - 1}" (--punctured), or'
                f" use the built-in 5g-bg{graph}-{z if z > 1 else 'Z'}"
            )
    return None


def _unpunctured_ar4ja(h: Matrix) -> str | None:
    """Its protograph has three checks, bits of degrees 1, 2, 3, 3 and 6, and any others of 4."""
    checks, n = h.shape
    size, degrees = checks // 3, _degrees(h)
    expected = [0, size, size, 2 * size, n - 5 * size, 0, size]
    columns = np.flatnonzero(degrees == 6)
    if checks % 3 or np.bincount(degrees).tolist() != expected or np.ptp(columns) >= size:
        return None
    return (
        f"this is an AR4JA code, whose {size} bits of degree 6 the standard never sends; here they"
        f' are sent, so set punctured = "{columns[0]}-{columns[-1]}" (--punctured)'
    )
