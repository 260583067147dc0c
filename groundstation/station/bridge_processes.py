"""Starts a bridge for each link, starts it again if it dies or hangs, and follows its health."""

import queue
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

import msgspec

from groundstation.alarms.actions import Trouble
from groundstation.bridges.extras import require_extras
from groundstation.bridges.link_file import LinkFile, NatNet, load_link
from groundstation.bridges.messages import Job, Report
from groundstation.column_mapping.column_map import EACH_FILE
from groundstation.column_mapping.described import with_testbed
from groundstation.errors import UserError, listing
from groundstation.link.sockets import free_endpoints
from groundstation.plugin_loader import use_testbed
from groundstation.station.processes import PROGRAM, last_line
from groundstation.station.protocol import LinkStatus
from groundstation.telemetry.names import escape

_STARTING, _HUNG = 30.0, 3.0  # s with no report
_LONGEST_WAIT = 4.0  # s between restarts
_STEADY = 10.0  # s after which a bridge that dies is restarted at once
_MOST_SAID = 4  # problems of one link


def load_links(
    names: Sequence[str], tell: Callable[[str], object], testbed: str | None = None
) -> list[LinkFile]:
    """Those of cameras come first, since the first link that gives a vehicle's pose gives its `state`."""
    files = list({file.path: file for file in map(load_link, names)}.values())
    if testbed and not files:
        raise UserError("--testbed goes with --link. A vehicle on the wire names its testbed in `info`.")
    files = [msgspec.structs.replace(file, layout=with_testbed(file.layout, testbed)) for file in files]
    commanders: dict[str, str] = {}
    for file in files:
        require_extras(file, tell)
        if file.layout.testbed:
            use_testbed(file.layout.testbed)
        named = (file.link.targets or file.layout.vehicles) if file.link.commands.given() else ()
        for vehicle in (one for one in named if one != EACH_FILE):
            if commanders.setdefault(vehicle, file.path) != file.path:
                raise UserError(
                    f"Both {commanders[vehicle]} and {file.path} command {vehicle}. Only one may."
                )
    return sorted(files, key=lambda file: not isinstance(file.link, NatNet))


