"""The simulated sessions that this plugin offers."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from groundstation.gnc.steps import Point
from groundstation.plugin import Connect, Scenario, Scheduled, Tuning, read_upload

from .dynamics import State
from .faults import FAULTS
from .gain_set import GainSet
from .plan import Plan
from .sites import TABLE, Conditions
from .world import World

FOLDER = Path(__file__).parent
# As a crew member lets go of each: nearly still (m/s), and nearly upright (rad).
_DRIFTS = ((-5e-5, 1e-4, -3e-5), (-4e-5, -8e-5, 5e-5), (6e-5, 2e-5, 4e-5))
_TILTS = ((0.05, -0.08, 0.15), (-0.07, 0.04, -0.10), (0.02, 0.09, 0.06))
_PAIR: tuple[Point, ...] = ((0.25, -0.12, 0.03), (-0.27, 0.10, -0.04))
_TRIO: tuple[Point, ...] = ((0.27, -0.05, 0.03), (-0.08, 0.24, -0.04), (-0.17, -0.20, 0.01))
_ON_ISS, _ON_TABLE = Conditions(), Conditions(TABLE)
_RESTING: tuple[Point, ...] = ((0.5, -0.1, 0), (0, 0, 0))
# Fitted, with the gains, to Azkarate's flights. None of it is measured.
_ISS_AS_FLOWN = Conditions(dead_time=0.001, centre_of_mass=(0.003, -0.002, 0.004), range_noise=0.03)
_TABLE_AS_FLOWN = replace(_ISS_AS_FLOWN, site=TABLE, range_noise=0.05)


@dataclass(frozen=True)
class Setup:
    """Calling it starts the flight."""

    plan: Plan | str  # or the name of a shipped one
    gains: GainSet | str = "coupled"
    conditions: Conditions = _ON_ISS
    positions: tuple[Point, ...] = _PAIR
    waits: bool = False  # for a start command

    def __call__(self, seed: int, connect: Connect) -> World:
        site, states = self.conditions.site, []
        for position, drift, tilt in zip(self.positions, _DRIFTS, _TILTS, strict=False):
            attitude = np.array([*(tilt * site.free_turns) / 2, 1.0])
            velocity = np.zeros(3) if site.is_flat else np.array(drift)
            states.append(
                State(position * site.free_axes, velocity, attitude / np.linalg.norm(attitude), np.zeros(3))
            )
        plan, gains = self.plan, self.gains
        if isinstance(plan, str):
            plan = read_upload(FOLDER / "plans" / f"{plan}.toml", Plan)
        if isinstance(gains, str):
            gains = read_upload(FOLDER / "gains" / f"{gains}.toml", GainSet)
        world = World(states, self.conditions, plan, gains, seed, connect)
        if not self.waits:
            world.start_test()
        return world

    @property
    def tuning(self) -> Tuning | None:
        if self.waits:
            return None
        files = (FOLDER / f"plans/{self.plan}.toml", FOLDER / f"gains/{self.gains}.toml")
        return Tuning(*files, lambda plan, gains: replace(self, plan=plan, gains=gains))


def _table(plan: str, positions: tuple[Point, ...] = _PAIR) -> Setup:
    return Setup(f"table-{plan}", "table", _ON_TABLE, positions)


def _ideal(setup: Setup, has_shortest_pulse: bool = True) -> Setup:
    return replace(
        setup, conditions=replace(setup.conditions, is_ideal=True, has_shortest_pulse=has_shortest_pulse)
    )


_INSPECTION = Setup("inspection", positions=((-0.03, 0.02, -0.15), (0.35, -0.05, -0.3)))
_STARE = Setup("stop-and-stare")
_SETUPS: dict[str, tuple[str, float, Setup]] = {
    "iss-circle": ("Two SPHERES fly a circle under coupled LQ control", 225, Setup("circle")),
    "iss-drift": ("Two SPHERES float, and wait for your commands", 120, Setup("circle", waits=True)),
    "iss-spiral": ("A spiral under coupled LQ control", 225, Setup("spiral")),
    "iss-circle-independent": (
        "The circle, with each satellite on its own",
        225,
        Setup("circle-independent"),
    ),
    "iss-spiral-independent": (
        "The spiral, with each satellite on its own",
        225,
        Setup("spiral-independent"),
    ),
    "iss-cyclic-pursuit": (
        "Three satellites chase one another onto a circle",
        315,
        Setup("cyclic-pursuit", positions=_TRIO),
    ),
    "iss-stop-and-stare": ("Phase-plane moves between stare points", 210, _STARE),
    "iss-stop-and-stare-ideal": ("The same, with no noise", 210, _ideal(_STARE)),
    "iss-stop-and-stare-open-loop": (
        "The same moves, fired open loop",
        210,
        Setup("stop-and-stare-open-loop"),
    ),
    "iss-step": ("Coupled control shares out one satellite's error", 65, Setup("step-coupled", "free")),
    "iss-step-independent": ("The same error, left to that satellite", 65, Setup("step-independent", "free")),
    "iss-inspection": (
        "One satellite inspects another, under Barbaro's assumptions",
        315,
        _ideal(_INSPECTION, False),
    ),
    "iss-inspection-realistic": ("The same, on the estimator with 10 ms pulses", 315, _INSPECTION),
    "table-circle": ("The circle on an air table", 225, _table("circle")),
    "table-spiral": ("The spiral on an air table", 225, _table("spiral")),
    "table-stop-and-stare": ("Phase-plane moves on an air table", 210, _table("stop-and-stare")),
    "table-stop-and-stare-ideal": (
        "The same, with no noise, tilt or friction",
        210,
        _ideal(_table("stop-and-stare")),
    ),
    "table-stop-and-stare-open-loop": (
        "The same moves, fired open loop",
        210,
        _table("stop-and-stare-open-loop"),
    ),
    "table-topology-switch": (
        "Three satellites change crosslinks every 30 s",
        225,
        _table("topology-switch", _TRIO),
    ),
    "table-underactuated": (
        "One satellite circles another whose thrusters are off",
        135,
        _table("underactuated", _RESTING),
    ),
}
_AS_FLOWN = {
    "iss-circle": Setup("circle-as-flown", "fitted", _ISS_AS_FLOWN),
    "iss-spiral": Setup("spiral", "fitted", _ISS_AS_FLOWN),
    "iss-circle-independent": Setup("circle-independent-as-flown", "stock", _ISS_AS_FLOWN, _TRIO),
    "iss-spiral-independent": Setup("spiral-independent", "gentle", _ISS_AS_FLOWN),
    "iss-cyclic-pursuit": Setup("cyclic-pursuit", "stock", _ISS_AS_FLOWN, _TRIO),
    "table-circle": Setup("table-circle-as-flown", "table-fitted", _TABLE_AS_FLOWN),
    "table-spiral": Setup("table-spiral", "table-fitted", _TABLE_AS_FLOWN),
    "table-underactuated": Setup(
        "table-underactuated-as-flown", "table-fitted-half", _TABLE_AS_FLOWN, _RESTING
    ),
}
_SETUPS |= {
    f"{name}-as-flown": (f"{name}, fitted to what Azkarate flew", _SETUPS[name][1], setup)
    for name, setup in _AS_FLOWN.items()
}

_USUAL = {
    name: Scenario(
        name,
        description,
        duration,
        setup,
        setup.waits,
        FAULTS,
        "live" if name in ("iss-circle", "iss-drift") else "experiments",
        tuning=setup.tuning,
    )
    for name, (description, duration, setup) in _SETUPS.items()
}
_LOSS_OF_SIGNAL = replace(
    _USUAL["iss-drift"],
    name="iss-loss-of-signal",
    description="Time-tagged impulses run while the link is out, from 30 to 70 s",
    given_faults=("link-outage,duration=40,stored=1,at=30",),
    given_commands=[
        Scheduled("sat1", "impulse", {"dv": [0.0, dv, 0.0]}, at) for dv, at in ((0.01, 40), (-0.01, 55))
    ],
)
SCENARIOS = (*_USUAL.values(), _LOSS_OF_SIGNAL)
