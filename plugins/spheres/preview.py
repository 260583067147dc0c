"""What a plan or an impulse would ask of the formation, worked out with no simulation."""

import math
from functools import partial
from itertools import pairwise

import numpy as np

from groundstation.gnc import paths
from groundstation.gnc.arrays import Floats
from groundstation.gnc.bang_off_bang import BangOffBang
from groundstation.gnc.paths import STILL, Motion, Path
from groundstation.plugin import Preview, Situation, VehicleState

from . import hardware, impulses
from .gain_set import PhasePlaneGains
from .guidance import Guidance
from .plan import Plan
from .sites import ISS, TABLE, Site
from .steps import AnyStep, Move, Pursuit, StopAndStare, Waypoints, is_step_input
from .stop_and_stare import StareMoves

_SAMPLES = 2000  # in a whole plan, at most, besides its waypoints
_RESPONSE = 15.0  # s, about what feedback takes to follow a step input


def site_of(vehicle: VehicleState) -> Site:
    return TABLE if vehicle.volume and vehicle.volume[0][2] == vehicle.volume[1][2] else ISS


def burn(vehicle: VehicleState, dv: Floats) -> tuple[float, float]:
    site = site_of(vehicle)
    impulses.check_size(site, dv)
    cycles = math.ceil(site.mass * abs(dv).max() / hardware.MEAN_FORCE / hardware.CYCLE)
    return cycles * hardware.CYCLE, float(_fuel(site, abs(dv).sum()))


def preview(situation: Situation, plan: Plan) -> Preview:
    vehicles, site = situation.vehicles, site_of(situation.vehicles[0])
    plan.check_fits(site.name, len(vehicles))
    beta = (vehicles[0].gains or {}).get("phase_plane", {}).get("beta", PhasePlaneGains().beta)
    law = BangOffBang(site.mass, hardware.MEAN_FORCE, beta)
    motions = [(np.array(one.position), np.array(one.velocity)) for one in vehicles]
    if site.is_flat:
        motions = [(position, 0 * velocity) for position, velocity in motions]
    guides = [Guidance(plan, slot, motion) for slot, motion in enumerate(motions)]
    pieces, labels, too_hard, began = [], [], [], 0.0
    for number, step in enumerate(plan.steps):
        label = f"step {number + 1} ({step.__struct_config__.tag})"
        idle = [n - 1 for n in (*step.unactuated, *step.dropped)]
        planned = [_path(step, guide, number, slot, motions, law) for slot, guide in enumerate(guides)]
        time = _instants(step, max(10, _SAMPLES // len(plan.steps)))
        flown = _with_idle(step, planned, motions, time)
        change = abs(np.diff(flown[:, :, 1], axis=1, prepend=np.array(motions)[:, None, 1]))
        if isinstance(step, Move | StopAndStare) and (problem := _too_hard(step, site, law, time, flown)):
            too_hard.append(f"{label}: {problem}")
        pieces.append(
            (began + time, flown[:, :, 0], np.linalg.norm(change, axis=2), _fuel(site, change.sum(axis=2)))
        )
        labels += [label] * len(time)
        began, motions = began + step.duration, [(last[0], last[1]) for last in flown[:, -1]]
        if idle or isinstance(step, Pursuit):
            for guide, motion in zip(guides, motions, strict=True):
                guide.anchor(number + 1, motion)
    times, positions, dv, fuel = zip(*pieces, strict=True)
    totals = (np.cumsum(np.hstack(one), axis=1) for one in (dv, fuel))
    return Preview(
        np.hstack(times), labels, np.concatenate(positions, axis=1), next(totals), next(totals), too_hard
    )


def _fuel(site: Site, dv: Floats) -> Floats:
    """`dv` is summed over the axes, as the thrusters must."""
    return site.mass * dv / hardware.THRUST * hardware.FLOW


def _path(
    step: AnyStep, guide: Guidance, number: int, slot: int, motions: list[Motion], law: BangOffBang
) -> Path:
    if isinstance(step, StopAndStare):
        return partial(StareMoves(step, slot, len(motions)).optimum, law)
    if isinstance(step, Pursuit):  # the ring that it settles onto
        centre = np.mean([position for position, _ in motions], axis=0)
        x, y, _ = motions[0][0] - centre
        phase = math.atan2(y, x) + math.tau * slot / len(motions)
        return paths.spiral(centre, step.radius, 0.0, phase, math.tau / step.period)
    if is_step_input(step):
        there = guide.path(number)(0.0)
        approach = paths.cubic(motions[slot], there, _RESPONSE)
        return lambda time: approach(time) if time < _RESPONSE else there
    return guide.path(number)


def _instants(step: AnyStep, most: int) -> Floats:
    corners = (
        [point[0] for route in step.routes for point in route.points] if isinstance(step, Waypoints) else []
    )
    return np.union1d(np.linspace(0, step.duration, min(most, 2 * math.ceil(step.duration) + 1)), corners)


def _with_idle(step: AnyStep, planned: list[Path], motions: list[Motion], time: Floats) -> Floats:
    """By vehicle, time, position or velocity, and axis. The others keep formation with an unactuated one."""
    wanted = np.array([[path(moment) for moment in time.tolist()] for path in planned])
    coasts = {
        number - 1: np.array(list(map(paths.line(motions[number - 1]), time.tolist())))
        for number in (*step.unactuated, *step.dropped)
    }
    shifts = [coasts[number - 1] - wanted[number - 1] for number in step.unactuated]
    flown: Floats = wanted + (np.mean(shifts, axis=0) if shifts else STILL)
    for slot, coast in coasts.items():
        flown[slot] = coast
    return flown


def _too_hard(
    step: Move | StopAndStare, site: Site, law: BangOffBang, time: Floats, flown: Floats
) -> str | None:
    if isinstance(step, StopAndStare):
        points = step.points(0, len(flown))
        longest = law.times(2 * max(math.dist(*pair) for pair in pairwise(points)))[1]
        if longest > step.interval:
            return f"a move takes {longest:.1f} s, and the interval is {step.interval:g} s"
        return None
    speed = np.linalg.norm(flown[:, :, 1], axis=2).max()
    force = site.mass * abs(np.diff(flown[:, :, 1], axis=1) / np.diff(time)[:, None]).max()
    if force > hardware.MEAN_FORCE:
        return f"it needs {force:.3f} N, and the thrusters give {hardware.MEAN_FORCE:.3f} N"
    if speed > hardware.TOP_SPEED:
        return f"it needs {speed:.3f} m/s, and the limit is {hardware.TOP_SPEED} m/s"
    return None
