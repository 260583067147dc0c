"""What a rehearsal says that the formation's channels will do."""

import msgspec
import numpy as np

from groundstation.telemetry.block import Array

Values = list[float | None]  # None where the channel does not exist


class Band(msgspec.Struct, frozen=True):
    """The mean of the flights, and the envelope that a nominal flight stays within."""

    mean: Values
    width: Values  # on each side of the mean
    floor: float | None = None  # which the channel cannot go under

    def arrays(self) -> tuple[Array, Array, Array]:
        """Mean, low and high."""
        mean, width = np.array(self.mean, float), np.array(self.width, float)
        return mean, np.maximum(mean - width, -np.inf if self.floor is None else self.floor), mean + width


class Spread(msgspec.Struct, frozen=True):
    """One figure, over the flights."""

    key: str  # for programs
    label: str
    units: str
    mean: float
    least: float
    most: float


class Prediction(msgspec.Struct, frozen=True):
    description: str
    vehicles: tuple[str, ...]
    flights: int
    start: float  # s, session time
    times: list[float]  # s from the start
    bands: dict[str, Band]  # by channel
    figures: list[Spread]
    problems: list[str]  # what went wrong in any flight
    caveats: list[str] = []  # what the model assumes or leaves out

    def path(self, vehicle: str) -> Array:
        """The mean positions."""
        return np.array([self.bands[position_channel(vehicle, axis)].mean for axis in range(3)], float).T


def position_channel(vehicle: str, axis: int) -> str:
    return f"{vehicle}/state/position[{axis}]"
