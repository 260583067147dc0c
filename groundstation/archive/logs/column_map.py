"""The file that says which columns of a lab's log mean what."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from groundstation.files import places
from groundstation.files.moments import DateOrder
from groundstation.files.toml import convert, read_toml, write_toml

FORMAT_VERSION = 1
EACH_FILE = "*"  # as a vehicle's name: one vehicle for each log, named after it
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "day": 86_400.0}
LENGTH_UNITS = {"m": 1.0, "dm": 0.1, "cm": 1e-2, "mm": 1e-3, "km": 1e3}
ANGLE_UNITS = {"rad": 1.0, "deg": math.pi / 180}
ORBIT_FRAMES = {"earth-fixed": "ITRF", "inertial": "EME2000"}

Positive = Annotated[float, Meta(gt=0)]
ColumnName = Annotated[int, Meta(ge=1)] | str  # a number from 1, or a heading
Vector = Annotated[list[ColumnName], Meta(min_length=2, max_length=3)]  # with two columns, z is 0
Triple = Annotated[list[ColumnName], Meta(min_length=3, max_length=3)]
Time = ColumnName | Annotated[list[ColumnName], Meta(min_length=2, max_length=2)]  # or a date, then a time


class _Columns(msgspec.Struct, frozen=True, omit_defaults=True):
    def columns(self) -> Iterator[ColumnName]:
        for value in msgspec.structs.astuple(self):
            yield from value if isinstance(value, list) else [value] * (type(value) in (int, str))


class PoseColumns(_Columns, frozen=True):
    position: Vector
    velocity: Vector | None = None
    attitude: Annotated[list[ColumnName], Meta(min_length=4, max_length=4)] | None = None
    yaw: ColumnName | None = None
    euler: Triple | None = None  # in the order of the map's `euler_order`
    rotation_vector: Triple | None = None
    matrix: Annotated[list[ColumnName], Meta(min_length=9, max_length=9)] | None = None  # row by row

    def __post_init__(self) -> None:
        if sum(map(bool, (self.attitude, self.yaw, self.euler, self.rotation_vector, self.matrix))) > 1:
            raise ValueError("give only one of attitude, yaw, euler, rotation_vector and matrix")


class StateColumns(PoseColumns, frozen=True):
    rate: Triple | None = None
    yaw_rate: ColumnName | None = None
    lost_if_negative: ColumnName | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rate and self.yaw_rate:
            raise ValueError("give either rate or yaw_rate")


class ReferenceColumns(PoseColumns, frozen=True):
    optional: bool = False  # some logs lack these columns


class ControlColumns(_Columns, frozen=True):
    force: Vector | None = None  # N, global axes
    torque: ColumnName | None = None  # N m, about z


class ThrusterColumns(_Columns, frozen=True):
    on_time: Annotated[list[ColumnName], Meta(min_length=1)] | ColumnName  # or one column of lists
    times: ColumnName | None = None  # what each is multiplied by, as on/off values are by the cycle's length


class HealthColumns(_Columns, frozen=True):
    fuel_used: ColumnName | None = None  # kg
    fuel_left: ColumnName | None = None  # kg
    battery: ColumnName | None = None  # V
    test: ColumnName | None = None
    maneuver: ColumnName | None = None


class VehicleColumns(msgspec.Struct, frozen=True, omit_defaults=True):
    state: StateColumns
    reference: ReferenceColumns | None = None
    control: ControlColumns | None = None
    thrusters: ThrusterColumns | None = None
    health: HealthColumns | None = None
    extra: dict[str, ColumnName] = {}  # any other columns, kept as they are
    time: Time | None = None  # if it is not the map's
    file: str | None = None  # a pattern for the vehicle's own log, where each has one
    extra_file: str | None = None  # likewise, if `extra` is in another log, which may be absent
    radius: Positive | None = None  # m
    mass: Positive | None = None  # kg, so that the mirror can use the force

    def columns(self) -> Iterator[ColumnName]:
        for part in (self.state, self.reference, self.control, self.thrusters, self.health):
            yield from part.columns() if part else ()
        yield from () if self.extra_file else self.extra.values()


class ColumnMap(msgspec.Struct, frozen=True, omit_defaults=True, kw_only=True):
    name: str = ""
    widths: list[int] = []  # the numbers of columns by which a log with no headings is recognised
    time: Time | None = None
    rate: Positive | None = None  # rows a second; with `time`, that column counts frames
    time_unit: Literal["s", "ms", "us", "ns", "day"] = "s"
    time_offset: float = 0.0  # s
    restarts: bool = False  # where the time falls back, the clock started again
    date_order: DateOrder | None = None
    time_system: Literal["UTC", "GPS", "TAI", "TT"] = "UTC"
    frame: Literal["lab", "y-up", "earth-fixed", "inertial"] = "lab"
    length_unit: Literal["m", "dm", "cm", "mm", "km"] = "m"
    velocity_unit: Literal["m/s", "dm/s", "cm/s", "mm/s", "km/s"] | None = None
    angle_unit: Literal["rad", "deg"] = "rad"
    quaternion_order: Literal["xyzw", "wxyz"] = "xyzw"
    euler_order: Literal["xyz", "xzy", "yxz", "yzx", "zxy", "zyx"] = "zyx"  # about the turning axes
    zero_is_lost: bool = False  # a position of exactly zero means that there is none
    volume: tuple[float, float, float, float, float, float] | None = None  # m: least x, y, z, then greatest
    vehicles: Annotated[dict[str, VehicleColumns], Meta(min_length=1, max_length=500)]

    def __post_init__(self) -> None:
        for name, vehicle in self.vehicles.items():
            if not all(text and text.isprintable() for text in (name, *vehicle.extra)):
                raise ValueError(f"vehicles, {name!r}: a name must be printable text")
            if not (self.time or self.rate or vehicle.time):
                raise ValueError("give `time`, the time column, or `rate`, the rows a second")
            state = vehicle.state
            if self.frame in ORBIT_FRAMES and len(state.position) + len(state.velocity or ()) < 6:
                raise ValueError(
                    f"vehicles, {name}: an orbit needs three columns each of position and velocity"
                )

    def time_columns(self, vehicle: VehicleColumns) -> list[ColumnName]:
        time = vehicle.time or self.time
        return time if isinstance(time, list) else [time] if time else []


def map_folders() -> list[Path]:
    """The user's own maps come first."""
    return [places.maps_folder(), places.shipped("archive.maps")]


def load_map(name: str) -> ColumnMap:
    """A map file, or a saved or shipped map by its name."""
    path = places.find_toml(name, "column map", *map_folders())
    return convert(read_toml(path, FORMAT_VERSION), ColumnMap, path)


def save_map(layout: ColumnMap, path: Path) -> None:
    write_toml(path, FORMAT_VERSION, msgspec.to_builtins(layout))
