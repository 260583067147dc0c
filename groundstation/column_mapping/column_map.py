"""The file that says which columns of a lab's log mean what."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from groundstation.errors import UserError
from groundstation.files import folders
from groundstation.files.dates import DateOrder
from groundstation.files.toml import convert, pop_key, read_toml, write_toml

FORMAT_VERSION = 1
EACH_FILE = (
    "*"  # as a vehicle's name: one for each log, or for each name that a `*` in its columns stands for
)
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
DAYS_TO_1970 = {
    "day": 25_569.0,
    "mjd": 40_587.0,
    "jd": 2_440_587.5,
    "cds": 4383.0,
}  # `day` is a spreadsheet's
LENGTH_UNITS = {"m": 1.0, "dm": 0.1, "cm": 1e-2, "mm": 1e-3, "km": 1e3}
ANGLE_UNITS = {"rad": 1.0, "deg": math.pi / 180}
ORBIT_FRAMES = {"earth-fixed": "ITRF", "inertial": "EME2000"}

Positive = Annotated[float, Meta(gt=0)]
ColumnName = Annotated[int, Meta(ge=1)] | str  # a number from 1, or a heading
Vector = Annotated[list[ColumnName], Meta(min_length=2, max_length=3)]  # with two columns, z is 0
Triple = Annotated[list[ColumnName], Meta(min_length=3, max_length=3)]
Time = ColumnName | Annotated[list[ColumnName], Meta(min_length=2, max_length=6)]  # or its parts, in order
Several = Annotated[list[ColumnName], Meta(min_length=1)] | ColumnName  # or one column of lists
Axes = Literal["lab", "y-up", "ned"]


class _Columns(msgspec.Struct, frozen=True, omit_defaults=True):
    def columns(self) -> Iterator[ColumnName]:
        for value in msgspec.structs.astuple(self):
            if isinstance(value, list):
                yield from value
            elif type(value) in (int, str):
                yield value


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
    held: bool = False  # each row is a goal, which stands until the next


class ControlColumns(_Columns, frozen=True):
    force: Vector | None = None  # N, global axes
    torque: ColumnName | None = None  # N m, about z


class ThrusterColumns(_Columns, frozen=True):
    on_time: Several | None = None  # s
    open: Several | None = None  # on/off valves, which stay as they are until the next row
    times: ColumnName | None = None  # what each is multiplied by, as on/off values are by the cycle's length

    def __post_init__(self) -> None:
        if bool(self.on_time) == bool(self.open) or (self.open and self.times):
            raise ValueError("give either on_time, perhaps with times, or open")


class HealthColumns(_Columns, frozen=True):
    fuel_used: ColumnName | None = None  # kg
    fuel_left: ColumnName | None = None  # kg
    battery: ColumnName | None = None  # V
    test: ColumnName | None = None
    maneuver: ColumnName | None = None
    valve_time: ColumnName | None = None  # s for which valves have been open, summed over them


class VehicleColumns(msgspec.Struct, frozen=True, omit_defaults=True):
    state: StateColumns | None = None  # on a live link, another link may give it
    estimate: PoseColumns | None = None  # its own, where `state` is from cameras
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
    flow: Positive | None = None  # kg/s through one open valve, so that valve time gives fuel
    frame: Axes | None = None  # if it is not the map's

    def columns(self) -> Iterator[ColumnName]:
        for part in (self.state, self.estimate, self.reference, self.control, self.thrusters, self.health):
            if part:
                yield from part.columns()
        if not self.extra_file:
            yield from self.extra.values()

    @property
    def pose(self) -> StateColumns:
        """Its `state`, which the map of a log always has."""
        assert self.state
        return self.state


class ColumnMap(msgspec.Struct, frozen=True, omit_defaults=True, kw_only=True):
    name: str = ""
    widths: list[int] = []  # the numbers of columns by which a log with no headings is recognised
    time: Time | None = None
    rate: Positive | None = None  # rows a second; with `time`, that column counts frames
    time_unit: Literal["s", "ms", "us", "ns", "day", "mjd", "jd", "cds"] = "s"
    epoch: str | None = None  # the date from which its times count
    time_offset: float = 0.0  # s
    restarts: bool = False  # where the time falls back, the clock started again
    date_order: DateOrder | None = None
    time_system: Literal["UTC", "GPS", "TAI", "TT"] = "UTC"
    frame: Literal["lab", "y-up", "ned", "earth-fixed", "inertial"] = "lab"
    length_unit: Literal["m", "dm", "cm", "mm", "km"] = "m"
    velocity_unit: Literal["m/s", "dm/s", "cm/s", "mm/s", "km/s"] | None = None
    angle_unit: Literal["rad", "deg"] = "rad"
    quaternion_order: Literal["xyzw", "wxyz"] = "xyzw"
    euler_order: Literal["xyz", "xzy", "yxz", "yzx", "zxy", "zyx"] = "zyx"  # about the turning axes
    zero_is_lost: bool = False  # a position of exactly zero means that there is none
    volume: tuple[float, float, float, float, float, float] | None = None  # m: least x, y, z, then greatest
    testbed: str | None = None  # a testbed file beside the map, or a saved or shipped one by its name
    vehicles: Annotated[dict[str, VehicleColumns], Meta(max_length=500)] = {}
    messages: dict[str, str] = {}  # ROS message types that a bag may not define, each as its .msg file

    def __post_init__(self) -> None:
        for name, vehicle in self.vehicles.items():
            if not all(text and text.isprintable() for text in (name, *vehicle.extra)):
                raise ValueError(f"vehicles, {name!r}: a name must be printable text")
            state = vehicle.state
            lengths = {len(state.position), len(state.velocity or "xyz")} if state else {3}
            if self.frame in ORBIT_FRAMES and (lengths != {3} or vehicle.frame):
                raise ValueError(
                    f"vehicles, {name}: an orbit needs three columns of position, three or none of velocity, "
                    "and no frame of its own"
                )

    def time_columns(self, vehicle: VehicleColumns | None = None) -> list[ColumnName]:
        time = (vehicle and vehicle.time) or self.time
        if isinstance(time, list):
            return time
        return [time] if time else []


def map_folders() -> list[Path]:
    """The user's own maps come first."""
    return [folders.maps_folder(), folders.shipped("column_mapping.maps")]


