"""One writer at a time, and files that are either the old content or the new."""

import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ...core.errors import InputError

PATIENCE_SECONDS = 10.0


class InUse(InputError):
    """The file cannot be replaced for now. On Windows, any program that has it open does that."""


def check_writable(path: Path) -> None:
    """Refuse an output that `replace` could not, or should not, write."""
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir():
            raise InputError(f"{path}: this is a folder; name a file to write")
        if not target.parent.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist; create it first")
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: this is not an ordinary file; choose another output")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path}: the file is read-only; choose another output")
        if not os.access(target.parent, os.W_OK):
            raise InputError(f"{path}: the folder is read-only; choose another output")
    except OSError as error:
        raise _unwritable(path, error) from None


@contextmanager
def writer_lock(path: Path) -> Iterator[None]:
    """Be the only writer of `path`. The system frees the lock when its holder dies."""
    check_writable(path)
    # The lock is on a file beside the results, because every checkpoint replaces those.
    lock_file = _beside(path, "lock")
    with ExitStack() as held:
        try:
            _lock(lock_file, held)
        except (TimeoutError, BlockingIOError):
            raise InputError(
                f"{path}: another run is writing this file; wait for it, or choose another output"
                " and merge the two later"
            ) from None
        except OSError as error:
            if isinstance(error, PermissionError) and lock_file.exists():
                raise InputError(
                    f"{path}: its lock file is another user's and cannot be read; if their run has"
                    f" ended, delete {lock_file}"
                ) from None
            raise _unwritable(path, error) from None
        try:
            yield
        finally:
            with suppress(OSError):
                lock_file.unlink()


def _lock(lock_file: Path, held: ExitStack) -> None:
    from filelock import FileLock

    try:
        # Open to all, as a killed run leaves it behind. The second lets that run's workers go.
        held.enter_context(FileLock(lock_file, timeout=1, mode=0o666))
    except PermissionError:
        if sys.platform == "win32":
            raise
        import fcntl

        # Another user's file. The same kind of lock can be had on it by one who may only read.
        fcntl.flock(held.enter_context(lock_file.open("rb")), fcntl.LOCK_EX | fcntl.LOCK_NB)


def replace(path: Path, content: bytes, *, wait: bool = True) -> None:
    with replacing(path, wait=wait) as file:
        file.write(content)


@contextmanager
def replacing(path: Path, *, wait: bool = True) -> Iterator[BinaryIO]:
    """A draft to write, which then takes the place of `path`. After any failure that is as it was.

    With `wait`, a program that holds the file open is given some seconds to close it.
    """
    target, draft = Path(os.path.realpath(path)), _beside(path, "part")
    try:
        draft.unlink(missing_ok=True)  # left by a writer that was killed
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _copy_access(target, draft)
        deadline = time.monotonic() + wait * PATIENCE_SECONDS
        while not _renamed(draft, target):
            if time.monotonic() >= deadline:
                raise InUse(
                    f"{path}: cannot be replaced, and is as it was; close any program that has it"
                    " open, or if it is another user's choose another output"
                )
            time.sleep(0.05)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _copy_access(target: Path, draft: Path) -> None:
    """The group, owner and mode, as far as this user may give them."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.chown(draft, -1, (old := target.stat()).st_gid)
            os.chown(draft, old.st_uid, -1)
    with suppress(OSError):
        shutil.copymode(target, draft)


def _renamed(draft: Path, target: Path) -> bool:
    try:
        draft.replace(target)
    except PermissionError:
        return False
    return True


def _beside(path: Path, suffix: str) -> Path:
    target = Path(os.path.realpath(path))
    return target.with_name(f".{target.name}.{suffix}")


def _unwritable(path: Path, error: OSError) -> InputError:
    kept = "; what it held before is untouched" if os.path.lexists(path) else ""
    return InputError(
        f"{path}: cannot be written ({error.strerror or error}){kept}. Free some space or choose"
        " another output, and run the command again"
    )
