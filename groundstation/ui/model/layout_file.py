"""Window layouts as TOML. This module needs no Qt, so a bad layout is refused before anything starts."""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from groundstation.errors import UserError
from groundstation.files import folders
from groundstation.files.toml import convert, read_toml, write_toml
from groundstation.plugin_loader import catalogue
from groundstation.telemetry.dictionary import Dictionary, Formula
from groundstation.telemetry.history import History
from groundstation.telemetry.names import is_derived, natural_order, topics_of
from groundstation.telemetry.vehicle_info import Facts

FORMAT_VERSION = 1
_DEEPEST = 30

PanelKind = Literal[
    "plot",
    "formation",
    "vehicles",
    "channels",
    "figures",
    "results",
    "uplink",
    "commands",
    "events",
    "alarms",
    "mirror",
    "designer",
    "rehearsal",
    "queue",
    "phase-plane",
    "relative",
    "thrusters",
    "coverage",
    "view",
    "identification",
    "calibration",
    "elements",
    "hill",
    "safety-plane",
    "ei-vectors",
    "burns",
    "determination",
    "planner",
    "pairs",
    "forecast",
    "xy",
    "spectrum",
    "histogram",
    "states",
    "watch",
    "span",
]
Plane = Literal["xy", "xz", "yz", "3d"]
DisplayUnit = Literal["mm", "mm/s", "g", "ms", "deg", "deg/s", "%"]
Drawing = Literal["line", "steps", "points"]


class CurveStyle(msgspec.Struct, frozen=True, omit_defaults=True):
    """What is not given, the plot chooses."""

    colour: Annotated[str, Meta(pattern="^#[0-9a-fA-F]{6}$")] | None = None
    drawn: Drawing | None = None
    axis: Literal["left", "right"] | None = None


class PanelSpec(msgspec.Struct, frozen=True, omit_defaults=True):
    kind: PanelKind
    title: str = ""
    channels: list[str] = []  # of a plot; * matches anything
    otherwise: list[str] = []  # shown while `channels` matches nothing
    band: str = ""  # a channel to draw as a band on both sides of zero
    unit: DisplayUnit | None = None  # in which a plot shows the channels that it suits
    with_limits: bool = False  # whether a plot always has its channels' limits in view
    hint: str = ""  # what a plot says while it is empty
    plane: Plane = "xy"  # of a formation view
    view: str = ""  # a plugin's, as TESTBED.NAME
    curves: dict[str, CurveStyle] = {}  # of a plot, by channel


class Group(msgspec.Struct, frozen=True, omit_defaults=True):
    """Panels and groups side by side, one above another, or (panels only) behind tabs."""

    columns: list[str] = []
    rows: list[str] = []
    tabs: list[str] = []
    sizes: list[Annotated[float, Meta(ge=0, le=1e6)]] = []  # in proportion to one another
    front: str = ""  # the tab that shows

    def __post_init__(self) -> None:
        if sum(map(bool, (self.columns, self.rows, self.tabs))) != 1:
            raise ValueError("give exactly one of columns, rows and tabs")
        if self.sizes and (len(self.sizes) != len(self.members) or not any(self.sizes)):
            raise ValueError(f"sizes needs {len(self.members)} numbers, one for each member, and not all 0")
        if self.front and self.front not in self.tabs:
            raise ValueError(f"front is `{self.front}`, which is not among the tabs")

    @property
    def members(self) -> list[str]:
        return self.columns or self.rows or self.tabs


class Floating(msgspec.Struct, frozen=True):
    root: str
    geometry: tuple[
        Annotated[int, Meta(ge=-50_000, le=50_000)],
        Annotated[int, Meta(ge=-50_000, le=50_000)],
        Annotated[int, Meta(ge=1, le=16_000)],
        Annotated[int, Meta(ge=1, le=16_000)],
    ] = (100, 100, 640, 400)  # x, y, width, height


