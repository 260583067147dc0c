"""The recordings in a folder, each with its headline figures."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import msgspec

from groundstation import __version__
from groundstation.archive.journal import journal_path
from groundstation.archive.notes import notes_path
from groundstation.archive.reader import Recording
from groundstation.errors import UserError
from groundstation.files import folders
from groundstation.review.figure_tables import Column, Grid
from groundstation.review.key_figures import WHOLE, Report
from groundstation.review.metrics import measure


class Entry(msgspec.Struct, frozen=True):
    """In SI units. Error and fuel are as in a report's table, for the whole recording."""

    file: str
    problem: str | None = None  # why it has no figures
    started: str | None = None
    kind: str | None = None  # simulated, imported or live
    plans: str | None = None
    duration_s: float | None = None
    vehicles: int | None = None
    tests: int | None = None
    mean_error_m: float | None = None
    fuel_kg: float | None = None
    least_separation_m: float | None = None
    alarms: int | None = None
    notes: int | None = None
    coverage: float | None = None  # of the error or of the separation, whichever is less


def recordings_in(folder: Path) -> list[Path]:
    """The newest first. After a crash there may be only a journal."""
    try:
        files = [path for path in folder.iterdir() if path.name.casefold().endswith((".h5", ".h5.journal"))]
        files.sort(key=lambda path: path.stat().st_mtime if path.exists() else 0, reverse=True)
    except OSError as error:
        raise UserError(f"Cannot list {folder}: {error.strerror}.") from error
    return list(dict.fromkeys(path.with_name(path.name.removesuffix(".journal")) for path in files))


def entries(folder: Path) -> Iterator[Entry]:
    """Figures are kept in a cache until their file changes. Nothing is recovered or written here."""
    for path in recordings_in(folder):
        if journal_path(path).exists():
            yield Entry(str(path), "It is being recorded, or is to be recovered once it is opened.")
            continue
        stats = [one.stat() for one in (path, notes_path(path)) if one.exists()]
        key = repr(
            [
                __version__,
                Entry.__struct_fields__,
                path.absolute(),
                *((one.st_size, one.st_mtime_ns) for one in stats),
            ]
        )
        kept = folders.cache_folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"
        try:
            entry = msgspec.structs.replace(
                msgspec.json.decode(kept.read_bytes(), type=Entry), file=str(path)
            )
        except (OSError, msgspec.DecodeError):  # not cached yet, or the cache is damaged
            entry = _measure(path)
            with suppress(OSError):  # without the cache it is only measured again
                kept.write_bytes(msgspec.json.encode(entry) if entry.problem is None else b"")
        yield entry


def as_grid(listed: list[Entry]) -> Grid:
    def column(heading: str, field: str, form: str = "", scale: float = 1.0) -> Column:
        return Column(heading, [getattr(entry, field) for entry in listed], form, scale)

    columns = [
        Column("Recording", [Path(entry.file).stem for entry in listed]),
        column("Started", "started"),
        column("Kind", "kind"),
        column("Length (s)", "duration_s", ".0f"),
        column("Vehicles", "vehicles", "d"),
        column("Tests", "tests", "d"),
        column("Mean error (mm)", "mean_error_m", ".2f", 1000),
        column("Fuel per vehicle (g)", "fuel_kg", ".2f", 1000),
        column("Least separation (m)", "least_separation_m", ".3f"),
        Column("Coverage (%)", [entry.coverage for entry in listed], ".0f", 100, least=100 * WHOLE),
        column("Alarms", "alarms", "d"),
        column("Notes", "notes", "d"),
        Column("Plans", [entry.problem or entry.plans for entry in listed]),
    ]
    return Grid("Recordings", columns)


def _plans(report: Report) -> list[str]:
    return [f"{test.plan or test.name}{test.mark}" for test in report.tests if test.plan or test.mark]


def _measure(path: Path) -> Entry:
    try:
        with Recording(path) as recording:
            report, configuration = measure(recording.history), recording.history.configuration
    except (UserError, OSError) as error:
        return Entry(str(path), str(error))
    origin = "imported" if "imported" in configuration else "live"
    return Entry(
        str(path),
        None,
        str(configuration.get("started", ""))[:16].replace("T", " ") or None,
        "simulated" if report.simulated else origin,
        ", ".join(filter(None, [*dict.fromkeys(_plans(report)), report.shortfall])) or None,
        report.duration_s,
        len(report.vehicles),
        len(report.tests),
        overall.mean if (overall := report.error()) else None,
        report.fuel,
        apart.min if (apart := report.separation) else None,
        len(report.alarms),
        len(report.notes),
        min((one.coverage for one in (overall, apart) if one), default=None),
    )
