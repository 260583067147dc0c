"""Flies a scenario, and measures its scored steps against the simulator's truth."""

from dataclasses import replace
from itertools import combinations

import msgspec
import numpy as np
from scipy.spatial.transform import Rotation

from groundstation.gnc.bang_off_bang import BangOffBang
from groundstation.plugin import read_upload
from groundstation.plugin_loader import catalogue
from groundstation_spheres.gain_set import GainSet, Loop
from groundstation_spheres.hardware import FORCE_DIRECTIONS
from groundstation_spheres.plan import Plan
from groundstation_spheres.scenarios import FOLDER
from groundstation_spheres.sites import Conditions
from support.faults import fly
from support.product import whole


def variant(name, duration=None, **changes):
    """A shipped scenario with another plan, gain set or conditions."""
    scenario = catalogue().scenario(name)
    return replace(scenario, start=replace(scenario.start, **changes), duration=duration or scenario.duration)


def plan(*steps, **keys):
    return msgspec.convert({"name": "Test", "steps": steps, **keys}, Plan)


def in_a_draught(controller, force):
    """Holds for a minute with the centroid loop off, while a force (N) pushes both satellites along y."""
    gains = read_upload(FOLDER / "gains" / "coupled.toml", GainSet)
    hold = {"kind": "hold", "duration": 60, "scored": True, "controller": controller}
    return variant(
        "iss-circle",
        65,
        plan=plan({"kind": "converge", "duration": 5}, hold),
        gains=msgspec.structs.replace(gains, centroid=Loop(0, 0)),
        conditions=Conditions(draught=(0, force, 0)),
    )


def both_off(controller):
    """As `iss-step`, but both satellites are released 0.3 m from their places, the same way."""
    places = [[0.25, 0.18, 0.03], [-0.27, 0.40, -0.04]]
    hold = {"kind": "hold", "duration": 60, "positions": places, "feedforward": False, "scored": True}
    return variant(
        "iss-step", plan=plan({"kind": "converge", "duration": 5}, hold | {"controller": controller})
    )


class Flown:
    def __init__(self, scenario, seed, *faults):
        self.history = history = fly(seed, *faults, scenario=scenario)
        self.names = list(history.vehicles)
        first = f"{self.names[0]}/reference"
        self.time = whole(history, first, "time")[whole(history, first, "scored") == 1]

    def scored(self, packet, field, names=None):
        """For each vehicle, the field's rows at the scored instants."""
        topics = [f"{name}/{packet}" for name in names or self.names]
        return [
            whole(self.history, one, field)[np.isin(whole(self.history, one, "time"), self.time)]
            for one in topics
        ]

    def relative_error(self, field="position"):
        """Lengths, with a row for each pair."""
        errors = np.subtract(self.scored("truth", field), self.scored("reference", field))
        return np.array([np.linalg.norm(second - first, axis=1) for first, second in combinations(errors, 2)])

    def error_as_he_took_it(self):
        """Azkarate's mean error: from the onboard estimates, and in the formation's plane."""
        errors = np.subtract(self.scored("state", "position"), self.scored("reference", "position"))[..., :2]
        return np.mean([np.linalg.norm(second - first, axis=1) for first, second in combinations(errors, 2)])

    def response_times(self):
        """Seconds until the relative error stays under 15 mm, and until every vehicle stays under 2 mm/s."""
        speed = np.linalg.norm(self.scored("truth", "velocity"), axis=2).max(axis=0)
        unsettled = (self.relative_error().max(axis=0) > 0.015, speed > 0.002)
        return np.array([self.time[rows].max(initial=self.time[0]) - self.time[0] for rows in unsettled])

    def fuel(self):
        """Kilograms for each vehicle."""
        logs = [
            [whole(self.history, f"{name}/health", field) for field in ("time", "fuel_used")]
            for name in self.names
        ]
        return np.array([np.ptp(np.interp([self.time[0], self.time[-1] + 0.2], *log)) for log in logs])

    def radius(self):
        positions = np.array(self.scored("truth", "position"))
        return np.linalg.norm(positions - positions.mean(axis=0), axis=2)

    def farthest(self):
        """The largest |x| or |y| of any vehicle in the whole flight."""
        return max(abs(whole(self.history, f"{name}/truth", "position")[:, :2]).max() for name in self.names)

    def pointing(self):
        """Degrees between the second vehicle's z axis and the first."""
        (target, own), (_, attitude) = self.scored("truth", "position"), self.scored("truth", "attitude")
        sight = (target - own) / np.linalg.norm(target - own, axis=1, keepdims=True)
        return np.degrees(np.arccos((Rotation.from_quat(attitude).apply([0, 0, 1]) * sight).sum(axis=1)))

    def between_waypoints(self):
        """Which scored instants are over a second after the reference last changed its velocity."""
        velocity = self.scored("reference", "velocity")[1]
        corners = self.time[np.append(True, abs(np.diff(velocity, axis=0)).max(axis=1) > 1e-9)]
        return self.time - corners[np.searchsorted(corners, self.time, side="right") - 1] > 1

    def forces(self, name):
        """The times of the control cycles, and the mean force commanded in each (N, body axes)."""
        time, on_time = (whole(self.history, f"{name}/thrusters", field) for field in ("time", "on_time"))
        return time, 0.11 * on_time @ FORCE_DIRECTIONS

    def around_switches(self):
        """How many switches of topology; and the change of error and of command at them, over the usual."""
        first = self.names[0]
        time, topology = (whole(self.history, f"{first}/progress", field) for field in ("time", "topology"))
        switches = [
            now for now, old, new in zip(time[1:], topology, topology[1:], strict=False) if old != new
        ]
        cycles = self.time[5::5]
        at_switch = np.isin(cycles, switches)
        errors = abs(np.diff(self.relative_error()[:, ::5])).mean(axis=0)
        forces = [force[np.isin(times, self.time[::5])] for times, force in map(self.forces, self.names)]
        commands = np.linalg.norm(np.diff(forces, axis=1), axis=2).mean(axis=0)
        return at_switch.sum(), *(
            steps[at_switch].mean() / steps[~at_switch].mean() for steps in (errors, commands)
        )

    def moves(self, mass, interval=25, beta=5):
        """For each move: its overshoot and miss as shares of it, and its cost over the optimum's.

        A move ends with its last braking pulse. Its fuel is the length of the commanded force.
        """
        position, reference = (
            np.subtract(*self.scored(packet, "position")[::-1]) for packet in ("truth", "reference")
        )
        phase = [whole(self.history, "sat1/phase", field) for field in ("time", "moving")]
        rows = []
        for start in np.arange(self.time[0] + interval, self.time[-1], interval):
            leg = (self.time >= start - 1e-6) & (self.time < start + interval - 1e-6)
            move = reference[leg][-1] - reference[leg][0]
            distance = np.linalg.norm(move)
            beyond = (position[leg] - reference[leg][-1]) @ move / distance**2
            last_pulse = phase[0][(phase[0] >= start) & (phase[1] == 0)][0]
            end = last_pulse + whole(self.history, "sat1/thrusters", "on_time")[round(last_pulse)].max()
            cycles = [
                force[(time >= start) & (time <= last_pulse)] for time, force in map(self.forces, self.names)
            ]
            cost = end - start + beta * sum(np.linalg.norm(force, axis=1).sum() for force in cycles)
            miss = abs(beyond[self.time[leg] >= end][0])
            rows.append((max(0, beyond.max()), miss, cost / BangOffBang(mass, 0.088, beta).cost(distance)))
        return np.array(rows)
