"""One simulated flight, sent as other people's vehicles would send it, gives the same figures and alarms."""

import json
import time
from functools import cache

import msgspec
import numpy as np
import pytest

from groundstation.plugin_loader import catalogue
from groundstation.processing.pipeline import Pipeline
from groundstation.review.metrics import measure
from groundstation.simulation.runner import FlightOptions, fly_offline
from support.product import report, until
from support.streams import UNIX, jittered, play

FLIGHTS = {
    "nominal": ("iss-circle", ()),
    "a dead thruster": ("iss-circle", ("thruster-dead,vehicle=sat2,thruster=3,at=20",)),
    "an estimator's jump": ("iss-circle", ("estimator-jump,vehicle=sat1,size=0.03,at=30",)),
    "a stuck thruster": ("iss-circle", ("thruster-stuck,vehicle=sat1,thruster=2,at=25",)),
    "a reboot": ("iss-circle", ("reboot,vehicle=sat2,at=30",)),
    "three on a table": ("table-circle", ()),
}
SPLIT = {"state": ("position", "converged"), "health": ("fuel_used", "fuel_left"), "reference": ("position",)}


@cache
def flown(kind):
    """Its messages, each with the true time at which it left, and its figures."""
    scenario, faults = FLIGHTS[kind]
    pipeline, sent = Pipeline({}), []
    for frames in fly_offline(catalogue().scenario(scenario), FlightOptions(0, 60, faults)):
        pipeline.ingest(frames)
        sent += zip(
            frames.received,
            map(bytes.decode, frames.topics),
            map(msgspec.msgpack.decode, frames.payloads),
            strict=True,
        )
    pipeline.finish()
    return sent, measure(pipeline.history)


class Sender:
    """A vehicle's own ways."""

    def __init__(self, random):
        self.start = random.choice([0, random.uniform(0, 5000), UNIX + random.uniform(-20, 20)])
        self.rate, self.unit = (
            1 + random.uniform(-1e-4, 1e-4),
            random.choice(["s", "ms", "us", "ns", "parts"]),
        )
        self.burst, self.phase = random.choice([0, 0, 0.25, 0.45]), random.uniform()
        self.splits = random.uniform() < 0.5

    def stamp(self, reading):
        seconds = self.start + self.rate * reading
        if self.unit == "parts":
            return {"sec": int(seconds), "nanosec": round(seconds % 1 * 1e9)}
        return seconds if self.unit == "s" else round(seconds * {"ms": 1e3, "us": 1e6, "ns": 1e9}[self.unit])

    def send(self, when, topic, fields):
        fields = {name: value for name, value in fields.items() if name != "source"}
        fields["timestamp"] = self.stamp(fields["timestamp"])
        if self.burst:
            when = (np.ceil(when / self.burst - self.phase) + self.phase) * self.burst
        apart = SPLIT.get(topic.partition("/")[2], ()) if self.splits else ()
        first = {name: value for name, value in fields.items() if name not in apart}
        yield when, topic, first
        if apart:
            yield (
                when,
                topic,
                {name: fields[name] for name in ("timestamp", "seq", "boot", *apart) if name in fields},
            )


CASES = [pytest.param("a dead thruster", 0)]
CASES += [pytest.param(kind, seed, marks=pytest.mark.slow) for kind in FLIGHTS for seed in range(1, 5)]


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_clock_unit_jitter_bursts_and_split_packets_change_no_figure_and_no_alarm(kind, seed):
    (sent, right), random = flown(kind), np.random.default_rng([seed, list(FLIGHTS).index(kind)])
    senders = {name: Sender(random) for name in right.vehicles}
    messages = [one for message in sent for one in senders[message[1].split("/")[0]].send(*message)]
    found = measure(play(jittered(messages, seed, random.uniform(0, 0.1))).history)
    assert sorted((one.name, one.vehicle) for one in found.alarms if one.name != "clock-offset") == sorted(
        (one.name, one.vehicle) for one in right.alarms
    )
    assert (found.duration_s, len(found.tests)) == (
        pytest.approx(right.duration_s, abs=0.3),
        len(right.tests),
    )
    for name, own in right.vehicles.items():
        other = found.vehicles[name]
        assert (other.samples, other.lost_messages) == (own.samples, 0)
        assert (other.fuel_used_kg, other.impulse_n_s) == pytest.approx(
            (own.fuel_used_kg, own.impulse_n_s), rel=0.01
        )
        assert msgspec.structs.astuple(other.tracking_error_m)[:3] == pytest.approx(
            msgspec.structs.astuple(own.tracking_error_m)[:3], rel=0.01
        )
    for own, other in zip(right.pairs, found.pairs, strict=True):
        apart, error = own.separation_m, own.relative_error_m
        assert (other.separation_m.min, other.separation_m.max) == pytest.approx(
            (apart.min, apart.max), abs=0.003
        )
        assert other.relative_error_m.rms == pytest.approx(error.rms, rel=0.1, abs=3e-4)
        assert other.separation_m.coverage == pytest.approx(apart.coverage, abs=0.03)
        assert other.relative_error_m.coverage == pytest.approx(error.coverage, abs=0.05)


