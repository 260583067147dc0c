"""The station's end of commanding, against bare ROUTER sockets."""

import msgspec
import pytest
import zmq

from groundstation.commanding.dispatcher import Contact, Dispatcher
from groundstation.commanding.ledger import Ledger
from groundstation.commanding.orders import Order
from groundstation.errors import UserError
from groundstation.link.uplink import Uplink
from groundstation.telemetry.events import Event
from support import until

HEARD = Contact(clock=50.0, offset=0.0, pace=1.0, boot=7, age=0.1, stale=False, is_replay=False)


class Bench:
    def __init__(self, endpoints):
        self.routers = [zmq.Context.instance().socket(zmq.ROUTER) for _ in range(endpoints)]
        for router in self.routers:
            router.linger, router.rcvtimeo = 0, 10_000
            router.bind("tcp://127.0.0.1:*")
        self.uplink = Uplink([router.last_endpoint.decode() for router in self.routers])
        self.contacts, self.ledger = {"a": HEARD, "b": HEARD._replace(clock=10.0, offset=40.0)}, Ledger()
        self.dispatcher = Dispatcher(self.uplink, lambda: self.contacts, self._log)
        until(lambda: all(socket.poll(0, zmq.POLLOUT) for socket in self.uplink.sockets.values()))

    def _log(self, kind, vehicle, message, detail):
        self.ledger.add(Event(0, 0, kind, vehicle, message, detail))

    def receive(self, router=0):
        peer, frame = self.routers[router].recv_multipart()
        return msgspec.msgpack.decode(frame) | {"peer": peer, "router": router}

    def reply(self, command, stage, **more):
        reply = {"id": command["id"], "vehicle": command["vehicle"], "stage": stage, **more}
        self.routers[command["router"]].send_multipart([command["peer"], msgspec.msgpack.encode(reply)])
        assert list(self.uplink.sockets.values())[command["router"]].poll(10_000)
        self.dispatcher.listen(0.0)
        entry = self.ledger.entries.get(command["id"])
        return entry and entry.stage


@pytest.fixture
def bench(request):
    made = Bench(getattr(request, "param", 1))
    yield made
    made.uplink.close()
    for router in made.routers:
        router.close()


def test_a_start_gives_all_vehicles_one_instant_each_on_its_own_clock(bench):
    bench.dispatcher.submit(Order("start"), 0.0)
    first, second = bench.receive(), bench.receive()
    assert (first["vehicle"], first["name"], first["args"], first["boot"]) == ("a", "start", {}, 7)
    assert (first["at"], second["at"]) == (51, 11)
    assert (first["expires"], second["expires"]) == (53, 13)
    assert first["serial"] < second["serial"] and first["id"] != second["id"]


def test_a_rejection_stays_a_rejection(bench):
    bench.dispatcher.submit(Order("start", ("a",)), 0.0)
    command = bench.receive()
    assert [bench.reply(command, stage) for stage in ("rejected", "completed")] == ["rejected", "rejected"]


def test_silence_is_an_unknown_outcome_that_a_late_answer_settles(bench):
    (sent,), _ = bench.dispatcher.submit(Order("start", ("a",)), 0.0)
    command = bench.receive()
    bench.dispatcher.watch(4.0)
    assert bench.ledger.entries[sent].stage == "unknown"
    stages = [bench.reply(command, stage) for stage in ("executing", "accepted", "completed")]
    assert stages == ["executing", "executing", "completed"]


@pytest.mark.parametrize(
    ("change", "cause"), [({"stale": True}, "not been heard"), ({"is_replay": True}, "replay")]
)
def test_an_order_goes_to_all_its_vehicles_or_to_none(bench, change, cause):
    bench.contacts["b"] = HEARD._replace(**change)
    with pytest.raises(UserError, match=cause):
        bench.dispatcher.submit(Order("start", ("a", "b")), 0.0)
    assert not bench.ledger.entries


def test_an_abort_goes_to_all_it_can_reach_even_if_stale(bench):
    bench.contacts = {"a": HEARD._replace(stale=True), "b": HEARD._replace(is_replay=True)}
    _, (missed,) = bench.dispatcher.submit(Order("abort", ("a", "b")), 0.0)
    assert bench.receive()["vehicle"] == "a"
    assert "b was not reached" in missed


def test_with_no_link_nothing_is_queued(bench):
    bench.routers[0].close()
    until(lambda: bench.uplink.obstacle("a"))
    with pytest.raises(UserError, match="nothing is listening"):
        bench.dispatcher.submit(Order("start"), 0.0)


@pytest.mark.parametrize("bench", [2], indirect=True)
def test_pings_find_which_endpoint_has_which_vehicle(bench):
    bench.dispatcher.watch(0.0)
    for router, owner in enumerate("ab"):
        for ping in (bench.receive(router), bench.receive(router)):
            bench.reply(ping, "completed" if ping["vehicle"] == owner else "rejected")
    bench.dispatcher.submit(Order("impulse", ("b",), {"dv": [0, 0, 1]}), 0.0)
    assert bench.receive(1)["name"] == "impulse"
    assert not bench.routers[0].poll(50)


def test_an_unknown_outcome_is_asked_after_in_a_way_that_cannot_run_it(bench):
    bench.contacts = {"a": HEARD}
    bench.dispatcher.submit(Order("impulse", ("a",), {"dv": [0, 0, 1]}), 0.0)
    first = bench.receive()
    bench.dispatcher.watch(4.0)
    ping, again = bench.receive(), bench.receive()
    assert (ping["name"], again["id"]) == ("ping", first["id"]) and again["expires"] < 0
    bench.contacts = {"a": HEARD._replace(boot=8)}
    bench.dispatcher.watch(8.0)
    assert bench.receive()["name"] == "ping" and not bench.routers[0].poll(50)


def test_an_upload_that_echoes_another_hash_has_failed(bench):
    bench.dispatcher.submit(Order("load_plan", ("a",), {"name": "x"}), 0.0)
    assert bench.reply(bench.receive(), "completed", hash="0" * 64) == "failed"


@pytest.mark.parametrize("bench", [2], indirect=True)
def test_an_abort_for_an_unheard_vehicle_goes_to_every_endpoint(bench):
    bench.dispatcher.submit(Order("abort", ("c",)), 0.0)
    assert bench.reply(bench.receive(0), "rejected") == "sent"
    assert bench.reply(bench.receive(1), "completed") == "completed"


def test_only_a_name_that_came_and_went_without_answering_is_left_out_of_an_order(bench):
    bench.dispatcher.watch(0.0)
    bench.reply(bench.receive(), "completed")
    bench.contacts = {"a": HEARD._replace(stale=True), "b": HEARD, "typo": HEARD._replace(stale=True)}
    assert bench.dispatcher.usual_targets(bench.contacts) == ["a", "b"]


def test_an_abort_goes_to_a_stale_vehicle_that_never_answered(bench):
    bench.contacts["b"] = HEARD._replace(stale=True)
    bench.dispatcher.submit(Order("abort"), 0.0)
    assert [bench.receive()["vehicle"] for _ in range(2)] == ["a", "b"]
