"""Chooses a report's plots."""

from collections.abc import Iterator, Sequence

import numpy as np
from msgspec.structs import replace

from groundstation.review import colours, curves, paths
from groundstation.review.chart import STYLES, Chart, Line
from groundstation.review.curves import Quantity, Run
from groundstation.review.run_differences import differences
from groundstation.telemetry.block import Array
from groundstation.telemetry.names import unescape

_PIXELS = 1200
_LONG = 1e4  # mm, from which metres read better
_HOURS_FROM = 7200.0  # s
_BASELINE = Quantity("Relative position", ("derived/*/separation/vector",))
_ELEMENTS = [
    Quantity(f"Relative element {name}", (f"derived/*/elements/{name}",)) for name in ("da", "p", "s", "l")
]


def overlaid(runs: Sequence[Run]) -> Iterator[Chart]:
    """Each run has a colour, and starts at zero."""
    for quantity in (*curves.COMPARED, curves.PATH_DIFFERENCE):
        is_difference = quantity is curves.PATH_DIFFERENCE
        lines, unit, shown = [], "", 0
        for number, run in enumerate(runs):
            colour = colours.ON_LIGHT[number % len(colours.ON_LIGHT)]
            if is_difference:
                traces = differences(run, runs[0], quantity, _PIXELS) if number else []
            else:
                traces = curves.traces_of(run, quantity, _PIXELS)
            if traces:
                shown += 1
            for place, trace in enumerate(traces):
                label = run.label if len(traces) == 1 else f"{run.label}: {trace.label}"
                style, unit = STYLES[(place + number // len(colours.ON_LIGHT)) % len(STYLES)], trace.unit
                lines.append(Line(label, trace.time - run.span[0], trace.values, colour, style))
        if shown > (0 if is_difference else 1):
            chart = _over_time(quantity.title, "Time from the start of the test", unit, lines, [])
            yield replace(chart, title=f"{chart.title} from {runs[0].label}") if is_difference else chart
    flown = [
        (
            f"{run.label}: {unescape(name)}",
            points,
            colours.ON_LIGHT[number % len(colours.ON_LIGHT)],
            STYLES[place % len(STYLES)],
        )
        for number, run in enumerate(runs)
        for place, (name, points) in enumerate(paths.paths_of(run).items())
    ]
    yield from _in_planes(flown, paths.is_in_orbit(runs[0]))


def of_run(run: Run, origin: float) -> Iterator[Chart]:
    """Each vehicle has the colour that it has in the window."""
    history, (start, end) = run.history, run.span
    palette = colours.assign(history.vehicles, colours.ON_LIGHT)
    marks = [("step", one.time) for one in history.events if one.kind == "step" and start < one.time < end]
    marks += [("command", one.time) for one in run.figures.commands if one.time is not None]
    marks += [("alarm", one.time) for one in run.figures.alarms if one.time is not None]
    own = (_BASELINE,) if len(run.figures.pairs) == 1 else ()
    names = dict.fromkeys(topic.rpartition("/")[2] for topic in run.figures.channels)
    formulas = [Quantity(name.replace("_", " ").capitalize(), (f"derived/*/{name}/value",)) for name in names]
    for quantity in (*formulas, *curves.COMPARED[:3], *own, *curves.COMPARED[3:], *_ELEMENTS):
        lines: list[Line] = []
        for trace in (traces := curves.traces_of(run, quantity, _PIXELS)):
            colour = palette.get(trace.channel.vehicles[-1], "black") if trace.channel.vehicles else "black"
            style = STYLES[sum(line.colour == colour for line in lines) % len(STYLES)]
            lines.append(Line(trace.label, trace.time - origin, trace.values, colour, style))
        if traces:
            title = (
                traces[0].channel.words[1].replace("_", " ").capitalize() if quantity is curves.ERROR else ""
            )
            yield _over_time(
                title or quantity.title,
                "Time",
                traces[0].unit,
                lines,
                [(kind, time - origin) for kind, time in marks],
            )
    yield from _paths(run, palette)


def _over_time(title: str, clock: str, unit: str, lines: list[Line], marks: list[tuple[str, float]]) -> Chart:
    if unit == "mm" and max(np.nanmax(abs(line.y)) for line in lines) >= _LONG:
        lines, unit = [line._replace(y=line.y / 1000) for line in lines], "m"
    name, seconds = ("h", 3600) if max(line.x.max() for line in lines) > _HOURS_FROM else ("s", 1)
    lines = [line._replace(x=line.x / seconds) for line in lines]
    axes = (f"{clock} ({name})", f"{title} ({unit})" if unit else title)
    return Chart(
        title, axes, lines, [(kind, time / seconds) for kind, time in marks], height=2.3 + len(lines) / 25
    )


def _paths(run: Run, palette: dict[str, str]) -> Iterator[Chart]:
    references, drawn = paths.paths_of(run, "reference"), []
    for name, points in paths.paths_of(run).items():
        drawn.append((unescape(name), points, palette[name], "-"))
        if name in references:
            drawn.append((f"{unescape(name)}, reference", references[name], palette[name], ":"))
    return _in_planes(drawn, paths.is_in_orbit(run))


def _in_planes(drawn: Sequence[tuple[str, Array, str, str]], is_in_orbit: bool) -> Iterator[Chart]:
    """Each path comes with its label, colour and style."""
    names = paths.axis_names(is_in_orbit)
    for across, up in paths.planes([one[1] for one in drawn], is_in_orbit) if drawn else ():
        lines = []
        for label, points, colour, style in drawn:
            is_still = (np.nanmax(points, axis=0) == np.nanmin(points, axis=0)).all()
            points = points[np.isfinite(points).all(axis=1)][:1] if is_still else points
            lines.append(
                Line(label, points[:, across], points[:, up], colour, style, "+" if is_still else "")
            )
        title = "Paths in the Hill frame" if is_in_orbit else "Paths"
        yield Chart(title, (f"{names[across]} (m)", f"{names[up]} (m)"), lines, is_to_scale=True, height=3.6)
