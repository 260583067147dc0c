"""Opens recordings, and rebuilds from its journal one that a crash left unfinished."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import msgspec

from groundstation.archive.event_validation import checked
from groundstation.archive.journal import Acted, JournalReader, Logged, Opening, Record, journal_path
from groundstation.archive.reader import Recording, session_of
from groundstation.commanding.command_history import CommandHistory
from groundstation.errors import UserError
from groundstation.files import folders
from groundstation.files.atomic_write import patiently
from groundstation.processing.pipeline import Pipeline
from groundstation.recording.creation import CannotWrite, beside, exclusive, real_path, write_recording
from groundstation.telemetry.clocks.session import tick_of
from groundstation.telemetry.events import Event
from groundstation.telemetry.raw_frames import Frames

_MOST_TOGETHER = 8000  # messages


def recover(path: Path) -> str | None:
    """Rebuilds a recording from the journal that a crash left beside it, if any, and says what it did."""
    if not journal_path(path := real_path(path)).exists():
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
    write_recording(into or path, pipeline, _play(records, pipeline, has_crashed))
    if into:
        return f"Recovered {path} as {into}, since its own folder cannot take it."
    if not reader.unread:
        patiently(journal.unlink)
        return f"Recovered {path} from its journal."
    kept = beside(journal, ".damaged")
    patiently(lambda: journal.replace(kept))
    return f"Recovered {path}, except for {reader.unread} damaged bytes. The journal is kept as {kept}."


def open_recording(path: Path, tell: Callable[[str], object] = lambda message: None) -> Recording:
    """Opens a recording, after recovering it if that is needed. On a full disk, a copy is recovered."""
    try:
        message = recover(path)
    except CannotWrite:
        stat = journal_path(path := real_path(path)).stat()
        copy = folders.rescue_folder() / f"{path.stem}_{stat.st_size:x}{int(stat.st_mtime):x}.h5"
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
    for entry in CommandHistory(pipeline.history.events).entries.values():
        if not entry.is_final and entry.stage != "unknown":
            stage = "cancelled" if entry.stage == "queued" else "unknown"
            detail = {"id": entry.id, "stage": stage, "reason": f"it was {entry.stage} when the station died"}
            text = f"{entry.description}: {stage} ({detail['reason']})"
            pipeline.note(Event(pipeline.history.end, time.time(), "command", entry.vehicle, text, detail))
    message = "The station did not stop cleanly; this recording was rebuilt from its journal"
    pipeline.note(Event(pipeline.history.end, time.time(), "station", "", message))


def _coalesced(records: Iterable[Record]) -> Iterator[Record]:
    """The pipeline pays by the batch, so they are joined, up to each one that held a tick of the clocks."""
    batch: Frames | None = None
    tick = None
    for record in records:
        if not isinstance(record, Frames):
            if batch is not None:
                yield batch
            batch = None
            yield record
            continue
        if batch is None:
            batch = record
        else:
            batch.extend(record)
        if tick_of(record.until) != tick or len(batch) >= _MOST_TOGETHER:
            yield batch
            batch, tick = None, tick_of(record.until)
    if batch is not None:
        yield batch
