"""A sweep's results as a table, a plot and a page."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from groundstation.commanding.upload_content import inline
from groundstation.review.chart import Chart, Line
from groundstation.review.colours import ON_LIGHT
from groundstation.review.figure_tables import Column, Grid
from groundstation.review.reports.document import Document
from groundstation.review.reports.saving import save
from groundstation.sweeps.campaign import Result
from groundstation.sweeps.study import Study, testbed_of

_MOST_TAGS = 40


def as_grid(study: Study, kind: str, results: Sequence[Result]) -> Grid:
    heading, scale = _error_axis(study, kind, results)
    columns = [Column("Point", [one.point for one in results], "d")]
    for key in results[0].settings:
        values = [one.settings[key] for one in results]
        is_numeric = all(type(value) in (int, float) for value in values)
        columns.append(Column(key, values, ".6g") if is_numeric else Column(key, list(map(inline, values))))
    columns += [
        Column(heading, [one.error for one in results], ".3f", scale),
        Column("σ of error", [one.error_sigma for one in results], ".3f", scale),
        Column("Fuel per vehicle (g)", [one.fuel_kg for one in results], ".3f", 1000),
        Column("σ of fuel", [one.fuel_sigma_kg for one in results], ".3f", 1000),
        Column("Pareto front", ["yes" if one.pareto else "" for one in results]),
        Column("Problem", [one.problem for one in results]),
    ]
    return Grid("Points", [one for one in columns if any(value is not None for value in one.values)])


def publish(study: Study, kind: str, results: Sequence[Result], folder: Path) -> list[Path]:
    heading, scale = _error_axis(study, kind, results)
    flown = sorted((one for one in results if one.problem is None), key=lambda one: one.fuel_kg or 0.0)
    lines = []
    for label, is_front, colour, style in (
        ("Pareto front", True, ON_LIGHT[0], "-"),
        ("beaten", False, "#888888", ""),
    ):
        if own := [one for one in flown if one.pareto == is_front]:
            table = np.array(
                [(one.fuel_kg, one.error, one.fuel_sigma_kg, one.error_sigma) for one in own], float
            )
            x, y, across, up = (table * [1000, scale, 1000, scale]).T
            tags = [str(one.point) for one in own if is_front or len(flown) <= _MOST_TAGS]
            lines.append(
                Line(label, x, y, colour, style, "o", (across, up) if study.seeds > 1 else None, tags)
            )
    title = study.name or f"Sweep of {study.scenario}"
    method = (
        f"Simulated: {study.scenario}, {study.seeds} seeds from 0 at each point. Errors and fuel "
        "cover the scored steps. Bars are one standard deviation over the seeds."
    )
    if (model := testbed_of(study).model) and model.caveats:
        method += f" In this model, {'; '.join(model.caveats)}."
    chart = Chart(title, ("Fuel per vehicle (g)", heading), lines, may_be_logarithmic=True, height=4.4)
    document = Document(title, [chart, method, as_grid(study, kind, results)])
    names = ("sweep.html", "pareto.png", "pareto.svg", "points.csv")
    return [path for name in names for path in save(document, folder / name)]


def _error_axis(study: Study, kind: str, results: Sequence[Result]) -> tuple[str, float]:
    least = min((one.error for one in results if one.error is not None), default=0.0)
    unit, scale = ("m", 1.0) if least > 1 else ("mm", 1000.0)
    if kind == "pointing":
        unit, scale = "°", 180 / math.pi
    return f"{kind.capitalize()} error, {study.statistic.replace('rms', 'RMS')} ({unit})", scale
