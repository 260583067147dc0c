"""The station's end of commanding, against bare ROUTER sockets."""

import msgspec
import pytest
import zmq

from groundstation.commanding.all_or_none import AllOrNone
from groundstation.commanding.command_history import CommandHistory
from groundstation.commanding.dispatcher import Dispatcher
from groundstation.commanding.orders import Order
from groundstation.commanding.tracked_command import Contact
from groundstation.errors import UserError
from groundstation.link.uplink import Uplink
from groundstation.link.wire import content_hash
from groundstation.telemetry.events import Event
from support.product import until

HEARD = Contact(clock=50.0, offset=0.0, pace=1.0, boot=7, age=0.1, stale=False, is_replay=False)


class Bench:
    def __init__(self, endpoints):
        self.routers = [zmq.Context.instance().socket(zmq.ROUTER) for _ in range(endpoints)]
        for router in self.routers:
            router.linger, router.rcvtimeo = 0, 10_000
            router.bind("tcp://127.0.0.1:*")
        self.uplink = Uplink([router.last_endpoint.decode() for router in self.routers], now=lambda: 0.0)
        self.contacts, self.command_history = (
            {"a": HEARD, "b": HEARD._replace(clock=10.0, offset=40.0)},
            CommandHistory(),
        )
        self.dispatcher = Dispatcher(self.uplink, lambda: self.contacts, self._log)
        self.splits = []
        self.unison = AllOrNone(self.dispatcher, self.splits.append)
        until(lambda: all(socket.poll(0, zmq.POLLOUT) for socket in self.uplink.sockets.values()))

    def _log(self, kind, vehicle, message, detail):
        self.command_history.add(Event(0, 0, kind, vehicle, message, detail))

    def submit(self, order, now):
        if order.name == "abort":
            abort = self.dispatcher.abort(order.vehicles, "ada", now)
            return [command.id for command in abort.batch.commands], abort.remarks
        targets, missed = self.dispatcher.targets(order, now)
        batch = self.dispatcher.queue(order, targets, "ada", now)
        self.dispatcher.release(batch, now)
        self.unison.add(batch, now)
        return [command.id for command in batch.commands], missed

    def watch(self, now):
        """What goes out at that time, besides pings. The vehicles' clocks follow."""
        self.contacts = {
            name: one._replace(clock=50 + now - one.offset) for name, one in self.contacts.items()
        }
        self.dispatcher.watch(now)
        self.unison.watch(self.contacts, now)
        sent = []
        while self.routers[0].poll(50):
            sent.append(self.receive())
        return [command for command in sent if command["name"] != "ping"]

    def stage(self, command):
        return self.command_history.entries[command["id"]].stage

    def receive(self, router=0):
        peer, frame = self.routers[router].recv_multipart()
        return msgspec.msgpack.decode(frame) | {"peer": peer, "router": router}

    def reply(self, command, stage, **more):
        reply = {"id": command["id"], "vehicle": command["vehicle"], "stage": stage, **more}
        self.routers[command["router"]].send_multipart([command["peer"], msgspec.msgpack.encode(reply)])
        assert list(self.uplink.sockets.values())[command["router"]].poll(10_000)
        self.uplink.listen()
        self.dispatcher.listen(0.0)
        entry = self.command_history.entries.get(command["id"])
        return entry and entry.stage


@pytest.fixture
def bench(request):
    made = Bench(getattr(request, "param", 1))
    yield made
    made.uplink.close()
    for router in made.routers:
        router.close()


def test_a_start_gives_all_vehicles_one_instant_each_on_its_own_clock(bench):
    bench.submit(Order("start"), 0.0)
    first, second = bench.receive(), bench.receive()
    assert (first["vehicle"], first["name"], first["args"], first["boot"]) == ("a", "start", {}, 7)
    assert (first["at"], second["at"]) == (52, 12)
    assert (first["expires"], second["expires"]) == (51, 11)
    assert first["serial"] < second["serial"] and first["id"] != second["id"]


def test_a_rejection_stays_a_rejection(bench):
    bench.submit(Order("start", ("a",)), 0.0)
    command = bench.receive()
    assert [bench.reply(command, stage) for stage in ("rejected", "completed")] == ["rejected", "rejected"]


def test_silence_is_an_unknown_outcome_that_a_late_answer_settles(bench):
    (sent,), _ = bench.submit(Order("start", ("a",)), 0.0)
    command = bench.receive()
    bench.dispatcher.watch(4.0)
    assert bench.command_history.entries[sent].stage == "unknown"
    stages = [bench.reply(command, stage) for stage in ("executing", "accepted", "completed")]
    assert stages == ["executing", "executing", "completed"]


