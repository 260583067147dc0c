"""The file that describes a live link: a column map with a `[link]` table."""

import ipaddress
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
from msgspec import Meta

from groundstation.bridges.templates import check_template
from groundstation.column_mapping.column_map import (
    EACH_FILE,
    FORMAT_VERSION,
    ColumnMap,
    ColumnName,
    map_from,
    over_map,
)
from groundstation.errors import UserError
from groundstation.files import folders
from groundstation.files.toml import convert, pop_key, read_toml, write_toml

LOOPBACK = "127.0.0.1"
# A link file's name for each, by its name on the wire.
COMMANDS = {name: name for name in ("abort", "hold", "start", "impulse", "setpoint")} | {
    "load_gains": "gains"
}
Checksum = Literal["sum8", "xor8", "fletcher16", "crc16-ccitt", "crc16-xmodem", "crc16-modbus", "crc32"]
Seconds = Annotated[float, Meta(ge=0, le=60)]


class Step(msgspec.Struct, frozen=True, omit_defaults=True, kw_only=True):
    """One datagram, frame or ROS message."""

    wait: Seconds = 0.0  # before it
    to: str | None = None  # if it is not the target's
    layout: str | None = None
    values: list[Any] = []
    sync: str | None = None  # these three: if they are not the link's
    checksum: Checksum | Literal["none"] | None = None
    terminator: str | None = None
    text: str | None = None
    json: dict[str, Any] | None = None
    topic: str | None = None
    type: str | None = None
    fields: dict[str, Any] = {}

    def __post_init__(self) -> None:
        if sum(one is not None for one in (self.layout, self.text, self.json, self.topic)) != 1:
            raise ValueError("give one of layout, text, json and topic")
        if (self.values and self.layout is None) or ((self.fields or self.type) and self.topic is None):
            raise ValueError("values go with a layout, and type and fields with a topic")
        if self.topic is not None and (self.type or "").count("/") not in (1, 2):
            raise ValueError("give the topic's type, as geometry_msgs/msg/PoseStamped")
        _check_framing(self.layout, self.sync, self.terminator)
        check_template([self.values, self.text, self.json, self.topic, self.fields])
        if self.to:
            address_of(self.to)


class Confirmation(msgspec.Struct, frozen=True, omit_defaults=True):
    channel: str  # of the vehicle, as `health/test`
    equals: Any = None  # with none, any change confirms
    within: Seconds = 3.0

    def __post_init__(self) -> None:
        if "/" not in self.channel:
            raise ValueError("write the channel as packet/field")
        check_template(self.equals)


class Outbound(Step, frozen=True, kw_only=True):
    then: list[Step] = []
    confirm: Confirmation | None = None

    @property
    def steps(self) -> list[Step]:
        return [self, *self.then]


class Abort(Outbound, frozen=True, kw_only=True):
    repeat: Annotated[int, Meta(ge=2, le=10_000)] = 10  # times in all


class Commands(msgspec.Struct, frozen=True, omit_defaults=True):
    abort: Abort | None = None
    hold: Outbound | None = None
    start: Outbound | None = None
    impulse: Outbound | None = None
    gains: Outbound | None = None
    setpoint: Outbound | None = None

    def given(self) -> dict[str, Outbound]:
        """By their names on the wire."""
        return {name: own for name, key in COMMANDS.items() if (own := getattr(self, key))}


class _Link(msgspec.Struct, frozen=True, omit_defaults=True, kw_only=True, tag_field="kind"):
    map: str | None = None  # to take from another file
    commands: Commands = Commands()
    to: str | None = None  # HOST:PORT, for commands as datagrams
    targets: dict[str, dict[str, Any]] = {}  # the vehicles that take commands, with values of their own

    @property
    def kind(self) -> str:
        return str(self.__struct_config__.tag)

    def steps(self) -> Iterator[Step]:
        return (step for one in self.commands.given().values() for step in one.steps)

    def __post_init__(self) -> None:
        own = [one.get("to", self.to) for one in self.targets.values()] or [self.to]
        for address in filter(None, (self.to, *own)):
            address_of(str(address))
        for step in self.steps():
            if step.topic is not None and self.kind != "ros2":
                raise ValueError("a command on a topic needs a link of the kind ros2")
            if step.topic is None and self.kind != "serial" and not (step.to or all(own)):
                raise ValueError("say where commands go with `to`, as HOST:PORT, for the link or each target")


