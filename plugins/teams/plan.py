"""A TEAMS test plan. Both vehicles fly every step."""

from itertools import pairwise
from typing import Annotated

import msgspec
from msgspec import Meta

Duration = Annotated[float, Meta(ge=1, le=3600)]
Coordinate = Annotated[float, Meta(ge=-2.5, le=2.5)]
Offset = Annotated[float, Meta(ge=-0.5, le=0.5)]
SWING, SWING_RETURN = 8.0, 6.0  # s of open loop, and of closed loop after it
FIRING, FIRING_REST, FIRING_RETURN = 3.0, 2.0, 16.0  # s; the return follows each four thrusters


class _Step(msgspec.Struct, frozen=True, tag_field="kind", omit_defaults=True):
    pass


class Balance(_Step, frozen=True, tag="balance"):
    """Holds still and level, while the weights take over the torque that this needs."""

    duration: Duration = 40.0


class Position(_Step, frozen=True, tag="position"):
    """To the start of the next step's orbit, at its speed, and pointing."""

    duration: Duration = 35.0


class Orbit(_Step, frozen=True, tag="orbit"):
    """A closed Clohessy-Wiltshire ellipse, half a turn apart. Along-track is the table's x."""

    duration: Duration
    period: Annotated[float, Meta(ge=10, le=1e5)] = 120.0  # s
    radius: Annotated[float, Meta(ge=0.3, le=2, title="Short half-axis")] = (
        0.6  # m; along-track it is twice that
    )
    centre: tuple[Coordinate, Coordinate] = (0.0, 0.0)
    scored: Annotated[bool, Meta(title="Counts in the figures")] = True


class StepResponse(_Step, frozen=True, tag="step"):
    """The set point jumps by `offset` and stays there, with no feedforward."""

    duration: Duration
    offset: tuple[Offset, Offset] = (0.0, 0.2)  # m


class Inertia(_Step, frozen=True, tag="inertia"):
    """Swings out and back, each way about each axis, on its wheel alone. It steadies in between."""

    torque: Annotated[float, Meta(ge=0.01, le=0.09, title="Wheel torque")] = 0.09  # N m

    @property
    def duration(self) -> float:
        return 6 * (SWING + SWING_RETURN)


class Thrusters(_Step, frozen=True, tag="thrusters"):
    """Fires each thruster alone at full thrust, while the wheels hold the attitude."""

    @property
    def duration(self) -> float:
        return 4 * (4 * (FIRING + FIRING_REST) + FIRING_RETURN)


Step = Balance | Position | Orbit | StepResponse | Inertia | Thrusters


class Plan(msgspec.Struct, frozen=True):
    name: Annotated[str, Meta(min_length=1, max_length=80)]
    steps: Annotated[list[Step], Meta(min_length=1, max_length=100)]

    def __post_init__(self) -> None:
        for before, after in pairwise([None, *self.steps, None]):
            if isinstance(before, Position) != isinstance(after, Orbit):
                raise ValueError(
                    "each `position` step must lead to an `orbit` step, and each `orbit` follow one"
                )

    @property
    def duration(self) -> float:
        return sum(step.duration for step in self.steps)
