"""Flies commands in the simulator, from where the formation is.

Run as a module, it is a worker: it reads a Job from standard input, and writes a line of JSON for each seed.
"""

import os
import sys
from collections import defaultdict
from contextlib import suppress
from typing import Any

import msgspec

from groundstation.link.vehicle import Rejected, Vehicle
from groundstation.link.wire import FINAL_STAGES, Reply
from groundstation.simulation.bench import Collector, schedule
from groundstation.telemetry.situation import Scheduled, Situation
from groundstation.testbeds import catalogue

_COAST = 30.0  # s flown after an impulse that no controller follows up
_LONGEST = 1800.0  # s
_KEPT = {b"state": "position", b"reference": "position", b"health": "fuel_used"}


class Job(msgspec.Struct, frozen=True):
    situation: Situation
    commands: list[Scheduled]
    seeds: list[int]


class Trial(msgspec.Struct, frozen=True):
    """One flight, as its telemetry would show it."""

    rows: dict[str, list[tuple[float, Any]]]  # by topic: the time, and the one field that is kept
    problems: list[str]


def fly(situation: Situation, commands: list[Scheduled], seed: int) -> Trial:
    model, link = catalogue().testbeds[situation.testbed or ""].model, Collector()
    assert model
    try:
        flight = model.resume(situation, seed, lambda name: Vehicle(name, link))
    except Rejected as refusal:
        return Trial({}, [str(refusal)])
    replies: dict[str, Reply] = {}
    schedule(link, [*situation.scheduled, *commands], lambda reply: replies.update({reply.id: reply}))
    is_test = any(one.name == "start" for one in commands) or any(v.is_testing for v in situation.vehicles)
    end = 1.0
    while flight.time < min(end, _LONGEST):
        flight.step()
        if flight.busy or any(reply.stage not in FINAL_STAGES for reply in replies.values()):
            end = flight.time + (1.0 if is_test else _COAST)
    rows = defaultdict(list)
    for topic, payload in zip(link.frames.topics, link.frames.payloads, strict=True):
        if field := _KEPT.get(topic.rpartition(b"/")[2]):
            packet = msgspec.msgpack.decode(payload)
            rows[topic.decode()].append((packet["timestamp"], packet[field]))
    problems = [f"{one.vehicle}: {one.stage}, as {one.reason}" for one in replies.values() if one.reason]
    cut = [f"Only the first {_LONGEST / 60:.0f} minutes were flown"] if end > _LONGEST else []
    return Trial(dict(rows), problems + cut)


def _work() -> None:
    if hasattr(os, "nice"):
        os.nice(5)  # the station and the window come first
    if not (request := sys.stdin.buffer.read()):  # it was cancelled as it started
        return
    job = msgspec.json.decode(request, type=Job)
    with suppress(BrokenPipeError), open(sys.stdout.fileno(), "wb", closefd=False) as station:
        for seed in job.seeds:
            station.write(msgspec.json.encode(fly(job.situation, job.commands, seed)) + b"\n")
            station.flush()


if __name__ == "__main__":
    _work()
