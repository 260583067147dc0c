"""Says once what the alarms assume of a vehicle, and what they leave out for want of a fact."""

import math
from collections.abc import Callable, Iterable, Iterator

from groundstation.telemetry import defaults
from groundstation.telemetry.block import Block
from groundstation.telemetry.history import History
from groundstation.telemetry.names import derived_topic, unescape
from groundstation.telemetry.vehicle_info import Facts

_PATIENCE = 10.0  # s for a vehicle's `info` to come


class Assumptions:
    def __init__(self, history: History, facts: Facts, tell: Callable[[str], None]) -> None:
        self._history, self._facts, self._tell = history, facts, tell
        self._due: dict[str, float] = {}  # by vehicle; inf once it has been said

    def check(self, states: Iterable[Block]) -> None:
        for state in states:
            name, time = state.vehicle, state.session_time
            if time[-1] >= self._due.setdefault(name, float(time[0]) + _PATIENCE):
                self._due[name] = math.inf
                if lacks := list(self._lacks(name)):
                    self._tell(f"{unescape(name)} gives {'; '.join(lacks)}. A dictionary can say otherwise.")

    def _lacks(self, name: str) -> Iterator[str]:
        facts = self._facts
        if facts.chief is None and not facts.is_ephemeris(name):
            if facts.number(name, "radius") is None:
                yield f"no `radius`, so {defaults.RADIUS:g} m is assumed"
            if facts.volume(name) is None:
                yield "no `volume`, so no walls are watched"
        fuel = self._history.series.get(derived_topic(name, "fuel"))
        if fuel is not None and "left" not in fuel.columns:
            yield "no `tank` or `fuel_left`, so low fuel is not watched"
