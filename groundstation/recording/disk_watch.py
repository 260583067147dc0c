"""Warns before the recording's disk is full, and moves the recording when that disk fails."""

import math
import shutil
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

from groundstation.alarms.actions import Trouble
from groundstation.alarms.alarm import Severity
from groundstation.archive.journal import journal_path
from groundstation.archive.writer import RESERVE
from groundstation.errors import UserError
from groundstation.files import folders
from groundstation.recording.recorder import Recorder

_WINDOW = 60.0  # s over which the rate of recording is taken
_LEVELS: tuple[tuple[Severity, float, int], ...] = (("warning", 300, 64 << 20), ("caution", 1800, 200 << 20))
_ROOM = 200 << 20  # bytes that a refuge must have to spare
_REFUGES = 3
_RETRY, _QUICK_MOVE = 30.0, 1.0  # s
_ADVICE = "Make room, or choose another disk with File > Record elsewhere, or `groundstation record FILE.h5`."


class DiskWatch:
    def __init__(
        self, recorder: Recorder, report: Callable[[Trouble], None], moved: Callable[[], None]
    ) -> None:
        self.problem: str | None = None
        self._recorder, self._report, self._moved = recorder, report, moved
        self._sizes: deque[tuple[float, int]] = deque()
        self._tried: dict[Path, float] = {}  # refuges, each with when
        self._cause: str | None = None  # of the move that is under way
        self._moving_since = -math.inf

    def watch(self, now: float) -> None:
        recorder = self._recorder
        if (outcome := recorder.settle()) is not None:
            self._sizes.clear()
            if not outcome:
                self._moved()
            if outcome or self._cause:
                whole = (
                    "All of it has moved to"
                    if recorder.journal.is_whole
                    else "Its start stays behind; the rest is"
                )
                text = outcome or f"{self._cause} {whole} {recorder.path}, and goes on there."
                self._report(Trouble("recording-moved" if not outcome else "recording", "warning", text))
                self._report(Trouble("recording-moved" if not outcome else "recording", None))
            self._cause = None
        trouble = recorder.trouble or ("the disk is almost full" if recorder.journal.free < RESERVE else None)
        self.problem = trouble and f"Cannot record to {recorder.path}: {trouble}."
        if self.problem and not recorder.is_moving:
            self._evacuate(now)
        if self.problem and not (recorder.is_moving and now - self._moving_since < _QUICK_MOVE):
            self._report(Trouble("recording", "warning", f"{self.problem} {self._fate()} {_ADVICE}"))
        elif not self.problem:
            self._report(Trouble("recording", None))
        self._forecast(now)

    def conclude(self) -> None:
        """As the station stops: one last look, so that a folder that has just gone loses nothing."""
        journal = self._recorder.journal
        if journal.is_stuck:
            return
        journal.inspect()
        self._tried.clear()
        for _ in range(_REFUGES + 1):
            self.watch(0.0)
            while journal.destination and not journal.is_stuck:
                time.sleep(0.01)

    def _evacuate(self, now: float) -> None:
        recorder = self._recorder
        for folder in _refuges():
            with suppress(OSError, UserError):  # the next folder is tried, and the alarm stands
                if now - self._tried.get(folder, -_RETRY) >= _RETRY:
                    self._tried[folder] = now
                    if shutil.disk_usage(folder).free > 2 * recorder.size + _ROOM:
                        recorder.move(
                            _unused(folder / recorder.path.name, [recorder.path, *recorder.earlier])
                        )
                        self._cause, self._moving_since = self.problem, now
                        return

    def _fate(self) -> str:
        journal = self._recorder.journal
        if journal.unrecorded:
            return f"Memory is full too, and {journal.unrecorded} messages have gone unrecorded."
        return (
            "New data is in memory only." if journal.failure or journal.delay > 1 else "The journal goes on."
        )

    def _forecast(self, now: float) -> None:
        size, free = self._recorder.size, self._recorder.journal.free
        self._sizes.append((now, size))
        while now - self._sizes[0][0] > _WINDOW:
            self._sizes.popleft()
        rate = (size - self._sizes[0][1]) / _WINDOW
        lasts = max(0, free - RESERVE) / rate if rate > 0 else float("inf")
        severity = next((name for name, span, room in _LEVELS if lasts < span or free < room), None)
        outlook = f", which lasts about {lasts / 60:.0f} min" if lasts < 36_000 else ""
        text = f"The recording's disk has {free / 1e6:.0f} MB free{outlook}. {_ADVICE}"
        self._report(Trouble("disk-space", severity, text))


def _refuges() -> Iterator[Path]:
    for place in (folders.recordings_folder, folders.rescue_folder, lambda: Path(tempfile.gettempdir())):
        with suppress(OSError, UserError):
            yield place()


def _unused(path: Path, taken: list[Path]) -> Path:
    names = (path if number == 1 else path.with_stem(f"{path.stem}_{number}") for number in count(1))
    return next(one for one in names if not (one in taken or one.exists() or journal_path(one).exists()))
