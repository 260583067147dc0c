"""What a plot for print shows. `reports.charts` draws it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec

STYLES = ("-", "--", ":", "-.")


class Line(NamedTuple):
    label: str  # with none, it is not in the legend
    x: Any  # an array or a list; NaN breaks the line
    y: Any
    colour: str
    style: str = "-"
    marker: str = ""
    spread: Any = None  # of x and of y, drawn as bars
    tags: Sequence[str] = ()  # beside its points


class Chart(msgspec.Struct, frozen=True):
    title: str
    axes: tuple[str, str]
    lines: Sequence[Line]
    marks: Sequence[tuple[str, float]] = ()  # upright lines: a step, command, alarm or note, and its x
    is_to_scale: bool = False
    may_be_logarithmic: bool = False  # on an axis whose values span more than a decade
    height: float = 2.5  # inches
    view: tuple[tuple[float, float], tuple[float, float]] | None = None  # the ranges of x and y
    has_rulers: bool = True
    right: tuple[str, tuple[float, float]] | None = None  # the title and the range of a second axis
    logarithmic: str = ""  # "x" or "xy": the axes that are so whatever their values; it needs a `view`

    @property
    def words(self) -> str:
        """The lettering that comes from users."""
        return "".join(
            [self.title, *self.axes, *(text for one in self.lines for text in (one.label, *one.tags))]
        ) + (self.right[0] if self.right else "")
