"""Writes a file whole or not at all."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from groundstation.errors import UserError

_IN_USE = (5, 32)  # Windows' errors for a file that is open: access denied, and sharing violation
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8)  # s


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a draft to write, which then takes the file's place. A failure leaves the old file as it was."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        yield draft
        with draft.open("rb+") as file:
            sync(file.fileno())
        patiently(lambda: draft.replace(path))
    except OSError as error:
        reason = (
            "its folder does not exist" if not path.absolute().parent.is_dir() else error.strerror or error
        )
        advice = " If another program has it open, close it there." if _is_in_use(error) else ""
        raise UserError(f"Cannot save {path}: {reason}.{advice}") from error
    finally:
        with suppress(OSError):  # it is gone if all went well; if not, the first error is the one to tell
            draft.unlink()


def patiently(change: Callable[[], object]) -> None:
    """Renames or deletes a file. Windows refuses while a reader or a virus scanner has it open."""
    for pause in _PAUSES:
        try:
            change()
            return
        except OSError as error:
            if not _is_in_use(error):
                raise
        time.sleep(pause)
    change()


def _is_in_use(error: OSError) -> bool:
    return getattr(error, "winerror", None) in _IN_USE


def sync(descriptor: int) -> None:
    """Waits until the file is on the disk. On macOS, fsync stops at the drive's cache."""
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # network drives lack it, and get the plain fsync
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """So that a new name outlasts a loss of power. Windows cannot open a folder, and needs no such call."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
