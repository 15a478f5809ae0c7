"""Files of information bits: .npy, .txt and .bin."""

import io
import re
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.errors import InputError, located
from ...core.npy import parse_npy
from ...core.text import MAX_BYTES, read_bytes, read_text, readable

Bits: TypeAlias = NDArray[np.uint8]

_SURE = 64  # bytes, enough to tell their kind
_SEPARATORS = r"\s,;\"'\[\]"
# A bit as numpy.savetxt, MATLAB and spreadsheets write it, such as 1.000e+00.
_DECIMAL = re.compile(r"(?<![\w.])([01])(?=[.eE])(?:\.0*)?(?:[eE][+-]?0+)?(?![\w.])")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A).*")  # but not a spreadsheet's #VALUE! or #N/A
_STRAY = re.compile(f"[^01{_SEPARATORS}]")


def bits_format(path: Path) -> str:
    suffix = path.suffix.lower()
    if suffix not in (".npy", ".txt", ".csv", ".bin"):
        raise InputError(
            f"{path}: the name of a file of bits must end in .npy, in .txt or .csv (zeros and"
            " ones) or in .bin (eight bits to a byte, or one)"
        )
    return suffix


def read_bits(path: Path, k: int, *, pad: bool = False) -> Bits:
    """The messages (frames, k) in a file."""
    suffix = bits_format(path)
    if suffix == ".bin":
        values = _unpacked(path, k)
    elif suffix == ".npy":
        data = read_bytes(path)
        with located(str(path)):
            values = parse_npy(data)
    else:
        text = read_text(path)
        with located(str(path)):
            values = _parsed(text, k)
    with located(str(path)):
        return as_messages(values, k, pad=pad)


def as_messages(bits: ArrayLike, k: int, *, pad: bool = False) -> Bits:
    """A matrix (frames, k), or one run of bits cut into that. `pad` fills its end with zeros."""
    try:
        values = np.asarray(bits)
    except ValueError:
        raise InputError(f"the rows of bits differ in length; a frame carries {k}") from None
    if values.size == 0:
        raise InputError("there are no bits")
    if values.dtype.kind not in "biuf" or not ((values == 0) | (values == 1)).all():
        raise InputError("the bits must be zeros and ones; numpy.unpackbits turns bytes into those")
    if values.size not in values.shape and values.shape[1:] != (k,):
        raise InputError(_wrong_shape(values.shape, k))
    missing = -values.size % k
    if missing and not pad:
        raise InputError(
            f"there are {values.size} bits, and a frame carries {k}, so the last frame lacks"
            f" {missing}; add them, or fill it with zeros by --pad (pad=True)"
        )
    return np.pad(values.astype(np.uint8).ravel(), (0, missing)).reshape(-1, k)


def serialise_bits(path: Path, messages: Bits) -> bytes:
    """The content of a file of this name."""
    suffix = bits_format(path)
    if suffix == ".bin":
        return np.packbits(messages).tobytes()
    if suffix == ".npy":
        stream = io.BytesIO()
        np.save(stream, messages)
        return stream.getvalue()
    frames, k = messages.shape
    step = 2 if suffix == ".csv" else 1
    lines = np.full((frames, step * (k - 1) + 2), ord(","), dtype=np.uint8)
    lines[:, :-1:step], lines[:, -1] = messages + ord("0"), ord("\n")
    return lines.tobytes()


def _wrong_shape(shape: tuple[int, ...], k: int) -> str:
    fix = ": the frames seem to be in columns, so transpose it" if shape[:1] == (k,) else ""
    return f"the bits have the shape {shape}; it must be (frames, {k}){fix}"


def _unpacked(path: Path, k: int) -> Bits:
    # Not `read_bytes`: a payload that is itself gzipped must be sent as it is.
    with located(str(path)), readable(), path.open("rb") as file:
        data = file.read(MAX_BYTES // 8 + 1)
    if len(data) > MAX_BYTES // 8:
        raise InputError(f"{path}: the file is larger than {MAX_BYTES >> 23} MiB; split it")
    octets = np.frombuffer(data, np.uint8)
    if _one_to_a_byte(octets, k):
        return octets
    if len(data) >= min(k, _SURE) >= 16 and not data.strip(b"01\r\n"):
        with located(str(path)):
            return _parsed(data.decode(), k)
    bits = np.unpackbits(octets)
    whole = len(bits) // k * k
    only_filling = whole and len(bits) - whole < 8 and not bits[whole:].any()
    return bits[:whole] if only_filling else bits


def _one_to_a_byte(octets: Bits, k: int) -> bool:
    """As GNU Radio and `tofile` write bits. Packed ones would hardly ever look like this."""
    if len(octets) < 16 or octets.max() != 1:
        return False
    return len(octets) % k == 0 or bool(len(octets) >= _SURE and octets.mean() > 0.1)


def _parsed(text: str, k: int) -> Bits:
    text = _DECIMAL.sub(r"\1", _COMMENT.sub("", text))
    if stray := _STRAY.search(text):
        line = text.count("\n", 0, stray.start()) + 1
        raise InputError(
            f"line {line} has {stray[0]!r}; write only zeros and ones, and # before a comment"
        )
    characters = np.frombuffer(text.encode(), np.uint8)
    is_bit = (characters | 1) == ord("1")
    lines = [line.count("0") + line.count("1") for line in text.split("\n")]
    # Lines may be wrapped anyhow, but where most are frames, an odd one would shift the rest.
    filled = [(number, count) for number, count in enumerate(lines, 1) if count]
    if len(filled) == k > 1 and 1 < filled[0][1] != k and lines.count(filled[0][1]) == k:
        raise InputError(_wrong_shape((k, filled[0][1]), k))
    if 2 * lines.count(k) >= len(filled):
        for number, count in filled[:-1]:
            if count != k:
                raise InputError(f"line {number} has {count} bits, and a frame carries {k}")
    return np.asarray(characters[is_bit] & 1)
