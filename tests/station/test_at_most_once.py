"""Over a thousand commands through a link that drops, delays, duplicates and reorders."""

import heapq
import random
import threading
import time
from collections import Counter
from contextlib import closing
from itertools import count

import msgspec
import pytest
import zmq

from groundstation import Radio, Vehicle
from groundstation.commanding.command_history import CommandHistory
from groundstation.commanding.orders import Order
from groundstation.console.waiter import Waiter
from groundstation.errors import UserError
from groundstation.link.sockets import waiting
from groundstation.link.wire import FINAL_STAGES
from groundstation.recording.recovery import open_recording
from support.product import refuse, until


class Rig(threading.Thread):
    """A vehicle, and the proxy in front of its command socket."""

    def __init__(self):
        super().__init__(daemon=True)
        self.radio = Radio("tcp://127.0.0.1:*", "tcp://127.0.0.1:*")
        self.front, self.back = (zmq.Context.instance().socket(kind) for kind in (zmq.ROUTER, zmq.DEALER))
        self.front.linger = self.back.linger = 0
        self.front.bind("tcp://127.0.0.1:*")
        self.back.connect(self.radio.commands)
        self.endpoint = self.front.last_endpoint.decode()
        self.runs, self.first_copies, self.fates = [], {}, Counter()
        self.is_bad, self.is_done, self.reboots, self.clock = True, False, 0, 0.0
        self._random, self._held, self._numbers, self._peer = random.Random(0), [], count(), None

    def run(self):
        while not self.is_done:
            vehicle, boot, began, said = (
                Vehicle("v", self.radio, boot=self.reboots),
                self.reboots,
                time.monotonic(),
                -1,
            )
            vehicle.on("impulse", lambda command, boot=boot: self.runs.append((command.id, self.clock, boot)))
            while boot == self.reboots and not self.is_done:
                self.clock = time.monotonic() - began
                self._relay()
                vehicle.poll(self.clock)
                if self.clock - said > 0.02:
                    vehicle.publish("state", said := self.clock, position=[0, 0, 0])
                time.sleep(0.001)
        for socket in (self.radio, self.front, self.back):
            socket.close()

    def _relay(self):
        for peer, frame in waiting(self.front):
            self._peer, message = peer, msgspec.msgpack.decode(frame)
            if message["name"] == "impulse":
                self.first_copies.setdefault(message["id"], message)
            self._hold(self.back, [frame])
        for (frame,) in waiting(self.back):
            self._hold(self.front, [self._peer, frame])
        while self._held and self._held[0][0] <= time.monotonic():
            _, _, socket, frames = heapq.heappop(self._held)
            socket.send_multipart(frames)

    def _hold(self, socket, frames):
        fate = (
            self._random.choices(["pass", "drop", "twice", "late"], [60, 15, 15, 10])[0]
            if self.is_bad
            else "pass"
        )
        self.fates[fate] += 1
        for _ in range({"drop": 0, "twice": 2}.get(fate, 1)):
            delay = (
                self._random.uniform(2.5, 4) if fate == "late" else self._random.expovariate(10) * self.is_bad
            )
            heapq.heappush(self._held, (time.monotonic() + delay, next(self._numbers), socket, frames))


@pytest.fixture
def rig():
    made = Rig()
    made.start()
    yield made
    made.is_done = True
    made.join(10)


@pytest.mark.slow
def test_none_runs_twice_or_late_and_none_is_shown_as_what_it_was_not(rig, start_station):
    chance, paths, refusals = random.Random(1), [], []
    for life in range(3):
        station, ids = start_station(rig.radio.telemetry, commands=rig.endpoint), []
        station.await_uplink(vehicles=1)
        while len(ids) < 360:
            at = rig.clock + chance.uniform(0.1, 1) if chance.random() < 0.2 else None
            try:
                ids += station.client.send(Order("impulse", ("v",), {"dv": [0, 0, 1e-3]}, at)).ids
            except UserError as error:  # just after a reboot
                refusals.append(str(error))
                assert len(refusals) < 300, refusals[-1]
            if len(ids) == 150:
                rig.reboots = life + 1
            time.sleep(0.008)
        paths.append(station.path)
        if life < 2:
            station.process.kill()
            station.process.wait()
    rig.is_bad = False
    settled = Waiter(station.client).wait(ids[-150:], lambda entry: False, 30)
    assert all(entry.is_final for entry in settled)
    station.stop()

    ledgers = []
    for path in paths:
        with closing(open_recording(path)) as recording:
            ledgers.append(CommandHistory(recording.history.events))
    entries, runs = (
        [entry for command_history in ledgers for entry in command_history.entries.values()],
        Counter(run[0] for run in rig.runs),
    )
    assert len(rig.first_copies) > 1000 and rig.first_copies.keys() <= {entry.id for entry in entries}
    assert max(runs.values()) == 1
    for key, clock, boot in rig.runs:
        sent = rig.first_copies[key]
        assert boot == sent["boot"] and (clock >= sent["at"] if "at" in sent else clock <= sent["expires"])
    for entry in entries:
        stages = [event.detail["stage"] for event in entry.events if "stage" in event.detail]
        assert stages[-1] in {*FINAL_STAGES, "unknown"} and not FINAL_STAGES.intersection(stages[:-1])
        assert entry.stage == "unknown" or (entry.stage == "completed") == (entry.id in runs), str(entry)
    ends = Counter(entry.stage for entry in entries)
    print(len(rig.first_copies), "commands;", len(runs), "ran;", dict(ends), dict(rig.fates))
    assert min(ends["completed"], ends["expired"], ends["unknown"], *rig.fates.values()) > 10


@pytest.mark.slow
def test_with_no_link_send_fails_at_once_and_only_an_abort_comes_later(publisher, start_station):
    with Radio("tcp://127.0.0.1:*", "tcp://127.0.0.1:*") as radio:
        commands = radio.commands
    station = start_station(publisher.endpoint, commands=commands)
    publisher.await_subscriber()
    publisher.send([("v/state", {"timestamp": 0})])
    until(lambda: station.status.vehicles)
    impulse = ("impulse", "--vehicle", "v", "--dv", 0.01, 0, 0, "--override", "blind")
    assert "Nothing was sent" in refuse("send", *impulse, "--yes")
    assert "the abort waits for it" in refuse("send", "abort")
    assert "abort-unconfirmed" in [alarm.name for alarm in station.status.alarms]
    with zmq.Context.instance().socket(zmq.ROUTER) as vehicle:
        vehicle.linger, vehicle.rcvtimeo = 0, 10_000
        vehicle.bind(commands)
        names = {msgspec.msgpack.decode(vehicle.recv_multipart()[1])["name"] for _ in range(12)}
        assert names == {"ping", "abort"}
