"""Flies a scenario with commands that arrive on the way, and keeps the vehicles' answers and the truth."""

import numpy as np

from groundstation.link.wire import CommandMessage
from groundstation.plugin_loader import catalogue
from groundstation.processing.pipeline import Pipeline
from groundstation.review.metrics import measure
from groundstation.simulation.offline_link import Collector
from groundstation.simulation.runner import FlightOptions, fly_offline
from support.product import whole

PAIR = ("sat1", "sat2")


class _Link(Collector):
    """Each order is (time, name, args, vehicles), of which the last two may be left out."""

    def __init__(self, orders):
        super().__init__()
        self.replies, self._due = {}, []
        for serial, (time, name, *rest) in enumerate(orders):
            args, vehicles = (*rest, *({}, PAIR)[len(rest) :])
            for vehicle in vehicles:
                key = f"{vehicle} {name} {time}"
                self._due.append((time, CommandMessage(key, vehicle, name, args, time + 5, serial=serial)))

    def inbox(self, vehicle):
        while self._due and self._due[0][0] <= self.frames.until:
            message = self._due.pop(0)[1]
            super().inbox(message.vehicle).append((message, lambda one: self.replies.update({one.id: one})))
        return super().inbox(vehicle)


class Commanded:
    def __init__(self, scenario, duration, *orders, seed=0, faults=()):
        link, self.pipeline = _Link(orders), Pipeline({})
        for frames in fly_offline(
            catalogue().scenario(scenario), FlightOptions(seed, duration, faults), link
        ):
            self.pipeline.ingest(frames)
        self.pipeline.finish()
        self.history, self.replies = self.pipeline.history, link.replies

    def read(self, topic, field, start, end=np.inf):
        time = whole(self.history, topic, "time")
        return whole(self.history, topic, field)[(time >= start) & (time <= end)]

    def speeds(self, vehicle, start, end=np.inf):
        return np.linalg.norm(self.read(f"{vehicle}/truth", "velocity", start, end), axis=1)

    def strays(self, vehicle, start, end=np.inf):
        """The farthest (m) that it truly gets from where it was at `start`."""
        path = self.read(f"{vehicle}/truth", "position", start, end)
        return np.linalg.norm(path - path[0], axis=1).max()

    def fuel(self, vehicle, start, end=np.inf):
        return np.ptp(self.read(f"{vehicle}/health", "fuel_used", start, end))

    @property
    def alarms(self):
        return [(alarm.name, alarm.time) for alarm in measure(self.history).alarms]
