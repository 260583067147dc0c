"""What a report says, whatever form it takes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from groundstation import __version__
from groundstation.commanding.content import inline, without_nulls
from groundstation.commanding.onboard import uploads_of
from groundstation.review import grids
from groundstation.review.chart import Chart
from groundstation.review.curves import Run
from groundstation.review.figures import Report
from groundstation.review.grids import Grid
from groundstation.review.reports import plots
from groundstation.telemetry.derived import ALL_PAIRS_UP_TO
from groundstation.telemetry.history import History
from groundstation.telemetry.origin import origin_of

_METHOD = (
    "Error is the relative error of all pairs, or with one vehicle its tracking error. Errors, fuel "
    "and fuel balance cover the scored steps where there are any; the other figures, and those of a "
    "single step, cover all its samples."
)


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1


@dataclass(frozen=True)
class Listing:
    """Text in fixed width."""

    title: str
    text: str


Part = Heading | str | Grid | Chart | Listing


@dataclass(frozen=True)
class Document:
    title: str
    parts: Sequence[Part]
    footer: str = f"groundstation {__version__}"


def compose(sources: Sequence[tuple[str, History, Report]]) -> Document:
    """Each source is a recording's name, history and figures."""
    found = grids.runs_of([(name, report) for name, _, report in sources])
    runs = [Run(label, sources[place][1], figures) for place, label, figures in found]
    simulated = [name for name, _, report in sources if report.simulated]
    parts: list[Part] = [grids.summary("Results", "Run", [(run.label, run.figures) for run in runs]), _METHOD]
    if simulated:
        parts.append(
            "All of this is simulated."
            if len(simulated) == len(sources)
            else f"Simulated: {', '.join(simulated)}."
        )
    if len(runs) > 1:
        parts += [Heading("Comparison"), *plots.overlaid(runs)]
    for name, history, report in sources:
        parts += _recording(name, history, report)
    names = ", ".join(name for name, _, _ in sources) if len(sources) < 4 else f"{len(sources)} recordings"
    return Document(
        f"Test report: {names}", [part for part in parts if not isinstance(part, Grid) or part.columns]
    )


def _recording(name: str, history: History, report: Report) -> Iterator[Part]:
    configuration, origin = history.configuration, origin_of(history.start)
    yield Heading(name)
    yield " ".join(_provenance(configuration, report))
    for figures in report.runs:
        if report.tests:
            start = (figures.start_s or 0.0) - origin
            yield Heading(
                f"{figures.name}, from {start:.1f} to {start + (figures.duration_s or 0.0):.1f} s", 2
            )
        if len(steps := getattr(figures, "steps", [])) > 1:
            yield grids.summary("Steps", "Step", [(one.name, one) for one in steps])
        yield from (grids.vehicles(figures), grids.pairs(figures), grids.channels(figures))
        if len(figures.vehicles) > ALL_PAIRS_UP_TO:
            yield "Each plot shows up to twelve of the vehicles, or of their neighbouring pairs."
        yield from plots.of_run(Run(name, history, figures), origin)
    for grid in grids.story(report, origin):
        yield grid if grid.columns else f"{grid.title}: none."
    for upload in configuration.get("uploads") or uploads_of(history):
        title = f"{'Plan' if upload['kind'] == 'plan' else 'Gain set'} “{upload['name']}”"
        if upload["content"] is None:
            yield f"{title}: the vehicles reported it, but its content is not known here."
        else:
            yield Listing(title, _toml(upload["content"]))
    if notes := configuration.get("notes"):
        yield Listing("How it was imported", "\n".join(notes))


def _provenance(configuration: dict[str, Any], report: Report) -> Iterator[str]:
    started = str(configuration.get("started", "")).replace("T", " ")
    if "imported" in configuration:
        yield f"Imported from {', '.join(configuration['imported'])}."
    elif "scenario" in configuration:
        faults = "".join(f", with the fault {fault}" for fault in configuration.get("faults", ()))
        yield f"Simulated: {configuration['scenario']}, seed {configuration.get('seed')}{faults}."
    elif started:
        yield f"{'Simulated, and recorded' if report.simulated else 'Recorded'} from {started}."
    yield (
        "It has no telemetry."
        if report.duration_s is None
        else f"These figures cover {report.duration_s:.1f} s."
    )
    if configuration.get("recovered"):
        yield "It was rebuilt from its journal after a crash."
    if report.skipped_messages:
        yield f"Messages skipped as malformed: {report.skipped_messages}."
    if report.dropped_messages:
        yield f"Messages dropped in an overload: {report.dropped_messages}."


def _toml(content: dict[str, Any]) -> str:
    """A line for each key, and for each table in a list."""
    lines = []
    for key, value in without_nulls(content).items():
        if isinstance(value, list) and any(isinstance(item, dict) for item in value):
            lines += [f"{key} = [", *(f"  {inline(item)}," for item in value), "]"]
        else:
            lines.append(f"{key} = {inline(value)}")
    return "\n".join(lines)