@pytest.mark.parametrize(
    ("change", "cause"), [({"stale": True}, "not been heard"), ({"is_replay": True}, "replay")]
)
def test_an_order_goes_to_all_its_vehicles_or_to_none(bench, change, cause):
    bench.contacts["b"] = HEARD._replace(**change)
    with pytest.raises(UserError, match=cause):
        bench.submit(Order("start", ("a", "b")), 0.0)
    assert not bench.command_history.entries


def test_an_abort_goes_to_all_it_can_reach_even_if_stale(bench):
    bench.contacts = {"a": HEARD._replace(stale=True), "b": HEARD._replace(is_replay=True)}
    _, (missed,) = bench.submit(Order("abort", ("a", "b")), 0.0)
    assert bench.receive()["vehicle"] == "a"
    assert "b was not reached" in missed


def test_with_no_link_nothing_is_queued(bench):
    bench.routers[0].close()
    until(lambda: bench.uplink.obstacle("a"))
    with pytest.raises(UserError, match="nothing is listening"):
        bench.submit(Order("start"), 0.0)


@pytest.mark.parametrize("bench", [2], indirect=True)
def test_pings_find_which_endpoint_has_which_vehicle(bench):
    bench.dispatcher.watch(0.0)
    for router, owner in enumerate("ab"):
        for ping in (bench.receive(router), bench.receive(router)):
            bench.reply(ping, "completed" if ping["vehicle"] == owner else "rejected")
    bench.submit(Order("impulse", ("b",), {"dv": [0, 0, 1]}), 0.0)
    assert bench.receive(1)["name"] == "impulse"
    assert not bench.routers[0].poll(50)


def test_an_unknown_outcome_is_asked_after_in_a_way_that_cannot_run_it(bench):
    bench.contacts = {"a": HEARD}
    bench.submit(Order("impulse", ("a",), {"dv": [0, 0, 1]}), 0.0)
    first = bench.receive()
    bench.dispatcher.watch(4.0)
    ping, again = bench.receive(), bench.receive()
    assert (ping["name"], again["id"]) == ("ping", first["id"]) and again["expires"] < 0
    bench.contacts = {"a": HEARD._replace(boot=8)}
    bench.dispatcher.watch(8.0)
    assert bench.receive()["name"] == "ping" and not bench.routers[0].poll(50)


def test_an_upload_that_echoes_another_hash_has_failed(bench):
    bench.submit(Order("load_plan", ("a",), {"name": "x"}), 0.0)
    assert bench.reply(bench.receive(), "completed", hash="0" * 64) == "failed"


@pytest.mark.parametrize("bench", [2], indirect=True)
def test_an_abort_for_an_unheard_vehicle_goes_to_every_endpoint(bench):
    bench.submit(Order("abort", ("c",)), 0.0)
    assert bench.reply(bench.receive(0), "rejected") == "sent"
    assert bench.reply(bench.receive(1), "completed") == "completed"


def test_only_a_name_that_came_and_went_without_answering_is_left_out_of_an_order(bench):
    bench.dispatcher.watch(0.0)
    bench.reply(bench.receive(), "completed")
    bench.contacts = {"a": HEARD._replace(stale=True), "b": HEARD, "typo": HEARD._replace(stale=True)}
    assert bench.dispatcher.usual_targets(bench.contacts) == ["a", "b"]


def test_an_abort_goes_to_a_stale_vehicle_that_never_answered(bench):
    bench.contacts["b"] = HEARD._replace(stale=True)
    bench.submit(Order("abort"), 0.0)
    assert [bench.receive()["vehicle"] for _ in range(2)] == ["a", "b"]


def test_an_abort_is_repeated_until_it_is_acknowledged_however_long_that_takes(bench):
    bench.submit(Order("abort", ("a",)), 0.0)
    first = bench.receive()
    for now in (0.25, 0.5, 600):
        (again,) = bench.watch(now)
        assert again["id"] == first["id"] and again["expires"] > 50 + now
    assert bench.reply(again, "completed") == "completed"
    assert bench.watch(601) == []


def test_an_unanswered_abort_cannot_end_a_test_that_was_started_after_it(bench):
    bench.submit(Order("abort", ("a",)), 0.0)
    bench.submit(Order("start", ("a",)), 0.1)
    assert [bench.receive()["name"] for _ in range(2)] == ["abort", "start"]
    assert bench.watch(0.5) == []
    assert [(one["name"], one["expires"] < 0) for one in bench.watch(5)] == [("start", True)]


