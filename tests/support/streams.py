"""Streams as real publishers send them, played through the pipeline with their own times of arrival."""

import json
import math

import numpy as np

from groundstation.processing.pipeline import Pipeline
from groundstation.review.metrics import measure
from groundstation.telemetry.raw_frames import Frames
from support.product import layered, whole

STATION = 1.8e9 + 0.123  # the station's clock at the start
UNIX = 1.79e9
_GRAIN, _BATCH = 0.005, 0.125  # s


def ticks(seconds, rate=20):
    return [k / rate for k in range(round(seconds * rate))]


def batches(messages, until=None, trips=()):
    """Each message is its arrival, its topic, and its fields or its bytes."""
    messages = sorted(messages, key=lambda one: one[0])
    count = math.ceil((until or messages[-1][0] + 0.01) / _BATCH + 1e-9)
    found = [Frames(STATION + (number + 1) * _BATCH, [], [], [], []) for number in range(count)]
    for number, (when, topic, body) in enumerate(messages):
        arrival = math.ceil(when / _GRAIN - 1e-9) * _GRAIN
        batch = found[max(0, math.ceil(arrival / _BATCH - 1e-9) - 1)]
        batch.topics.append(topic.encode())
        batch.payloads.append(body if isinstance(body, bytes) else json.dumps(body).encode())
        batch.received.append(STATION + arrival - 1e-6 * (len(messages) - number) % 1e-4)
    for batch in found:
        batch.received.sort()
        batch.trips = [one for one in trips if batch.until - _BATCH < one.answered <= batch.until]
    return found


def play(messages, dictionary="", until=None, trips=(), finish=True):
    pipeline = Pipeline(layered(dictionary))
    for batch in batches(messages, until, trips):
        pipeline.ingest(batch)
    if finish:
        pipeline.finish()
    assert not [one.message for one in pipeline.history.events if "not monitored" in one.message]
    return pipeline


def jittered(messages, seed, most=0.1, in_order=True):
    """Each message is delayed by up to `most`. In order, one that is slow holds up its vehicle's next."""
    random, last, delayed = np.random.default_rng(seed), {}, []
    for when, topic, body in sorted(messages, key=lambda one: one[0]):
        vehicle, arrival = topic.split("/")[0], when + random.uniform(0, most)
        last[vehicle] = max(arrival, last.get(vehicle, 0.0)) if in_order else arrival
        delayed.append((last[vehicle], topic, body))
    return delayed


def abreast(stamp, seconds=8, speed=0.2):
    """Two vehicles 0.15 m apart. `stamp` gives one's timestamp from its name and the true time."""
    return [
        (t, f"{name}/state", {"timestamp": stamp(name, t), "position": [speed * t, y, 0], "true_time": t})
        for t in ticks(seconds)
        for name, y in (("a", 1.0), ("b", 1.15))
    ]


def timing_errors(pipeline):
    """The true time of each of b's rows, and by how much its session time is off from a's for that moment."""
    found = {}
    for name in "ab":
        true, placed = (
            whole(pipeline.history, f"{name}/state", one) for one in ("true_time", "session_time")
        )
        order = np.argsort(true)
        found[name] = (true[order], placed[order] - true[order])
    return found["b"][0], found["b"][1] - np.interp(found["b"][0], *found["a"])


def alarms(pipeline):
    return sorted(alarm.name for alarm in measure(pipeline.history).alarms)


def said(pipeline, kind="clock"):
    return "\n".join(event.message for event in pipeline.history.events if event.kind == kind)
