"""The simulator of a testbed file."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from msgspec import Meta

from groundstation.errors import UserError
from groundstation.free_flyers.body import Body
from groundstation.free_flyers.onboard import Onboard
from groundstation.free_flyers.preview import flyer_of
from groundstation.free_flyers.reference import Goal
from groundstation.free_flyers.uploads import GainSet, Hold, Plan, own_gains, upload_types
from groundstation.plugin import Connect, Fault, Rejected, Situation, VehicleState, parse_upload
from groundstation.telemetry.names import unescape
from groundstation.testbed_files.description import Description

_AT_REST = 0.002  # m/s, below which a vehicle is taken to be keeping its place


class ThrusterDead(Fault, frozen=True, tag="thruster-dead"):
    """A thruster gives no force."""

    vehicle: str
    thruster: Annotated[
        int, Meta(ge=0, description="Thruster")
    ]  # its name, or if that is no number its place


class GasShut(Fault, frozen=True, tag="gas-shut"):
    """No thruster gives any force, as with the main valve shut."""

    vehicle: str


class World:
    def __init__(
        self, vehicles: Sequence[VehicleState], plan: Plan, gains: GainSet, seed: int, connect: Connect
    ) -> None:
        self._ticks, self._period = 0, plan.testbed.file.controller.period
        self.craft: dict[str, Onboard] = {}
        for slot, one in enumerate(vehicles):
            flyer = flyer_of(plan.testbed, one.name)
            body = Body(flyer, seed, slot, np.array(one.position), np.array(one.attitude))
            body.velocity, body.rate = np.split(np.append(one.velocity, one.rate) * flyer.free, 2)
            body.fuel_left = body.fuel_left if one.fuel_left is None else one.fuel_left
            random = np.random.default_rng([seed, slot, 5])
            self.craft[one.name] = craft = Onboard(connect(one.name), flyer, body, plan, gains, random)
            if (seed + slot) % 2:  # the file does not say how the real one saturates, so both ways are flown
                craft.mix = flyer.mixer.clipped
            craft.settle(one.is_holding or one.is_testing or math.hypot(*one.velocity) < _AT_REST)

    @property
    def time(self) -> float:
        return round(self._ticks * self._period, 9)

    @property
    def busy(self) -> bool:
        return any(one.busy for one in self.craft.values())

    def step(self) -> None:
        for one in self.craft.values():
            one.tick(self.time)
            one.body.advance(self.time)
        self._ticks += 1

    def inject(self, fault: ThrusterDead | GasShut) -> None:
        body = self.craft[fault.vehicle].body
        labels = list(map(body.flyer.label, range(len(body.efficiency))))
        if isinstance(fault, GasShut):
            body.efficiency[:] = 0.0
        elif (label := str(fault.thruster)) in labels:
            body.efficiency[labels.index(label)] = 0.0
        elif fault.thruster < len(labels) and not labels[fault.thruster].isdecimal():
            body.efficiency[fault.thruster] = 0.0
        else:
            raise UserError(
                f"--fault thruster-dead: the thrusters of {fault.vehicle} are {', '.join(labels)}."
            )


def resume(description: Description, situation: Situation, seed: int, connect: Connect) -> World:
    """For a rehearsal. Vehicles that report no gain set have the file's."""
    vehicles, (plan_type, gains_type) = situation.vehicles, upload_types(description)
    first = vehicles[0]
    if any(one.gains != first.gains or (one.is_testing and one.plan != first.plan) for one in vehicles):
        raise Rejected("the vehicles do not all have the same plan and gain set")
    if first.plan is None and any(one.is_testing for one in vehicles):
        raise Rejected("the station does not know the plan on board")
    idle = plan_type(
        "Hold", [Hold(1.0)], [unescape(one.name) for one in vehicles if description.flyer(one.name)]
    )
    plan = parse_upload(first.plan, plan_type) if first.plan else idle
    gains = parse_upload(first.gains, gains_type) if first.gains else own_gains(description)
    world = World(vehicles, plan, gains, seed, connect)
    for one in (one for one in vehicles if one.is_testing and (one.time_left or 0) > 0):
        craft, elapsed = (
            world.craft[one.name],
            sum(step.duration for step in plan.steps) - (one.time_left or 0),
        )
        craft.start(None, -elapsed)
        if one.reference and craft.sequencer.reference:
            craft.sequencer.reference.rejoin(
                elapsed, Goal(np.array(one.reference[0]), np.array(one.reference[1]))
            )
    return world
