"""What the station knows to be on board."""

import hashlib

import pytest

from groundstation.commanding.lifecycle import State
from groundstation.commanding.orders import Order
from groundstation.commanding.pending_commands import Pending
from groundstation.commanding.situation_builder import keep_upload, uploads_of
from groundstation.commanding.tracked_command import UNHEARD, Tracked
from support.product import ingest


def test_a_later_station_knows_an_upload_by_a_hash_that_is_not_pythons():
    keep_upload(gains := {"name": "A", "kp": 2.0})
    digest = hashlib.sha256(b'{"kp":2,"name":"A"}').hexdigest()
    history = ingest([("cart/info", {"timestamp": 0, "gains": "A", "gains_hash": digest})]).history
    assert [(one["kind"], one["name"], one["content"]) for one in uploads_of(history)] == [
        ("gains", "A", gains)
    ]


@pytest.mark.parametrize(
    ("latest", "is_owed"),
    [
        ({"timestamp": 5.0, "plan_hash": "0" * 12}, True),
        ({"timestamp": 5.2, "radius": 0.1}, True),
        ({"timestamp": 5.2, "plan_hash": "1" * 12}, False),
    ],
)
def test_a_plan_just_loaded_counts_until_the_vehicle_has_since_said_what_it_holds(latest, is_owed):
    pipeline = ingest([("cart/info", {"timestamp": 4.5, "plan_hash": "0" * 12}), ("cart/info", latest)])
    pending = Pending(pipeline.history, pipeline.monitor.facts)
    order, done = Order("load_plan", ("cart",), {"name": "New"}), State("completed", "completed")
    pending.add(Tracked("1", "cart", order, UNHEARD, print, state=done, began=5.0, ended=5.0))
    assert [one.args for one in pending.loaded(5.5, ())] == [{"name": "New"}] * is_owed
