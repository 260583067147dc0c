"""What telemetry means, and its limits. Dictionaries are layers: a later one replaces only what it gives."""

import math
from functools import cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from msgspec import Meta

from groundstation.errors import UserError
from groundstation.files.toml import convert, read_toml
from groundstation.telemetry.expression import Expression

T = TypeVar("T")
FORMAT_VERSION = 1
_TAKEN = (
    *("tracking_error", "relative_error", "separation", "closest_pair", "volume", "link", "downlink"),
    *("fuel", "fuel_balance", "mirror", "mirror_error", "innovations", "elements"),
)

Positive = Annotated[float, Meta(gt=0)]
NotNegative = Annotated[float, Meta(ge=0)]
Role = Literal["plain", "cause", "safety", "symptom"]
ClockKind = Literal["measured", "shared", "own", "arrival", "simulated"]
ClockUnit = Literal["s", "ms", "us", "ns"]


class _Layered(msgspec.Struct, frozen=True, omit_defaults=True):
    """None means "as the layers below say"."""


class FieldEntry(_Layered, frozen=True):
    units: str | None = None
    description: str | None = None


class PacketEntry(_Layered, frozen=True):
    rate: Positive | None = None  # Hz at which it is expected, always
    fields: dict[str, FieldEntry] = {}


class Bounds(msgspec.Struct, frozen=True, omit_defaults=True):
    low: float | None = None
    high: float | None = None

    def __post_init__(self) -> None:
        if self.span[0] >= self.span[1]:
            raise ValueError(f"low ({self.low:g}) must be below high ({self.high:g})")

    @property
    def span(self) -> tuple[float, float]:
        return -math.inf if self.low is None else self.low, math.inf if self.high is None else self.high


class Limit(_Layered, frozen=True):
    channel: Annotated[str, Meta(max_length=300)] | None = None
    description: str | None = None
    caution: Bounds | None = None
    warning: Bounds | None = None
    persistence: NotNegative | None = None  # s beyond a limit before the alarm is raised
    hold: NotNegative | None = None  # s back inside before it clears; by default the persistence
    hysteresis: NotNegative | None = None  # how far inside the value must come
    role: Role | None = None
    enabled: bool | None = None

    def __post_init__(self) -> None:
        if self.channel is not None and self.channel.count("/") not in (2, 3):
            raise ValueError(f"the channel `{self.channel}` must be vehicle/packet/field, or derived/…")
        caution, warning = self.caution or Bounds(), self.warning or Bounds()
        if caution.low is not None and warning.span[0] > caution.low:
            raise ValueError(
                f"the low warning ({warning.low:g}) must not be above the caution ({caution.low:g})"
            )
        if caution.high is not None and warning.span[1] < caution.high:
            raise ValueError(
                f"the high warning ({warning.high:g}) must not be below the caution ({caution.high:g})"
            )
        if any(2 * (self.hysteresis or 0) >= high - low for low, high in (caution.span, warning.span)):
            raise ValueError("the hysteresis is so wide that the alarm could never clear")


class Formula(_Layered, frozen=True):
    expression: str
    units: str | None = None
    description: str | None = None

    def __post_init__(self) -> None:
        Expression(self.expression)


class ClockEntry(_Layered, frozen=True):
    """What the user knows of a clock, in place of what the station would find."""

    kind: ClockKind | None = None
    unit: ClockUnit | None = None


class Dictionary(_Layered, frozen=True):
    packets: dict[str, PacketEntry] = {}
    derived: dict[str, Formula] = {}
    limits: dict[str, Limit] = {}
    clock: ClockEntry | None = None  # of every vehicle
    clocks: dict[str, ClockEntry] = {}  # by vehicle
    topic_prefix: str | None = None  # what comes before the vehicle's name
    # For vehicles that send no `info` packet:
    volume: tuple[float, float, float, float, float, float] | None = None  # m
    radius: Positive | None = None  # m
    tank: Positive | None = None  # kg
    mass: Positive | None = None  # kg
    keep_out: Positive | None = None  # m, in orbit

    def __post_init__(self) -> None:
        for name in self.derived:
            if not name.isidentifier() or name in _TAKEN:
                raise ValueError(
                    f"derived, {name}: a name has only letters, digits and _, and is not a built-in one"
                )
        self.formulas_in_order()
        if self.volume and any(
            low > high for low, high in zip(self.volume[:3], self.volume[3:], strict=True)
        ):
            raise ValueError("volume: give the least x, y and z, then the greatest")

    def formulas_in_order(self) -> list[str]:
        """Each after those that it uses."""
        uses = {
            name: [
                one[-2]
                for one in Expression(formula.expression).references
                if one[-2] in self.derived and one[-1] == "value"
            ]
            for name, formula in self.derived.items()
        }
        try:
            return list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            first, *rest = error.args[1]
            raise ValueError(
                f"derived, {first}: it depends on itself, through {' and '.join(rest)}"
            ) from None

    def field(self, packet: str, name: str) -> FieldEntry:
        """An exact match, or else one in another letter case."""
        return _look_up(_look_up(self.packets, packet, PacketEntry()).fields, name, FieldEntry())

    def clock_of(self, vehicle: str) -> ClockEntry:
        own, general = _look_up(self.clocks, vehicle, ClockEntry()), self.clock or ClockEntry()
        return ClockEntry(own.kind or general.kind or "measured", own.unit or general.unit)

    def rate(self, packet: str) -> float | None:
        return _look_up(self.packets, packet, PacketEntry()).rate


class Layer(msgspec.Struct, frozen=True):
    source: str  # a file, or "the operator"
    content: Dictionary


def read_layer(path: Path) -> Layer:
    return Layer(path.name, convert(read_toml(path, FORMAT_VERSION), Dictionary, path))


@cache
def standard() -> Dictionary:
    return read_layer(Path(__file__).with_name("standard.toml")).content


def combine(base: Dictionary, *layers: Layer) -> Dictionary:
    """Raises UserError, naming the layer, if the result does not hold together."""
    for layer in layers:
        base = convert(
            _merge(msgspec.to_builtins(base), msgspec.to_builtins(layer.content)), Dictionary, layer.source
        )
        for name, limit in base.limits.items():
            if limit.channel is None:
                known = ", ".join(other for other in base.limits if other != name)
                raise UserError(f"{layer.source}: limits, {name}: give a `channel`, or name one of {known}")
    return base


def _merge(below: dict[str, Any], above: dict[str, Any]) -> dict[str, Any]:
    merged, spelled = dict(below), {key.casefold(): key for key in below}
    for key, value in above.items():
        key = key if key in below else spelled.get(key.casefold(), key)
        # So that `caution = {}` removes one.
        whole = not isinstance(value, dict) or key in ("caution", "warning")
        merged[key] = value if whole else _merge(below.get(key, {}), value)
    return merged


def _look_up(table: dict[str, T], name: str, default: T) -> T:
    if name in table:
        return table[name]
    return next((value for key, value in table.items() if key.casefold() == name.casefold()), default)
