"""What a plan or an impulse would ask of the vehicles, worked out with no simulation."""

import math

import numpy as np

from groundstation.errors import listing
from groundstation.free_flyers.reference import Goal, Reference, yaw_of
from groundstation.free_flyers.uploads import Plan, Waypoints
from groundstation.gnc.arrays import Floats
from groundstation.plugin import Preview, Rejected, Situation, VehicleState
from groundstation.telemetry.names import unescape
from groundstation.testbed_files.description import Description
from groundstation.testbed_files.flyer import GRAVITY, Flyer

_SAMPLES = 2000  # in a whole plan, at most, besides its waypoints
_LONGEST_BURN = 60.0  # s


def flyer_of(description: Description, name: str) -> Flyer:
    if (flyer := description.flyer(unescape(name))) is None:
        raise Rejected(f"the testbed {description.name} has no vehicle {unescape(name)}")
    return flyer


def most_force(flyer: Flyer) -> float:
    """That it really delivers in any direction (N)."""
    return float(flyer.mixer.authority[:3][flyer.free[:3] > 0].min()) * flyer.estimates["thrust_scale"].value


def burn(description: Description, vehicle: VehicleState, dv: Floats) -> tuple[float, float]:
    flyer = flyer_of(description, vehicle.name)
    if flyer.is_planar and dv[2]:
        raise Rejected("on a table, the Δv along z must be 0")
    if (lasts := flyer.mass * float(np.linalg.norm(dv)) / most_force(flyer)) > _LONGEST_BURN:
        raise Rejected(f"it would take {lasts:.0f} s of thrust, and the limit is {_LONGEST_BURN:g} s")
    wrench = np.append(
        _in_body(flyer.mass * dv[None], np.array([yaw_of(np.array(vehicle.attitude))])), [0] * 3
    )
    return lasts, float(flyer.mixer.duties(wrench).sum()) * (flyer.table.flow or math.nan)


def preview(situation: Situation, plan: Plan) -> Preview:
    names = [unescape(one.name) for one in situation.vehicles]
    if set(names) != set(plan.names):
        raise Rejected(
            f"the plan is for {listing(plan.names)}, and the formation is {listing(names)}; "
            "name them in the plan's `vehicles`"
        )
    time, numbers = _instants(plan)
    labels = [f"step {n + 1} ({step.__struct_config__.tag})" for n, step in enumerate(plan.steps)]
    paths, dv, fuel, too_hard = [], [], [], []
    for vehicle in situation.vehicles:
        flyer = flyer_of(plan.testbed, vehicle.name)
        start = Goal(np.array(vehicle.position), yaw=yaw_of(np.array(vehicle.attitude)))
        goals = map(Reference(plan, flyer.name, start).at, time.tolist())
        position, velocity, yaw = map(np.array, zip(*goals, strict=True))
        impulse = _impulses(flyer, time, np.vstack([vehicle.velocity, velocity]), np.unwrap(yaw))
        open_for = flyer.mixer.duties(impulse)
        too_hard += _too_hard(flyer, plan, labels, time, numbers, velocity, np.unwrap(yaw))
        paths.append(position)
        dv.append(np.cumsum(np.linalg.norm(np.diff(velocity, axis=0, prepend=[vehicle.velocity]), axis=1)))
        fuel.append(np.cumsum(open_for.sum(axis=1)) * (flyer.table.flow or math.nan))
    return Preview(
        time, [labels[n] for n in numbers], np.array(paths), np.array(dv), np.array(fuel), too_hard
    )


def _instants(plan: Plan) -> tuple[Floats, list[int]]:
    """The times, and the step of each. A step's last is just short of its end."""
    pieces, began = [], 0.0
    for step in plan.steps:
        count = min(max(10, _SAMPLES // len(plan.steps)), 4 * math.ceil(step.duration) + 1)
        routes = step.routes if isinstance(step, Waypoints) else []
        corners = [point[0] for route in routes for point in route.points if point[0] < step.duration]
        pieces.append(began + np.union1d(np.linspace(0, step.duration - 1e-6, count), corners))
        began += step.duration
    return np.concatenate(pieces), [number for number, one in enumerate(pieces) for _ in one]


def _impulses(flyer: Flyer, time: Floats, velocity: Floats, yaw: Floats) -> Floats:
    """To be commanded up to each time, in body axes. `velocity` begins with the one before the first."""
    known = {key: one.value for key, one in flyer.estimates.items()}
    interval = np.diff(time, prepend=time[0])
    slope = flyer.mass * GRAVITY * np.array([known["tilt_x"], known["tilt_y"], 0.0])
    push = (
        flyer.mass * np.diff(velocity, axis=0)
        + (known["friction"] * velocity[1:] - slope) * interval[:, None]
    )
    rate = np.diff(yaw, prepend=yaw[0]) / np.maximum(interval, 1e-3)
    twist = np.outer(np.diff(rate, prepend=0.0) * (interval > 1e-3), [0, 0, flyer.inertia[2, 2]])
    body = np.hstack([_in_body(push, yaw) / known["thrust_scale"], twist / known["torque_scale"]])
    return np.asarray(body * flyer.free, float)


def _too_hard(
    flyer: Flyer,
    plan: Plan,
    labels: list[str],
    time: Floats,
    numbers: list[int],
    velocity: Floats,
    yaw: Floats,
) -> list[str]:
    problems = []
    for number, step in enumerate(plan.steps):
        rows = np.flatnonzero(np.array(numbers) == number)
        if isinstance(step, Waypoints):  # each corner is a jump of velocity, to be made good within its leg
            corners = np.unique([point[0] for route in step.routes for point in route.points])
            rows = rows[np.searchsorted(time[rows] - time[rows[0]], corners[:-1] - 1e-9)]
            spans = np.diff(corners)
            before = velocity[max(rows[0] - 1, 0)] if number > 0 else np.zeros_like(velocity[0])
            impulse = _impulses(flyer, time[rows], np.vstack([before, velocity[rows]]), yaw[rows])
        else:
            impulse = _impulses(flyer, time[rows], np.vstack([velocity[rows[0]], velocity[rows]]), yaw[rows])[
                1:
            ]
            spans = np.diff(time[rows])
        if (share := float((flyer.mixer.duties(impulse).max(axis=1) / spans).max())) > 1:
            problems.append(
                f"{labels[number]}: it needs {100 * share:.0f} % of the thrust that {flyer.name} has"
            )
    return problems


def _in_body(vectors: Floats, yaw: Floats) -> Floats:
    cos, sin, (x, y, z) = np.cos(yaw), np.sin(yaw), vectors.T
    return np.column_stack([cos * x + sin * y, cos * y - sin * x, z])
