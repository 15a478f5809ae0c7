"""The envelope that every results file shares, and columns that are checked as they are read."""

import functools
import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.errors import InputError

FORMAT = "turbophase results"
FORMAT_VERSION = 2
KINDS = ("coded", "tracking")
MAX_DATASET_BYTES = 2**29

# Any other filter would make HDF5 load a library that the file names.
_FILTERS = {h5py.h5z.FILTER_FLETCHER32, h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE}


@functools.cache
def package_version() -> str:
    return version("turbophase")


def image(kind: str, fill: Callable[[h5py.File], None], needs: int = 1) -> bytes:
    """The bytes of a results file, built in memory so that HDF5 never meets a full disk.

    `needs` is the oldest version whose readers get this content right.
    """
    stream = io.BytesIO()
    # The 1.8 format has checksums on its metadata, and MATLAB reads it.
    with h5py.File(stream, "w", libver=("v108", "v108")) as file:
        file.attrs["format_version"] = needs
        # Strings of fixed length lie under those checksums; others would not.
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["kind"] = np.bytes_(kind)
        file.attrs["turbophase_version"] = np.bytes_(package_version())
        fill(file)
    return stream.getvalue()


@contextmanager
def opened(path: Path, kind: str | None = None) -> Iterator[h5py.File]:
    """A results file, for reading. Whatever goes wrong inside is reported as damage."""
    try:
        stream = path.open("rb")
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from None
    with stream:
        try:
            if stream.read(8) != b"\x89HDF\r\n\x1a\n":
                raise InputError(f"{path}: this is not a turbophase results file: it is not HDF5")
            with h5py.File(stream, "r") as file:
                _check_envelope(path, file, kind)
                yield file
        except (InputError, MemoryError):
            raise
        except Exception as error:
            raise InputError(
                f"{path}: the results file is damaged or cut short ({error}); restore it from a"
                " copy, or use another file"
            ) from None


def kind_of(path: Path) -> str:
    with opened(path) as file:
        return _attribute(file, "kind")


def write_numbers(group: h5py.Group, name: str, values: ArrayLike, dtype: Any) -> None:
    data = np.asarray(values, dtype)
    checksum = {"chunks": data.shape, "fletcher32": True} if data.size else {}
    group.create_dataset(name, data=data, **checksum)


def write_texts(group: h5py.Group, name: str, texts: Sequence[str]) -> None:
    """A column of UTF-8 strings, padded with zero bytes to the longest."""
    encoded = [text.encode(errors="replace") for text in texts]
    # Octave's `load` fails on any column that is marked as UTF-8.
    encoding = "ascii" if all(text.isascii() for text in encoded) else "utf-8"
    dtype = h5py.string_dtype(encoding, max(map(len, encoded), default=0) + 1)
    # HDF5 has no checksum for strings alone, but the one inside gzip serves.
    packed = {"chunks": (len(texts),), "compression": 1} if texts else {}
    group.create_dataset(name, data=np.array(encoded, dtype), **packed)


def read_numbers(group: h5py.Group, name: str, dtype: Any, ndim: int = 1) -> NDArray[Any]:
    return _read(group, name, "iuf", ndim).astype(dtype, casting="same_kind")


def read_texts(group: h5py.Group, name: str) -> list[str]:
    return [text.decode() for text in _read(group, name, "S", 1).tolist()]


def _read(group: h5py.Group, name: str, kinds: str, ndim: int) -> NDArray[Any]:
    dataset = group[name]
    if dataset.dtype.kind not in kinds or dataset.ndim != ndim:
        raise ValueError(f"{dataset.name} has the wrong type or shape")
    return np.asarray(dataset[()])


def _attribute(file: h5py.File, name: str) -> str:
    value = file.attrs[name] if name in file.attrs else ""  # noqa: SIM401 (get() hides damage)
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _check_envelope(path: Path, file: h5py.File, kind: str | None) -> None:
    if _attribute(file, "format") != FORMAT:
        raise InputError(f"{path}: this is an HDF5 file, but not a turbophase results file")
    stored, found = int(file.attrs["format_version"]), _attribute(file, "kind")
    if stored > FORMAT_VERSION or found not in KINDS:
        raise InputError(
            f"{path}: these results are of a newer format (version {stored}, kind {found!r}) than"
            f" turbophase {package_version()} reads (version {FORMAT_VERSION}); upgrade turbophase"
        )
    if kind is not None and found != kind:
        raise InputError(f"{path}: this file holds {found} results, and {kind} ones are needed")
    _check_self_contained(file)


def _check_self_contained(file: h5py.File) -> None:
    """Refuse links to other files, foreign filters, and arrays too large to load."""
    for item in _datasets(file, {file.id}):
        layout = item.id.get_create_plist()
        filters = {layout.get_filter(i)[0] for i in range(layout.get_nfilters())}
        if item.external or item.is_virtual or filters - _FILTERS:
            raise ValueError(f"{item.name} depends on something outside the file")
        if item.nbytes > MAX_DATASET_BYTES:
            raise ValueError(f"{item.name} is larger than {MAX_DATASET_BYTES >> 20} MiB")


def _datasets(group: h5py.Group, seen: set[object]) -> Iterator[h5py.Dataset]:
    """In stored order: on damage, HDF5 1.14 crashes the process as it visits or sorts names."""
    names: list[bytes] = []
    group.id.links.iterate(names.append, order=h5py.h5.ITER_NATIVE)
    for name in names:
        if group.id.links.get_info(name).type != h5py.h5l.TYPE_HARD:
            raise ValueError(f"{name!r} in {group.name} is a link")
        item = group[name]
        if isinstance(item, h5py.Dataset):
            yield item
        elif isinstance(item, h5py.Group) and item.id not in seen:
            seen.add(item.id)
            yield from _datasets(item, seen)
