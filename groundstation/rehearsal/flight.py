"""Flies commands in the simulator, from where the formation is.

Run as a module, it is a worker: it reads Jobs as lines of JSON, and writes a line for each of their seeds.
"""

import gc
import os
import sys
from collections import ChainMap, defaultdict
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from groundstation.flight_dynamics.members import member_of
from groundstation.formation.situation import Scheduled, Situation
from groundstation.gnc.orbit.approach import Member
from groundstation.gnc.orbit.course import Stop
from groundstation.gnc.orbit.element_filter import Estimate
from groundstation.gnc.orbit.elements import elements_of, orbit_of
from groundstation.gnc.orbit.formation import Formation
from groundstation.link.vehicle import Rejected, Vehicle
from groundstation.link.wire import FINAL_STAGES, Reply
from groundstation.plugin_loader import catalogue, cause
from groundstation.simulation.offline_link import Collector, schedule
from groundstation.testbed_files.library import library

_COAST = 30.0  # s flown after an impulse that no controller follows up; in orbit, a whole one
_KEPT = {"state": "position", "reference": "position", "health": "fuel_used"}
_IN_ORBIT: dict[str, tuple[str, ...]] = dict.fromkeys(("orbit", "truth"), ("position", "velocity"))
_Packet = tuple[str, str, float, list[Any]]  # the vehicle, the packet, its time, and the fields that are kept


class Job(msgspec.Struct, frozen=True):
    situation: Situation
    commands: list[Scheduled]
    seeds: list[int]


class Trial(msgspec.Struct, frozen=True):
    """One flight, as its telemetry would show it."""

    rows: dict[str, list[tuple[float, Any]]]  # by topic: the time, and the one field that is kept
    problems: list[str]
    stops: list[Stop] = []  # in orbit: after each burn that is rehearsed, the least of every pair's
    end: Formation | None = None  # and after the last


class _Reporter(Vehicle):
    """Keeps the few packets that a rehearsal reads, and encodes none."""

    def __init__(self, name: str, link: Collector, packets: list[_Packet], in_orbit: bool) -> None:
        super().__init__(name, link)
        self._packets = packets
        self._wanted = {packet: (field,) for packet, field in _KEPT.items()} | (_IN_ORBIT if in_orbit else {})

    def publish(self, packet: str, timestamp: float, /, **fields: Any) -> None:
        if wanted := self._wanted.get(packet):
            values = [np.asarray(fields.get(name, 0.0)).tolist() for name in wanted]
            self._packets.append((self.name, packet, float(timestamp), values))


def fly(situation: Situation, commands: list[Scheduled], seed: int) -> Trial:
    model, link = catalogue().testbeds[situation.testbed or ""].model, Collector()
    assert model
    packets: list[_Packet] = []
    try:
        flight = model.resume(
            situation, seed, lambda name: _Reporter(name, link, packets, bool(situation.chief))
        )
    except Rejected as refusal:
        return Trial({}, [str(refusal)])
    replies: dict[str, Reply] = {}
    rehearsed: dict[str, Reply] = {}
    schedule(link, situation.scheduled, lambda reply: replies.update({reply.id: reply}))
    schedule(link, commands, lambda reply: rehearsed.update({reply.id: reply}))
    answers = ChainMap(rehearsed, replies)
    is_burn = all(one.name in ("impulse", "yaw") for one in commands)
    is_test = not is_burn or any(one.is_testing for one in situation.vehicles)
    coast = orbit_of(np.array(situation.chief.state), 0.0).period if situation.chief else _COAST
    end = 1.0
    while flight.time < min(end, model.longest):
        flight.step()
        if flight.busy or any(reply.stage not in FINAL_STAGES for reply in answers.values()):
            end = flight.time + (1.0 if is_test else coast)
    rows = defaultdict(list)
    for vehicle, packet, time, values in packets:
        if packet in _KEPT:
            rows[f"{vehicle}/{packet}"].append((time, values[0]))
    problems = [f"{one.vehicle}: {one.stage}, as {one.reason}" for one in answers.values() if one.reason]
    cut = [f"only the first {model.longest / 60:.0f} minutes were flown"] if end > model.longest else []
    burns = [one for one in rehearsed.values() if is_burn and one.stage == "completed"]
    formations = _formations(packets, burns, situation) if situation.chief else []
    outlooks = [
        {one.name: own.course.seen_from(one.course).stop() for one in others} for own, *others in formations
    ]
    stops = [Stop(*np.min(list(one.values()), axis=0).tolist()) for one in outlooks]
    if not formations or len(formations) < len(commands):
        return Trial(dict(rows), problems + cut, stops)
    own, *others = formations[-1]
    problems += [
        f"{own.name} and {one.name} enter the keep-out zone within a day after the end"
        for one in others
        if outlooks[-1][one.name].closest_approach < max(own.keep_out, one.keep_out)
    ]
    return Trial(dict(rows), problems + cut, stops, Formation.of(own.course.elements))


def _formations(published: list[_Packet], burns: list[Reply], situation: Situation) -> list[list[Member]]:
    """As each burn ends, with its own vehicle first.

    They are from this flight's truth, since just after a burn an estimate still believes the command.
    """
    ends, packets, found = {one.time for one in burns}, {}, []
    for vehicle, packet, time, values in published:
        if packet in _IN_ORBIT and time in ends:
            packets["" if packet == "orbit" else vehicle, time] = np.concatenate(values)
    for burn in burns:
        vehicles = sorted(situation.vehicles, key=lambda one: one.name != burn.vehicle)
        if any((name, burn.time) not in packets for name in ("", *(one.name for one in vehicles))):
            continue
        chief, members = packets["", now := burn.time or 0.0], []
        waiting = [replace(one, delay=one.delay - now) for one in situation.scheduled if one.delay > now]
        for one in vehicles:
            elements, drag = elements_of(chief, packets[one.name, now]), one.orbit.drag if one.orbit else 0.0
            truth = Estimate(orbit_of(chief, 0.0), elements, drag, np.zeros((7, 7)))
            members.append(member_of(one.name, truth, one.craft, one.thrust, waiting))
        found.append(members)
    return found


def _attempt(job: Job, seed: int) -> Trial:
    try:
        return fly(job.situation, job.commands, seed)
    except Exception as error:
        return Trial({}, [f"the simulator of the plugin {job.situation.testbed} has stopped: {cause(error)}"])


def _work() -> None:
    if hasattr(os, "nice"):
        os.nice(5)  # the station and the window come first
    catalogue()
    gc.freeze()
    with suppress(OSError), open(sys.stdout.fileno(), "wb", closefd=False) as station:
        for request in sys.stdin.buffer:
            job = msgspec.json.decode(request, type=Job)
            if job.situation.testbed in catalogue().described:  # its file may have been corrected since
                library.cache_clear()
                catalogue.cache_clear()
            for seed in job.seeds:
                station.write(msgspec.json.encode(_attempt(job, seed)) + b"\n")
                station.flush()


if __name__ == "__main__":
    _work()
