"""Plots for print."""

import io
import warnings
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from groundstation.review.chart import Chart
from groundstation.review.reports import fonts

Picture = Literal["svg", "png"]
WIDTH = 7.0  # inches
_LARGEST = 1e30
_LONGEST_LABEL = 60
_MARKS = {
    "step": ("#888888", ":"),
    "command": ("#6a44c8", "--"),
    "alarm": ("#b06f00", "-."),
    "note": ("#17794a", ":"),
}


def draw(chart: Chart, kind: Picture, keeps_text: bool = False) -> bytes:
    """In an SVG, `keeps_text` leaves the lettering to the viewer's fonts; otherwise it is outlines."""
    style: Any = {
        "font.size": 8,
        "font.family": [*fonts.families_for(chart.words), "sans-serif"],
        "text.parse_math": False,
        "text.usetex": False,
        "svg.fonttype": "none" if keeps_text else "path",
        "svg.hashsalt": "groundstation",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-5, 7),
    }
    # The warnings are of letters that no font has.
    with matplotlib.rc_context(style), warnings.catch_warnings(action="ignore"):
        figure = Figure((WIDTH, chart.height), layout="constrained")
        _plot(figure.subplots(), chart)
        picture = io.BytesIO()
        blank = dict.fromkeys(("Date", "Creator", "Format", "Type")) if kind == "svg" else None
        figure.savefig(picture, format=kind, dpi=300, metadata=blank)
    return picture.getvalue()


def _plot(axes: Axes, chart: Chart) -> None:
    handles, labels = [], []
    for line in chart.lines:
        x, y = (np.where(np.abs(values) < _LARGEST, values, np.nan) for values in (line.x, line.y))
        (drawn,) = axes.plot(x, y, color=line.colour, ls=line.style, lw=0.9, marker=line.marker, ms=4)
        known = np.pad(np.isfinite(x + y), 1)
        if line.style and (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():  # no line would show these
            axes.plot(x[alone], y[alone], ".", color=line.colour, ms=2)
        if line.spread:
            axes.errorbar(
                x, y, line.spread[1], line.spread[0], fmt="none", ecolor=line.colour, lw=0.6, alpha=0.6
            )
        for tag, *place in zip(line.tags, x.tolist(), y.tolist(), strict=False):
            axes.annotate(tag, tuple(place), (4, 3), textcoords="offset points", fontsize=7)
        if line.label and _fit(line.label) not in labels:
            handles.append(drawn)
            labels.append(_fit(line.label))
    for kind, (colour, style) in _MARKS.items():
        places = sorted({place for own, place in chart.marks if own == kind})
        if upright := [axes.axvline(place, color=colour, ls=style, lw=0.6) for place in places[:200]]:
            handles.append(upright[0])
            labels.append(kind)
    axes.set_title(_fit(chart.title, 110), loc="left", fontweight="bold")
    axes.set(xlabel=_fit(chart.axes[0]), ylabel=_fit(chart.axes[1]))
    axes.grid(lw=0.4, alpha=0.4)
    for side, (axis, name) in enumerate(((axes.xaxis, "x"), (axes.yaxis, "y"))):
        if chart.view and name in chart.logarithmic:
            values = np.array(chart.view[side])
        elif chart.may_be_logarithmic:
            values = np.concatenate([getattr(line, name) for line in chart.lines])
        else:
            continue
        if 0 < (1 if name in chart.logarithmic else 10) * values.min() < values.max():
            axes.set(**{f"{name}scale": "log"})
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if values.max() < 1e3 * values.min() else (1,)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
    low, high = axes.get_ylim()
    if chart.view:
        axes.set(xlim=chart.view[0], ylim=chart.view[1])
    elif high - low < 1e-6 * abs(high):  # a constant, but for rounding
        axes.set_ylim(low - 0.01 * abs(high), high + 0.01 * abs(high))
    if chart.is_to_scale:
        axes.set_aspect("equal", "box" if chart.view else "datalim")
    if chart.right:
        axes.twinx().set(ylabel=_fit(chart.right[0]), ylim=chart.right[1])
    if not chart.has_rulers:
        axes.set_axis_off()
    if labels:
        across = max(1, min(len(labels), 105 // (max(map(len, labels)) + 8)))
        axes.figure.legend(handles, labels, loc="outside lower center", ncols=across, frameon=False)


def _fit(text: str, most: int = _LONGEST_LABEL) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= most else f"{text[: most - 1]}…"
