"""The file that says which columns of a lab's log mean what."""

import math
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from groundstation.files import places
from groundstation.files.toml import convert, read_toml

FORMAT_VERSION = 1
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
LENGTH_UNITS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "km": 1e3}
ANGLE_UNITS = {"rad": 1.0, "deg": math.pi / 180}

ColumnName = Annotated[int, Meta(ge=1)] | str  # a number from 1, or a heading
Vector = Annotated[list[ColumnName], Meta(min_length=2, max_length=3)]  # with two columns, z is 0


class StateColumns(msgspec.Struct, frozen=True):
    position: Vector
    velocity: Vector | None = None
    attitude: Annotated[list[ColumnName], Meta(min_length=4, max_length=4)] | None = None  # x, y, z, w
    rate: Annotated[list[ColumnName], Meta(min_length=3, max_length=3)] | None = None
    yaw: ColumnName | None = None
    yaw_rate: ColumnName | None = None

    def __post_init__(self) -> None:
        if (self.attitude and self.yaw) or (self.rate and self.yaw_rate):
            raise ValueError("give either attitude and rate, or yaw and yaw_rate")


class ReferenceColumns(msgspec.Struct, frozen=True):
    position: Vector
    velocity: Vector | None = None
    optional: bool = False  # some logs lack these columns


class ControlColumns(msgspec.Struct, frozen=True):
    force: Vector | None = None  # N, global axes
    torque: ColumnName | None = None  # N m, about z


class HealthColumns(msgspec.Struct, frozen=True):
    fuel_used: ColumnName | None = None  # kg
    fuel_left: ColumnName | None = None  # kg
    battery: ColumnName | None = None  # V


class VehicleColumns(msgspec.Struct, frozen=True):
    state: StateColumns
    reference: ReferenceColumns | None = None
    control: ControlColumns | None = None
    health: HealthColumns | None = None
    extra: dict[str, ColumnName] = {}  # any other columns, kept as they are
    file: str | None = None  # a pattern for the vehicle's own log, where each has one
    radius: Annotated[float, Meta(gt=0)] | None = None  # m
    mass: Annotated[float, Meta(gt=0)] | None = None  # kg, so that the mirror can use the force


class ColumnMap(msgspec.Struct, frozen=True):
    time: ColumnName
    vehicles: Annotated[dict[str, VehicleColumns], Meta(min_length=1)]
    name: str = ""
    time_unit: Literal["s", "ms", "us", "ns"] = "s"
    length_unit: Literal["m", "cm", "mm", "km"] = "m"
    angle_unit: Literal["rad", "deg"] = "rad"
    zero_is_lost: bool = False  # a position of exactly zero means that there is none
    volume: tuple[float, float, float, float, float, float] | None = None  # m: least x, y, z, then greatest

    def __post_init__(self) -> None:
        for name, vehicle in self.vehicles.items():
            if not all(text and text.isprintable() for text in (name, *vehicle.extra)) or "/" in name:
                raise ValueError(f"vehicles, {name!r}: names must be printable, and a vehicle's has no slash")


def load_map(name: str) -> ColumnMap:
    """A map file, or a shipped map by its name."""
    path = places.find_toml(name, "column map", places.shipped("archive.maps"))
    return convert(read_toml(path, FORMAT_VERSION), ColumnMap, path)
