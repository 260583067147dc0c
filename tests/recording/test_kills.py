"""Whenever the station or its recovery is killed, the recording comes back true."""

import os
import random
import time
from contextlib import suppress

import h5py
import msgspec
import numpy as np
import pytest
import zmq

from groundstation.archive.journal import Opening, encode_record, journal_path
from groundstation.archive.journal_writer import JournalWriter
from groundstation.commanding.command_history import CommandHistory
from groundstation.commanding.orders import Order
from groundstation.recording.recovery import open_recording
from groundstation.station.protocol import Send
from support.product import Publisher, circling, frames, report, until, whole


class Lab:
    """A vehicle whose every row can be told from its `seq`, and which notes the commands that reach it."""

    def __init__(self):
        self.publisher, self.sent, self.commands = Publisher(), 0, {}
        self.router = zmq.Context.instance().socket(zmq.ROUTER)
        self.router.linger = 0
        self.endpoint = f"tcp://127.0.0.1:{self.router.bind_to_random_port('tcp://127.0.0.1')}"

    def step(self, count):
        rows = range(self.sent, self.sent + count)
        self.publisher.send([("v/p", {"timestamp": n / 1e3, "seq": n, "x": [n / 7] * 40}) for n in rows])
        self.sent += count
        while self.router.poll(1):
            address, body = self.router.recv_multipart()
            command = msgspec.msgpack.decode(body)
            if command["name"] != "ping":
                self.commands.setdefault(command["id"], (command["name"], time.monotonic()))
            reply = {"id": command["id"], "vehicle": "v", "stage": "completed"}
            self.router.send_multipart([address, msgspec.msgpack.encode(reply)])

    def close(self):
        self.publisher.socket.close()
        self.router.close()


def kill_once(start_station, chance):
    """Some die while they are finishing the file. Returns how many rows and commands were at stake."""
    lab, seen = Lab(), [(0.0, -1)]
    station = start_station(lab.publisher.endpoint, commands=lab.endpoint)
    lab.publisher.await_subscriber()
    if chance.random() < 0.5:  # the others die while the first rows still wait for their clock
        until(lambda: lab.step(20) or station.latest("v/p"))
    end = time.monotonic() + chance.uniform(0, 1.5)
    while time.monotonic() < end:
        lab.step(chance.randrange(60))
        newest = station.latest("v/p").get("seq", -1)
        seen.append((time.monotonic(), newest))
        if chance.random() < 0.2:
            station.client.post(Send(Order(chance.choice(["abort", "blink"])), station.client.deadline))
        time.sleep(chance.uniform(0, 0.003))
    if chance.random() < 0.25:
        station.process.terminate()
        time.sleep(chance.uniform(0, 0.08))
    due = time.monotonic() - 0.5
    owed = max(seq for moment, seq in seen if moment < due)
    station.process.kill()
    station.process.communicate()
    lab.step(0)
    lab.close()
    with open_recording(station.path) as recording:
        history = recording.history
        count = len(history.series.get("v/p", ()))
        assert owed < count <= lab.sent
        if count:
            np.testing.assert_equal(whole(history, "v/p", "seq"), np.arange(count))
            np.testing.assert_equal(whole(history, "v/p", "x"), np.tile(np.arange(count)[:, None] / 7, 40))
        sent = {event.detail["id"] for event in history.events if event.detail.get("stage") == "sent"}
        assert {key for key, (name, came) in lab.commands.items() if name != "abort" or came < due} <= sent
        assert all(
            one.is_final or one.stage == "unknown" for one in CommandHistory(history.events).entries.values()
        )
    station.path.unlink()
    return owed, len(lab.commands)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_two_hundred_kills_at_random_moments(start_station, seed):
    chance = random.Random(seed)
    rows, commands = np.sum([kill_once(start_station, chance) for _ in range(20)], axis=0)
    assert rows > 0 and commands > 0


@pytest.mark.slow
def test_a_kill_during_recovery_is_harmless(tmp_path, spawn):
    path, messages = tmp_path / "a.h5", circling(seconds=2000, rate=20)
    journal = JournalWriter(journal_path(path), Opening({"session": "s"}))
    journal.close()
    with journal.path.open("ab") as file:
        for start in range(0, len(messages), 600):
            file.write(encode_record(frames(messages[start : start + 600], start / 120)))
    content = journal.path.read_bytes()
    partial = tmp_path / "a.h5.partial"

    def written():
        with suppress(FileNotFoundError):
            return partial.stat().st_size
        return 0

    for size in (1, 1e5, 2e6):
        recovery = spawn("recover", path)
        until(lambda size=size: written() > size, pause=lambda: None)
        recovery.kill()
        recovery.wait()
        assert journal.path.read_bytes() == content
        partial.write_bytes(b"")
    assert report(path)["vehicles"]["b"]["samples"] == 40_001
    assert list(tmp_path.iterdir()) == [path] and h5py.is_hdf5(path)


def test_the_journal_is_synced_again_and_again_with_nobody_asking(tmp_path, monkeypatch):
    sizes, sync = [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda file: (sync(file), sizes.append(os.fstat(file).st_size)))
    journal = JournalWriter(tmp_path / "a.journal", Opening({}))
    for _ in range(2):
        journal.append(frames(circling(1)))
        journal.flush(30)
        until(lambda: journal.path.stat().st_size in sizes)
    journal.close()
