"""Keeps a live session on disk: the journal at once, and the HDF5 file in large pieces."""

from contextlib import ExitStack, suppress
from pathlib import Path

from groundstation.archive.journal import Opening, journal_path
from groundstation.archive.journal_writer import JournalWriter
from groundstation.archive.writer import RecordingWriter
from groundstation.errors import UserError
from groundstation.files.atomic_write import patiently
from groundstation.plugin_loader import catalogue
from groundstation.recording.creation import claim
from groundstation.recording.recovery import rebuild
from groundstation.telemetry.history import History

_MOST_UNSAVED = 120 << 20  # bytes of rows in memory
_STALLED = 1.0  # s that the journal waits for the disk


class Recorder:
    """A failing disk never stops the station. It shows in `trouble`, and the whole recording can move."""

    def __init__(self, path: Path | None, label: str, history: History) -> None:
        """With no `path`, it takes a dated one that ends in `label`."""
        self._history = history
        self._refusal: OSError | None = None  # of the last save
        opening = Opening(history.configuration | {"testbeds": catalogue().testbed_files})
        with ExitStack() as stack:
            self.path = stack.enter_context(claim(path, label))
            try:
                self.journal = JournalWriter(journal_path(self.path), opening)
                stack.callback(self.journal.close)
                self._writers = [RecordingWriter(self.path, history)]
            except OSError as error:
                raise UserError(f"Cannot record to {self.path}: {error.strerror or error}.") from error
            self._held = stack.pop_all()
        self.earlier: list[Path] = []  # where it was before; each keeps what was written there
        self._destination: Path | None = None
        self._claimed = self._held.enter_context(ExitStack())  # the destination

    @property
    def trouble(self) -> str | None:
        error = self.journal.failure or self._writers[-1].failure or self._refusal
        if error is None and self.journal.delay > 3 * _STALLED:
            return f"its disk has not answered for {self.journal.delay:.0f} s"
        return error.strerror or str(error) if error else None

    @property
    def is_moving(self) -> bool:
        return self._destination is not None

    @property
    def size(self) -> int:
        """About how many bytes it would take up elsewhere."""
        writer = self._writers[-1]
        return self.journal.size + self.journal.waiting + writer.written + writer.unsaved

    def save(self, most: int | None = None) -> None:
        writer = self._writers[-1]
        try:
            if self.journal.delay < _STALLED or self.journal.failure:
                writer.save(most)
                self._refusal = None
                return
        except (OSError, RuntimeError) as error:
            self._refusal = error if isinstance(error, OSError) else OSError(str(error))
        if writer.unsaved > _MOST_UNSAVED:
            writer.shed()

    def move(self, path: Path) -> None:
        """Begins to move. `settle` tells how it went."""
        if self.is_moving:
            raise UserError(f"The recording is already moving, to {self._destination}.")
        self._destination = self._claimed.enter_context(claim(path))
        self.journal.move(journal_path(self._destination))

    def settle(self) -> str | None:
        """Once a move has ended: why it failed, or an empty text."""
        if self._destination is None or self.journal.destination:
            return None
        path, self._destination = self._destination, None
        if error := self.journal.move_failure:
            self._claimed.close()
            return f"Cannot record to {path}: {error.strerror or error}."
        self._held.push(self._claimed.pop_all())
        self.earlier.append(self.path)
        self.path, self._refusal = path, None
        try:
            self._writers.append(RecordingWriter(path, self._history))
        except OSError as error:
            self._refusal = error
        return ""

    def finish(self) -> None:
        """Leaves one ordinary HDF5 file. If rows had to be shed, it is rebuilt from the journal."""
        self.journal.close()
        if self.journal.is_stuck:
            raise UserError(f"Could not complete {self.path}: its disk does not answer. Its journal is kept.")
        self.settle()
        writer, problem = self._writers[-1], self.journal.failure
        if len(self._writers) > len(self.earlier) and not any(one.has_lost_rows for one in self._writers):
            try:
                writer.finish()
                if not self.path.exists():
                    raise FileNotFoundError(2, "it has gone")
                if not any(one.has_lost_rows for one in self._writers):
                    patiently(lambda: journal_path(self.path).unlink(missing_ok=True))
                    return
            except (OSError, RuntimeError) as error:
                problem = problem or (error if isinstance(error, OSError) else OSError(str(error)))
        for one in self._writers:
            one.close()
        if not self.journal.failure:
            with suppress(UserError):  # the error below says that the journal is kept
                rebuild(self.path, has_crashed=False)
                return
        lost = "The last data never reached it. " if self.journal.waiting or self.journal.unrecorded else ""
        reason = problem.strerror or problem if problem else "there is no room"
        if not journal_path(self.path).exists():
            raise UserError(f"Could not complete {self.path}: {reason}.")
        raise UserError(
            f"Could not complete {self.path}: {reason}. Its journal is kept. {lost}Any reader rebuilds it."
        )

    def close(self) -> None:
        """Closes the files as they are, for recovery."""
        for writer in self._writers:
            writer.close()
        self._held.close()
