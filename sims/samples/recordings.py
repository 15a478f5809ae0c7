"""SigMF recordings, as a pair of files or in an archive.

The `sigmf` package reads headers between captures as samples, and pairs an archive's last
metadata with its first data, so the few fields that place the samples are read here.
"""

import hashlib
import io
import json
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from ...core.errors import InputError, unknown
from ...core.npy import ZIP_MAGIC
from ...core.text import decode
from .raw import SampleType, interleaved
from .stream import MAX_BYTES, Region, Samples, bounded

PAIR = (".sigmf-meta", ".sigmf-data")
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")

_LONGEST_METADATA = 2**28
_PIECE = 2**22


def open_pair(path: Path) -> Samples:
    path = path.with_suffix(PAIR[0].upper() if path.suffix.isupper() else PAIR[0])
    if not path.exists():
        raise InputError(f"there is no such file as {path.name}, which describes the samples")

    def beside(name: str) -> Region | None:
        return Region.of(path.with_name(name)) if path.with_name(name).is_file() else None

    with _damage():
        return _open(Region.of(path), path.stem, beside)


def open_archive(file: Region, name: str | None) -> Samples:
    """`name` chooses among several recordings."""
    with _damage(), _members(file) as members:
        paths = [path for path in members if path.suffix == PAIR[0] and path.name[:2] != "._"]
        found = {path.stem: path for path in paths}
        if len(found) < len(paths):
            found = {str(path.with_suffix("")): path for path in paths}
        if not found:
            raise InputError("the archive is truncated, or it holds no .sigmf-meta file")
        if name is None and len(found) > 1:
            raise InputError(
                f"the archive holds the recordings {', '.join(found)}; choose one with --variable"
            )
        if name is not None and name not in found:
            raise InputError(unknown("recording", name, found))
        meta = found[name] if name is not None else paths[0]
        sets = [path for path in members if path.suffix == PAIR[1] and path.name[:2] != "._"]

        def beside(name: str) -> Region | None:
            alone = sets[0] if len(sets) == len(paths) == 1 else None
            path = meta.with_name(name) if meta.with_name(name) in members else alone
            return members[path]() if path else None

        return _open(members[meta](), meta.stem, beside)


@contextmanager
def _members(file: Region) -> Iterator[dict[PurePosixPath, Callable[[], Region]]]:
    """Each file of an archive: in its place if the archive is a plain tar, or else unpacked."""

    def unpack(opener: Callable[[Any], Any], member: Any) -> Region:
        return Region.of(bounded(opener(member), MAX_BYTES // 4))

    def place(member: tarfile.TarInfo) -> Region:
        if member.offset_data + member.size > file.size:
            raise InputError("the archive is truncated; copy it again")
        return file.part(member.offset_data, member.size)

    source = file.source
    with io.BytesIO(source) if isinstance(source, bytes) else source.open("rb") as stream:
        if file.read(0, 4) == ZIP_MAGIC:
            with zipfile.ZipFile(stream) as zipped:
                names = zipped.namelist()
                yield {PurePosixPath(name): partial(unpack, zipped.open, name) for name in names}
            return
        with tarfile.open(fileobj=stream) as tar:
            packed = partial(unpack, tar.extractfile)
            yield {
                PurePosixPath(member.name): partial(
                    place if tar.fileobj is stream and not member.issparse() else packed, member
                )
                for member in tar
                if member.isfile()
            }


def _open(meta: Region, stem: str, beside: Callable[[str], Region | None]) -> Samples:
    try:
        metadata = json.loads(decode(meta.whole(_LONGEST_METADATA)))
    except json.JSONDecodeError as error:
        raise InputError(f"the metadata is not valid JSON, or it is truncated ({error})") from None
    fields = metadata["global"]
    if (channels := _whole(fields, "core:num_channels", 1)) != 1:
        raise InputError(f"the recording has {channels} channels; save the one to use")
    form = _sample_type(fields["core:datatype"])
    name = fields.get("core:dataset") or stem + PAIR[1]
    if (data := beside(name)) is None:
        raise InputError(f"its samples belong in {name}, which is not beside it")
    captures, notes = metadata.get("captures") or [], metadata.get("annotations") or []
    # Sample numbers count from `core:offset`, though some writers count from the file's start.
    offset = _whole(fields, "core:offset")
    offsets = [
        offset if all(_whole(item, "core:sample_start") >= offset for item in items) else 0
        for items in (captures, notes)
    ]
    end = data.size - _whole(fields, "core:trailing_bytes")
    samples = interleaved(_segments(data, end, captures, offsets[0], 2 * form.width), form)
    if stated := fields.get("core:sha512"):
        _check_sum(data, stated, name)
    ends = (_whole(n, "core:sample_start") + _whole(n, "core:sample_count") for n in notes)
    if (needed := max(ends, default=0) - offsets[1]) > len(samples):
        raise InputError(
            f"the recording is truncated: it has {len(samples)} samples, and its annotations reach"
            f" to {needed}; copy it again"
        )
    return samples


def _sample_type(datatype: str) -> SampleType:
    match = re.fullmatch(r"([cr])(f32|f64|[iu](?:8|16|32))(_le|_be)?", datatype.strip().lower())
    if match is None:
        raise InputError(f"core:datatype is {datatype!r}, not a type such as cf32_le or ci16_le")
    if match[1] == "r":
        raise InputError(f"the samples are real-valued ({datatype}); give complex ones, I + jQ")
    kind, bits = match[2][0], int(match[2][1:])
    order = ">" if match[3] == "_be" else "<"
    return SampleType(kind, bits // 8, order, 2 ** (bits - 1) if kind == "u" else 0)


def _segments(data: Region, end: int, captures: Any, offset: int, size: int) -> list[Region]:
    """The bytes up to `end`, without the header that any capture may have before its samples."""
    regions, at, skipped = [], 0, 0
    for index, capture in enumerate(captures):
        if header := _whole(capture, "core:header_bytes"):
            start = (_whole(capture, "core:sample_start") - offset) * size + skipped if index else 0
            if start < at:
                raise InputError("the captures are not in the order of their core:sample_start")
            regions.append(data.part(at, start - at))
            at, skipped = start + header, skipped + header
    if at > end:
        raise InputError("the recording is truncated: its headers and trailer are not all there")
    return [*regions, data.part(at, end - at)]


def _check_sum(data: Region, stated: str, name: str) -> None:
    digest = hashlib.sha512()
    for start in range(0, data.size, _PIECE):
        digest.update(data.read(start, _PIECE))
    if digest.hexdigest() != stated.strip().lower():
        raise InputError(
            f"{name} is truncated or changed: it does not have the checksum that its metadata"
            " states; copy it again"
        )


def _whole(fields: Any, key: str, default: int = 0) -> int:
    value = fields.get(key, default)
    if not isinstance(value, int | float) or value < 0 or value % 1:
        raise InputError(f"{key} must be a whole number, not {value!r}")
    return int(value)


@contextmanager
def _damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"the SigMF metadata lacks the key {error}") from None
    except Exception as error:  # damage surfaces as almost any type
        reason = " ".join(str(error).split())[:200]
        raise InputError(f"the SigMF recording is damaged or truncated ({reason})") from None
