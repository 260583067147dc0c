"""The simulated sessions that this plugin offers."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from groundstation.gnc import quaternion
from groundstation.plugin import Connect, Scenario, Tuning, read_upload

from .faults import FAULTS
from .gain_set import GainSet
from .plan import Plan
from .world import USUAL_SPREAD, World

FOLDER = Path(__file__).parent
_POSES = (((1.5, 0.45), (0.02, -0.03, 2.9)), ((-1.45, -0.5), (-0.03, 0.02, 0.7)))  # m, and rotation vectors
_WRONG = 0.2  # so each true value is 10 to 20 % from that on board


@dataclass(frozen=True)
class Setup:
    """Calling it starts the flight."""

    plan: Plan | str  # or the name of a shipped one
    spread: float = USUAL_SPREAD
    gains: GainSet | str = "teams"

    def __call__(self, seed: int, connect: Connect) -> World:
        plan = self.plan
        if not isinstance(plan, Plan):
            plan = read_upload(FOLDER / f"plans/{plan}.toml", Plan)
        gains = self.gains
        if not isinstance(gains, GainSet):
            gains = read_upload(FOLDER / f"gains/{gains}.toml", GainSet)
        poses = [(np.array(place), quaternion.turn(np.eye(4)[3], np.array(turn))) for place, turn in _POSES]
        world = World(poses, plan, gains, self.spread, seed, connect)
        for unit in world.units.values():
            unit.software.starts_at = 0.0
        return world

    @property
    def tuning(self) -> Tuning:
        files = (FOLDER / f"plans/{self.plan}.toml", FOLDER / f"gains/{self.gains}.toml")
        return Tuning(*files, lambda plan, gains: replace(self, plan=plan, gains=gains))


SCENARIOS = tuple(
    Scenario(
        name,
        description,
        duration,
        setup,
        faults=FAULTS,
        layout="identify" if setup.spread == _WRONG else "telescope",
        tuning=setup.tuning,
    )
    for name, description, duration, setup in (
        (
            "teams-telescope",
            "Two air-bearing vehicles fly an ellipse, with a laser held on a target",
            257,
            Setup("telescope"),
        ),
        ("teams-step", "A step of the set point, with no integral term", 442, Setup("step", gains="step-pd")),
        ("teams-step-integral", "The same, with a small integral term", 442, Setup("step", gains="step-pid")),
        (
            "teams-inertia",
            "Wheel maneuvers, to identify inertia tensors that are wrong on board",
            116,
            Setup("identify-inertia", _WRONG),
        ),
        (
            "teams-thrusters",
            "Each thruster alone, to identify torques that are wrong on board",
            176,
            Setup("identify-thrusters", _WRONG),
        ),
    )
)