SPOT = {"RED": (4, lambda t: UNIX + t), "BLACK": (24, lambda t: round(1e3 * (40 + 1.0001 * t)))}
SPOT["BLUE"] = (44, lambda t: round(1e9 * (UNIX + 18 + 0.9999 * t)))
SPOT_SEPARATIONS = {
    ("BLACK", "RED"): (0.8602, 1.0243),
    ("BLUE", "RED"): (1.7126, 2.0318),
    ("BLACK", "BLUE"): (0.8490, 1.0519),
}


def spot_log(lab_data, name):
    """Time, x and y."""
    (path,) = lab_data.glob(f"spot/three-vehicles/*_{name}_*/ExpLog*")
    return np.loadtxt(path, delimiter=",", usecols=(0, SPOT[name][0], SPOT[name][0] + 1))


def spot_messages(lab_data, seed):
    """Each vehicle sends its own pose from its own log, every row as it stands, on a clock of its own."""
    messages = []
    for name, (_, stamp) in SPOT.items():
        rows = spot_log(lab_data, name).tolist()
        sent = np.maximum.accumulate([row[0] for row in rows]).tolist()
        messages += [
            (when, f"{name}/state", {"timestamp": stamp(t), "position": xy})
            for when, (t, *xy) in zip(sent, rows, strict=True)
        ]
    return sorted(jittered(messages, seed), key=lambda one: one[0])


def assert_spot(figures, lab_data):
    """A separation is known while both logs run, except in their pauses of over 4.5 periods of 50 ms."""
    found = {(pair["from"], pair["to"]): pair["separation_m"] for pair in figures["pairs"]}
    grid, known = np.arange(0, figures["duration_s"], 0.005), {}
    for name in SPOT:
        rows = spot_log(lab_data, name)
        times = np.unique(rows[rows[:, 1:].any(axis=1), 0])
        after = np.searchsorted(times, grid).clip(1, len(times) - 1)
        known[name] = (grid >= times[0]) & (grid <= times[-1]) & (times[after] - times[after - 1] < 0.226)
    for (first, second), extremes in SPOT_SEPARATIONS.items():
        apart = found[first, second]
        assert (apart["min"], apart["max"]) == pytest.approx(extremes, abs=0.003)
        assert apart["coverage"] == pytest.approx((known[first] & known[second]).mean(), abs=0.01)
    assert {one["name"] for one in figures["alarms"]} == {"clock-offset", "stale"}  # as each log ends


@pytest.mark.slow
def test_a_real_run_on_three_clocks_has_the_labs_separations(lab_data):
    assert_spot(msgspec.to_builtins(measure(play(spot_messages(lab_data, 0)).history)), lab_data)


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_a_real_run_on_three_clocks_played_into_a_live_station(lab_data, publisher, station):
    start = time.monotonic()
    for when, topic, fields in spot_messages(lab_data, 1):
        time.sleep(max(0.0, start + when - time.monotonic()))
        publisher.socket.send_multipart([topic.encode(), json.dumps(fields).encode()])
    until(lambda: all(one.stale for one in station.status.vehicles.values()))
    assert_spot(report(station.stop()), lab_data)
