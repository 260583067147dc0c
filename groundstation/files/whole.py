"""Writes a file whole or not at all."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from groundstation.errors import UserError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a draft to write, which then takes the file's place. A failure leaves the old file as it was."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        yield draft
        with draft.open("rb+") as file:
            sync(file.fileno())
        draft.replace(path)
    except OSError as error:
        reason = (
            "its folder does not exist" if not path.absolute().parent.is_dir() else error.strerror or error
        )
        raise UserError(f"Cannot save {path}: {reason}.") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def sync(descriptor: int) -> None:
    """Waits until the file is on the disk. On macOS, fsync stops at the drive's cache."""
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # network drives lack it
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
