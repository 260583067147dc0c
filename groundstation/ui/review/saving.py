"""Saving a report, and exporting channels."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QWidget

from groundstation.errors import UserError
from groundstation.ui.common.forms import Form
from groundstation.ui.common.jobs import Waiting
from groundstation.ui.common.widgets import ask, choose_file, inform
from groundstation.ui.model.layout_file import Layout, save_layout
from groundstation.ui.model.session import Session


def save_report(parent: QWidget, sources: Sequence[object], stem: str, form: str) -> None:
    """`sources` are the arguments that name the recordings or the station."""
    _save(parent, "report", "Writing the report", sources, f"{stem} report", form)


def export_channels(parent: QWidget, session: Session, plotted: Sequence[str]) -> Form:
    view = session.view

    def submit(form: Form) -> None:
        kind, rate, choice = form.value("form"), form.number("rate"), form.value("channels")
        named = [name.strip() for name in form.value("named").split(",") if name.strip()]
        if choice == "named" and not named:
            raise UserError("Name a channel, with commas between several.")
        if rate is not None and not rate > 0:
            raise UserError("The rate must be above 0.")
        channels = {"all": [], "plotted": plotted, "named": named}[choice]
        options = [f"--channel={name}" for name in channels]
        if rate is not None:
            options.append(f"--rate={rate}")
        if span := form.value("span"):
            options += [f"--from={span[0] - view.origin!r}", f"--to={span[1] - view.origin!r}"]
        if kind == "events":
            options.append("--events")
        if epoch := form.value("epoch"):
            options.append(f"--epoch={epoch}")
        form.accept()
        suffix = "csv" if kind == "events" else kind
        own = Layout("", derived=dict(session.analyst.formulas)) if session.analyst.formulas else None
        _save(parent, "export", "Exporting", [*options, *session.feed.arguments], session.name, suffix, own)

    def adjust() -> None:
        kind = form.value("form")
        form.reveal("epoch", kind == "oem")
        form.reveal("named", form.value("channels") == "named" and kind != "events")
        for key in ("channels", "rate"):
            form.reveal(key, kind != "events")

    form = Form(parent, "Export", "Values are in SI units, against session time.", "Export…", submit)
    kinds = {
        "CSV": "csv",
        "MATLAB (.mat)": "mat",
        "CCSDS OEM, for orbits": "oem",
        "Events and notes, as CSV": "events",
    }
    form.add_choice("form", "Format", kinds).currentIndexChanged.connect(adjust)
    choices = {
        "All": "all",
        **({"Those on the plots": "plotted"} if plotted else {}),
        "Those that I name": "named",
    }
    form.add_choice("channels", "Channels", choices).currentIndexChanged.connect(adjust)
    form.add_line("named", "Names", hint="sat1/state, */health/fuel_used")
    selected = {"The selected span": view.selection} if view.selection else {}
    form.add_choice("span", "Time", {**selected, "All": None, "What the plots show": view.visible})
    form.add_line("rate", "Resample at (Hz)", hint="the raw samples")
    form.add_line("epoch", "UTC at time 0", hint="if the vehicles gave no date: 2026-03-20T12:00:00")
    adjust()
    form.show()
    return form


def _save(
    parent: QWidget, verb: str, doing: str, arguments: Sequence[object], stem: str, suffix: str,
    layout: Layout | None = None,
) -> None:  # fmt: skip
    """`layout` has the window's own derived channels."""

    def write(path: str) -> None:
        def offer(said: str) -> None:
            shown = Path(path) if verb == "report" else Path(path).parent
            choice = "Open it" if verb == "report" else "Show the folder"
            ask(
                parent,
                "Saved",
                said,
                {choice: lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(shown))},
                "Close",
            )

        if layout is None:
            Waiting(parent, doing, [verb, f"--out={path}", *arguments], offer)
            return
        try:
            folder = TemporaryDirectory(ignore_cleanup_errors=True)
            save_layout(layout, file := Path(folder.name) / "layout.toml")
        except (OSError, UserError) as error:
            inform(parent, "groundstation", f"The derived channels could not be handed over: {error}")
            return
        waiting = Waiting(parent, doing, [verb, f"--out={path}", f"--layout={file}", *arguments], offer)
        waiting.destroyed.connect(lambda: folder.cleanup())

    choose_file(parent, f"Save the {verb}", stem, suffix, write, save=True)