def test_a_tagged_command_whose_end_was_not_heard_is_unknown_until_the_link_returns(bench):
    bench.submit(Order("impulse", ("a",), {"dv": [0, 0, 1]}, at=70), 0.0)
    command = bench.receive()
    bench.reply(command, "accepted")
    bench.contacts["a"] = HEARD._replace(stale=True)
    assert bench.watch(19) == [] and bench.stage(command) == "accepted"
    assert bench.watch(30) == [] and bench.stage(command) == "unknown"
    bench.contacts["a"] = HEARD
    (again,) = bench.watch(31)
    assert bench.reply(again, "completed") == "completed"


@pytest.mark.parametrize(
    ("at", "stage", "expected"),
    [(90, "accepted", "cancelled"), (51, "accepted", "unknown"), (None, "executing", "failed")],
)
def test_a_restart_settles_only_what_it_proves(bench, at, stage, expected):
    bench.submit(Order("start", ("a",), at=at), 0.0)
    command = bench.receive()
    bench.reply(command, stage)
    bench.contacts["a"] = HEARD._replace(boot=8, offset=52.0)
    assert bench.watch(3) == [] and bench.stage(command) == expected


def test_a_rejection_from_a_later_boot_says_nothing_of_what_the_earlier_one_did(bench):
    bench.submit(Order("start", ("a",)), 0.0)
    assert bench.reply(bench.receive(), "rejected", boot=8) == "unknown"


def test_a_formations_upload_is_verified_everywhere_and_then_runs_at_one_tag(bench):
    bench.submit(Order("load_gains", args={"name": "x"}), 0.0)
    commands = [bench.receive(), bench.receive()]
    for stage, now in (("accepted", 1.5), ("completed", 2.5)):
        for command in commands:
            bench.reply(command, stage, hash=content_hash({"name": "x"}))
        assert bench.watch(now) == []
    assert [entry.remark for entry in bench.command_history.entries.values()] == ["hash confirmed"] * 2
    assert bench.splits == []


@pytest.mark.parametrize("answer", [None, {"stage": "rejected"}, {"stage": "accepted", "hash": "0" * 64}])
def test_one_missing_or_bad_acknowledgement_calls_the_others_off_before_the_tag(bench, answer):
    bench.submit(Order("load_plan", args={"name": "x"}), 0.0)
    first, second = bench.receive(), bench.receive()
    bench.reply(first, "accepted")
    assert bench.watch(0.5) == []
    if answer:
        bench.reply(second, **answer)
    cancels = {command["args"]["id"] for command in bench.watch(1.1) if command["name"] == "cancel"}
    assert first["id"] in cancels and (second["id"] in cancels) == (answer != {"stage": "rejected"})
    assert second["expires"] < bench.contacts["b"].clock < second["at"]
    assert bench.reply(first, "cancelled") == "cancelled"
    assert bench.command_history.entries[first["id"]].remark.startswith("called off, as b")


def test_a_vehicle_that_ran_it_all_the_same_splits_the_formation(bench):
    bench.submit(Order("start"), 0.0)
    first, second = bench.receive(), bench.receive()
    bench.reply(first, "accepted")
    bench.reply(second, "rejected")
    bench.watch(0.5)
    bench.reply(first, "executing")
    bench.watch(2.5)
    (split,) = bench.splits
    assert split.message == "The formation is split. Start the test: a executing, b rejected"


@pytest.mark.parametrize("bench", [2], indirect=True)
def test_another_vehicles_endpoint_cannot_reject_a_command_or_stop_an_abort(bench):
    bench.contacts = {"b": HEARD}
    bench.dispatcher.watch(0.0)
    bench.reply(bench.receive(0), "rejected")
    bench.reply(bench.receive(1), "completed")
    bench.routers[1].close()
    until(lambda: bench.uplink.obstacle("b"))
    bench.submit(Order("abort"), 0.0)
    assert bench.reply(bench.receive(0), "rejected") == "sent"
    assert [command["name"] for command in bench.watch(0.5)] == ["abort"]


def test_the_operators_own_tag_is_one_instant_although_a_clock_has_restarted(bench):
    bench.submit(Order("start", at=90), 0.0)
    assert [bench.receive()["at"] for _ in "ab"] == [90, 50]
