"""Names, locks and writes recording files. An existing recording is never overwritten."""

import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from groundstation.archive.journal import journal_path
from groundstation.archive.writer import RecordingWriter
from groundstation.errors import UserError
from groundstation.files import folders
from groundstation.files.atomic_write import patiently, sync_folder
from groundstation.processing.pipeline import Pipeline


class InUse(UserError):
    pass


class CannotWrite(UserError):
    pass


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Keeps other processes from writing or recovering `path`. The lock dies with its process."""
    lock = FileLock(beside(real_path(path), ".lock"), blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InUse(f"{path} is still being recorded. Use `attach` to see it, or stop its station.") from None
    except OSError as error:
        raise CannotWrite(f"Cannot write {path}: {error.strerror}.") from error
    except NotImplementedError:
        raise CannotWrite(f"Cannot write {path}: its file system has no locks. Use a local disk.") from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows keeps an open file, and deletes it on release
            Path(lock.lock_file).unlink()
        lock.release()


@contextmanager
def claim(path: Path | None, label: str = "session", is_dated: bool = True) -> Iterator[Path]:
    """Reserves a name that nothing has yet: `path`, or else one in the recordings folder."""
    if path is not None:
        if not path.absolute().parent.is_dir():
            raise UserError(f"Cannot write {path}: the folder {path.parent} does not exist.")
        with exclusive(path):
            if path.exists() or journal_path(path).exists():
                raise UserError(f"{path} already exists, and is never overwritten. Choose another name.")
            yield path.absolute()
        return
    stem = f"{time.strftime('%Y-%m-%d_%H-%M-%S')}_{label}" if is_dated else label
    for number in count(1):
        candidate = folders.recordings_folder() / f"{stem}{f'_{number}' if number > 1 else ''}.h5"
        claimed = False
        try:
            with exclusive(candidate):
                claimed = not (candidate.exists() or journal_path(candidate).exists())
                if claimed:
                    yield candidate
                    return
        except InUse:
            if claimed:
                raise


def write_recording(path: Path, pipeline: Pipeline, steps: Iterable[object]) -> None:
    """Records what `steps` feeds to the pipeline. The file appears complete or not at all."""
    partial = beside(path, ".partial")
    try:
        partial.unlink(missing_ok=True)
        writer = RecordingWriter(partial, pipeline.history)
        try:
            for _ in steps:
                writer.save()
            pipeline.finish()
            writer.finish()
        finally:
            writer.close()
        if writer.has_lost_rows:
            raise OSError("the disk did not give back what was written")
        patiently(lambda: partial.replace(path))
        sync_folder(path.parent)
    except OSError as error:
        raise CannotWrite(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def real_path(path: Path) -> Path:
    """The lock and the journal lie beside the file itself, not beside a link to it."""
    return Path(os.path.realpath(path)) if path.is_symlink() else path


def beside(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)
