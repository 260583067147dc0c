"""What the station checks and rehearses with."""

import math

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit import OrbitError
from groundstation.gnc.orbit.course import Course
from groundstation.gnc.orbit.elements import elements_of, orbit_of
from groundstation.gnc.orbit.formation import Orbit
from groundstation.plugin import Connect, Model, Preview, Rejected, Situation, VehicleState, uploads_on_board

from . import hardware, propulsion, ring
from .flight_software import NO_THRUSTERS
from .gain_set import GainSet
from .navigation import SETTLED_SIGMA
from .plan import Correct, Plan, Slide, Waypoint, length
from .truth import mean_drag
from .world import Start, World

_SAMPLES = 200  # of each step
_REHEARSAL_TICK = 10.0  # s
_LONGEST_REHEARSAL = 30_000.0  # s, about five orbits
_THINNEST = 1e-8  # m/s² for each m²; in less air, an area would do more by sunlight than by drag
_A_YEAR = 365.0  # days
# Times from the step's start; positions and Δv so far, by deputy and time.
Leg = tuple[Floats, Floats, Floats]


def burn(vehicle: VehicleState, dv: Floats) -> tuple[float, float]:
    if vehicle.craft.thrust is None:
        raise Rejected(NO_THRUSTERS)
    propulsion.check_size(dv)
    seconds = abs(dv @ quaternion.matrix(np.array(vehicle.attitude))) / hardware.ACCELERATION
    return float(seconds.max()), hardware.FLOW * float(seconds.sum())


def preview(situation: Situation, plan: Plan) -> Preview:
    chief, (first, *deputies) = _formation(situation)
    plan.check_fits(len(deputies))
    states = np.array([_state(one) for one in deputies])
    orbit, now, spent = orbit_of(chief, 0.0), 0.0, np.zeros((len(deputies), 1))
    legs, steps, too_hard = [], [], []
    for number, step in enumerate(plan.steps, start=1):
        label = f"step {number} ({step.__struct_config__.tag})"
        if isinstance(step, Waypoint):
            (time, positions, dv), peak = _move(step, states, orbit)
            states = np.hstack([positions[:, -1], np.zeros((len(deputies), 3))])
            if peak > hardware.THRUST:
                too_hard.append(f"{label}: it needs {peak:.3g} N, and a thruster gives {hardware.THRUST:g} N")
        else:
            here = (
                elements_of(chief, states[0]) if number == 1 else np.linalg.solve(orbit.hill(now), states[0])
            )
            time, positions, dv = _keep(step, here, orbit._replace(u=float(orbit.latitude(now))))
            states = (orbit.hill(now + length(step)) @ step.formation.elements)[None]
        legs.append((now + time, positions, spent + dv))
        steps += [label] * len(time)
        now, spent = now + length(step), spent + dv[:, -1:]
    times, paths, costs = zip(*legs, strict=True)
    place = situation.vehicles.index(first)
    path, dv = (np.insert(np.concatenate(parts, axis=1), place, 0, axis=0) for parts in (paths, costs))
    return Preview(
        np.concatenate(times), steps, path, dv, dv * hardware.MASS / hardware.EXHAUST_SPEED, too_hard
    )


def _move(step: Waypoint, states: Floats, orbit: Orbit) -> tuple[Leg, float]:
    """With the greatest force, which may fall on one thruster as the body turns."""
    time = np.append(np.linspace(0, step.duration, _SAMPLES), length(step))
    paths = np.array(
        [
            ring.path(state[:3], state[3:], np.array(goal), step.duration, time)
            for state, goal in zip(states, step.positions, strict=True)
        ]
    )
    (x, _, z), (u, v, _), n = paths[:, 0].transpose(2, 0, 1), paths[:, 1].transpose(2, 0, 1), orbit.n
    thrust = paths[:, 2] - np.stack([3 * n * n * x + 2 * n * v, -2 * n * u, -n * n * z], axis=-1)
    dv = np.cumsum(abs(thrust).sum(axis=2) * np.diff(time, prepend=0), axis=1)
    return (time, paths[:, 0], dv), hardware.MASS * float(np.linalg.norm(thrust, axis=2).max())


