"""The simulated sessions that this plugin offers. The papers give all but the low orbit."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from groundstation.gnc.orbit.elements import state_of
from groundstation.gnc.orbit.formation import Formation
from groundstation.gnc.orbit.planning import Goal
from groundstation.plugin import Connect, Scenario, Tuning, read_upload

from . import hardware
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
_LOW = (6728137.0, 0.001, 51.6, 0.0, 90.0, 0.0)  # 350 km up; assumed


def _formation(
    p: float, s: float, theta: float, phi: float, da: float = 0.0, offset: float = 0.0
) -> Formation:
    return Formation(da, p, s, math.radians(theta), math.radians(phi), offset)


@dataclass(frozen=True)
class Setup:
    """Calling it starts the flight."""

    chief: tuple[float, ...]
    deputies: Formation | tuple[Formation | tuple[float, float, float], ...]  # or where they are at rest
    plan: Plan | str = "keep-sliding"  # or the name of a shipped one
    keep_out: float = 200.0
    is_autonomous: bool = False
    tick: float = 1.0
    has_particles: bool = False
    gains: GainSet | str = "orbit"  # or the name of a shipped set
    areas: tuple[float, ...] = ()
    yaw_areas: tuple[float, ...] = ()
    crosslink: tuple[float, float] = (hardware.CROSSLINK_DELAY, hardware.CROSSLINK_LOSS)

    def __call__(self, seed: int, connect: Connect) -> World:
        chief = from_mean_elements(self.chief)
        states = [
            state_of(chief, one.elements) if isinstance(one, Formation) else np.array([*one, 0, 0, 0], float)
            for one in ((self.deputies,) if isinstance(self.deputies, Formation) else self.deputies)
        ]
        plan, gains = self.plan, self.gains
        if not isinstance(plan, Plan):
            plan = read_upload(FOLDER / f"plans/{plan}.toml", Plan)
        if not isinstance(gains, GainSet):
            gains = read_upload(FOLDER / f"gains/{gains}.toml", GainSet)
        options = (self.keep_out, self.tick, self.has_particles, self.areas, self.yaw_areas, self.crosslink)
        world = World(Start(chief, states, plan, gains, *options), seed, connect)
        if self.is_autonomous:
            for _, software in world.satellites.values():
                software.go_autonomous(0.0)
        return world


def _tunable(scenario: Scenario) -> Scenario:
    setup = scenario.start
    if not (isinstance(setup, Setup) and setup.is_autonomous):
        return scenario
    files = (FOLDER / f"plans/{setup.plan}.toml", FOLDER / f"gains/{setup.gains}.toml")
    return replace(
        scenario, tuning=Tuning(*files, lambda plan, gains: replace(setup, plan=plan, gains=gains))
    )


_RECONFIGURED = ("sat2", Goal("triple", _formation(500, 300, 90, 60)))
_WIDENED = ("sat2", Goal("triple", _formation(450, 450, 90, 90)))
_GATHERED = _formation(400, 350, -90, -90)
_CENTRED = ("sat2", Goal("yaw", Formation()))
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
        36_000,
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
        "leo-low",
        "Two deputies at 350 km, with drag, biased ranging and weak thrusters; widen the first to 450 m",
        40_000,
        Setup(
            _LOW,
            (_formation(300, 300, 90, 90), _formation(350, 350, -90, -90)),
            keep_out=100,
            tick=2,
            gains="orbit-biased",
        ),
        waits_for_commands=True,
        faults=FAULTS,
        layout="orbit",
        given_faults=("ranging-bias,range=0.1", "thrust-low,vehicle=sat2,share=0.8"),
        speed=200,
        goals=(_WIDENED, _WIDENED),
    ),
    Scenario(
        "leo-initialisation",
        "A deputy is released 4 km behind; bring it in to p 400 m, s 350 m, θ and φ −90°",
        110_000,
        Setup(_TABLE_1, _formation(40, 20, 30, 160, da=15, offset=-4000), tick=10),
        waits_for_commands=True,
        faults=FAULTS,
        layout="orbit",
        speed=1000,
        goals=(("sat2", Goal("initialise", _GATHERED)), ("sat2", Goal("triple", _GATHERED))),
    ),
    Scenario(
        "leo-yaw",
        "A deputy with a panel is 1500 m behind at 350 km; bring it back by yaw, with no fuel",
        250_000,
        Setup(_LOW, _formation(400, 350, 90, 90, offset=-1500), tick=10, areas=(1.5, 1.3), yaw_areas=(0.5,)),
        waits_for_commands=True,
        faults=FAULTS,
        layout="orbit",
        speed=1000,
        goals=(_CENTRED,) * 6,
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
    Scenario(
        "leo-ring-disturbed",
        "A leak pushes one of three deputies, and the ring's coupling holds their shape",
        900,
        Setup(
            _TABLE_4,
            ((0, 30, 0), (0, -15, 26), (0, -15, -26)),
            "ring-hold",
            0,
            is_autonomous=True,
            gains="orbit-agile",
        ),
        faults=FAULTS,
        layout="ring",
        given_faults=("leak,vehicle=sat2,thruster=2,force=0.2,duration=400,at=200",),
        speed=20,
    ),
)
SCENARIOS = tuple(replace(_tunable(one), needs=("brahe",)) for one in _SCENARIOS)
