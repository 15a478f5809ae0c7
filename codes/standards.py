"""The LDPC codes of IEEE 802.11n and of 5G NR."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..core.errors import InputError
from .draft import Draft
from .lifting import lift, lift_table
from .limits import check_size
from .matrix import from_ones, other_columns
from .tables import table_lines, table_section

WIFI_CODES = [f"{n}-{rate}" for n in (648, 1296, 1944) for rate in ("1/2", "2/3", "3/4", "5/6")]

# Each lifting size a * 2^j, and the set whose shifts it uses.
NR_LIFTINGS = dict(
    sorted(
        (a << j, index)
        for index, a in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
        for j in range(8)
        if a << j <= 384
    )
)
_NR_SHAPES = {1: (46, 68), 2: (42, 52)}
_NR_CORE_ROWS = 4


def wifi(length_and_rate: str) -> Draft:
    """One of WIFI_CODES."""
    rows = table_section("802.11n.txt", length_and_rate)
    z = int(length_and_rate.split("-")[0]) // 24
    return Draft(lift_table(np.array(rows, np.int64), z))


def nr_message_bits(base_graph: int, z: int) -> int:
    """The information bits of a base graph at lifting size z, without fillers."""
    rows, columns = _NR_SHAPES[base_graph]
    return (columns - rows) * z


def nr_crc_bits(payload: int) -> int:
    """The CRC that a transport block gets (TS 38.212, section 7.2.1)."""
    return 16 if payload <= 3824 else 24


def nr_base_graph(payload: int, k: int, n: int) -> int:
    """The base graph that section 7.2.2 picks for a payload whose k bits are sent as n."""
    return 2 if payload <= 292 or (payload <= 3824 and 100 * k <= 67 * n) or 4 * k <= n else 1


def nr_lifting(base_graph: int, k: int) -> int:
    """The smallest lifting size that the standard allows for k information bits."""
    blocks = 22 if base_graph == 1 else 10 if k > 640 else 9 if k > 560 else 8 if k > 192 else 6
    if k > blocks * 384:
        raise InputError(
            f"k = {k} is more than one code block of base graph {base_graph} holds ({blocks * 384})"
        )
    return min(z for z in NR_LIFTINGS if blocks * z >= k)


def nr(base_graph: int, z: int, k: int, n: int | None) -> Draft:
    """The code that sends k bits as n, at redundancy version 0. Without n, all parity is sent.

    The first 2z bits are punctured and the fillers shortened. A parity bit beyond the core that is
    not sent tells the decoder nothing, so it is left out of H together with its check.
    Beyond all the parity, the circular buffer repeats.
    """
    if z not in NR_LIFTINGS:
        raise InputError(
            f"{z} is not a 5G lifting size; choose from {', '.join(map(str, NR_LIFTINGS))}"
        )
    base, systematic = _NR_SHAPES[base_graph], nr_message_bits(base_graph, z)
    if k > systematic:
        raise InputError(
            f"k = {k}, but at lifting size {z} this base graph holds {systematic} bits"
        )
    sent_message = max(k - 2 * z, 0)
    longest = sent_message + base[0] * z
    n = longest if n is None else n
    if n <= k:
        raise InputError(f"k = {k} bits must be sent as {k + 1} or more, not as {n}")
    if n > longest:
        return _repeated(nr(base_graph, z, k, longest), z, n - longest)
    table = np.array([line.split() for line in table_lines(f"5g-bg{base_graph}.txt")], np.int64)
    h = lift(table[:, 0], table[:, 1], table[:, 2 + NR_LIFTINGS[z]], base, z)
    sent_parity = n - sent_message
    checks = max(sent_parity, _NR_CORE_ROWS * z)
    unsent_parity = systematic + np.arange(sent_parity, checks)
    return Draft(
        h[:checks, : systematic + checks],
        punctured=np.concatenate([np.arange(min(2 * z, k)), unsent_parity]),
        shortened=np.arange(k, systematic),
        message_positions=np.arange(k),
    )


def _repeated(draft: Draft, z: int, count: int) -> Draft:
    """`draft` with `count` more bits, which go through its sent bits again and again.

    A copy is a new column, tied to its original by a check of two. Copies come in whole blocks of
    z, so that H stays quasi-cyclic, and those that are not sent are punctured.
    """
    checks, n = draft.h.shape
    check_size(checks + count, n + count)
    sent = other_columns(n, draft.punctured, draft.shortened)
    lap, place = np.divmod(np.arange(count), sent.size)
    wanted = lap * n + sent[place]
    copies = (np.unique(wanted // z)[:, None] * z + np.arange(z)).ravel()
    new = np.arange(copies.size)
    old = sparse.coo_array(draft.h)
    h = from_ones(
        np.concatenate([old.row, checks + new, checks + new]),
        np.concatenate([old.col, copies % n, n + new]),
        (checks + new.size, n + new.size),
    )
    unsent = n + np.flatnonzero(~np.isin(copies, wanted))
    return replace(draft, h=h, punctured=np.append(draft.punctured, unsent))
