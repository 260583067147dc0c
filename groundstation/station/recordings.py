"""Creates, guards, recovers and opens recording files."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import msgspec
from filelock import FileLock, Timeout

from groundstation.archive.event_check import checked
from groundstation.archive.journal import Acted, JournalReader, Logged, Opening, Record, journal_path
from groundstation.archive.reader import Recording, session_of
from groundstation.archive.writer import RecordingWriter
from groundstation.commanding.ledger import Ledger
from groundstation.errors import UserError
from groundstation.files import places
from groundstation.files.whole import sync_folder
from groundstation.station.pipeline import Pipeline
from groundstation.telemetry.events import Event
from groundstation.telemetry.frames import Frames

_TOGETHER, _MOST_TOGETHER = 1.0, 8000  # s, and messages


class InUse(UserError):
    pass


class CannotWrite(UserError):
    pass


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Keeps other processes from writing or recovering `path`. The lock dies with its process."""
    lock = FileLock(_beside(_real(path), ".lock"), blocking=False)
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
        candidate = places.recordings_folder() / f"{stem}{f'_{number}' if number > 1 else ''}.h5"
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


def write_whole(path: Path, pipeline: Pipeline, steps: Iterable[object]) -> None:
    """Records what `steps` feeds to the pipeline. The file appears complete or not at all."""
    partial = _beside(path, ".partial")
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
        partial.replace(path)
        sync_folder(path.parent)
    except OSError as error:
        raise CannotWrite(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def recover(path: Path) -> str | None:
    """Rebuilds a recording from the journal that a crash left beside it, if any, and says what it did."""
    if not journal_path(path := _real(path)).exists():
        return None
    with exclusive(path):
        return rebuild(path) if journal_path(path).exists() else None  # its station may have just finished


def rebuild(path: Path, has_crashed: bool = True, into: Path | None = None) -> str:
    """The caller holds the lock. With `into`, the recording goes there, and the journal stays."""
    journal = journal_path(path)
    reader = JournalReader(journal)
    records = iter(reader)
    opening = next(records, None)
    configuration = opening.configuration if isinstance(opening, Opening) else {}
    if session_of(path) not in (None, configuration.get("session")) and (configuration or _is_whole(path)):
        return f"Left {journal} alone: it belongs to another session than {path}."
    try:
        pipeline = Pipeline(configuration | {"recovered": has_crashed})
    except msgspec.ValidationError as error:
        raise UserError(f"{journal} is damaged: {error}") from error
    write_whole(into or path, pipeline, _play(records, pipeline, has_crashed))
    if into:
        return f"Recovered {path} as {into}, since its own folder cannot take it."
    if not reader.unread:
        journal.unlink()
        return f"Recovered {path} from its journal."
    kept = journal.replace(_beside(journal, ".damaged"))
    return f"Recovered {path}, except for {reader.unread} damaged bytes. The journal is kept as {kept}."


def open_recording(path: Path, tell: Callable[[str], object] = lambda message: None) -> Recording:
    """Opens a recording, after recovering it if that is needed. On a full disk, a copy is recovered."""
    try:
        message = recover(path)
    except CannotWrite:
        stat = journal_path(path := _real(path)).stat()
        copy = places.rescue_folder() / f"{path.stem}_{stat.st_size:x}{int(stat.st_mtime):x}.h5"
        with exclusive(copy):
            message = f"Reading {copy}, its recovered copy." if copy.exists() else rebuild(path, into=copy)
        path = copy if copy.exists() else path
    if message:
        tell(message)
    return Recording(path)


def _is_whole(path: Path) -> bool:
    with suppress(UserError), Recording(path) as recording:
        return bool(recording.history.configuration)
    return False


def _play(records: Iterable[Record], pipeline: Pipeline, has_crashed: bool) -> Iterator[None]:
    for record in _coalesced(records):
        if isinstance(record, Frames):
            pipeline.ingest(record)
        elif isinstance(record, Logged):
            pipeline.note(checked(record.event))
        elif isinstance(record, Acted):
            with suppress(UserError):  # it was refused then too
                pipeline.monitor.act(record.action, record.time)
        yield
    if not has_crashed:
        return
    for entry in Ledger(pipeline.history.events).entries.values():
        if not entry.is_final and entry.stage != "unknown":
            stage = "cancelled" if entry.stage == "queued" else "unknown"
            detail = {"id": entry.id, "stage": stage, "reason": f"it was {entry.stage} when the station died"}
            text = f"{entry.description}: {stage} ({detail['reason']})"
            pipeline.note(Event(pipeline.history.end, time.time(), "command", entry.vehicle, text, detail))
    message = "The station did not stop cleanly; this recording was rebuilt from its journal"
    pipeline.note(Event(pipeline.history.end, time.time(), "station", "", message))


def _coalesced(records: Iterable[Record]) -> Iterator[Record]:
    """The pipeline pays by the batch, so those of one second are played as one."""
    batch, since = None, 0.0
    for record in records:
        if batch is not None:
            if (
                isinstance(record, Frames)
                and record.until - since < _TOGETHER
                and len(batch) < _MOST_TOGETHER
            ):
                batch.extend(record)
                continue
            yield batch
        batch, since = (record, record.until) if isinstance(record, Frames) else (None, 0.0)
        if batch is None:
            yield record
    if batch is not None:
        yield batch


def _real(path: Path) -> Path:
    """The lock and the journal lie beside the file itself, not beside a link to it."""
    return Path(os.path.realpath(path)) if path.is_symlink() else path


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)
