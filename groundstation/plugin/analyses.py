"""What a plugin makes of recorded rows: a panel's drawing, or a fit of its vehicles' parameters.

Neither needs Qt. Each gets a Table for every topic of the packets that it names, as `"sat2/beam"`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import msgspec
from numpy.typing import ArrayLike

from groundstation.telemetry.queries import Table


class Shape(msgspec.Struct, frozen=True):
    points: ArrayLike  # rows of x and y; NaN breaks a line
    style: Literal["line", "faint", "dots", "caution", "warning"] = "line"  # the last two are for limits
    vehicle: str = ""  # whose colour it takes


class Drawing(msgspec.Struct, frozen=True):
    shapes: Sequence[Shape]
    caption: str = ""


@dataclass(frozen=True)
class View:
    """A panel that plots one quantity against another. A layout names it as `TESTBED.NAME`."""

    name: str
    title: str
    axes: tuple[str, str]  # the labels, with their units
    packets: Sequence[str]
    draw: Callable[[Mapping[str, Table]], Drawing]  # for each frame in which there are rows
    seconds: float = 30.0  # of rows, up to the playhead
    is_to_scale: bool = True


class Parameter(msgspec.Struct, frozen=True):
    vehicle: str
    name: str
    units: str
    value: float
    sigma: float
    on_board: float


class Identified(msgspec.Struct, frozen=True):
    parameters: Sequence[Parameter]
    gains: Any  # the gain set with these values in it, to offer for uplink


@dataclass(frozen=True)
class Identification:
    """`fit` also gets the gain set on board. It raises Rejected, with the reason, if the rows will not do."""

    name: str
    packets: Sequence[str]
    fit: Callable[[Mapping[str, Table], Any], Identified]
