"""What a report says, whatever form it takes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from groundstation import __version__
from groundstation.commanding.upload_content import inline, without_nulls
from groundstation.formation.relative_channels import ALL_PAIRS_UP_TO
from groundstation.link.wire import content_hash
from groundstation.review import conduct, figure_tables, run_changes
from groundstation.review.chart import Chart
from groundstation.review.curves import Run
from groundstation.review.figure_tables import Grid
from groundstation.review.key_figures import HASH_SHOWN, Report, TestFigures
from groundstation.review.reports import plots
from groundstation.telemetry.history import History
from groundstation.telemetry.time_origin import origin_of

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
    table: Grid | None = None  # that it is as CSV; by default its first


def compose(sources: Sequence[tuple[str, History, Report]]) -> Document:
    """Each source is a recording's name, history and figures."""
    found = figure_tables.runs_of([(name, report) for name, _, report in sources])
    runs = [Run(label, sources[place][1], figures) for place, label, figures in found]
    simulated = [name for name, _, report in sources if report.simulated]
    labelled = [(run.label, run.figures) for run in runs]
    whole = figure_tables.summary("Results", "Run", labelled)
    numbers = figure_tables.summary("Results", "Run", labelled, with_conduct=False)
    told = [one for one in whole.columns if one not in numbers.columns]  # a page is too narrow for both
    tests = Grid("Tests", whole.columns[:1] + told if told else [])
    parts: list[Part] = [tests, numbers, figure_tables.criteria(labelled)]
    parts += [_METHOD, figure_tables.BASIS]
    if simulated and len(simulated) == len(sources):
        parts.append("All of this is simulated.")
    elif simulated:
        parts.append(f"Simulated: {', '.join(simulated)}.")
    if len(runs) > 1:
        changed = run_changes.changes(runs)
        parts += [Heading("Comparison"), changed if changed.columns else run_changes.sameness(runs)]
        parts += plots.overlaid(runs)
    for name, history, report in sources:
        parts += _recording(name, history, report)
    names = ", ".join(name for name, _, _ in sources) if len(sources) < 4 else f"{len(sources)} recordings"
    parts = [part for part in parts if not isinstance(part, Grid) or part.columns]
    return Document(f"Test report: {names}", parts, table=whole)


def _recording(name: str, history: History, report: Report) -> Iterator[Part]:
    configuration, origin = history.configuration, origin_of(history.start)
    yield Heading(name)
    yield " ".join(_provenance(configuration, report))
    for figures in report.runs:
        if isinstance(figures, TestFigures):
            start = (figures.start_s or 0.0) - origin
            yield Heading(
                f"{figures.title}, from {start:.1f} to {start + (figures.duration_s or 0.0):.1f} s", 2
            )
            yield f"{'. '.join(conduct.sentences(figures))}."
        if len(steps := getattr(figures, "steps", [])) > 1:
            yield figure_tables.summary("Steps", "Step", [(one.name, one) for one in steps])
        yield from (
            figure_tables.vehicles(figures),
            figure_tables.pairs(figures),
            figure_tables.channels(figures),
        )
        if len(figures.vehicles) > ALL_PAIRS_UP_TO:
            yield "Each plot shows up to twelve of the vehicles, or of their neighbouring pairs."
        yield from plots.of_run(Run(name, history, figures), origin)
    for grid in figure_tables.event_tables(report, origin):
        yield grid if grid.columns else f"{grid.title}: none."
    for upload in run_changes.recorded_uploads(history):
        title = f"{'Plan' if upload['kind'] == 'plan' else 'Gain set'} “{upload['name']}”"
        if digest := upload.get("hash") or (upload["content"] and content_hash(upload["content"])):
            title += f" ({digest[:HASH_SHOWN]})"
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
    if report.duration_s is None:
        yield "It has no telemetry."
    else:
        yield f"These figures cover {report.duration_s:.1f} s."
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
