"""Reading files as people save them: any common encoding or line ending, gzipped or not."""

import codecs
import gzip
import io
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError, located

MAX_BYTES = 2**29

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | os.PathLike[str], limit: int = MAX_BYTES) -> str:
    """The text of a file of at most `limit` bytes, with every line ending as a line feed."""
    data = read_bytes(path, limit)
    try:
        return decode(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_bytes(path: str | os.PathLike[str], limit: int = MAX_BYTES) -> bytes:
    """The content of a file of at most `limit` bytes, unpacked if it is gzipped.

    A gzip stream may unpack to a quarter of that, so that a small file is never a large cost.
    """
    too_large = InputError(f"the content is larger than the limit of {limit >> 20} MiB")
    with located(str(path)), readable(), Path(path).open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        if size > limit:
            raise too_large
        data = file.read(size or limit + 1)
        if len(data) > limit:  # a pipe has no size to check beforehand
            raise too_large
        return gunzip(data, limit // 4) if data.startswith(b"\x1f\x8b") else data


def gunzip(data: bytes, limit: int) -> bytes:
    """What a gzip stream unpacks to, if that is at most `limit` bytes."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            size = 0
            while chunk := stream.read(2**20):  # measure first, keeping nothing
                size += len(chunk)
                if size > limit:
                    raise InputError(
                        f"this gzip stream unpacks to more than the limit of {limit >> 20} MiB;"
                        " if that is right, unpack it first"
                    )
            stream.seek(0)
            return stream.read()
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"the gzip stream is damaged or cut short ({error})") from None


@contextmanager
def readable() -> Iterator[None]:
    """Turn the system's refusal to read a file into an InputError."""
    try:
        yield
    except FileNotFoundError:
        raise InputError("there is no such file") from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror or error})") from None


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, or failing those from the Western Windows code page."""
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        if encoding:
            raise InputError("this is not a text file, or it is cut short") from None
        # Legacy code pages agree on ASCII, which is all that numbers and keys use.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("this is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").removesuffix("\x1a")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
