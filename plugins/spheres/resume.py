"""Starts a simulation from where a formation is, for a rehearsal."""

import numpy as np

from groundstation.gnc import quaternion
from groundstation.plugin import Connect, Rejected, Situation, uploads_on_board

from .dynamics import State
from .estimator import SETTLED_SIGMA
from .gain_set import GainSet
from .plan import Plan
from .preview import site_of
from .sites import Conditions
from .steps import Hold
from .world import World


def resume(situation: Situation, seed: int, connect: Connect) -> World:
    """The truth is drawn about the estimate. Thruster errors and biases are drawn anew."""
    vehicles, first, random = situation.vehicles, situation.vehicles[0], np.random.default_rng([seed, 2])
    site = site_of(first)
    if len(vehicles) < 2:
        raise Rejected("a rehearsal needs at least two vehicles")
    known, gains = uploads_on_board(vehicles, Plan, GainSet)
    plan = known or Plan("Hold", [Hold(1.0)], len(vehicles), site.name)
    plan.check_fits(site.name, len(vehicles))
    estimates = [
        State(*map(np.array, (one.position, one.velocity, one.attitude, one.rate))) for one in vehicles
    ]
    truths = []
    for estimate in estimates:
        position, velocity, angle, _ = random.normal(0, SETTLED_SIGMA).reshape(4, 3)
        truths.append(
            State(
                (estimate.position + position) * site.free_axes,
                (estimate.velocity + velocity) * site.free_axes,
                quaternion.turn(estimate.attitude, angle * site.free_turns),
                estimate.rate * site.free_turns,
            )
        )
    gains, names = gains, [one.name for one in vehicles]
    world = World(truths, Conditions(site), plan, gains, seed, connect, names)
    for vehicle, estimate in zip(vehicles, estimates, strict=True):
        world.resume(vehicle, estimate)
    return world
