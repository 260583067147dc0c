"""The vehicle-side class, against a bare DEALER that follows the documented protocol."""

from itertools import count

import msgspec
import numpy as np
import pytest
import zmq

from groundstation import Radio, Rejected, Vehicle
from groundstation.link.wire import CommandMessage
from groundstation.simulation.offline_link import Collector
from support.product import until


class Bench:
    def __init__(self, radio, dealer):
        self.radio, self.dealer, self.ran, self._ids = radio, dealer, [], count()
        self.vehicle = Vehicle("red", radio, boot=7)
        for name in ("impulse", "abort"):
            self.vehicle.on(name, lambda command: self.ran.append(command.id))

    def post(self, name="impulse", **fields):
        message = {
            "id": f"c{next(self._ids)}",
            "vehicle": "red",
            "name": name,
            "args": {},
            "expires": 100,
        } | fields
        self.dealer.send(msgspec.msgpack.encode(message))
        return message["id"]

    def stages(self, now=0.0):
        """Polls at `now`, and returns all replies up to that of a closing ping."""
        self.vehicle.poll(now)  # so that what is due runs before the ping is answered
        replies, ping = [], self.post("ping", expires=1e9)

        def answered():
            self.vehicle.poll(now)
            while self.dealer.poll(0):
                replies.append(msgspec.msgpack.decode(self.dealer.recv()))
            return any(reply["id"] == ping and reply["stage"] == "completed" for reply in replies)

        until(answered)
        self.replies = [reply for reply in replies if reply["id"] != ping]
        return [reply["stage"] for reply in self.replies]


@pytest.fixture
def bench():
    with (
        Radio("tcp://127.0.0.1:*", "tcp://127.0.0.1:*") as radio,
        zmq.Context.instance().socket(zmq.DEALER) as dealer,
    ):
        dealer.linger = 0
        dealer.connect(radio.commands)
        yield Bench(radio, dealer)


def test_a_repeated_id_gets_its_stage_and_no_second_action(bench):
    bench.post(id="x")
    assert bench.stages() == ["accepted", "executing", "completed"]
    bench.post(id="x")
    assert bench.stages(now=500) == ["completed"]
    assert bench.ran == ["x"]


@pytest.mark.parametrize(
    ("fields", "stage"),
    [
        ({"expires": 9}, "expired"),
        ({"expires": float("nan")}, "expired"),
        ({"at": 9}, "expired"),
        ({"boot": 6}, "rejected"),
        ({"vehicle": "blue"}, "rejected"),
        ({"name": "dance"}, "rejected"),
        ({"args": "none"}, "rejected"),
    ],
)
def test_a_late_or_misdirected_command_never_runs(bench, fields, stage):
    bench.post(**fields)
    assert bench.stages(now=10) == [stage]
    assert bench.replies[0]["reason"]
    assert bench.ran == []


def test_a_time_tag_waits_and_can_be_cancelled(bench):
    bench.post(id="kept", at=5, expires=1)
    bench.post(id="dropped", at=6)
    assert bench.stages() == ["accepted", "accepted"]
    bench.post("cancel", args={"id": "dropped"})
    assert bench.stages(now=4.9) == ["accepted", "cancelled", "completed"]
    assert bench.stages(now=7) == ["executing", "completed"]
    assert bench.ran == ["kept"]


def test_abort_is_obeyed_whatever_its_boot_and_voids_tags_and_lower_serials(bench):
    bench.post(at=5, serial=1)
    bench.stages()
    bench.post("abort", id="abort", serial=3, boot=999)
    assert bench.stages() == ["accepted", "cancelled", "executing", "completed"]
    bench.post(serial=2)
    assert bench.stages(now=6) == ["cancelled"]
    bench.post(id="later", serial=4)
    bench.stages(now=6)
    assert bench.ran == ["abort", "later"]


def test_a_check_rejects_and_a_faulty_handler_fails_without_stopping_the_vehicle(bench):
    def check(command):
        raise Rejected("too large")

    bench.vehicle.on("checked", bench.ran.append, check=check)
    bench.vehicle.on("faulty", lambda command: 1 / 0)
    bench.dealer.send(b"\xc1")
    bench.post("checked")
    bench.post("faulty")
    assert bench.stages() == ["rejected", "accepted", "executing", "failed"]
    assert bench.replies[0]["reason"] == "too large"
    assert "ZeroDivisionError" in bench.replies[-1]["reason"]


def test_a_deferred_command_ends_when_the_vehicle_says_and_only_once(bench):
    held = []
    bench.vehicle.on("start", lambda command: (command.defer(), held.append(command)))
    bench.post("start")
    assert bench.stages() == ["accepted", "executing"]
    held[0].fail("out of gas")
    held[0].complete()
    assert bench.stages() == ["failed"]


def test_telemetry_is_two_frames_with_timestamp_seq_and_boot(bench):
    with zmq.Context.instance().socket(zmq.SUB) as subscriber:
        subscriber.linger, subscriber.rcvtimeo = 0, 10_000
        subscriber.subscribe(b"")
        subscriber.connect(bench.radio.telemetry)
        assert bench.radio.wait_for_station(10)
        for time in (1.0, np.float64(2)):
            bench.vehicle.publish("state", time, position=np.array([1.0, 2, 3]))
        topic, payload = [subscriber.recv_multipart() for _ in range(2)][1]
    assert topic == b"red/state"
    assert msgspec.msgpack.decode(payload) == {"timestamp": 2, "seq": 1, "boot": 7, "position": [1, 2, 3]}


def test_with_no_handler_an_abort_still_clears_the_time_tags_and_says_that_it_did_no_more(bench):
    bench.vehicle = Vehicle("red", bench.radio, boot=7)
    bench.vehicle.on("impulse", lambda command: bench.ran.append(command.id))
    bench.post(at=5)
    until(lambda: bench.vehicle.poll(0) or bench.vehicle.next_tag)
    bench.post("abort", serial=1)
    replies = []

    def has_failed():
        bench.vehicle.poll(0)
        while bench.dealer.poll(0):
            replies.append(msgspec.msgpack.decode(bench.dealer.recv()))
        return [one for one in replies if one["stage"] == "failed"]

    (failed,) = until(has_failed)
    bench.vehicle.poll(6)
    assert "no abort handler" in failed["reason"] and not bench.ran


def test_losing_the_ground_is_told_once_for_each_loss_and_never_before_it_was_heard():
    link, losses = Collector(), []
    vehicle = Vehicle("v", link)
    vehicle.on_ground_lost(lambda: losses.append(vehicle.clock), after=5)
    for now in range(40):
        if now in (10, 12, 30):
            link.inbox("v").append((CommandMessage(str(now), "v", "ping", {}, 99), lambda reply: None))
        vehicle.poll(now)
    assert losses == [18, 36]
