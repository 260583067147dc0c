"""The processes that fly rehearsals. They are kept, since starting one takes as long as a flight."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress

import msgspec

from groundstation.rehearsal.flight import Job, Trial

MOST_WORKERS = min(4, os.cpu_count() or 1)
_ON_WINDOWS = ("CREATE_NO_WINDOW", "BELOW_NORMAL_PRIORITY_CLASS")  # in place of a process group, and of nice


class Worker:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "groundstation.rehearsal.flight"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # Ctrl+C is for the station, which ends its workers. They stay in its session, since Linux
            # may share the processor equally between sessions, whatever their nice.
            process_group=0,
            creationflags=sum(getattr(subprocess, name, 0) for name in _ON_WINDOWS),
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # more only slow its small matrices down
        )

    def fly(self, job: Job) -> Iterator[Trial]:
        """A trial for each seed, or fewer if it dies."""
        assert self.process.stdin and self.process.stdout
        with suppress(OSError):
            self.process.stdin.write(msgspec.json.encode(job) + b"\n")
            self.process.stdin.flush()
        for _, line in zip(job.seeds, self.process.stdout, strict=False):
            if line.endswith(b"\n"):
                yield msgspec.json.decode(line, type=Trial)

    def close(self) -> None:
        with suppress(OSError), self.process:
            self.process.kill()


class WorkerPool:
    """Any thread may use it."""

    def __init__(self) -> None:
        self._idle: list[Worker] = []
        self._lent = 0
        self._is_closed = False
        self._lock = threading.Lock()

    def warm(self) -> None:
        """Starts those that are missing, ahead of need."""
        with self._lock, suppress(OSError):  # a rehearsal will say so
            self._idle += [Worker() for _ in range(MOST_WORKERS - self._lent - len(self._idle))]

    def take(self) -> Worker:
        with self._lock:
            while self._idle and self._idle[-1].process.poll() is not None:
                self._idle.pop().close()
            worker = self._idle.pop() if self._idle else Worker()
            self._lent += 1
            return worker

    def give_back(self, worker: Worker, is_fit: bool) -> None:
        with self._lock:
            self._lent -= 1
            if is_fit and not self._is_closed and len(self._idle) < MOST_WORKERS:
                self._idle.append(worker)
                return
        worker.close()

    def close(self) -> None:
        with self._lock:
            self._is_closed, idle, self._idle = True, self._idle, []
        for worker in idle:
            worker.close()
