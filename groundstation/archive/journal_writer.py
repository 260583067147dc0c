"""Gets a journal's records onto a disk that may be slow, full or gone, without holding the station up."""

import errno
import io
import os
import shutil
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from groundstation.archive.journal import SIGNATURE, Opening, Record, encode_record
from groundstation.files.atomic_write import patiently, sync, sync_folder
from groundstation.telemetry.raw_frames import Frames

_SYNC_INTERVAL, _STUCK = 0.5, 60.0  # s
_MOST_WAITING = 100 << 20  # bytes of telemetry kept in memory while the disk takes none
_COPY_STEP = 1 << 22  # bytes


class JournalWriter:
    """One thread hands each record to the operating system at once, and another has it synced."""

    def __init__(self, path: Path, opening: Opening) -> None:
        self.path = path
        self.failure: OSError | None = None  # why records are not reaching `path`
        self.move_failure: OSError | None = None
        self.destination: Path | None = None  # while it is moving
        self.size = 0  # bytes of whole records in the file
        self.free = shutil.disk_usage(path.parent).free  # bytes
        self.is_whole = True  # unless a move could not read what had been written
        self.unrecorded = 0  # messages for which there was no room in memory either
        self._head = SIGNATURE + encode_record(opening)
        self._file = io.FileIO(path, "x+")
        try:
            self.size = _write(self._file, self._head)
        except OSError:
            self._file.close()
            path.unlink()
            raise
        sync_folder(path.parent)
        self._waiting: deque[tuple[bytearray, float]] = deque()  # each with when it came
        self._added = self._removed = 0  # bytes; each is changed by one thread only
        self._stirred = time.monotonic()
        self._change = threading.Condition()
        self._closing = threading.Event()
        self._retired: list[io.FileIO] = []
        self._threads = [threading.Thread(target=job, daemon=True) for job in (self._pump, self._sync)]
        for thread in self._threads:
            thread.start()

    @property
    def waiting(self) -> int:
        """Bytes that are in memory only."""
        return self._added - self._removed

    @property
    def delay(self) -> float:
        """Seconds for which the oldest of them has waited."""
        with suppress(IndexError):
            return time.monotonic() - self._waiting[0][1]
        return 0.0

    @property
    def is_stuck(self) -> bool:
        """Whether the disk has kept the writing thread waiting for very long."""
        return time.monotonic() - self._stirred > _STUCK

    def append(self, record: Record) -> None:
        if isinstance(record, Frames) and self.waiting > _MOST_WAITING:
            self.unrecorded += len(record)
            return
        content = encode_record(record)
        with self._change:
            self._waiting.append((content, time.monotonic()))
            self._added += len(content)
            self._change.notify_all()

    def flush(self, patience: float) -> None:
        """Waits up to `patience` (s) for every record to be written."""
        with self._change:
            self._change.wait_for(lambda: not self._waiting or self.failure, patience)

    def move(self, path: Path) -> None:
        """Begins to copy itself to `path`, and goes on there once that is whole."""
        with self._change:
            self.destination, self.move_failure = path, None
            self._change.notify_all()

    def inspect(self) -> None:
        """Syncs the file, and sees whether it is still there and how much room is left."""
        with self._change:
            file, path = self._file, self.path
        try:
            sync(file.fileno())
            if not (path.exists() and os.path.samestat(path.stat(), os.fstat(file.fileno()))):
                raise OSError(errno.ENOENT, "its folder or its journal has gone")
            free, failure = shutil.disk_usage(path.parent).free, None
        except OSError as error:
            free, failure = self.free, error
        with self._change:
            if file is self._file:
                self.free = free
                self.failure = failure or (self.failure if self._waiting else None)

    def close(self) -> None:
        self._closing.set()
        with self._change:
            self._change.notify_all()
        while self._threads[0].is_alive() and not self.is_stuck:
            self._threads[0].join(_SYNC_INTERVAL)
        self._threads[1].join(0 if self.is_stuck else _STUCK)
        if any(thread.is_alive() for thread in self._threads):
            self.failure = OSError(errno.ETIMEDOUT, "its disk does not answer")
            return
        for file in (*self._retired, self._file):
            with suppress(OSError):
                if not file.closed:
                    sync(file.fileno())
            with suppress(OSError):
                file.close()

    def _pump(self) -> None:
        is_last = False
        while not is_last:
            with self._change:
                self._change.wait_for(
                    lambda: (
                        (self._waiting and not self.failure) or self.destination or self._closing.is_set()
                    ),
                    _SYNC_INTERVAL,
                )
            is_last = self._closing.is_set()
            self._drain()
            if self.destination:
                self._move(self.destination)

    def _drain(self) -> None:
        """After a failure it tries again each time, since room may have been made."""
        self._stirred = time.monotonic()
        try:
            while self._waiting:
                self._stirred = time.monotonic()
                self._file.seek(self.size)
                self.size += _write(self._file, self._waiting[0][0])
                self._removed += len(self._waiting.popleft()[0])
                self.failure = None if self.failure and self.failure.errno != errno.ENOENT else self.failure
        except OSError as error:
            self.failure = error
            with suppress(OSError):
                self._file.truncate(self.size)
        with self._change:
            self._change.notify_all()

    def _move(self, path: Path) -> None:
        draft, copy = path.with_name(f"{path.name}.partial"), None
        try:
            with io.FileIO(draft, "w") as target:
                size = self._copy(target)
                backlog = list(self._waiting.copy())
                size += sum(_write(target, content) for content, _ in backlog)
                sync(target.fileno())
            patiently(lambda: draft.replace(path))  # while it is closed, which Windows needs
            copy = io.FileIO(path, "r+")
            self.free = shutil.disk_usage(path.parent).free
        except OSError as error:
            self.move_failure = error
            with suppress(OSError):
                draft.unlink()
        if copy:
            sync_folder(path.parent)
            for _ in backlog:
                self._removed += len(self._waiting.popleft()[0])
            with self._change:
                self._retired.append(self._file)
                self._file, self.size, self.path, self.failure = copy, size, path, None
        self.destination = None

    def _copy(self, target: io.FileIO) -> int:
        """All that has been written; or if that can no longer be read, a new beginning."""
        size = 0
        while size < self.size:
            try:
                self._file.seek(size)
                piece = self._file.read(min(_COPY_STEP, self.size - size))
            except OSError:
                piece = b""
            if not piece:
                target.truncate(target.seek(0))
                self.is_whole = False
                return _write(target, self._head)
            size += _write(target, piece)
            if size < self.size:
                self._drain()
        return size

    def _sync(self) -> None:
        while not self._closing.wait(_SYNC_INTERVAL):
            self.inspect()


def _write(file: io.FileIO, content: bytes | bytearray) -> int:
    rest = memoryview(content)
    while rest:
        rest = rest[file.write(rest) :]
    return len(content)