def _keep(step: Slide | Correct, here: Floats, orbit: Orbit) -> Leg:
    """One orbit, on which the deputy closes on the nominal formation. The Δv is rough, for the step."""
    nominal = step.formation.elements
    try:
        orbit.check(np.array([here, nominal]))
    except OrbitError as refusal:
        raise Rejected(str(refusal)) from refusal
    time = np.linspace(0, min(step.duration, orbit.period), _SAMPLES)
    path, gap = Course(orbit, nominal).positions(time), here - nominal
    turned = np.linalg.norm((orbit.drift(1.0) @ nominal - nominal)[2:4]) * step.duration
    dv = orbit.n * (turned + np.linalg.norm(gap[2:4]) + 2 * np.linalg.norm(gap[4:])) / 2
    if isinstance(step, Slide):
        error = orbit.hill(0.0) @ gap
        dv += 0.02 * max(step.threshold, float(np.linalg.norm(error[:3]))) + abs(error[3:]).sum()
        path += error[:3] * np.exp(-time / 100)[:, None]  # about as the usual gains close it
    else:
        path = Course(orbit, here).positions(time)  # it only coasts at first
    return time, path[None], dv * (time / time[-1])[None]


def resume(situation: Situation, seed: int, connect: Connect) -> World:
    """The truth is drawn from what the ground knows of each deputy's orbit, drag and thrust.

    The date is drawn too, and with it the air's bulge; the areas then give the drag that was drawn.
    """
    (chief, vehicles), random = _formation(situation), np.random.default_rng([seed, 2])
    known, gains = uploads_on_board(vehicles, Plan, GainSet)
    stay = Plan("Stay", [Waypoint(1.0, [one.position or (0, 0, 0) for one in vehicles[1:]])])
    plan, day = known or stay, random.uniform(0, _A_YEAR)
    per_area = max(mean_drag(chief, day), _THINNEST)
    states, drags, yaw_drags = zip(*(_drawn(one, chief, random) for one in vehicles[1:]), strict=True)
    base = max(hardware.AREA, -min(drags) / per_area)
    start = Start(
        chief + random.normal(0, hardware.FIX_SIGMA),
        [state + random.normal(0, SETTLED_SIGMA) for state in states],
        plan,
        gains,
        tick=_REHEARSAL_TICK,
        areas=[base + drag / per_area for drag in (0.0, *drags)],
        yaw_areas=[drag / per_area for drag in yaw_drags],
        names=[one.name for one in vehicles],
        estimates=states,
        attitudes=[np.array(one.attitude) for one in vehicles],
        day=day,
    )
    world = World(start, seed, connect)
    for one in vehicles:
        body, software = world.satellites[one.name]
        body.fuel_left = hardware.TANK if one.fuel_left is None else one.fuel_left
        body.strength = np.array(one.thrust.scales) + random.normal(0, one.thrust.sigma)
        if one.is_testing:
            software.go_autonomous(math.floor((one.time_left or plan.duration) - plan.duration))
    return world


def _drawn(vehicle: VehicleState, chief: Floats, random: np.random.Generator) -> tuple[Floats, float, float]:
    """Its Hill state, its differential drag at no yaw, and what a full yaw adds."""
    if (known := vehicle.orbit) is None:
        return _state(vehicle), 0.0, 0.0
    covariance = np.array(known.covariance)
    sigma = np.sqrt(covariance.diagonal()) + 1e-30
    error = sigma * random.multivariate_normal(
        np.zeros(7), covariance / np.outer(sigma, sigma), method="eigh"
    )
    by_yaw = max(0.0, random.normal(known.yaw_drag, known.yaw_sigma))
    # Under its own control it goes by its own estimate, whatever the ground's doubts.
    offset = 0.0 if vehicle.is_testing else orbit_of(chief, 0.0).hill(0.0) @ error[:6]
    return _state(vehicle) + offset, known.drag + error[6] - known.exposure * by_yaw, by_yaw


def _formation(situation: Situation) -> tuple[Floats, list[VehicleState]]:
    """The chief's state; and the vehicles, with the chief first."""
    if situation.chief is None or len(situation.vehicles) < 2:
        raise Rejected("it needs a chief that sends its orbit, and a deputy")
    name = situation.chief.name
    return np.array(situation.chief.state), sorted(situation.vehicles, key=lambda one: one.name != name)


def _state(vehicle: VehicleState) -> Floats:
    return np.array([*(vehicle.position or (0.0, 0.0, 0.0)), *vehicle.velocity])


MODEL = Model(preview, burn, resume, _LONGEST_REHEARSAL)
