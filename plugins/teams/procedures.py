"""What each step of a plan asks of one vehicle, cycle by cycle."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats

from . import guidance, plan
from .estimator import Estimate
from .guidance import Turning, at_rest, move
from .hardware import CYCLE

# By fours, each of whose second pair takes the vehicle back to where the first found it.
_FIRING_ORDER = ((0, 1, 4, 5), (8, 9, 12, 13), (2, 3, 6, 7), (10, 11, 14, 15))
_STOPPING = 15.0  # s
_BALANCE_GAIN = 0.5  # 1/s at first; it falls to 0, so that the weights stop on an average


class Setpoint(NamedTuple):
    motion: Floats | None  # None closes the position loop's thrusters
    turning: Turning
    wheels: Floats | None = None  # a torque in place of the attitude loop's
    thruster: int | None = None  # to fire alone
    balance: float = 0.0  # 1/s, at which the weights take over the attitude loop's torque
    is_scored: bool = False
    log: tuple[str, dict[str, float]] | None = None  # a packet for identification, and its own fields


@dataclass
class Knowledge:
    """It is brought up to date before each cycle."""

    slot: int
    own: Estimate
    other: tuple[Floats, Turning]  # the other vehicle's motion and turning, from the crosslink


def _cycles(duration: float) -> Iterator[float]:
    return (count * CYCLE for count in range(round(duration / CYCLE)))


def setpoints(step: plan.Step, following: plan.Step | None, known: Knowledge) -> Iterator[Setpoint]:
    home, heading = at_rest(known.own.position), guidance.level(known.own.attitude)
    match step, following:
        case plan.Balance(), _:
            yield from _balance(step, known, heading)
        case plan.Position(), plan.Orbit() as orbit:
            yield from _position(step, orbit, known)
        case plan.Orbit(), _:
            for time in _cycles(step.duration):
                motion = guidance.ellipse(step, known.slot, time)
                yield Setpoint(motion, _pointing(known, motion), is_scored=step.scored)
        case plan.StepResponse(), _:
            for _ in _cycles(step.duration):
                yield Setpoint(at_rest(home[0] + np.array(step.offset)), heading)
        case plan.Inertia(), _:
            yield from _swings(step, known, home, heading)
        case plan.Thrusters(), _:
            yield from _firings(known, home, heading)


def stopping(known: Estimate, duration: float) -> tuple[Floats, Floats, float]:
    """How a balancing step of this duration comes to rest: from which motion, to which, in what time."""
    start, length = guidance.motion_of(known, np.zeros(2)), min(duration, _STOPPING)
    return start, at_rest(known.position + known.velocity * length / 2), length


def _pointing(known: Knowledge, motion: Floats) -> Turning:
    """From where both are, which takes out their errors of position and the wobble."""
    return guidance.point(known.slot, guidance.motion_of(known.own, motion[2]), *known.other)


def _offset(known: Knowledge, turning: Turning) -> Floats:
    """Of the vehicle from a turning, as a motion."""
    angle = quaternion.rotation_vector(quaternion.between(turning.attitude, known.own.attitude))
    return np.array([angle, known.own.rate - turning.rate, np.zeros(3)])


def _balance(step: plan.Balance, known: Knowledge, heading: Turning) -> Iterator[Setpoint]:
    stop, offset = stopping(known.own, step.duration), _offset(known, heading)
    for time in _cycles(step.duration):
        turning = guidance.offset_by(heading, move(offset, 0 * offset, stop[2] / 2, time))
        yield Setpoint(move(*stop, time), turning, balance=_BALANCE_GAIN * (1 - time / step.duration) ** 2)


def _position(step: plan.Position, orbit: plan.Orbit, known: Knowledge) -> Iterator[Setpoint]:
    start, end = guidance.motion_of(known.own, np.zeros(2)), guidance.ellipse(orbit, known.slot, 0.0)
    offset = _offset(known, _pointing(known, start))
    for time in _cycles(step.duration):
        motion = move(start, end, step.duration, time)
        left = move(offset, 0 * offset, 0.8 * step.duration, time)
        yield Setpoint(motion, guidance.offset_by(_pointing(known, motion), left))


def _return(known: Knowledge, home: Floats, heading: Turning, duration: float) -> Iterator[Setpoint]:
    start, offset = guidance.motion_of(known.own, np.zeros(2)), _offset(known, heading)
    for time in _cycles(duration):
        turning = guidance.offset_by(heading, move(offset, 0 * offset, 0.9 * duration, time))
        yield Setpoint(move(start, home, duration, time), turning)


def _swings(step: plan.Inertia, known: Knowledge, home: Floats, heading: Turning) -> Iterator[Setpoint]:
    for number in range(6):
        torque = step.torque * (-1) ** number * np.eye(3)[number // 2]
        for time in _cycles(plan.SWING):
            is_middle = abs(time + CYCLE / 2 - plan.SWING / 2) < plan.SWING / 4
            yield Setpoint(None, heading, -torque if is_middle else torque, log=("swing", {"number": number}))
        yield from _return(known, home, heading, plan.SWING_RETURN)


def _firings(known: Knowledge, home: Floats, heading: Turning) -> Iterator[Setpoint]:
    for group in _FIRING_ORDER:
        for thruster in group:
            for time in _cycles(plan.FIRING + plan.FIRING_REST):
                log = ("firing", {"thruster": thruster, "since": time})
                yield Setpoint(
                    None, heading, thruster=thruster if time < plan.FIRING - CYCLE / 2 else None, log=log
                )
        yield from _return(known, home, heading, plan.FIRING_RETURN)
