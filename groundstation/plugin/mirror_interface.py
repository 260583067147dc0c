"""What a plugin supplies to repeat its vehicles' estimators on the ground."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import msgspec
import numpy as np

from groundstation.gnc.arrays import Floats


class Packet(msgspec.Struct, frozen=True):
    """One message. An absent value is missing from `fields`, or is NaN."""

    vehicle: str
    name: str
    time: float  # s, session time
    fields: Mapping[str, Any]

    def numbers(self, count: int, *names: str) -> Floats | None:
        """These fields end to end, if they are `count` finite numbers."""
        values = np.hstack([self.fields.get(name, np.nan) for name in names])
        is_usable = values.dtype.kind in "fiu" and len(values) == count and np.isfinite(values).all()
        return values.astype(float) if is_usable else None


class MirrorOutput(Protocol):
    def record(self, subject: str, name: str, time: float, /, **values: Any) -> None:
        """Adds a row of numbers or arrays to `derived/subject/name`.

        The Mirror panel shows all of `innovations`, and what `record_difference` gives it.
        """

    def alarm(
        self, name: str, vehicle: str, time: float, message: str, *, part: str = "", channel: str = "",
        value: float | None = None, units: str = "",
    ) -> None:  # fmt: skip
        """Raises a warning that names a cause, or updates it. With no `vehicle` it concerns them all."""

    def clear(self, name: str, vehicle: str, time: float, *, part: str = "") -> None: ...


def record_difference(
    output: MirrorOutput,
    packet: Packet,
    error: Floats | None,
    *,
    bound: float = math.nan,
    degraded: bool = False,
) -> float:
    """Gives the Mirror panel the mirror's position minus the onboard one, or None if they cannot be compared.

    Returns its length.
    """
    known = np.full(3, np.nan) if error is None else error
    row = {"error": known, "norm": (distance := math.hypot(*known.tolist())), "bound": bound}
    output.record(packet.vehicle, "mirror_error", packet.time, **row, degraded=degraded or error is None)
    return distance


def report_divergence(output: MirrorOutput, packet: Packet, distance: float | None, words: str = "") -> None:
    """Raises or updates `mirror-divergence`, or with no `distance` (m) clears it. `words` say how far."""
    if distance is None:
        output.clear("mirror-divergence", packet.vehicle, packet.time)
        return
    message = (
        f"{packet.vehicle}: the onboard estimate is {words or f'{1000 * distance:.0f} mm'} from its mirror"
    )
    output.alarm(
        "mirror-divergence",
        packet.vehicle,
        packet.time,
        message,
        channel="mirror_error/norm",
        value=distance,
        units="m",
    )


class Mirror(Protocol):
    def feed(self, packet: Packet) -> None:
        """Gets the packets of all the testbed's vehicles as they arrived, without those that came late."""


@dataclass(frozen=True)
class MirrorSpec:
    """`settings` is a msgspec struct of numbers, whose defaults are those on board."""

    start: Callable[[Any, MirrorOutput], Mirror]  # from its settings
    settings: type[Any]
    packets: Sequence[str]  # in the order in which a vehicle sends those of one instant
    units: Mapping[str, str] = field(default_factory=dict)  # of the fields that it records