class Bytes(_Link, frozen=True, kw_only=True):
    """With neither `layout` nor `xtce`, it takes JSON and delimited lines."""

    layout: str | None = None
    xtce: str | None = None
    sync: str | None = None
    checksum: Checksum | None = None
    checksum_covers_sync: bool = False
    terminator: str | None = None
    columns: list[str] = []
    scale: dict[str, float | tuple[float, float]] = {}  # a factor, and perhaps an offset
    split_by: ColumnName | None = None  # the column that says whose row it is
    names: dict[str, int | str] = {}  # of vehicles, for the values of that column

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_framing(self.layout, self.sync, self.terminator)
        if self.xtce and (self.layout or self.columns or self.scale or self.split_by):
            raise ValueError("an XTCE definition leaves no use for layout, columns, scale and split_by")
        if not (self.layout or self.xtce) and (self.sync or self.checksum or self.terminator):
            raise ValueError("sync, checksum and terminator go with a layout or an XTCE definition")
        if self.layout and self.columns and len(self.columns) != width_of(self.layout):
            raise ValueError(
                f"the layout has {width_of(self.layout)} values, and columns names {len(self.columns)}"
            )
        if len({name.casefold() for name in self.columns}) < len(self.columns):
            raise ValueError("two columns have one name")


class Udp(Bytes, frozen=True, kw_only=True, tag="udp"):
    listen: str | int | None = None  # with none, it only sends commands
    multicast: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.listen is None and not self.commands.given():
            raise ValueError("give `listen`, as HOST:PORT or a port")
        _check_listening(self.listen, None, self.multicast)


class Serial(Bytes, frozen=True, kw_only=True, tag="serial"):
    port: str
    baud: Annotated[int, Meta(ge=50, le=100_000_000)] = 115_200
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.layout or self.xtce) and not self.sync:
            raise ValueError("a stream of frames needs `sync`, the bytes in hex with which each begins")


class NatNet(_Link, frozen=True, kw_only=True, tag="natnet"):
    server: str | None = None  # with none, it only listens
    listen: str | int = f"{LOOPBACK}:1511"
    multicast: str | None = None
    names: dict[str, int | str] = {}  # of vehicles, for the names or numbers of rigid bodies

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_listening(self.listen, 1511, self.multicast)
        is_near = not self.server or _is_loopback(address_of(self.server, 1510)[0])
        if not is_near and _is_loopback(address_of(self.listen, 1511)[0]):
            raise ValueError("to reach that server, give `listen`: this computer's address on its network")


class Ros2(_Link, frozen=True, kw_only=True, tag="ros2"):
    domain: Annotated[int, Meta(ge=0, le=232)] | None = None  # by default ROS_DOMAIN_ID, or 0
    interface: str = LOOPBACK  # by address or name
    peers: list[str] = []  # hosts to look for where there is no multicast
    topics: list[str] = []  # patterns; with none, all
    msg_files: list[str] = []  # or their folders


Link = Udp | Serial | NatNet | Ros2


class _Table(msgspec.Struct):
    link: Link


class LinkFile(msgspec.Struct, frozen=True):
    path: str  # other files are found beside it
    link: Link
    layout: ColumnMap

    @property
    def name(self) -> str:
        return Path(self.path).stem

    @property
    def whereabouts(self) -> str:
        """Where the link listens, in words."""
        match link := self.link:
            case Udp():
                return f"UDP {address_of(link.listen)}" if link.listen else "UDP, outbound only"
            case Serial():
                return f"{link.port} at {link.baud} baud"
            case NatNet():
                return f"NatNet {address_of(link.server or link.listen, 1510 if link.server else 1511)}"
        return f"ROS 2 by {link.interface}"

    @property
    def streams(self) -> bool:
        """Whether the ground flies plans on it, as set points."""
        return bool(self.layout.testbed and self.link.commands.setpoint and not self.link.commands.start)

    @property
    def commands(self) -> list[str]:
        """All that its vehicles take, by their names on the wire."""
        streamed = ["start", "hold", "load_plan"] if self.streams else []
        return list(dict.fromkeys([*self.link.commands.given(), *streamed]))

    def beside(self, name: str) -> Path:
        return Path(self.path).parent / Path(name).expanduser()


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def address_of(text: str | int, port: int | None = None) -> Address:
    """A port alone is on loopback. `port` is for a host alone. Raises ValueError."""
    host, colon, number = str(text).strip().removeprefix("udp://").rpartition(":")
    if not colon and not number.isdecimal():
        host, number = number, str(port)
    if not (number.isdecimal() and 0 < int(number) < 65536) or set(host) & set(":/ "):
        raise ValueError(f"`{text}` is no address. Write it as {LOOPBACK}:9000")
    return Address({"": LOOPBACK, "*": "0.0.0.0"}.get(host, host), int(number))


