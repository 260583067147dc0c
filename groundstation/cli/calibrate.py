from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from groundstation.cli.station_access import Json, Station
from groundstation.cli.terminal import TestbedOption, print_json, tell, warn, wildcards
from groundstation.errors import UserError

if TYPE_CHECKING:
    from groundstation.calibration.results import Calibration


def calibrate(
    recordings: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILE.h5...", callback=wildcards, help="Default: the running station's session."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="TESTBED.toml", help="Write the corrected testbed file.")
    ] = None,
    testbed: TestbedOption = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Measured against predicted motion: .html, .pdf or .png."),
    ] = None,
    station: Station = None,
    as_json: Json = False,
    replace: Annotated[bool, typer.Option("--replace", hidden=True)] = False,
) -> None:
    """Fit thrust, delay, friction and tilt to ordinary recordings."""
    from groundstation.calibration.corrected_file import corrected
    from groundstation.calibration.recordings import Evidence
    from groundstation.console.session_source import reading
    from groundstation.plugin_loader import use_testbed
    from groundstation.testbed_files.description import name_after, save_testbed

    if out and out.exists() and not replace:
        raise UserError(f"{out} already exists. Choose another name.")
    if plot and plot.suffix.casefold() not in (".html", ".pdf", ".png", ".svg"):
        raise UserError(f"{plot} must end in .html, .pdf, .png or .svg.")
    evidence = Evidence(use_testbed(testbed) if testbed else None)
    for recording in dict.fromkeys(one.resolve() for one in recordings) if recordings else [None]:
        with reading(recording, station, warn) as (path, history):
            evidence.add(history, path)
    found = evidence.fit()
    try:
        written = _plot(found, plot) if plot else []
        if out and (doubt := save_testbed(corrected(evidence, found, name_after(out)), out)):
            warn(f"The file will be refused until its gains are changed: {doubt}")
        written += [out] if out else []
    finally:
        (print_json if as_json else _print)(found)
    for path in () if as_json else written:
        tell(f"Wrote {path}")


def _print(found: "Calibration") -> None:
    from groundstation.calibration import wording
    from groundstation.review.terminal_tables import print_rows

    for name, fit in found.vehicles.items():
        tell(f"{name}{', simulated' if found.simulated else ''}. {wording.summary(fit)}")
        if fit.residual:
            rows = list(wording.rows(fit))
            print_rows(wording.HEADINGS, [row[:3] for row in rows])
            for label, *_, reason in (row for row in rows if row[3]):
                tell(f"  {label}: {reason}.")
        tell("")
    if any(fit.residual for fit in found.vehicles.values()):
        tell(wording.METHOD)


def _plot(found: "Calibration", path: Path) -> list[Path]:
    import numpy as np

    from groundstation.calibration import wording
    from groundstation.review.chart import Chart, Line
    from groundstation.review.colours import ON_LIGHT
    from groundstation.review.reports.document import Document, Heading, Part
    from groundstation.review.reports.saving import save

    parts: list[Part] = [wording.METHOD]
    for name, fit in found.vehicles.items():
        parts += [Heading(name), wording.summary(fit)]
        for axis, label in enumerate("xyz"[: len(fit.comparison.measured)] if fit.comparison else ""):
            assert fit.comparison
            curves = wording.curves(fit).items()
            lines = [
                Line(title, fit.comparison.time_s, 1000 * np.array(one[axis], float), colour, style)
                for (title, one), colour, style in zip(curves, ON_LIGHT, ("-", ":", "--"), strict=False)
            ]
            parts.append(Chart(f"{name}, {label}", ("Time (s)", "Acceleration (mm/s²)"), lines))
    return save(Document("Calibration", parts), path)
