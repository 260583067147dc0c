"""Notes added after a session. They go in a file beside the recording, which is never written to again."""

import math
from datetime import datetime
from pathlib import Path

import msgspec
from filelock import FileLock, Timeout

from groundstation.errors import UserError
from groundstation.files import folders
from groundstation.files.toml import convert, read_toml, write_toml
from groundstation.telemetry.events import Event

FORMAT_VERSION = 1
MAX_NOTE = 10_000  # characters


class _Note(msgspec.Struct, frozen=True, omit_defaults=True):
    text: str
    time: float | None = None  # s, session time
    author: str = ""
    written: datetime | None = None

    @property
    def event(self) -> Event:
        time = math.nan if self.time is None else self.time
        written = self.written.timestamp() if self.written else math.nan
        return Event(time, written, "note", "", self.text, {"author": self.author})


class _Notes(msgspec.Struct):
    session: str = ""
    notes: list[_Note] = []


def notes_path(recording: Path) -> Path:
    return recording.with_name(f"{recording.name}.notes.toml")


def tidy_note(text: str) -> str:
    if not (text := text.replace("\x00", "").encode(errors="replace").decode().strip()):
        raise UserError("The note is empty.")
    if len(text) > MAX_NOTE:
        raise UserError(f"A note may have {MAX_NOTE} characters, and this has {len(text)}.")
    return text


def read_notes(recording: Path, session: str) -> list[Event]:
    return [note.event for note in _read(notes_path(recording), session).notes]


def add_note(recording: Path, session: str, text: str, time: float, author: str) -> Event:
    path, now = notes_path(recording), datetime.now().astimezone().replace(microsecond=0)
    note = _Note(tidy_note(text), time if math.isfinite(time) else None, author, now)
    try:
        with FileLock(folders.cache_folder() / "notes.lock", timeout=5):
            content = _Notes(session, [*_read(path, session).notes, note])
            write_toml(path, FORMAT_VERSION, msgspec.to_builtins(content, builtin_types=(datetime,)))
    except Timeout:
        raise UserError(f"Another program is writing {path}. Try again.") from None
    return note.event


def _read(path: Path, session: str) -> _Notes:
    found = convert(read_toml(path, FORMAT_VERSION), _Notes, path) if path.exists() else _Notes()
    if found.session not in ("", session):
        raise UserError(f"{path} holds the notes of another recording of that name. Move it away.")
    return found
