"""Flies the TEAMS scenarios, and keeps the simulator's own vehicles to compare with."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.optimize import linprog
from scipy.spatial.transform import Rotation

from groundstation.plugin_loader import catalogue
from groundstation.review.metrics import measure
from groundstation.tuning.identification import Request
from support.faults import fly
from support.product import whole


class Run:
    def __init__(self, name, seed=0, *faults, duration=None, **changes):
        scenario = catalogue().scenario(name)

        def start(seed, connect):
            world = replace(scenario.start, **changes)(seed, connect)
            self.bodies = [unit.body for unit in world.units.values()]
            return world

        self.history = fly(
            seed, *faults, scenario=replace(scenario, start=start, duration=duration or scenario.duration)
        )

    def read(self, topic, field):
        return whole(self.history, topic, field)

    @property
    def alarms(self):
        return [(alarm.name, alarm.time) for alarm in measure(self.history).alarms]

    @property
    def scored(self):
        """The times, and the miss."""
        rows = self.read("sat2/beam", "scored") == 1
        return self.read("sat2/beam", "time")[rows], self.read("sat2/beam", "miss")[rows]

    def offset(self, vehicle, start, end):
        """How far (m) it truly is from its set point, as a mean that leaves out the wobble."""
        means = []
        for packet in ("truth", "reference"):
            time, position = (self.read(f"{vehicle}/{packet}", name) for name in ("time", "position"))
            means.append(position[(time >= start) & (time < end)].mean(axis=0))
        return np.linalg.norm(means[0] - means[1])

    def miss_from_truth(self, times):
        """The distance of the target's centre from the ray, which is nearly square to the target."""
        poses = []
        for name in ("sat1", "sat2"):
            rows = np.searchsorted(self.read(f"{name}/truth", "time"), times)
            turn = Rotation.from_quat(self.read(f"{name}/truth", "attitude")[rows])
            poses.append((self.read(f"{name}/truth", "position")[rows], turn))
        (here, laser), (there, target) = poses
        between = there + target.apply([0.35, 0, 0.2]) - here - laser.apply([0.3, 0.1, 0.12])
        return np.linalg.norm(np.cross(between, laser.apply([1, 0, 0])), axis=1)

    def identify(self, what):
        request = Request.of("teams", what, self.history.series)
        return request.fit(list(map(self.history.answer, request.queries())))

    def identified(self, what):
        """By vehicle and parameter: each error as a share of the true value, before and after; and in σ."""
        offer, values = self.identify(what), []
        for body, role in zip(self.bodies, ("laser", "target"), strict=True):
            true = body.inertia[:, None] if what == "inertia" else body.thrusters[3:].T
            found = np.reshape(offer.content[role]["inertia" if what == "inertia" else "torques"], true.shape)
            values.append((np.linalg.norm(true, axis=1), np.linalg.norm(found - true, axis=1)))
        sizes, errors = np.concatenate(values, axis=1)
        scale = 1 if what == "inertia" else 1e-3
        rows = [(one.value, one.sigma, one.on_board) for one in offer.parameters]
        fitted, sigma, on_board = scale * np.abs(rows).T
        return abs(on_board - sizes) / sizes, errors / sizes, (fitted - sizes) / sigma


def papers_program(mapping, demand, weight=1e4):
    """Equations 2 to 6 as they stand, for HiGHS. Six more unknowns hold the absolute values."""
    pairs = [np.eye(6)[j] * demand[i] - np.eye(6)[i] * demand[j] for i, j in combinations(range(6), 2)]
    parallel = np.hstack([pairs @ mapping / np.linalg.norm(demand), np.zeros((15, 6))])
    sides = np.block([[mapping, -np.eye(6)], [-mapping, -np.eye(6)]])
    costs, bounds = [1] * 16 + [weight] * 6, [(0, 1)] * 16 + [(0, None)] * 6
    return linprog(costs, sides, [*demand, *-demand], parallel, np.zeros(15), bounds, method="highs").x[:16]
