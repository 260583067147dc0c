"""What the vehicles fly in autonomous mode."""

import math
from typing import Annotated

import msgspec
from msgspec import Meta

from groundstation.gnc.orbit.formation import Formation
from groundstation.plugin import Rejected

Duration = Annotated[float, Meta(ge=1, le=4e7)]
Period = Annotated[float, Meta(ge=20_000, le=4e7)]  # s; a correction takes up to two orbits
Length = Annotated[float, Meta(ge=0, le=5000)]
Coordinate = Annotated[float, Meta(ge=-5000, le=5000)]
Degrees = Annotated[float, Meta(ge=-360, le=360)]
_DEPUTY = Meta(title="Deputy")
_WIDEST_TURN = 150.0  # degrees; the linearisation is singular at 180


class _Keep(msgspec.Struct, frozen=True, tag_field="kind", omit_defaults=True):
    duration: Duration
    p: Annotated[Length, Meta(title="In-plane size, p")]
    s: Annotated[Length, Meta(title="Cross-track size, s")]
    theta_deg: Annotated[Degrees, Meta(title="In-plane phase, θ")]
    phi_deg: Annotated[Degrees, Meta(title="Cross-track phase, φ")]
    l: Annotated[Coordinate, Meta(title="Along-track offset, l")] = 0.0  # noqa: E741 (as in the literature)

    @property
    def formation(self) -> Formation:
        return Formation(
            0.0, self.p, self.s, math.radians(self.theta_deg), math.radians(self.phi_deg), self.l
        )


class Slide(_Keep, frozen=True, tag="sliding-mode"):
    threshold: Annotated[float, Meta(ge=1, le=5000, title="Engage at an error of")] = 50.0  # m


class Correct(_Keep, frozen=True, tag="impulsive"):
    in_plane_every: Annotated[Period, Meta(title="Correct in-plane every")] = 7 * 86_400.0
    cross_track_every: Annotated[Period, Meta(title="Correct cross-track every")] = 28 * 86_400.0
    first: Annotated[Period, Meta(title="Learn the drag first for")] = 43_200.0  # s


class Waypoint(msgspec.Struct, frozen=True, tag_field="kind", tag="waypoint", omit_defaults=True):
    """Moves the deputies to positions in Hill axes. Attitudes are rotation vectors from those axes."""

    duration: Annotated[Duration, Meta(title="Duration of the move")]
    positions: list[Annotated[tuple[Coordinate, Coordinate, Coordinate], _DEPUTY]]
    attitudes_deg: list[Annotated[tuple[Degrees, Degrees, Degrees], _DEPUTY]] = []
    hold: Annotated[float, Meta(ge=0, le=4e7, title="Then stay for")] = 0.0  # s

    def __post_init__(self) -> None:
        if self.attitudes_deg and len(self.attitudes_deg) != len(self.positions):
            raise ValueError("give one attitude for each position, or none")
        if any(math.hypot(*one) > _WIDEST_TURN for one in self.attitudes_deg):
            raise ValueError(f"an attitude may be at most {_WIDEST_TURN:g}° from the Hill axes")


Step = Slide | Correct | Waypoint


def length(step: Step) -> float:
    return step.duration + (step.hold if isinstance(step, Waypoint) else 0.0)


class Plan(msgspec.Struct, frozen=True):
    name: Annotated[str, Meta(min_length=1, max_length=80)]
    steps: Annotated[list[Step], Meta(min_length=1, max_length=200)]

    def __post_init__(self) -> None:
        if len({len(one.positions) if isinstance(one, Waypoint) else 1 for one in self.steps}) > 1:
            raise ValueError("every step must be for the same number of deputies; keeping is for one")
        if not self.deputies:
            raise ValueError("a waypoint needs a position for each deputy")

    @property
    def deputies(self) -> int:
        return len(self.steps[0].positions) if isinstance(self.steps[0], Waypoint) else 1

    @property
    def duration(self) -> float:
        return sum(map(length, self.steps))

    def check_fits(self, deputies: int) -> None:
        if deputies != self.deputies:
            raise Rejected(f"the plan is for {self.deputies} beside the chief, and there are {deputies}")
