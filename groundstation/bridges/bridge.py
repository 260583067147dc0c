"""A bridge's process. It reads its job from standard input, and reports on standard output."""

import gc
import io
import os
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path

import msgspec

from groundstation.bridges.link_file import LinkFile
from groundstation.bridges.messages import Job, Report
from groundstation.bridges.outbox import Outbox
from groundstation.bridges.proxy_vehicle import NO_CLOCK, ProxyVehicle, Relay
from groundstation.bridges.receiver import TICK, Receiver
from groundstation.bridges.sightings import Sightings
from groundstation.bridges.streamer import Streamer
from groundstation.column_mapping.column_map import EACH_FILE
from groundstation.link.radio import Radio
from groundstation.telemetry.names import escape, unescape
from groundstation.testbed_files.library import library

REPORTING = 0.5  # s


def run_bridge(lines: io.FileIO) -> None:
    """Until `lines`, its standard input, closes, so that it ends even if the station is killed."""
    job = msgspec.json.decode(lines.readline(), type=Job)
    with ExitStack() as stack:
        radio = stack.enter_context(Radio(job.telemetry, job.commands))
        receiver = stack.enter_context(closing(Receiver(job.file, job.origin, job.is_alone)))
        bridge = stack.enter_context(closing(_Bridge(job, receiver, Relay(radio, Path(job.ledger)))))
        receiver.translator.outranked = set(job.outranked)
        stop = threading.Event()
        threading.Thread(target=_hear_station, args=(lines, receiver, stop), daemon=True).start()
        while not (radio.wait_for_station(0.05) or stop.is_set()):
            pass
        gc.freeze()
        next_report = 0.0
        while not stop.is_set():
            bridge.turn()
            if (now := time.perf_counter()) >= next_report:
                next_report = now + REPORTING
                os.write(sys.stdout.fileno(), msgspec.json.encode(bridge.report(now)) + b"\n")
        bridge.finish()


def _hear_station(lines: Iterable[bytes], receiver: Receiver, stop: threading.Event) -> None:
    """Each line lists the vehicles whose `state` another link gives."""
    for line in lines:
        receiver.translator.outranked = msgspec.json.decode(line, type=set[str])
    stop.set()


class _Bridge:
    def __init__(self, job: Job, receiver: Receiver, relay: Relay) -> None:
        self._file: LinkFile = job.file
        self._receiver, self._relay, self._stamps = receiver, relay, receiver.translator.stamps
        self._outbox = Outbox(job.file, receiver, relay) if job.file.link.commands.given() else None
        self._sightings = Sightings(job.other_links if job.file.streams else ())
        self._streamer: Streamer | None = None
        if self._outbox and job.file.streams and job.file.layout.testbed:
            description = library().use(job.file.layout.testbed)
            relay.carried_out = {"start", "load_plan"}
            self._streamer = Streamer(job.file, description, self._outbox, self._sightings)
        self._vehicles: dict[str, ProxyVehicle] = {}
        self._restarts: dict[str, int] = {}  # of the clock of each vehicle that takes commands
        self._problems: dict[str, list[str]] = {}
        self._next_poll = 0.0
        named = [name for name in job.file.layout.vehicles if name != EACH_FILE]
        for name in job.file.link.targets or [*named, *job.commanded]:
            self._vehicle(name)

    def turn(self) -> None:
        for out in self._receiver.receive():
            vehicle = self._vehicles.get(out.vehicle) or self._vehicle(out.vehicle)
            if (fields := self._streamer.amended(out) if self._streamer else out.fields) is not None:
                vehicle.publish(out.packet, out.time, **fields)
            if self._streamer:
                self._streamer.observe(out)
            if self._outbox:
                self._outbox.observe(out)
        if self._outbox and (now := time.perf_counter()) >= self._next_poll:
            self._next_poll = now + TICK / 2
            self._relay.collect()
            for name, restarts in self._restarts.items():
                vehicle, reading = self._vehicles[name], self._stamps.reading(name, time.perf_counter())
                if self._stamps.restarts(name) != restarts:
                    self._restarts[name] = self._stamps.restarts(name)
                    vehicle.drop_tags("the vehicle's clock began again, and nothing was sent")
                    if self._streamer:
                        self._streamer.hold_all(f"the clock of {name} began again", is_alarming=True)
                vehicle.poll(NO_CLOCK if reading is None else reading)
            self._outbox.advance(now)
            if self._streamer:
                self._streamer.advance(now)

    def report(self, now: float) -> Report:
        report = self._receiver.report(now)
        if self._outbox and not report.failure:
            for name in self._restarts.keys() - self._problems.keys():
                self._problems[name] = self._outbox.problems(name)
        problems = dict.fromkeys([*report.problems, *(one for own in self._problems.values() for one in own)])
        commanded = list(map(unescape, self._relay.commanded))
        held = self._streamer.trouble if self._streamer else ""
        return msgspec.structs.replace(report, problems=list(problems), commanded=commanded, held=held)

    def finish(self) -> None:
        """An abort that is on its way gets a moment to leave whole."""
        if self._streamer:
            self._streamer.hold_all("the station has stopped")
        deadline = time.perf_counter() + 1.0
        while self._outbox and self._outbox.is_aborting and time.perf_counter() < deadline:
            self._receiver.receive()
            self._outbox.advance(time.perf_counter())

    def close(self) -> None:
        self._relay.close()
        self._sightings.close()
        if self._outbox:
            self._outbox.close()

    def _vehicle(self, name: str) -> ProxyVehicle:
        if name not in self._vehicles:
            self._vehicles[name] = vehicle = ProxyVehicle(escape(name), self._relay)
            if self._outbox and (name in self._file.link.targets or not self._file.link.targets):
                if self._streamer:
                    self._streamer.serve(name, vehicle)
                self._outbox.serve(name, vehicle)
                self._restarts[name] = 0
        return self._vehicles[name]
