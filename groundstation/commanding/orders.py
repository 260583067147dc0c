"""What an operator asks for. The station turns one order into a command for each vehicle."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import msgspec

from groundstation.errors import UserError
from groundstation.files import places
from groundstation.files.toml import convert, pop_key, read_toml, write_toml
from groundstation.plugin import Testbed
from groundstation.plugin.uploads import UPLOAD_VERSION
from groundstation.testbeds import catalogue

UploadKind = Literal["plan", "gains"]
CUSTOM_TESTBED = "custom"  # its uploads are checked by the vehicle alone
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


class _ImpulseFile(msgspec.Struct, omit_defaults=True):
    vehicle: str
    dv: tuple[float, float, float]  # m/s
    at: float | None = None


def read_impulse(path: Path) -> Order:
    found = convert(read_toml(path, UPLOAD_VERSION), _ImpulseFile, path)
    return impulse(found.vehicle.strip(), found.dv, found.at)


def save_impulse(order: Order, path: Path) -> None:
    write_toml(
        path, UPLOAD_VERSION, msgspec.to_builtins(_ImpulseFile(order.vehicles[0], order.args["dv"], order.at))
    )


def upload_folders(kind: UploadKind, testbed: str | None = None) -> list[Path]:
    return catalogue().folders("plans" if kind == "plan" else "gains", testbed)


def shipped_uploads(kind: UploadKind, testbed: str | None) -> list[Path]:
    """That testbed's; or if it is not known, every one's."""
    return [path for folder in upload_folders(kind, testbed) for path in sorted(folder.glob("*.toml"))]


def read_content(kind: UploadKind, name: str) -> tuple[str, dict[str, Any]]:
    """The testbed and the validated content of a plan or a gain set: a file, or a shipped one by its name."""
    path = places.find_toml(name, "plan" if kind == "plan" else "gain set", *upload_folders(kind))
    content = read_toml(path, UPLOAD_VERSION)
    testbeds = catalogue().testbeds
    testbed = str(pop_key(content, "testbed", "")).strip().casefold()
    if testbed in testbeds and getattr(testbeds[testbed], kind):
        return testbed, validate(kind, testbeds[testbed], content, path)
    if testbed not in (*testbeds, CUSTOM_TESTBED):
        choices = ", ".join(f'"{known}"' for known in (*testbeds, CUSTOM_TESTBED))
        raise UserError(" ".join([f"{path}: `testbed` must be one of {choices}.", *catalogue().failures]))
    try:
        return testbed, json.loads(json.dumps(content, allow_nan=False))
    except (TypeError, ValueError) as error:
        raise UserError(f"{path} may hold only text, finite numbers, booleans, lists and tables.") from error


def validate(kind: UploadKind, testbed: Testbed, content: dict[str, Any], source: object) -> dict[str, Any]:
    """The content as it goes on the wire."""
    with catalogue().guard(testbed.name, f"{kind} check", **{kind: None}):
        valid: dict[str, Any] = json.loads(
            msgspec.json.encode(convert(content, getattr(testbed, kind), source))
        )
    return valid


def upload(kind: UploadKind, name: str, vehicles: Sequence[str] = ()) -> Order:
    return Order(f"load_{kind}", tuple(vehicles), read_content(kind, name)[1])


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
