"""The built-in codes: each family's names, and the keys that it takes."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from ..core.errors import InputError, spelling, unknown
from ..core.settings import Count, settings
from ..core.settings import Fraction as Share
from .ar4ja import AR4JA_CODES, ar4ja
from .draft import Draft
from .dvb import DVB_CODES, LENGTHS, dvb
from .files.arrays import from_array
from .lifting import lift_protograph
from .limits import check_size
from .matrix import from_ones
from .peg import column_degrees, peg_matrix
from .regular import gallager_matrix, regular_matrix
from .standards import WIFI_CODES, nr, nr_base_graph, nr_crc_bits, nr_lifting, nr_message_bits, wifi

Seed = Annotated[int, Field(ge=0, lt=2**32)]
Small = Annotated[int, Field(ge=0, le=2**20)]


@settings
class NoKeys:
    pass


@settings
class SeedKeys:
    seed: Seed = 1


@settings
class PegKeys:
    n: Count
    checks: Count
    degrees: dict[int | str, Share]
    perspective: Literal["node", "edge"] = "node"
    seed: Seed = 1


@settings
class QcKeys:
    lifting: Count
    shifts: tuple[tuple[int, ...], ...] | None = None
    protograph: tuple[tuple[Small, ...], ...] | None = None
    seed: Seed = 1


@settings
class RateMatchingKeys:
    k: Count | None = None
    n: Count | None = None
    rate: float | str | None = None

    def sent(self, k: int) -> int | None:
        """The bits to send for k information bits, if n or the rate says."""
        if self.rate is None:
            return self.n
        if self.n is not None:
            raise InputError("give either n or rate, not both")
        rate = re.fullmatch(r"\d{1,9}/[1-9]\d{0,8}|0?\.\d{1,20}", str(self.rate).replace(" ", ""))
        if rate is None or not 0 < Fraction(rate[0]) < 1:
            raise InputError(f'rate = {self.rate!r}: should be between 0 and 1, as 0.5 or "2/3"')
        return round(k / Fraction(rate[0]))


@settings
class NrKeys(RateMatchingKeys):
    payload: Count | None = None
    base_graph: Literal[1, 2] | None = None


@settings
class DvbKeys:
    bch: bool = False


@settings
class UncodedKeys:
    n: Count = 2520  # whole symbols of 1 to 10 bits


def _regular(keys: SeedKeys, column_weight: str, row_weight: str, n: str) -> Draft:
    return Draft(regular_matrix(int(column_weight), int(row_weight), int(n), keys.seed))


def _gallager(keys: SeedKeys, column_weight: str, row_weight: str, n: str) -> Draft:
    return Draft(gallager_matrix(int(column_weight), int(row_weight), int(n), keys.seed))


def _peg(keys: PegKeys) -> Draft:
    check_size(keys.checks, keys.n)
    if keys.checks >= keys.n:
        raise InputError(f"checks = {keys.checks} must be below n = {keys.n}")
    for degree in keys.degrees:
        if not re.fullmatch(r"[1-9]\d{0,5}", str(degree)):
            raise InputError(f"degrees maps each column degree to a fraction; {degree!r} is none")
    fractions = {int(degree): fraction for degree, fraction in keys.degrees.items()}
    degrees = column_degrees(fractions, keys.n, of_edges=keys.perspective == "edge")
    return Draft(peg_matrix(degrees, keys.checks, keys.seed))


def _qc(keys: QcKeys) -> Draft:
    if (keys.shifts is None) == (keys.protograph is None):
        raise InputError("give either shifts, or a protograph whose shifts are to be drawn")
    if keys.protograph is None:
        return from_array(keys.shifts, keys.lifting, transpose=False)
    if len({len(row) for row in keys.protograph}) != 1:
        raise InputError("the protograph needs rows of equal length")
    return Draft(lift_protograph(np.array(keys.protograph, np.int64), keys.lifting, keys.seed))


def _wifi(keys: NoKeys, length_and_rate: str) -> Draft:
    return wifi(length_and_rate)


def _dvb(keys: DvbKeys, name: str) -> Draft:
    return dvb(name, bch=keys.bch)


def _ar4ja(keys: NoKeys, k: str, rate: str) -> Draft:
    return ar4ja(int(k), rate)


def _uncoded(keys: UncodedKeys) -> Draft:
    """One check on no bits, which every word satisfies."""
    return Draft(from_ones((), (), (1, keys.n)))


def _nr(keys: NrKeys) -> Draft:
    if keys.k and keys.payload:
        raise InputError("give either payload, the bits before the CRC, or k, those after it")
    k = keys.payload + nr_crc_bits(keys.payload) if keys.payload else keys.k
    if k is None or (n := keys.sent(k)) is None:
        raise InputError(
            "give k (with the CRC) or payload (without it), and either n (the bits sent) or rate"
        )
    base_graph = keys.base_graph or nr_base_graph(keys.payload or k, k, n)
    if keys.k and not keys.base_graph and base_graph != nr_base_graph(k - 16, k, n):
        warnings.warn(
            f"5g-nr: k = {k} picks base graph 1, but the standard goes by the bits before the CRC,"
            f" and payload = {k - 16} picks graph 2; give that, or base_graph = 1",
            stacklevel=2,
        )
    return nr(base_graph, nr_lifting(base_graph, k), k, n)


def _nr_graph(keys: RateMatchingKeys, base_graph: str, z: str) -> Draft:
    k = keys.k or nr_message_bits(int(base_graph), int(z))
    return nr(int(base_graph), int(z), k, keys.sent(k))


@dataclass(frozen=True)
class Family:
    """Names that match `pattern` are built by `build(keys, *groups)`."""

    pattern: str
    keys: type
    build: Callable[..., Draft]
    examples: list[str]
    summary: str


_WEIGHTS_AND_LENGTH = r"-(\d{1,9})-([1-9]\d{0,8})-(\d{1,18})"

FAMILIES = [
    Family(
        "regular" + _WEIGHTS_AND_LENGTH,
        SeedKeys,
        _regular,
        ["regular-3-6-4000"],
        "random, without 4-cycles; any column weight, row weight and length",
    ),
    Family(
        "gallager" + _WEIGHTS_AND_LENGTH,
        SeedKeys,
        _gallager,
        ["gallager-3-6-1200"],
        "Gallager's construction, as in pyldpc; any weights and length",
    ),
    Family("peg", PegKeys, _peg, ["peg"], "progressive edge growth, from n, checks and degrees"),
    Family("qc", QcKeys, _qc, ["qc"], "quasi-cyclic, from lifting and shifts or a protograph"),
    Family(
        rf"802\.11n-({'|'.join(WIFI_CODES)})",
        NoKeys,
        _wifi,
        [f"802.11n-{code}" for code in WIFI_CODES],
        "IEEE 802.11n",
    ),
    Family("5g-nr", NrKeys, _nr, ["5g-nr"], "5G NR, from payload or k, and n or rate"),
    Family(
        r"5g-bg([12])-(\d{1,9})",
        RateMatchingKeys,
        _nr_graph,
        ["5g-bg1-384", "5g-bg2-384"],
        "a 5G NR base graph, at any of its 51 lifting sizes",
    ),
    Family(f"({'|'.join(DVB_CODES)})", DvbKeys, _dvb, DVB_CODES, "DVB-S2 and DVB-S2X"),
    Family(
        "ar4ja-(1024|4096|16384)-(1/2|2/3|4/5)",
        NoKeys,
        _ar4ja,
        AR4JA_CODES,
        "CCSDS AR4JA, punctured",
    ),
    Family("uncoded", UncodedKeys, _uncoded, ["uncoded"], "no code, in frames of n bits"),
]


_EXAMPLES = [name for family in FAMILIES for name in family.examples]
_ALIASES = {
    **{name: name for name in _EXAMPLES},
    **{f"ccsds-{name}": name for name in AR4JA_CODES},
    **{name.replace("normal-", ""): name for name in DVB_CODES},
    **{name.replace(size, str(n)): name for name in DVB_CODES for size, n in LENGTHS.items()},
}


def find_family(name: str) -> tuple[Family, tuple[Any, ...]] | None:
    """The family that has this name, however it is typed, and the numbers in the name."""
    if listed := spelling(name, _ALIASES):
        name = _ALIASES[listed]
    name = re.sub(r"^5g-?bg-?", "5g-bg", re.sub(r"[-_\s]+", "-", name.lower()))
    name = re.sub(r"^(regular|gallager)-?", r"\1-", name)
    for family in FAMILIES:
        if match := re.fullmatch(family.pattern, name):
            return family, match.groups()
    return None


def looks_like_name(text: str) -> bool:
    """Whether this is meant as a standard's code, although it has a dot or a slash."""
    return bool(re.fullmatch(r"(?i)(802\.|dvb|ar4ja|ccsds)[-\w ]*(/\d+)?", text))


def unknown_code(name: str) -> str:
    """A name that begins as a standard's does gets that standard's codes."""
    start = name.lower()[:3]
    alike = [other for other in _EXAMPLES if other.startswith(start)]
    return unknown("code", name, alike if looks_like_name(name) and alike else _EXAMPLES)
