"""What the station checks and rehearses with."""

import math
from itertools import zip_longest

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.plugin import Connect, Model, Preview, Rejected, Situation, VehicleState, uploads_on_board

from . import guidance, hardware, plan
from .body import DISTURBANCE
from .estimator import Estimate, Estimator, Settings
from .experiment import Bulletin
from .gain_set import GainSet
from .procedures import stopping
from .world import USUAL_SPREAD, World

_SAMPLES = 150  # of each step
_STRAY = 0.25  # m, that the thruster test may carry a vehicle in any direction
_RESPONSE = 30.0  # s, about what the position loop takes to follow a step
_BALANCED = 0.03  # of the imbalance, that is left


def burn(vehicle: VehicleState, dv: Floats) -> tuple[float, float]:
    raise Rejected("these vehicles take no impulses; they float only during a test")


def preview(situation: Situation, flown: plan.Plan) -> Preview:
    states, now = [_estimate(one) for one in _pair(situation)], 0.0
    times, motions, extra, too_hard, steps = [], [], [], [], list[str]()
    for number, (step, following) in enumerate(zip_longest(flown.steps, flown.steps[1:]), start=1):
        label, time = f"step {number} ({step.__struct_config__.tag})", np.linspace(0, step.duration, _SAMPLES)
        own = np.array(
            [
                [_motion(step, following, slot, state, one) for one in time]
                for slot, state in enumerate(states)
            ]
        )
        states = [
            state._replace(position=path[-1, 0], velocity=path[-1, 1])
            for state, path in zip(states, own, strict=True)
        ]
        too_hard += [f"{label}: {problem}" for problem in _problems(step, own)]
        firing = 16 * plan.FIRING * hardware.THRUST / step.duration if isinstance(step, plan.Thrusters) else 0
        times.append(now + time)
        motions.append(own)
        extra.append(np.full(_SAMPLES, DISTURBANCE + firing))
        steps += [label] * _SAMPLES
        now += step.duration
    time, motion = np.concatenate(times), np.concatenate(motions, axis=1)
    # The body turns, so on average a force falls on its two axes as 4/π of itself.
    thrust = 4 / math.pi * np.linalg.norm(motion[:, :, 2], axis=2) + np.concatenate(extra) / hardware.MASS
    dv = np.cumsum(thrust * np.diff(time, prepend=0), axis=1)
    positions = np.pad(motion[:, :, 0], ((0, 0), (0, 0), (0, 1)))
    return Preview(time, steps, positions, dv, dv * hardware.MASS * hardware.FLOW / hardware.THRUST, too_hard)


def _motion(step: plan.Step, following: plan.Step | None, slot: int, start: Estimate, time: float) -> Floats:
    if isinstance(step, plan.Orbit):
        return guidance.ellipse(step, slot, time)
    if isinstance(following, plan.Orbit):
        ends = (guidance.motion_of(start, np.zeros(2)), guidance.ellipse(following, slot, 0.0))
        return guidance.move(*ends, step.duration, time)
    if isinstance(step, plan.Balance):
        return guidance.move(*stopping(start, step.duration), time)
    if isinstance(step, plan.StepResponse):
        place = guidance.at_rest(start.position + np.array(step.offset))
        return guidance.move(guidance.motion_of(start, np.zeros(2)), place, _RESPONSE, time)
    share = time / step.duration
    radius = _STRAY if isinstance(step, plan.Thrusters) and 0 < share < 1 else 0.0
    around = radius * np.exp(2j * math.pi * share)
    return guidance.at_rest(start.position + np.array([around.real, around.imag]))


def _problems(step: plan.Step, motion: Floats) -> list[str]:
    force, most = hardware.MASS * float(np.linalg.norm(motion[:, :, 2], axis=2).max()), 2 * hardware.THRUST
    problems = [f"it needs {force:.2g} N, and the thrusters give {most:g} N"] if force > most else []
    if isinstance(step, plan.Orbit):
        momentum = hardware.INERTIA[2] * 2 * math.tau / step.period  # the line of sight turns at up to 2n
        if momentum > hardware.WHEEL_MOMENTUM:
            problems.append(f"it needs {momentum:.2g} N m s, and a wheel holds {hardware.WHEEL_MOMENTUM:g}")
    return problems


def resume(situation: Situation, seed: int, connect: Connect) -> World:
    """The true inertias and thrusters are drawn about those on board."""
    flown, gains = uploads_on_board(vehicles := _pair(situation), plan.Plan, GainSet)
    if flown is None:
        raise Rejected("the station does not know the plan on board")
    estimates, names = [_estimate(one) for one in vehicles], [one.name for one in vehicles]
    world = World(
        [(one.position, one.attitude) for one in estimates], flown, gains, USUAL_SPREAD, seed, connect, names
    )
    for vehicle, estimate, (body, _, software) in zip(vehicles, estimates, world.units.values(), strict=True):
        body.air_left = hardware.TANK if vehicle.fuel_left is None else vehicle.fuel_left
        software.air.left = body.air_left
        software.estimator = Estimator(Settings(), np.zeros(6))
        software.bulletin = Bulletin(estimate, np.zeros(2), np.zeros(3))
        software.estimator.settle(estimate)
        if vehicle.is_testing:
            body.float_at(estimate.velocity, estimate.rate, _BALANCED)
            software.starts_at = flown.duration - (vehicle.time_left or 0.0)
    return world


def _pair(situation: Situation) -> list[VehicleState]:
    if len(situation.vehicles) != 2:
        raise Rejected(f"TEAMS plans are for two vehicles, and there are {len(situation.vehicles)}")
    return situation.vehicles


def _estimate(vehicle: VehicleState) -> Estimate:
    position, velocity = (np.array(one[:2]) for one in (vehicle.position or (0.0, 0.0), vehicle.velocity))
    if not vehicle.is_testing:  # it floats only in a test
        velocity = 0 * velocity
    return Estimate(position, velocity, np.array(vehicle.attitude), np.array(vehicle.rate))


MODEL = Model(preview, burn, resume)
