"""What an operator asks for. The station turns one order into a command for each vehicle."""

import math
from collections.abc import Sequence
from typing import Any

import msgspec

from groundstation.commanding.criteria import Card
from groundstation.errors import UserError
from groundstation.link.wire import UNCONFIRMED

MANEUVER = "maneuver"  # an order only: it goes up as a time-tagged command for each burn or yaw
MODES = ("autonomous", "ground")
ARMED_FOR = 10  # s
STOPS = ("abort", "hold")  # which any operator sends at once, by default to every vehicle
SAFING = (*STOPS, "cancel")  # which need no checks, and are repeated until they are acknowledged
_TITLES = {"start": "Start the test", "abort": "Abort", "hold": "Hold", "cancel": "Cancel a time tag"}


class Order(msgspec.Struct, frozen=True):
    name: str
    vehicles: tuple[str, ...] = ()  # none means all
    args: dict[str, Any] = {}
    at: float | None = None  # s, on the vehicle's clock
    override: str | None = None  # the reason for sending it although the checks refuse it
    card: Card | None = None  # of the queued test that it loads or starts

    @property
    def title(self) -> str:
        if self.card and self.starts:
            return f"Start “{self.card.name}”" + ("" if self.at is None else f" at {self.at:.10g} s")
        return describe(self.name, self.args, self.at)

    @property
    def is_all_or_none(self) -> bool:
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
        steps = [("impulse", {"dv": one["dv"]}, one["at"]) for one in self.args["burns"]]
        steps += [("yaw", {"angle": one["angle"]}, one["at"]) for one in self.args.get("yaws", ())]
        steps.sort(key=lambda step: step[2])
        return [Order(name, self.vehicles, args, at, self.override) for name, args, at in steps]

    @property
    def fires(self) -> bool:
        """Whether it fires thrusters, whatever the vehicles are doing."""
        return self.starts or self.name in ("impulse", "setpoint", MANEUVER)

    @property
    def is_burn(self) -> bool:
        """An impulse whose Δv can be read."""
        return self.name == "impulse" and is_vector(self.args.get("dv"))

    @property
    def is_yaw(self) -> bool:
        return self.name == "yaw" and isinstance(self.args.get("angle"), int | float)


def impulse(vehicle: str, dv: Sequence[float], at: float | None = None) -> Order:
    if not all(map(math.isfinite, (*dv, at or 0.0))):
        raise UserError("An impulse's Δv and time must be finite numbers.")
    if not any(dv):
        raise UserError("The Δv is zero, so there is nothing to send.")
    return Order("impulse", (vehicle,), {"dv": [float(value) for value in dv]}, at)


def setpoint(
    vehicle: str, position: Sequence[float], yaw: float | None = None, at: float | None = None
) -> Order:
    """With two coordinates, the height stays as it is."""
    if len(position) not in (2, 3) or not all(map(math.isfinite, (*position, yaw or 0.0, at or 0.0))):
        raise UserError(
            "A set point takes two or three coordinates, and these, its yaw and its time must be finite."
        )
    turn = {} if yaw is None else {"yaw": float(yaw)}
    return Order("setpoint", (vehicle,), {"position": [float(value) for value in position], **turn}, at)


def mode(name: str, vehicles: Sequence[str] = (), at: float | None = None) -> Order:
    if name.casefold() not in MODES:
        raise UserError(f"There is no mode called {name}. There are: {', '.join(MODES)}.")
    return Order("mode", tuple(vehicles), {"mode": name.casefold()}, at)


def is_vector(value: object) -> bool:
    return isinstance(value, list) and len(value) == 3 and all(isinstance(one, int | float) for one in value)


def describe(name: str, args: dict[str, Any], at: float | None = None) -> str:
    """A command in the operator's words."""
    text = _TITLES.get(name, name)
    if name in ("load_plan", "load_gains"):
        text = f"Load {'plan' if name == 'load_plan' else 'gain set'} “{args.get('name', 'unnamed')}”"
    elif name == "mode":
        text = f"Switch to {args.get('mode')} mode"
    elif name == MANEUVER and (burns := args.get("burns")):
        noun = "burns" if len(burns) > 1 else "burn"
        text = f"{args.get('name')}: {len(burns)} {noun} from {burns[0]['at']:.10g} s"
    elif name == MANEUVER and (yaws := args.get("yaws")):
        noun = "yaws" if len(yaws) > 1 else "yaw"
        text = f"{args.get('name')}: {len(yaws)} {noun} from {yaws[0]['at']:.10g} s"
    elif name == "yaw":
        text = f"Yaw to {_number(args.get('angle'), math.degrees(1))}°"
    elif name == "fault":
        text = f"Inject {args.get('fault')}"
    elif name == "impulse" and is_vector(args.get("dv")):
        text = f"Impulse of ({', '.join(f'{1000 * value:.5g}' for value in args['dv'])}) mm/s"
    elif name == "setpoint" and isinstance(place := args.get("position"), list):
        text = f"Set point at ({', '.join(map(_number, place))}) m"
        text += f", yaw {_number(args['yaw'], math.degrees(1))}°" if "yaw" in args else ""
    return text if at is None else f"{text} at {at:.10g} s"


def _number(value: object, factor: float = 1.0) -> str:
    return f"{value * factor:.5g}" if isinstance(value, int | float) else "?"


def with_reason(stage: str, reason: str | None) -> str:
    words = stage_words(stage)
    return f"{words} ({reason})" if reason else words


def stage_words(stage: str) -> str:
    return "sent, unconfirmed" if stage == UNCONFIRMED else stage
