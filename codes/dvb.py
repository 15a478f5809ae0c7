"""The LDPC codes of DVB-S2 and DVB-S2X (ETSI EN 302 307-1 and -2)."""

import numpy as np
from numpy.typing import NDArray

from .draft import Draft
from .matrix import from_ones
from .outer import OuterCode
from .tables import table_section

GROUP = 360
LENGTHS = {"normal": 64800, "short": 16200}

_S2_RATES = "1/4 1/3 2/5 1/2 3/5 2/3 3/4 4/5 5/6 8/9"
_RATES = {
    ("dvb-s2", "normal"): _S2_RATES + " 9/10",
    ("dvb-s2", "short"): _S2_RATES,
    ("dvb-s2x", "normal"): "13/45 9/20 11/20 26/45 28/45 23/36 25/36 13/18 7/9 90/180 96/180"
    " 100/180 104/180 116/180 124/180 128/180 132/180 135/180 140/180 154/180 18/30 20/30 22/30",
    ("dvb-s2x", "short"): "11/45 4/15 14/45 7/15 8/15 26/45 32/45",
}
DVB_CODES = [
    f"{part}-{frame}-{rate}" for (part, frame), rates in _RATES.items() for rate in rates.split()
]
# The BCH code corrects 12 bits, but for these.
_FEWER_ERRORS = {
    "dvb-s2-normal-2/3": 10,
    "dvb-s2-normal-5/6": 10,
    "dvb-s2-normal-8/9": 8,
    "dvb-s2-normal-9/10": 8,
}


def accumulator_ones(
    addresses: NDArray[np.integer], groups: NDArray[np.integer], n: int, k: int, size: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The rows and columns of H's ones, from each address and its group of `size` message bits.

    Bit i of a group is in the checks (address + i q) mod (n − k), where q = (n − k) / size.
    Parity bit j is in the checks j and j + 1.
    """
    i, parity = np.arange(size), np.arange(n - k)
    rows = (addresses[:, None] + i * ((n - k) // size)) % (n - k)
    columns = groups[:, None] * size + i
    return (
        np.concatenate([rows.ravel(), parity, parity[1:]]),
        np.concatenate([columns.ravel(), k + parity, k + parity[:-1]]),
    )


def dvb(name: str, *, bch: bool) -> Draft:
    """One of DVB_CODES, with its outer code or without.

    The columns are in the standard's order. Its checks r + q·j are a layer of circulants for each
    r, and the rows go layer by layer. Within one, those that share a decoder's vector are together.
    """
    part, frame, rate = name.rsplit("-", 2)
    lines = table_section(f"{part}.txt", f"{frame}-{rate}")
    n, k = LENGTHS[frame], GROUP * len(lines)
    groups = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    addresses = np.array([address for line in lines for address in line])
    checks, columns = accumulator_ones(addresses, groups, n, k, GROUP)
    j, r = np.divmod(np.arange(n - k), (n - k) // GROUP)
    rows = np.argsort(np.lexsort((j, j % 24, j % 6, r)))
    t = _FEWER_ERRORS.get(name, 12)
    return Draft(
        from_ones(rows[checks], columns, (n - k, n)),
        message_positions=np.arange(k),
        outer=OuterCode(k, k - t * n.bit_length(), t) if bch else None,
    )
