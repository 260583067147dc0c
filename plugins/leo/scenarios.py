"""The simulated sessions that this plugin offers. The orbits and formations are the papers' own."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from groundstation.gnc.orbit.elements import state_of
from groundstation.gnc.orbit.formation import Formation
from groundstation.gnc.orbit.planning import Goal
from groundstation.plugin import Connect, Scenario, Tuning, read_upload

from .faults import FAULTS
from .gain_set import GainSet
from .plan import Plan
from .truth import from_mean_elements
from .world import Start, World

FOLDER = Path(__file__).parent
# Hu, Zeng and Yao's tables 1, 2 and 4: a (m), e, and i, Ω, ω and M in degrees.
_TABLE_1 = (6892937.0, 0.001170, 97.443823, 100.0, 90.0, 0.0)
_TABLE_2 = (6934386.0, 0.001075, 97.617093, 0.0, 0.0, 0.0)
_TABLE_4 = (6892937.0, 0.00117, 97.4438, 90.0, 0.0, 0.0)


def _formation(p: float, s: float, theta: float, phi: float, da: float = 0.0) -> Formation:
    return Formation(da, p, s, math.radians(theta), math.radians(phi))


@dataclass(frozen=True)
class Setup:
    """Calling it starts the flight."""

    chief: tuple[float, ...]
    deputies: Formation | tuple[tuple[float, float, float], ...]  # or positions at which they are at rest
    plan: Plan | str = "keep-sliding"  # or the name of a shipped one
    keep_out: float = 200.0
    is_autonomous: bool = False
    tick: float = 1.0
    has_particles: bool = False
    gains: GainSet | None = None

    def __call__(self, seed: int, connect: Connect) -> World:
        chief = from_mean_elements(self.chief)
        if isinstance(self.deputies, Formation):
            states = [state_of(chief, self.deputies.elements)]
        else:
            states = [np.array([*position, 0, 0, 0], float) for position in self.deputies]
        plan = (
            self.plan
            if isinstance(self.plan, Plan)
            else read_upload(FOLDER / f"plans/{self.plan}.toml", Plan)
        )
        gains = self.gains or read_upload(FOLDER / "gains/orbit.toml", GainSet)
        world = World(
            Start(chief, states, plan, gains, self.keep_out, self.tick, self.has_particles), seed, connect
        )
        for _, software in world.satellites.values() if self.is_autonomous else ():
            software.go_autonomous(0.0)
        return world


def _tunable(scenario: Scenario) -> Scenario:
    setup = scenario.start
    if not (isinstance(setup, Setup) and setup.is_autonomous):
        return scenario
    files = (FOLDER / f"plans/{setup.plan}.toml", FOLDER / "gains/orbit.toml")
    return replace(
        scenario, tuning=Tuning(*files, lambda plan, gains: replace(setup, plan=plan, gains=gains))
    )


_RECONFIGURED = ("sat2", Goal("triple", _formation(500, 300, 90, 60)))
_SCENARIOS = (
    Scenario(
        "leo-navigation",
        "An EKF and a particle filter find a deputy from range, azimuth and elevation",
        3000,
        Setup(_TABLE_1, _formation(399.790, 349.999, -89.9927, -90), has_particles=True),
        faults=FAULTS,
        layout="navigation",
        speed=50,
    ),
    Scenario(
        "leo-reconfigure",
        "Determine a formation in orbit, and take it to p 500 m, s 300 m, θ 90°, φ 60°",
        27_000,
        Setup(_TABLE_4, _formation(300, 500, 100, 40), keep_out=100),
        waits_for_commands=True,
        faults=FAULTS,
        layout="orbit",
        given_faults=("ranging-outliers,fraction=0.01",),
        speed=200,
        goals=(_RECONFIGURED, _RECONFIGURED),  # the second time is the trim
    ),
    Scenario(
        "leo-avoidance",
        "A formation in orbit is not passively safe, and needs an escape",
        7500,
        Setup(_TABLE_4, _formation(400, 300, 0, -90)),
        waits_for_commands=True,
        faults=FAULTS,
        layout="orbit",
        speed=200,
        goals=(("sat2", Goal("escape")),),
    ),
    Scenario(
        "leo-keeping",
        "A deputy drifts 50 m off, and a terminal sliding mode brings it back",
        6000,
        Setup(_TABLE_2, _formation(400, 350, -90, -90, da=8), is_autonomous=True),
        faults=FAULTS,
        layout="orbit",
        speed=100,
    ),
    Scenario(
        "leo-keeping-month",
        "Thirty days of keeping by impulses: in-plane every 7 days, cross-track every 28",
        30 * 86_400,
        Setup(_TABLE_1, _formation(400, 350, -90, -88), "keep-month", is_autonomous=True, tick=30),
        faults=FAULTS,
        layout="orbit",
        speed=10_000,
    ),
    Scenario(
        "leo-waypoints",
        "Three deputies pass two waypoints under a ring law, in position and attitude",
        1260,
        Setup(_TABLE_4, ((0, 30, 0), (30, 0, 0), (0, -30, 0)), "ring-waypoints", 0, is_autonomous=True),
        faults=FAULTS,
        layout="ring",
        speed=20,
    ),
)
SCENARIOS = tuple(map(_tunable, _SCENARIOS))