def known_maps(folder: Path) -> dict[str, ColumnMap]:
    """By name. One that is broken says why only when it is asked for."""
    found = {}
    for path in sorted(folder.glob("*.toml")):
        with suppress(UserError):
            found[path.stem] = load_map(str(path))
    return found


def known_messages(layout: ColumnMap | None) -> dict[str, str]:
    """The ROS types that any map defines. Those of `layout` come first, and then the user's."""
    maps = [one for folder in reversed(map_folders()) for one in known_maps(folder).values()]
    return {kind: text for one in filter(None, [*maps, layout]) for kind, text in one.messages.items()}


def load_map(name: str, borrowers: tuple[Path, ...] = ()) -> ColumnMap:
    """A map file, or a saved or shipped map by its name. A link file serves too."""
    path = folders.find_toml(name, "column map", *map_folders())
    if path.resolve() in borrowers:
        raise UserError(f"{path}: link, map: it takes its map from itself.")
    if not (content := read_toml(path, FORMAT_VERSION)):
        raise UserError(f"{path} is empty: it says nothing of a log's columns.")
    if isinstance(link := pop_key(content, "link"), dict) and (other := pop_key(link, "map")):
        content = over_map(content, str(other), path, borrowers)
    layout = map_from(content, path)
    for vehicle in (name for name, one in layout.vehicles.items() if not one.state):
        raise UserError(f"{path}: vehicles, {vehicle}: missing key `state`")
    return layout


def map_from(content: dict[str, Any], path: Path) -> ColumnMap:
    layout = convert(content, ColumnMap, path)
    if layout.testbed and (beside := path.absolute().parent / Path(layout.testbed).expanduser()).is_file():
        return msgspec.structs.replace(layout, testbed=str(beside))
    return layout


def over_map(
    content: dict[str, Any], name: str, path: Path, borrowers: tuple[Path, ...] = ()
) -> dict[str, Any]:
    """The map that the link file at `path` names, with that file's own keys in place of the map's."""
    beside = path.parent / name
    named = load_map(str(beside) if beside.is_file() else name, (*borrowers, path.resolve()))
    return {**msgspec.to_builtins(named), **{key.casefold(): value for key, value in content.items()}}


def save_map(layout: ColumnMap, path: Path) -> None:
    """The name is always written, so that a map of defaults differs from a file that was cut short."""
    write_toml(path, FORMAT_VERSION, {"name": layout.name, **msgspec.to_builtins(layout)})