class Layout(msgspec.Struct, frozen=True, omit_defaults=True):
    root: str  # empty if the main window has no panel
    groups: dict[str, Group] = {}
    panels: Annotated[dict[str, PanelSpec], Meta(max_length=200)] = {}
    floating: list[Floating] = []
    span: Annotated[float, Meta(ge=1, le=1e9)] | None = None  # s that a live window's plots show at first
    derived: dict[str, Formula] = {}  # the window's own channels

    def __post_init__(self) -> None:
        Dictionary(derived=self.derived)  # which checks their names, and that none uses itself
        if both := self.groups.keys() & self.panels.keys():
            raise ValueError(f"`{min(both)}` names both a group and a panel")
        placed: set[str] = set()
        for root in filter(None, (self.root, *(window.root for window in self.floating))):
            for name in self._walk(root, 0):
                if name in placed:
                    raise ValueError(f"`{name}` is placed twice")
                placed.add(name)
        if unplaced := (self.groups.keys() | self.panels.keys()) - placed:
            raise ValueError(f"`{min(unplaced)}` is in no group")

    def _walk(self, name: str, depth: int) -> Iterator[str]:
        if name not in self.groups and name not in self.panels:
            raise ValueError(f"`{name}` is neither a group nor a panel")
        if depth > _DEEPEST:
            raise ValueError(f"groups are nested more than {_DEEPEST} deep")
        yield name
        if group := self.groups.get(name):
            if self.groups.keys() & group.tabs:
                raise ValueError(f"the tabs of `{name}` may only be panels")
            for member in group.members:
                yield from self._walk(member, depth + 1)


def layout_folders() -> list[Path]:
    """The user's own layouts come first, so one called `live` replaces the shipped one."""
    return [folders.layouts_folder(), folders.shipped("layouts"), *catalogue().folders("layouts")]


def load_layout(name: str) -> Layout:
    path = folders.find_toml(name, "layout", *layout_folders())
    return convert(read_toml(path, FORMAT_VERSION), Layout, path)


def review_layout(history: History) -> Layout:
    """The one that suits a recording. Since a replay cannot command, results take the uplink's place."""
    layout = _suited(history)
    panels = {
        name: PanelSpec("results") if one.kind == "uplink" else one for name, one in layout.panels.items()
    }
    return msgspec.structs.replace(layout, panels=panels)


def _suited(history: History) -> Layout:
    facts = Facts.of(history)
    for vehicle in history.vehicles:
        if (testbed := catalogue().testbeds.get(facts.testbed(vehicle) or "")) and testbed.layout:
            try:
                return load_layout(testbed.layout)
            except UserError:
                continue  # a plugin's mistake must not keep a recording shut
    if facts.chief is None:
        return _with_first_channels(load_layout("review"), history)
    return load_layout("ephemerides" if facts.is_ephemeris(facts.chief) else "orbit")


def _with_first_channels(layout: Layout, history: History) -> Layout:
    """With no position the usual plots would be empty, so they show the first numbers that there are."""
    if topics_of(history.series, ("state",)):
        return layout
    channels = (
        f"{topic}/{name}"
        for topic, series in history.series.items()
        for name in sorted(series.fields, key=natural_order)
        if not is_derived(topic) and series.columns[name].dtype.kind == "f" and "[" not in name
    )
    plots = [name for name, one in layout.panels.items() if one.kind == "plot"]
    filled = {name: PanelSpec("plot", channels=[one]) for name, one in zip(plots, channels, strict=False)}
    return msgspec.structs.replace(layout, panels=layout.panels | filled)


def save_layout(layout: Layout, path: Path) -> None:
    write_toml(path, FORMAT_VERSION, msgspec.to_builtins(layout))


def keep_layout(recording: str, layout: Layout) -> None:
    """As that of a running session."""
    with suppress(UserError):  # only a convenience: without it, the next window has the usual layout
        save_layout(layout, _kept(recording))


def kept_layout(recording: str) -> Layout:
    """That of the session's last window on this machine, or else the usual one."""
    try:
        return load_layout(str(_kept(recording)))
    except UserError:  # none was kept, or it can no longer be read
        return load_layout("live")


def _kept(recording: str) -> Path:
    return folders.cache_folder() / f"layout-{zlib.crc32(recording.encode()):08x}.toml"
