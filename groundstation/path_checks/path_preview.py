"""The paths that an order would have the formation fly."""

from typing import Annotated

import numpy as np
from msgspec import Meta
from msgspec.structs import replace

from groundstation.commanding.orders import Order
from groundstation.files.toml import convert
from groundstation.formation.situation import Chief, Situation, VehicleState
from groundstation.gnc.orbit.motion import advance, propagate
from groundstation.link.vehicle import Rejected
from groundstation.plugin import Model, Preview, Testbed
from groundstation.telemetry.block import Array

DIFFERENT_PLANS = "the vehicles have different plans on board"
NO_MODEL = "these vehicles have no testbed model"
OWN_CONTROLLER = "its own controller chooses that. It is taken to go straight, and the others to stay put"
_SOON = 3.0  # s
_LONGEST_COAST = 12_000.0  # s; the station must not be held up
_Speed = Annotated[float, Meta(ge=-1e4, le=1e4)]  # m/s
_Place = Annotated[list[Annotated[float, Meta(ge=-1e9, le=1e9)]], Meta(min_length=2, max_length=3)]  # m
_POINTS = 500  # on the way to a set point
_HORIZON, _STEP = 60.0, 0.25  # s of coasting after an impulse


def of_plan(order: Order, situation: Situation, testbed: Testbed | None, delay: float) -> Preview | str:
    """Or why there is none. It begins where the formation will have drifted to after `delay`."""
    on_board = {one.name: one.plan for one in situation.vehicles} | {
        one.vehicle: one.args or None
        for one in sorted(situation.scheduled, key=lambda one: one.delay)
        if one.name == "load_plan" and one.delay <= (delay or _SOON)
    }
    plans = [order.args if order.name == "load_plan" else plan for plan in on_board.values()]
    plan = None
    if testbed and testbed.plan and plans[0] is not None:
        plan = convert(plans[0], testbed.plan, "the plan")
    if not (testbed and testbed.model):
        return NO_MODEL
    if any(one.is_testing for one in situation.vehicles if one.name in order.vehicles):
        is_autonomous = any(one.is_autonomous for one in situation.vehicles)
        raise Rejected(
            "it is in autonomous mode; switch to ground mode first"
            if is_autonomous
            else "a test is already running; abort it first"
        )
    if any(one != plans[0] for one in plans):
        return DIFFERENT_PLANS
    if plan is None:
        return "the station does not know the plan on board"
    if any(one.position is None for one in situation.vehicles):
        return "not every vehicle's position is known"
    if situation.chief:
        if order.starts and any(one.name in ("impulse", "yaw") for one in situation.scheduled):
            raise Rejected("burns are waiting on board; let them run, or cancel them")
        return testbed.model.preview(_coasted(situation, situation.chief, min(delay, _LONGEST_COAST)), plan)
    moved = [
        replace(one, position=tuple(here.tolist()), velocity=tuple((next_second - here).tolist()))
        for one, (here, next_second) in zip(
            situation.vehicles, drift(situation, delay + np.arange(2.0)), strict=True
        )
    ]
    return testbed.model.preview(replace(situation, vehicles=moved), plan)


def _coasted(situation: Situation, chief: Chief, delay: float) -> Situation:
    """In orbit."""
    state = np.array(chief.state)
    states = advance(
        state, np.array([[*(one.position or ()), *one.velocity] for one in situation.vehicles]), delay
    )
    moved = [
        replace(one, position=tuple(row[:3]), velocity=tuple(row[3:]))
        for one, row in zip(situation.vehicles, states.tolist(), strict=True)
    ]
    return replace(
        situation, vehicles=moved, chief=Chief(chief.name, tuple(propagate(state, delay).tolist()))
    )


def read_dv(order: Order) -> Array:
    return np.array(convert(order.args.get("dv"), tuple[_Speed, _Speed, _Speed], "the Δv"))


def of_impulse(order: Order, situation: Situation, testbed: Testbed | None, delay: float) -> Preview | str:
    """Straight lines, from the burn on. The impulses that are already tagged count too."""
    dv = read_dv(order)
    targets = [situation.vehicle(name) for name in order.vehicles]
    lasts, fuel = burn(targets[0], dv, testbed.model if testbed else None)
    if any(one.position is None for one in targets):
        return "the vehicle's position is not known"
    is_testing = any(one.is_testing for one in situation.vehicles)
    if (is_testing and delay > _SOON) or any(
        one.name == "start" and one.delay < delay for one in situation.scheduled
    ):
        return "a test will move the vehicles before its time tag; rehearse it instead"
    time = np.arange(0, _HORIZON, _STEP)
    is_target = np.array([one in targets for one in situation.vehicles])[:, None]
    burnt = np.clip(time / (lasts or 1e-9), 0, 1)
    moved = (np.cumsum(burnt) - burnt / 2)[:, None] * _STEP * dv
    steps = [f"{moment:.0f} s after the burn starts" for moment in time]
    positions = drift(situation, delay + time) + is_target[..., None] * moved
    share = is_target * burnt
    used = np.where(is_target, share * fuel, 0.0)
    return Preview(delay + time, steps, positions, share * np.linalg.norm(dv), used, [])


def of_setpoint(order: Order, situation: Situation, delay: float) -> Preview | str:
    """A straight line to it, from where the formation will have drifted to."""
    goal = np.array(convert(order.args.get("position"), _Place, "the set point"))
    convert(order.args.get("yaw", 0.0), float, "the yaw")
    if len(order.vehicles) > 1:
        raise Rejected("a set point goes to one vehicle")
    if situation.chief:
        return "a set point has no path in orbit"
    if (target := situation.vehicle(order.vehicles[0])).position is None:
        return "the vehicle's position is not known"
    share = np.linspace(0, 1, _POINTS)
    positions = drift(situation, np.full(_POINTS, delay))
    own = positions[place := situation.vehicles.index(target)]
    own[:, : len(goal)] += share[:, None] * (goal - own[0, : len(goal)])
    unknown = np.zeros(positions.shape[:2])
    unknown[place] = np.nan
    steps = ["on the way"] * (_POINTS - 1) + ["at the set point"]
    return Preview(delay + share, steps, positions, unknown, unknown, [])


def burn(vehicle: VehicleState, dv: Array, model: Model | None) -> tuple[float, float]:
    """How long it lasts (s), and its fuel (kg), which is NaN if it is not known."""
    if model:
        return model.burn(vehicle, dv)
    fuel = vehicle.craft.fuel(float(abs(dv).sum()))
    return 0.0, np.nan if fuel is None else fuel


def drift(situation: Situation, time: Array) -> Array:
    paths = []
    for one in situation.vehicles:
        path = np.array(one.position or (np.nan,) * 3) + time[:, None] * one.velocity
        for other in situation.scheduled:
            if (other.vehicle, other.name) == (one.name, "impulse"):
                path = path + np.maximum(0, time - other.delay)[:, None] * other.args["dv"]
        paths.append(path)
    return np.array(paths)
