"""Keeps a live session on disk: the journal at once, and the HDF5 file in large pieces."""

from collections.abc import Callable
from pathlib import Path

from groundstation.archive.journal import JournalWriter, Opening, Record, journal_path
from groundstation.archive.writer import RecordingWriter
from groundstation.errors import UserError
from groundstation.telemetry.history import History


class Recorder:
    """A failing disk never stops the station: it shows in `problem`, and the session goes on in memory."""

    def __init__(self, path: Path, history: History, on_problem: Callable[[str], None]) -> None:
        self.path = path
        self.problem: str | None = None
        self._on_problem = on_problem
        self._journaling = True
        try:
            self._journal = JournalWriter(journal_path(path))
            self._journal.append(Opening(history.configuration))
            self._writer = RecordingWriter(path, history)
        except OSError as error:
            raise UserError(f"Cannot record to {path}: {error.strerror or error}.") from error

    def journal(self, record: Record) -> None:
        if self._journaling:
            try:
                self._journal.append(record)
            except OSError as error:
                self._journaling = False
                self._report(f"Recording has stopped: {error.strerror}. New data is in memory only")

    def save(self) -> None:
        try:
            self._writer.save(most=1)
        except OSError as error:
            if self.problem is None:
                self._report(f"Cannot write {self.path.name}: {error.strerror or error}. The journal goes on")

    def finish(self) -> None:
        """Leaves one ordinary HDF5 file."""
        self._journal.close()
        try:
            self._writer.finish()
            journal_path(self.path).unlink()
        except OSError as error:
            raise UserError(
                f"Could not complete {self.path}: {error.strerror or error}. "
                "Its journal is kept; make room and run `groundstation recover` on it."
            ) from error

    def abandon(self) -> None:
        """Closes the files as they are, for recovery."""
        self._journal.close()
        self._writer.close()

    def _report(self, problem: str) -> None:
        self.problem = problem
        self._on_problem(problem)
