"""What a satellite knows of its fuel. Its tank has no gauge, so it counts the valve time that it commands."""

from dataclasses import dataclass

from . import hardware
from .mixer import Firing


@dataclass
class FuelCount:
    left: float = hardware.TANK  # kg; it is kept through a reset
    used: float = 0.0  # kg since the last reset

    def add(self, firing: Firing) -> None:
        fuel = hardware.FLOW * sum(firing.open_for.tolist())
        self.left, self.used = max(0.0, self.left - fuel), self.used + fuel
