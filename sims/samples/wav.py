"""Stereo WAV, with I on the left and Q on the right, and its large form RF64."""

import struct

from ...core.errors import InputError
from .raw import SampleType, interleaved
from .stream import Region, Samples

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
# What a recorder leaves as the length if it writes to a pipe, or never closes the file.
_UNKNOWN = (0, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF)
_MOST_CHUNKS = 1000


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def open_wav(file: Region) -> Samples:
    if not is_wav(head := file.read(0, 12)):
        raise InputError("this is not a WAV file; if it has no header, name its type with --format")
    order = ">" if head.startswith(b"RIFX") else "<"
    at, form, long_size = 12, None, 0
    for _ in range(_MOST_CHUNKS):
        chunk = file.read(at, 48)
        if len(chunk) < 8:
            break
        (size,), body = struct.unpack_from(f"{order}I", chunk, 4), chunk[8:]
        at += 8
        if chunk.startswith(b"ds64"):
            long_size = int.from_bytes(body[8:16], "little")
        elif chunk.startswith(b"fmt ") and min(size, len(body)) >= 16:
            form = _sample_type(body[:size].ljust(40, b"\0"), order)
        elif chunk.startswith(b"data") and form:
            length = _length(long_size or size, file.size - at, 2 * form.width)
            return interleaved([file.part(at, length)], form)
        at += size + size % 2
    raise InputError("the WAV header is damaged or truncated; copy the file again")


def _sample_type(body: bytes, order: str) -> SampleType:
    encoding, channels, _, _, block, _ = struct.unpack_from(f"{order}HHIIHH", body)
    if encoding == _EXTENSIBLE:
        (encoding,) = struct.unpack_from(f"{order}I", body, 24)
    if channels != 2:
        held = "is mono, so its samples are real" if channels == 1 else f"has {channels} channels"
        raise InputError(f"the WAV file {held}; give stereo, with I on the left and Q on the right")
    if encoding == _PCM and block == 2:
        return SampleType("u", 1, zero=128)
    if block in {_PCM: (4, 6, 8), _FLOAT: (8, 16)}.get(encoding, ()):
        return SampleType("i" if encoding == _PCM else "f", block // 2, order)
    raise InputError("the WAV file is compressed or damaged; save it as PCM or as floats")


def _length(stated: int, room: int, sample_size: int) -> int:
    if stated in _UNKNOWN and not 0 < stated <= room < 2**32:
        return room - room % sample_size
    if stated > room:
        raise InputError(
            f"the file is truncated: it is cut short after {room // sample_size} of its"
            f" {stated // sample_size} samples; copy it again"
        )
    return stated + (room - stated) // 2**32 * 2**32  # the field wraps round at 4 GiB
