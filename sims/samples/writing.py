"""Saving complex samples."""

import io
import os
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.errors import InputError
from ...receiver.tracking.base import checked_samples
from ..storage.atomic import check_writable, replace
from .raw import RAW_NAMES
from .recordings import PAIR
from .stream import LARGEST


def write_samples(
    path: str | os.PathLike[str], samples: ArrayLike, *, overwrite: bool = False
) -> None:
    """Write complex samples (symbols,) or (frames, symbols), as complex64, for `read_samples`.

    .cf32 and SigMF hold the frames one after another. A .mat file names them `samples`.
    """
    path, suffix = Path(path), Path(path).suffix.lower()
    if suffix not in (".npy", ".mat", ".sigmf", *PAIR) and RAW_NAMES.get(suffix[1:]) != "cf32":
        raise InputError(
            f"{path}: the name of a sample file to write must end in .npy, .cf32, .mat,"
            " .sigmf-meta, .sigmf-data or .sigmf"
        )
    targets = [path.with_suffix(ending) for ending in PAIR] if suffix in PAIR else [path]
    for target in targets:
        check_new(target, overwrite)
    values, stream = checked_samples(samples, LARGEST).astype("<c8"), io.BytesIO()
    if suffix in PAIR:
        replace(targets[1], values.tobytes())
        replace(targets[0], _recording(values).dumps().encode())
        return
    if suffix == ".npy":
        np.save(stream, values)
    elif suffix == ".mat":
        from scipy.io import savemat

        savemat(stream, {"samples": values})  # type: ignore[arg-type]
    elif suffix == ".sigmf":
        with TemporaryDirectory() as folder:
            stream.write(Path(_recording(values).archive(Path(folder, path.name))).read_bytes())
    else:
        stream.write(values.tobytes())
    replace(path, stream.getvalue())


def check_new(path: Path, overwrite: bool) -> None:
    """Refuse an output that cannot be written, or that exists and may not be replaced."""
    check_writable(path)
    if path.exists() and not overwrite:
        raise InputError(f"{path}: the file exists; choose another name, or ask to overwrite it")


def _recording(values: NDArray[Any]) -> Any:
    from sigmf import SigMFFile

    recording = SigMFFile(global_info={"core:datatype": "cf32_le", "core:recorder": "turbophase"})
    recording.set_data_file(data_buffer=io.BytesIO(values.tobytes()))
    recording.add_capture(0)
    return recording
