"""Flies a scenario against the wall clock on the wire, or as fast as it goes with no sockets."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from itertools import count

from groundstation.link.radio import Inbox, Radio
from groundstation.link.vehicle import Vehicle
from groundstation.plugin import Scenario
from groundstation.telemetry.frames import Frames

_SOURCE = "sim"
_BATCH = 400  # messages
_LONGEST_CATCH_UP = 1.0  # s; after a longer stall, such as a suspended laptop, the flight just goes on


def fly_on_wire(
    scenario: Scenario, radio: Radio, seed: int, speed: float, duration: float | None, stop: threading.Event
) -> None:
    """Flies until `stop`: at most for `duration` seconds, or with none to the scenario's natural end."""
    flight = scenario.start(seed, lambda name: Vehicle(name, radio, source=_SOURCE))
    origin = time.perf_counter()
    while not stop.is_set():
        if duration is None:
            if flight.time > scenario.duration and not (flight.busy or scenario.waits_for_commands):
                return
        elif flight.time > duration:
            return
        flight.step()
        lead = origin + flight.time / speed - time.perf_counter()
        if lead > 0:
            stop.wait(lead)
        elif lead < -_LONGEST_CATCH_UP:
            origin -= lead


class _Collector:
    """A transport that keeps what is published. The simulation's clock stands in for the station's."""

    def __init__(self) -> None:
        self.frames = Frames(0.0, [], [], [], [])

    def publish(self, topic: bytes, payload: bytes) -> None:
        self.frames.topics.append(topic)
        self.frames.payloads.append(payload)
        self.frames.received.append(self.frames.until)

    def inbox(self, vehicle: str) -> Inbox:
        return deque()


def fly_offline(scenario: Scenario, seed: int, duration: float | None = None) -> Iterator[Frames]:
    """The messages that the same flight would put on the wire, in batches."""
    link, boots = _Collector(), count(1)
    flight = scenario.start(seed, lambda name: Vehicle(name, link, source=_SOURCE, boot=next(boots)))
    end = scenario.duration if duration is None else duration
    while flight.time <= end:
        link.frames.until = flight.time
        flight.step()
        if len(link.frames) >= _BATCH or flight.time > end:
            yield link.frames
            link.frames = Frames(flight.time, [], [], [], [])
