"""Flies commands in the simulator, from where the formation is.

Run as a module, it is a worker: it reads a Job from standard input, and writes a line of JSON for each seed.
"""

import os
import sys
from collections import ChainMap, defaultdict
from collections.abc import Container, Iterator
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from groundstation.gnc.orbit.course import Course, Stop
from groundstation.gnc.orbit.elements import elements_of, orbit_of
from groundstation.gnc.orbit.formation import Formation
from groundstation.link.vehicle import Rejected, Vehicle
from groundstation.link.wire import FINAL_STAGES, Reply
from groundstation.simulation.bench import Collector, schedule
from groundstation.telemetry.situation import Scheduled, Situation
from groundstation.testbeds import catalogue, cause

_COAST = 30.0  # s flown after an impulse that no controller follows up; in orbit, a whole one
_KEPT = {"state": "position", "reference": "position", "health": "fuel_used"}


class Job(msgspec.Struct, frozen=True):
    situation: Situation
    commands: list[Scheduled]
    seeds: list[int]


class Trial(msgspec.Struct, frozen=True):
    """One flight, as its telemetry would show it."""

    rows: dict[str, list[tuple[float, Any]]]  # by topic: the time, and the one field that is kept
    problems: list[str]
    stops: list[Stop] = []  # in orbit: after each burn that is rehearsed
    end: Formation | None = None  # and after the last


def fly(situation: Situation, commands: list[Scheduled], seed: int) -> Trial:
    model, link = catalogue().testbeds[situation.testbed or ""].model, Collector()
    assert model
    try:
        flight = model.resume(situation, seed, lambda name: Vehicle(name, link))
    except Rejected as refusal:
        return Trial({}, [str(refusal)])
    replies: dict[str, Reply] = {}
    rehearsed: dict[str, Reply] = {}
    schedule(link, situation.scheduled, lambda reply: replies.update({reply.id: reply}))
    schedule(link, commands, lambda reply: rehearsed.update({reply.id: reply}))
    answers = ChainMap(rehearsed, replies)
    is_burn = all(one.name == "impulse" for one in commands)
    is_test = not is_burn or any(one.is_testing for one in situation.vehicles)
    coast = orbit_of(np.array(situation.chief.state), 0.0).period if situation.chief else _COAST
    end = 1.0
    while flight.time < min(end, model.longest):
        flight.step()
        if flight.busy or any(reply.stage not in FINAL_STAGES for reply in answers.values()):
            end = flight.time + (1.0 if is_test else coast)
    rows = defaultdict(list)
    for topic, packet in _packets(link, _KEPT):
        rows[topic].append((packet["timestamp"], packet.get(_KEPT[topic.rpartition("/")[2]], 0.0)))
    problems = [f"{one.vehicle}: {one.stage}, as {one.reason}" for one in answers.values() if one.reason]
    cut = [f"only the first {model.longest / 60:.0f} minutes were flown"] if end > model.longest else []
    burns = [one for one in rehearsed.values() if is_burn and one.stage == "completed"]
    courses = _courses(link, burns) if situation.chief else []
    reached = Formation.of(courses[-1].elements) if courses else None
    return Trial(dict(rows), problems + cut, [course.stop() for course in courses], reached)


def _packets(link: Collector, names: Container[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    for topic, payload in zip(map(bytes.decode, link.frames.topics), link.frames.payloads, strict=True):
        if topic.rpartition("/")[2] in names:
            yield topic, msgspec.msgpack.decode(payload)


def _courses(link: Collector, burns: list[Reply]) -> list[Course]:
    """From this flight's own truth, since just after a burn an estimate still believes the command."""
    ends, states = {one.time for one in burns}, {}
    for topic, packet in _packets(link, ("orbit", "truth")):
        if packet["timestamp"] in ends:
            key = "" if topic.endswith("/orbit") else topic.partition("/")[0]
            states[key, packet["timestamp"]] = np.array([*packet["position"], *packet["velocity"]])
    pairs = [(states.get(("", one.time)), states.get((one.vehicle, one.time))) for one in burns]
    return [
        Course(orbit_of(chief, 0.0), elements_of(chief, state))
        for chief, state in pairs
        if chief is not None and state is not None
    ]


def _attempt(job: Job, seed: int) -> Trial:
    try:
        return fly(job.situation, job.commands, seed)
    except Exception as error:
        return Trial({}, [f"the simulator of the plugin {job.situation.testbed} has stopped: {cause(error)}"])


def _work() -> None:
    if hasattr(os, "nice"):
        os.nice(5)  # the station and the window come first
    if not (request := sys.stdin.buffer.read()):  # it was cancelled as it started
        return
    job = msgspec.json.decode(request, type=Job)
    with suppress(BrokenPipeError), open(sys.stdout.fileno(), "wb", closefd=False) as station:
        for seed in job.seeds:
            station.write(msgspec.json.encode(_attempt(job, seed)) + b"\n")
            station.flush()


if __name__ == "__main__":
    _work()
