"""The simulated sessions that this plugin offers."""

from pathlib import Path

import numpy as np

from groundstation.plugin import Connect, Scenario, read_upload

from .dynamics import State
from .faults import FAULTS
from .gain_set import GainSet
from .plan import Plan, Point
from .world import World

FOLDER = Path(__file__).parent


def _released(position: Point, velocity: Point, tilt: Point) -> State:
    """As a crew member lets go of it: nearly still, and nearly upright."""
    attitude = np.array([*np.array(tilt) / 2, 1.0])
    return State(np.array(position), np.array(velocity), attitude / np.linalg.norm(attitude), np.zeros(3))


def _drift(seed: int, connect: Connect) -> World:
    states = [
        _released((0.25, -0.12, 0.03), (-5e-5, 1e-4, -3e-5), (0.05, -0.08, 0.15)),
        _released((-0.27, 0.10, -0.04), (-4e-5, -8e-5, 5e-5), (-0.07, 0.04, -0.10)),
    ]
    plan = read_upload(FOLDER / "plans" / "circle.toml", Plan)
    return World(states, plan, read_upload(FOLDER / "gains" / "coupled.toml", GainSet), seed, connect)


def _circle(seed: int, connect: Connect) -> World:
    world = _drift(seed, connect)
    world.start_test()
    return world


SCENARIOS = (
    Scenario(
        "iss-circle", "Two SPHERES fly a circle under coupled LQ control", 225.0, _circle, faults=FAULTS
    ),
    Scenario(
        "iss-drift",
        "Two SPHERES float, and wait for your commands",
        120.0,
        _drift,
        waits_for_commands=True,
        faults=FAULTS,
    ),
)
