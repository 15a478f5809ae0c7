"""I and Q in turn, as floats or integers, and whether some bytes can be of a given type."""

import math
import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from .stream import Region, Samples

# Endings, and names for --format. Those like `complex16s` count the bits of a whole sample.
RAW_NAMES = {
    name: names[0]
    for names in map(
        str.split,
        (
            "cf32 fc32 32fc cfile c64 raw iq complex complex64 float32 f32",
            "cf64 fc64 64fc c128 complex128 float64 f64",
            "cs8 ci8 sc8 8sc c8 s8 i8 complex16s int8",
            "cu8 uc8 u8 complex16u uint8",
            "cs16 ci16 sc16 16sc c16 s16 i16 complex32s int16",
            "cu16 uc16 u16 complex32u uint16",
            "cs32 ci32 sc32 s32 i32 int32",
            "cu32 u32 uint32",
        ),
    )
    for name in names
}

_LIKELY = ("cf32", "cs16", "cs8", "cu8", "cf64", "cf32_be", "cs16_be")
_PROBE = 2**14
_BLOCK = 64  # bytes over which a signal's power is taken to be steady
_WILD_FLOATS = {4: 8.0, 8: 7.25}  # costs at which sizes jump as no signal's do
_TEXT = re.compile(rb"(\xef\xbb\xbf)?[\t\n\r -~]{64,}")
_COMPRESSED = (b"\x1f\x8b\x08", b"\xfd7zXZ", b"BZh", b"\x28\xb5\x2f\xfd")


@dataclass(frozen=True)
class SampleType:
    """How each of I and Q is stored. Integers are scaled so that their full range is ±1."""

    kind: str  # as in NumPy: f, i or u
    width: int  # in bytes
    order: str = "<"
    zero: float = 0

    @classmethod
    def named(cls, name: str) -> "SampleType | None":
        """For one of RAW_NAMES, perhaps followed by _le or _be."""
        stem, _, order = name.partition("_")
        if stem not in RAW_NAMES or order not in ("", "le", "be"):
            return None
        kind, bits = RAW_NAMES[stem][1].replace("s", "i"), int(RAW_NAMES[stem][2:])
        zero = (2**bits - 1) / 2 if kind == "u" else 0
        return cls(kind, bits // 8, ">" if order == "be" else "<", zero)

    def __str__(self) -> str:
        kind = {"f": "float", "i": "int", "u": "uint"}[self.kind]
        return f"{'big-endian ' * (self.order == '>')}{kind}{8 * self.width}"

    def values(self, data: bytes) -> NDArray[Any]:
        if self.width != 3:
            return np.frombuffer(data, f"{self.order}{self.kind}{self.width}")
        octets = np.frombuffer(data, np.uint8).reshape(-1, 3)
        padded = np.pad(octets, ((0, 0), (1, 0) if self.order == "<" else (0, 1)))
        return np.asarray(padded.view(f"{self.order}i4").ravel() >> 8)

    def decode(self, data: bytes) -> NDArray[Any]:
        values = self.values(data)
        if self.kind == "f":
            return values.view(f"{self.order}c{2 * self.width}")
        scaled = values.astype(np.float32)
        scaled -= self.zero
        scaled *= 2.0 ** (1 - 8 * self.width)
        return scaled.view(np.complex64)


def interleaved(regions: Sequence[Region], form: SampleType) -> Samples:
    """The samples of these regions, one after another."""
    size = 2 * form.width
    check_whole(sum(region.size for region in regions), size)
    starts = [0, *accumulate(region.size for region in regions)]

    def fetch(first: int, stop: int) -> NDArray[Any]:
        at, end, pieces = first * size, stop * size, []
        while at < end:
            index = bisect_right(starts, at) - 1
            pieces.append(regions[index].read(at - starts[index], end - at))
            at += len(pieces[-1])
        return form.decode(b"".join(pieces))

    return Samples((starts[-1] // size,), fetch)


def check_whole(size: int, sample_size: int) -> None:
    if size == 0:
        raise InputError("the file is empty: there are no samples")
    if size % sample_size:
        raise InputError(
            f"the file is truncated: it ends {size % sample_size} bytes into sample"
            f" {size // sample_size} (counting from 0), and a sample takes {sample_size};"
            f" copy it again, or cut it to {size - size % sample_size} bytes"
        )


def doubt(region: Region, form: SampleType) -> str | None:
    """Why the bytes are plainly not of this type, if so.

    Read as the right type, a signal has a short description. Read as another, it looks random.
    """
    places = range(0, region.size, max(region.size // 64 * 16, _PROBE))[:4]
    data = b"".join(region.read(place, _PROBE) for place in places)
    data = data[: len(data) // _BLOCK * _BLOCK]
    if len(data) < 256 or not any(data):
        return None
    problem = f"the data does not look like {form} I and Q"
    if _TEXT.fullmatch(data) and b"\n" in data:
        return f"{problem}, but like text; read it with --format csv"
    own = _cost(data, form)
    wild = form.kind == "f"
    if wild and own < _WILD_FLOATS[form.width]:
        return None
    others = {
        name: other for name in _LIKELY if (other := SampleType.named(name)) and other != form
    }
    costs = {
        name: _cost(data, other) if _has_i(data, other) else math.inf
        for name, other in others.items()
    }
    best = min(costs, key=costs.__getitem__)
    # A loud signal is much like a quiet one of the other signedness.
    margin = 1 if form.width == others[best].width == 1 else 0.35
    # A noiseless constellation has too few values to judge by.
    varied = len(np.unique(form.values(data))) > (16 if form.width == 1 else 64)
    if data.startswith(_COMPRESSED) and own > 7.5:
        return f"{problem}, but like a compressed file; unpack it"
    if costs[best] < min(own - margin, 8) and (varied or wild):
        return f"{problem}, but like {others[best]}; read it with --format {best}"
    return f"{problem}; name its type with --format, such as cs16 or cu8" if wild else None


def _has_i(data: bytes, form: SampleType) -> bool:
    return bool(np.frombuffer(data, f"u{form.width}")[::2].any())


def _cost(data: bytes, form: SampleType) -> float:
    """Roughly the bits that each byte takes to describe, as part of a noisy signal."""
    if form.kind != "f":
        values = form.values(data).astype(np.int64) - math.ceil(form.zero)
        step = max(int(np.gcd.reduce(values)), 1)  # a converter's bits may be the high ones
        powers = np.mean((values / step).reshape(-1, _BLOCK // form.width) ** 2, axis=1)
        return float(np.log2(1 + math.tau * math.e * powers).mean()) / 2 / form.width
    mantissa, bits = (23, 31) if form.width == 4 else (52, 63)
    words = np.frombuffer(data, f"{form.order}i{form.width}") & (2**bits - 1)
    infinity = 2**bits - 2**mantissa
    # Zeros, infinities and the usual NaN say nothing of the type.
    words[(words == infinity) | (words == infinity + 2 ** (mantissa - 1))] = 0
    sizes = words.reshape(-1, 2).max(axis=1)
    jumps = abs(np.diff(sizes[sizes > 0] >> mantissa))
    return (mantissa + 2 + float(jumps.sum()) / max(len(jumps), 1)) / form.width
