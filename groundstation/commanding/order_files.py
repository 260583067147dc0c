"""Plans, gain sets and impulses as files."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import msgspec

from groundstation.commanding.orders import Order, impulse
from groundstation.errors import UserError
from groundstation.files import folders
from groundstation.files.toml import convert, pop_key, read_toml, write_toml
from groundstation.plugin import Testbed
from groundstation.plugin.uploads import UPLOAD_VERSION
from groundstation.plugin_loader import catalogue

UploadKind = Literal["plan", "gains"]
CUSTOM_TESTBED = "custom"  # its uploads are checked by the vehicle alone
IMPULSE_VERSION = 1


class _ImpulseFile(msgspec.Struct, omit_defaults=True):
    vehicle: str
    dv: tuple[float, float, float]  # m/s
    at: float | None = None


def read_impulse(path: Path) -> Order:
    found = convert(read_toml(path, IMPULSE_VERSION), _ImpulseFile, path)
    return impulse(found.vehicle.strip(), found.dv, found.at)


def save_impulse(order: Order, path: Path) -> None:
    write_toml(
        path,
        IMPULSE_VERSION,
        msgspec.to_builtins(_ImpulseFile(order.vehicles[0], order.args["dv"], order.at)),
    )


def upload_folders(kind: UploadKind, testbed: str | None = None) -> list[Path]:
    return catalogue().folders("plans" if kind == "plan" else "gains", testbed)


def shipped_uploads(kind: UploadKind, testbed: str | None) -> list[Path]:
    """That testbed's; or if it is not known, every one's."""
    return [
        path
        for folder in upload_folders(kind, testbed)
        for path in sorted(folder.glob("*.toml"), key=lambda one: one.stem)
    ]


def read_content(kind: UploadKind, name: str) -> tuple[str, dict[str, Any]]:
    """The testbed and the validated content of a plan or a gain set: a file, or a shipped one by its name."""
    path = folders.find_toml(name, "plan" if kind == "plan" else "gain set", *upload_folders(kind))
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


def save_upload(path: Path, testbed: str, content: dict[str, Any]) -> None:
    write_toml(path, UPLOAD_VERSION, {"testbed": testbed, **content})
