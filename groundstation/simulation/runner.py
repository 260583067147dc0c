"""Flies a scenario against the wall clock on the wire, or as fast as it goes with no sockets."""

import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, repeat
from typing import TypeVar

from groundstation.errors import UserError
from groundstation.link.radio import Radio, Transport
from groundstation.link.vehicle import Command, Rejected, Vehicle
from groundstation.plugin import Fault, Scenario
from groundstation.plugin_loader import PluginFailure, catalogue, cause
from groundstation.simulation import faults
from groundstation.simulation.offline_link import Collector, schedule
from groundstation.telemetry.raw_frames import Frames

T = TypeVar("T")
_SOURCE = "sim"
_BATCH = 1000  # messages
_LONGEST_BATCH = 150  # steps
_LONGEST_DEAF = 0.25  # s between looks for commands, however long a step takes
_WHILE_PAUSED = 0.02  # s between them
_LONGEST_CATCH_UP = 1.0  # s; after a longer stall, such as a suspended laptop, the flight just goes on


@dataclass(frozen=True)
class FlightOptions:
    """How a scenario is to be flown."""

    seed: int = 0
    duration: float | None = None  # s; None is the scenario's own
    faults: tuple[str, ...] = ()


class _Run:
    """A flight, with its faults injected as they fall due. Raises UserError if one is wrong."""

    def __init__(
        self, scenario: Scenario, options: FlightOptions, link: Transport, boots: Iterator[int | None]
    ) -> None:
        self._scenario, self._boots = scenario, boots
        self._link = faults.FaultyLink(link, options.seed)
        self._vehicles: dict[str, Vehicle] = {}
        self._owner = catalogue().owner(scenario)
        self.flight = self._guarded(scenario.start, options.seed, self._connect)
        texts = (*scenario.given_faults, *options.faults)
        self._faults = [faults.parse_fault(text, scenario, list(self._vehicles)) for text in texts]
        schedule(link, scenario.given_commands)

    def step(self) -> None:
        self._link.advance(self.flight.time)
        for fault in [fault for fault in self._faults if fault.at <= self.flight.time + 1e-9]:
            self._faults.remove(fault)
            if isinstance(fault, faults.LinkOutage | faults.LinkLoss):
                self._link.inject(fault)
            else:
                self._guarded(self.flight.inject, fault)
        self._guarded(self.flight.step)

    def listen(self) -> None:
        for vehicle in self._vehicles.values():
            vehicle.poll(vehicle.clock)

    def _guarded(self, call: Callable[..., T], *arguments: object) -> T:
        try:
            return call(*arguments)
        except UserError:
            raise
        except Exception as error:
            raise PluginFailure(
                f"The simulator of the plugin {self._owner} has stopped: {cause(error)}."
            ) from error

    def _connect(self, name: str) -> Vehicle:
        vehicle = self._vehicles[name] = Vehicle(name, self._link, source=_SOURCE, boot=next(self._boots))
        vehicle.on(faults.COMMAND, lambda command: self._faults.append(self._read(command)), check=self._read)
        return vehicle

    def _read(self, command: Command) -> Fault:
        try:
            return faults.parse_fault(str(command.args.get("fault")), self._scenario, list(self._vehicles))
        except UserError as error:
            raise Rejected(str(error)) from error


def fly_on_wire(
    scenario: Scenario,
    options: FlightOptions,
    radio: Radio,
    speed: Callable[[], float],
    stop: threading.Event,
) -> None:
    """Flies until `stop`: at most for the duration given, or with none to the scenario's natural end.

    At a speed of 0 it stands still, and only answers commands.
    """
    run = _Run(scenario, options, radio, repeat(None))
    flight, due, pace = run.flight, time.perf_counter(), speed()
    while not stop.is_set():
        if options.duration is None:
            if flight.time > scenario.duration and not (flight.busy or scenario.waits_for_commands):
                return
        elif flight.time > options.duration:
            return
        if speed() != pace:  # what it had fallen behind by is not made up at the new speed
            pace, due = speed(), time.perf_counter()
        if not pace:
            run.listen()
            stop.wait(_WHILE_PAUSED)
            continue
        before = flight.time
        run.step()
        due = max(due + (flight.time - before) / pace, time.perf_counter() - _LONGEST_CATCH_UP)
        while (lead := due - time.perf_counter()) > _LONGEST_DEAF and not stop.wait(_LONGEST_DEAF / 2):
            run.listen()
        if lead > 0:
            stop.wait(lead)


def check_faults(scenario: Scenario, options: FlightOptions) -> None:
    """Raises UserError if one is wrong."""
    if options.faults:
        _Run(scenario, options, Collector(), count(1))


def fly_offline(
    scenario: Scenario, options: FlightOptions, link: Collector | None = None, overtime: float = 0.0
) -> Iterator[Frames]:
    """The messages that the same flight would put on the wire, in batches. `overtime` (s) lets a test end."""
    link = link or Collector()
    run, steps = _Run(scenario, options, link, count(1)), 0
    flight, end = run.flight, scenario.duration if options.duration is None else options.duration
    latest = end + overtime
    while flight.time <= end:
        link.frames.until = flight.time
        try:
            run.step()
        except PluginFailure:
            yield link.frames  # so that nothing that was flown is lost
            raise
        steps += 1
        if end < flight.time <= latest and flight.busy:
            end = flight.time
        if len(link.frames) >= _BATCH or steps >= _LONGEST_BATCH or flight.time > end:
            yield link.frames
            link.frames, steps = Frames(flight.time, [], [], [], []), 0
