"""Flies an order offline, held to the prediction that the station would make for it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from groundstation.alarms.actions import Predict
from groundstation.commanding import situation_builder
from groundstation.commanding.order_files import upload
from groundstation.commanding.orders import Order
from groundstation.formation.situation import Scheduled
from groundstation.plugin_loader import catalogue
from groundstation.processing.pipeline import Pipeline
from groundstation.rehearsal import flight
from groundstation.rehearsal.envelope import predict
from groundstation.rehearsal.status import FLIGHTS
from groundstation.review.metrics import measure
from groundstation.simulation.runner import FlightOptions, fly_offline
from groundstation.telemetry.names import split_name
from support.papers import variant
from support.product import whole

START = Order("start")
BURNS = [{"at": 1081.0, "dv": [0, 0, 0.267]}, {"at": 3911.0, "dv": [0, 0.03, 0]}]
# Each with its scenario, its order, when that runs, and whether a test is running by then.
CASES = {
    "circle": ("iss-circle", START, 15, False),
    "spiral": ("iss-spiral", START, 15, False),
    "pursuit": ("iss-cyclic-pursuit", START, 15, False),
    "stop and stare": ("iss-stop-and-stare", START, 15, False),
    "inspection": ("iss-inspection-realistic", START, 15, False),
    "table circle": ("table-circle", START, 15, False),
    "impulse while floating": (
        "iss-drift",
        Order("impulse", ("sat1",), {"dv": [0, 0.008, 0.003]}),
        15,
        False,
    ),
    "impulse during a test": ("iss-circle", Order("impulse", ("sat2",), {"dv": [0.005, 0, 0]}), 120, True),
    "gains during a test": ("iss-circle", upload("gains", "gentle"), 20, True),
    "two burns in orbit": ("leo-reconfigure", Order("maneuver", ("sat2",), {"burns": BURNS}), 958, False),
}


def situation_of(pipeline, time):
    return situation_builder.situation(
        pipeline.history, pipeline.monitor.facts, list(pipeline.history.vehicles), time, []
    )


def flown_to(scenario, time, seed=0, *faults):
    pipeline = Pipeline({})
    for frames in fly_offline(scenario, FlightOptions(seed, time, faults)):
        pipeline.ingest(frames)
    return pipeline


class Held(NamedTuple):
    prediction: object
    history: object

    @property
    def alarms(self):
        return measure(self.history).alarms

    def worst(self):
        """The largest departure of any sample as a share of its envelope's half-width, and its channel."""
        found, nodes = [], self.prediction.start + np.array(self.prediction.times)
        for channel, band in self.prediction.bands.items():
            topic, field, index = split_name(channel)
            if topic not in self.history.series and not any(band.mean):  # a chief has no fuel
                continue
            time, values = (whole(self.history, topic, name) for name in ("session_time", field))
            mean, width = (
                np.interp(time, nodes, np.array(one, float), np.nan, np.nan)
                for one in (band.mean, band.width)
            )
            share = abs((values if index is None else values[:, index]) - mean) / width
            found.append((float(np.nanmax(share)), channel, float(time[np.nanargmax(share)])))
        return max(found)


def held(case, seed, *faults, flights=FLIGHTS):
    name, order, at, is_testing = CASES[case]
    if name.startswith("leo"):
        scenario = replace(catalogue().scenario(name), goals=())
    else:
        scenario = variant(name, waits=not is_testing)
    situation = situation_of(flown_to(scenario, at - 1, seed), at - 1)
    names = order.vehicles or [one.name for one in situation.vehicles]
    given = [Scheduled(one, part.name, part.args, part.at or at) for one in names for part in order.parts]
    commands = [Scheduled(one.vehicle, one.name, one.args, one.delay - situation.time) for one in given]
    prediction = predict(case, situation, [flight.fly(situation, commands, n) for n in range(flights)])
    scenario = replace(scenario, given_commands=given)
    pipeline = Pipeline({})
    pipeline.monitor.act(Predict(prediction), 0.0)
    for frames in fly_offline(scenario, FlightOptions(seed, at + prediction.times[-1], faults)):
        pipeline.ingest(frames)
    pipeline.finish()
    return Held(prediction, pipeline.history)
