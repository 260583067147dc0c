"""Writes a file whole or not at all."""

import os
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
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        reason = (
            "its folder does not exist" if not path.absolute().parent.is_dir() else error.strerror or error
        )
        raise UserError(f"Cannot save {path}: {reason}.") from error
    finally:
        with suppress(OSError):
            draft.unlink()
