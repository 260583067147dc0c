"""What is known of each vehicle: from its `info` packet, or else from the dictionary."""

from typing import Any

import numpy as np

from groundstation.gnc.orbit.element_filter import ElementFilter
from groundstation.gnc.orbit.planning import Craft
from groundstation.telemetry import defaults
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.column import is_present
from groundstation.telemetry.history import History
from groundstation.telemetry.interpolation import Track

_LAST_ROWS = 1000


class Facts:
    def __init__(self, history: History) -> None:
        self._history = history
        self._told: dict[tuple[str, str], Any] = {}
        self.chief: str | None = None  # of a formation in orbit: the first vehicle that sent `orbit`
        self.tracks: dict[str, Track] = {}  # the recent positions that a monitor saw; lost frames are NaN
        self.orbits: dict[str, ElementFilter] = {}  # what a monitor makes of each deputy's states

    @classmethod
    def of(cls, history: History) -> "Facts":
        """As they stand at the end of a session."""
        facts = cls(history)
        for own in history.vehicles.values():
            for series in (one for one in own if one.topic.endswith(("/info", "/orbit"))):
                facts.add(series.read(max(0, len(series) - _LAST_ROWS), len(series), series.fields))
        return facts

    def add(self, block: Block) -> None:
        if block.packet == "orbit":
            self.chief = self.chief or block.vehicle
        elif block.packet == "info":
            for name, values in block.fields.items():
                if len(present := np.flatnonzero(is_present(values))):
                    self._told[block.vehicle, name] = values[present[-1]]

    def testbed(self, vehicle: str) -> str | None:
        return self.text(vehicle, "testbed")

    def is_ephemeris(self, vehicle: str) -> bool:
        """Whether its states come from an orbit in a named frame, which no kinematic mirror can follow."""
        return self.text(vehicle, "frame") is not None and self.testbed(vehicle) is None

    def text(self, vehicle: str, name: str) -> str | None:
        value = self._told.get((vehicle, name))
        return value if isinstance(value, str) else None

    def number(self, vehicle: str, name: str) -> float | None:
        """One that is above zero, such as a radius, mass or tank."""
        value = self._told.get((vehicle, name))
        if isinstance(value, np.number) and 0 < value.item() < np.inf:
            return float(value.item())
        fallback: float | None = getattr(self._history.dictionary, name, None)
        return fallback

    def is_waived(self, vehicle: str, name: str) -> bool:
        """Whether it gives exactly zero, which is not the same as giving nothing."""
        value = self._told.get((vehicle, name))
        return isinstance(value, np.number) and value.item() == 0

    def radius(self, vehicle: str) -> float:
        return self.number(vehicle, "radius") or defaults.RADIUS

    def craft(self, vehicle: str) -> Craft:
        mass, thrust, exhaust_speed, keep_out = (
            self.number(vehicle, name) for name in Craft.__struct_fields__
        )
        return Craft(mass, thrust, exhaust_speed, keep_out or 0.0)

    def volume(self, vehicle: str) -> Array | None:
        """The least corner above the greatest."""
        value = self._told.get((vehicle, "volume"))
        if not (isinstance(value, np.ndarray) and value.shape == (6,) and np.isfinite(value).all()):
            value = self._history.dictionary.volume
        return None if value is None else np.array(value, float).reshape(2, 3)
