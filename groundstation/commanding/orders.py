"""What an operator asks for. The station turns one order into a command for each vehicle."""

import math
from collections.abc import Sequence
from typing import Any

import msgspec

from groundstation.errors import UserError

MANEUVER = "maneuver"  # an order only: it goes up as one time-tagged impulse for each burn
MODES = ("autonomous", "ground")
ARMED_FOR = 10  # s
SAFING = ("abort", "cancel")  # which need no checks, and are repeated until they are acknowledged


class Order(msgspec.Struct, frozen=True):
    name: str
    vehicles: tuple[str, ...] = ()  # none means all
    args: dict[str, Any] = {}
    at: float | None = None  # s, on the vehicle's clock
    override: str | None = None  # the reason for sending it although the checks refuse it

    @property
    def is_in_unison(self) -> bool:
        """Whether it must run on all the vehicles that it names, or on none."""
        return (self.starts or self.name in ("load_plan", "load_gains")) and len(self.vehicles) > 1

    @property
    def starts(self) -> bool:
        """Whether it sets the plan on board going, as autonomous mode does."""
        return self.name == "start" or (self.name, self.args.get("mode")) == ("mode", "autonomous")

    @property
    def parts(self) -> list["Order"]:
        """What goes to each vehicle, in order."""
        if self.name != MANEUVER:
            return [self]
        return [
            Order("impulse", self.vehicles, {"dv": one["dv"]}, one["at"], self.override)
            for one in self.args["burns"]
        ]

    @property
    def fires(self) -> bool:
        """Whether it fires thrusters, whatever the vehicles are doing."""
        return self.starts or self.name in ("impulse", MANEUVER)

    @property
    def is_burn(self) -> bool:
        """An impulse whose Δv can be read."""
        return self.name == "impulse" and is_vector(self.args.get("dv"))


def impulse(vehicle: str, dv: Sequence[float], at: float | None = None) -> Order:
    if not all(map(math.isfinite, (*dv, at or 0.0))):
        raise UserError("An impulse's Δv and time must be finite numbers.")
    if not any(dv):
        raise UserError("The Δv is zero, so there is nothing to send.")
    return Order("impulse", (vehicle,), {"dv": [float(value) for value in dv]}, at)


def mode(name: str, vehicles: Sequence[str] = (), at: float | None = None) -> Order:
    if name.casefold() not in MODES:
        raise UserError(f"There is no mode called {name}. There are: {', '.join(MODES)}.")
    return Order("mode", tuple(vehicles), {"mode": name.casefold()}, at)


def is_vector(value: object) -> bool:
    return isinstance(value, list) and len(value) == 3 and all(isinstance(one, int | float) for one in value)


def describe(name: str, args: dict[str, Any], at: float | None = None) -> str:
    """A command in the operator's words."""
    text = {"start": "Start the test", "abort": "Abort", "cancel": "Cancel a time tag"}.get(name, name)
    if name in ("load_plan", "load_gains"):
        text = f"Load {'plan' if name == 'load_plan' else 'gain set'} “{args.get('name', 'unnamed')}”"
    elif name == "mode":
        text = f"Switch to {args.get('mode')} mode"
    elif name == MANEUVER and (burns := args.get("burns")):
        text = f"{args.get('name')}: {len(burns)} burn{'s' * (len(burns) > 1)} from {burns[0]['at']:.10g} s"
    elif name == "fault":
        text = f"Inject {args.get('fault')}"
    elif name == "impulse" and is_vector(args.get("dv")):
        text = f"Impulse of ({', '.join(f'{1000 * value:.5g}' for value in args['dv'])}) mm/s"
    return text if at is None else f"{text} at {at:.10g} s"