def width_of(layout: str) -> int:
    return len(struct.unpack(layout, bytes(struct.calcsize(layout))))


def hex_bytes(text: str | None) -> bytes:
    return bytes.fromhex((text or "").casefold().replace("0x", "").replace(",", " "))


def link_folders() -> list[Path]:
    """The user's own come first."""
    return [folders.links_folder(), folders.shipped("bridges.links")]


def load_link(name: str) -> LinkFile:
    """A link file, or a saved or shipped one by its name."""
    path = folders.find_toml(name, "link file", *link_folders()).absolute()
    return link_from(read_toml(path, FORMAT_VERSION), path)


def link_from(content: dict[str, Any], path: Path) -> LinkFile:
    if (table := pop_key(content := dict(content), "link")) is None:
        raise UserError(f"{path} has no [link] table, which says where the data comes from.")
    link = convert({"link": table}, _Table, path).link
    if link.map:
        content = over_map(content, link.map, path)
    if isinstance(link, NatNet):
        _give_poses(content)
    file = LinkFile(str(path), link, map_from(content, path))
    for other in link.msg_files if isinstance(link, Ros2) else filter(None, [getattr(link, "xtce", None)]):
        if not file.beside(other).exists():
            raise UserError(f"{path}: link: there is no {file.beside(other)}.")
    if isinstance(link, Bytes) and link.layout:
        _check_columns(file, link, width_of(link.layout))
    return file


def save_link(link: Link, layout: ColumnMap, path: Path) -> None:
    table = msgspec.json.decode(msgspec.json.encode(link))
    write_toml(path, FORMAT_VERSION, {"link": table, **msgspec.to_builtins(layout)})


def _give_poses(content: dict[str, Any]) -> None:
    """Every rigid body is a vehicle."""
    vehicles: Any = pop_key(content, "vehicles", {})
    pose = {"position": [*"xyz"], "attitude": ["qx", "qy", "qz", "qw"]}
    if isinstance(vehicles, dict):
        vehicles.setdefault(EACH_FILE, {})
        for name, one in vehicles.items():
            if isinstance(one, dict) and "state" not in map(str.casefold, one):
                vehicles[name] = one | {"state": pose}
    content["vehicles"] = vehicles


def _check_columns(file: LinkFile, link: Bytes, width: int) -> None:
    layout, names = file.layout, {name.casefold() for name in link.columns}
    used = [*layout.time_columns(), *link.scale, *filter(None, [link.split_by])]
    used += [
        column for one in layout.vehicles.values() for column in (*one.columns(), *layout.time_columns(one))
    ]
    for column in map(str, used):
        if column.casefold() in names or "*" in column or (column.isdecimal() and 0 < int(column) <= width):
            continue
        lack = f"the layout has only {width} values" if column.isdecimal() else "`columns` has no such name"
        raise UserError(f"{file.path} reads column {column}, but {lack}.")


def _check_framing(layout: str | None, *marks: str | None) -> None:
    try:
        if layout is not None and not (0 < struct.calcsize(layout) < 65_500 and width_of(layout)):
            raise ValueError(f"the layout `{layout}` must hold from one value to 65,500 bytes")
    except (struct.error, UnicodeError) as error:
        raise ValueError(f"`{layout}` is not in Python's struct notation, as <10d is: {error}") from None
    for mark in marks:
        try:
            hex_bytes(mark)
        except ValueError:
            raise ValueError(f"`{mark}` is not bytes in hex, as AA55 is") from None


def _check_listening(listen: str | int | None, port: int | None, group: str | None) -> None:
    if listen is not None:
        address_of(listen, port)
    if group and not ipaddress.ip_address(group).is_multicast:
        raise ValueError(f"{group} is no multicast group, as 239.255.42.99 is")


def _is_loopback(host: str) -> bool:
    return host == "localhost" or host.startswith("127.")