class _Process:
    def __init__(self, job: Job) -> None:
        self.reports: queue.SimpleQueue[Report] = queue.SimpleQueue()
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (it lasts as long as the process)
        self._process = subprocess.Popen(
            [*PROGRAM, "bridge"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            start_new_session=True,  # so that Ctrl+C ends the station first
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self.tell(job)
        for work, pipe in ((self._write, self._process.stdin), (self._read, self._process.stdout)):
            threading.Thread(target=work, args=(pipe,), daemon=True).start()

    def tell(self, content: object) -> None:
        self._lines.put(msgspec.json.encode(content) + b"\n")

    def last_words(self) -> str | None:
        """None while it runs."""
        code = self._process.poll()
        return None if code is None else last_line(self._errors) or f"it ended with code {code}"

    def end(self, patience: float = 0.0) -> None:
        self._lines.put(b"")
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
        self._process.kill()
        with suppress(subprocess.TimeoutExpired):  # a driver may hold on to it
            self._process.wait(0.2)
        self._errors.close()

    def _write(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:
            for line in iter(self._lines.get, b""):
                pipe.write(line)
                pipe.flush()

    def _read(self, pipe: IO[bytes]) -> None:
        with pipe:
            for line in pipe:
                with suppress(msgspec.DecodeError):  # a library may print too
                    self.reports.put(msgspec.json.decode(line, type=Report))


class _Bridge:
    def __init__(self, job: Job) -> None:
        self.job, self.name = job, job.file.name
        self.process: _Process | None = _Process(job)
        self.report: Report | None = None  # the last of this process
        self.posed = [
            name for name, one in job.file.layout.vehicles.items() if one.state and name != EACH_FILE
        ]
        self.failure = ""  # of the process
        self.skipped = self.restarts = 0  # the first by earlier processes
        self._silence = self._age = self._wait = 0.0
        self._looked = time.perf_counter()

    def watch(self, log: Callable[[str], object]) -> None:
        """A stall of the station itself is no silence of the bridge."""
        now = time.perf_counter()
        passed, self._looked = min(now - self._looked, 0.3), now
        self._silence, self._age = self._silence + passed, self._age + passed
        if self.process is None:
            if self._silence >= self._wait:
                self.process, self._silence, self._age = _Process(self.job), 0.0, 0.0
            return
        while not self.process.reports.empty():
            self.report, self._silence, self.failure = self.process.reports.get(), 0.0, ""
            self.posed = list(dict.fromkeys([*self.posed, *self.report.posed]))
            for note in self.report.notes:
                log(f"{self.name}: {note}")
        is_hung = self._silence > (_HUNG if self.report else _STARTING)
        if why := self.process.last_words() or ("it hangs" if is_hung else None):
            self.process.end()
            if self.failure != (failure := f"its bridge is being restarted, since {why}"):
                log(f"{self.name}: {failure}")
            if self.report:
                self.skipped += self.report.skipped
                self.job = msgspec.structs.replace(self.job, commanded=self.report.commanded)
            self._wait = (
                0.0 if self._age > _STEADY or not self.restarts else min(2 * self._wait + 0.25, _LONGEST_WAIT)
            )
            self.process, self.report, self.failure, self._silence = None, None, failure, 0.0
            self.restarts += 1

    def outrank(self, vehicles: list[str]) -> None:
        if vehicles != self.job.outranked:
            self.job = msgspec.structs.replace(self.job, outranked=vehicles)
            if self.process:
                self.process.tell(vehicles)


class Bridges:
    def __init__(self, files: Sequence[LinkFile]) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="groundstation-", ignore_cleanup_errors=True)
        origin, ports = time.time() - time.perf_counter(), free_endpoints(2 * len(files))
        jobs = [
            Job(
                file,
                ports.pop(),
                ports.pop(),
                str(Path(self._folder.name) / str(at)),
                origin,
                len(files) == 1,
            )
            for at, file in enumerate(files)
        ]
        self.files = list(files)
        self.telemetry = [job.telemetry for job in jobs]
        self.commands = [job.commands for job in jobs if job.file.link.commands.given()]
        self._bridges: list[_Bridge] = []
        for job in jobs:
            posed = list(dict.fromkeys(name for one in self._bridges for name in one.posed))
            others = [one for one in self.telemetry if one != job.telemetry]
            self._bridges.append(_Bridge(msgspec.structs.replace(job, outranked=posed, other_links=others)))
        self._deadline = time.perf_counter() + _STARTING / 3
        self._told: set[tuple[str, str]] = set()

    @property
    def are_starting(self) -> bool:
        """Until each has either reported or died."""
        processes = filter(None, (one.process for one in self._bridges))
        is_waiting = any(one.reports.empty() and one.last_words() is None for one in processes)
        return is_waiting and time.perf_counter() < self._deadline

    @property
    def commanded(self) -> set[str]:
        """As the station names them."""
        return {escape(name) for one in self._bridges for name in (one.report or one.job).commanded}

    def watch(self, log: Callable[[str], object]) -> list[Trouble]:
        """Each of its alarms, or its end."""
        posers: dict[str, _Bridge] = {}
        for bridge in self._bridges:
            bridge.watch(log)
            bridge.outrank(list(posers))
            for vehicle in bridge.posed:
                if (first := posers.setdefault(vehicle, bridge)) is not bridge and (
                    vehicle,
                    bridge.name,
                ) not in self._told:
                    self._told.add((vehicle, bridge.name))
                    log(f"{vehicle}: {first.name} gives its `state`, and so {bridge.name} its own estimate")
        links = self.status()
        down = "; ".join(f"{one.name}: {one.failure}" for one in links if one.failure)
        troubled = "; ".join(f"{one.name}: {'; '.join(one.problems)}" for one in links if one.problems)
        held = "; ".join(
            f"{one.name}: {one.report.held}" for one in self._bridges if one.report and one.report.held
        )
        return [
            Trouble("test-held", "warning" if held else None, held),
            Trouble("bridge-down", "warning" if down else None, down),
            Trouble("bridge-trouble", "caution" if troubled else None, troubled),
        ]

    def status(self) -> list[LinkStatus]:
        links, commanded = [], set[str]()
        for bridge in self._bridges:
            report, file = bridge.report or Report(), bridge.job.file
            problems = report.problems[:_MOST_SAID]
            if len(report.problems) > _MOST_SAID:
                problems.append(f"and {len(report.problems) - _MOST_SAID} more")
            if twice := sorted(commanded & set(report.commanded)):
                problems.append(f"another link commands {listing(twice)} too, so an abort may take either")
            commanded |= set(report.commanded)
            failure, skipped = bridge.failure or report.failure, bridge.skipped + report.skipped
            commands = file.commands
            links.append(
                LinkStatus(
                    bridge.name,
                    file.whereabouts,
                    report.rate,
                    skipped,
                    bridge.restarts,
                    failure,
                    problems,
                    commands,
                )
            )
        return links

    def close(self) -> None:
        for bridge in self._bridges:
            if bridge.process:
                bridge.process.end(3.0)
        self._folder.cleanup()
