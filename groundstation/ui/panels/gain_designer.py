"""Designs a gain set loop by loop, beside the one on board."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QComboBox, QFormLayout, QHeaderView, QLineEdit, QTreeWidgetItem, QWidget

from groundstation.commanding.order_files import shipped_uploads
from groundstation.errors import UserError
from groundstation.gnc.analysis import analyse
from groundstation.gnc.lq import Pid, is_stable
from groundstation.plugin import ControlLoop
from groundstation.telemetry.queries import Latest
from groundstation.tuning.gain_design import GainDraft, figures, optimal_gains, placed_gains
from groundstation.ui.common.forms import file_button, read_number
from groundstation.ui.common.widgets import Label, Listing, button, column, enable, row
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.loop_plots import LoopPlots
from groundstation.ui.panels.panel import Panel
from groundstation.ui.uplink.arm_dialog import ArmDialog

_UNCHOSEN = "Choose a gain set to start from."
_SMALLEST, _LARGEST = 1e-15, 1e9  # gains beyond these cannot be analysed
_METHODS = {  # the labels of each one's four entries; {f} and {x} are the units of force and of position
    "Gains": ("kp ({f}/{x})", "kv ({f} s/{x})", "ki ({f}/({x} s))", ""),
    "Bryson bounds": ("Position ({x})", "Velocity ({x}/s)", "Force ({f})", "Integral ({x} s)"),
    "Weights": ("Q, position", "Q, velocity", "R, force", "Q, integral"),
    "Poles": ("Frequency (rad/s)", "Damping ratio", "Integral's pole (1/s)", ""),
}


class DesignerPanel(Panel):
    title = "Gain design"

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.draft: GainDraft | None = None  # what the entries give, if that is a valid set
        self._base: GainDraft | None = None  # the set that they change
        self._is_edited = False  # whether any has been typed in, since they were filled
        self._on_board: GainDraft | None = None
        self._reported: object = None
        self._problem: str | None = _UNCHOSEN
        self.base = QComboBox(placeholderText="Choose a gain set")
        self.loop, self.method = QComboBox(), QComboBox()
        self.base.addItem("the set on board", None)
        for path in shipped_uploads("gains", session.testbed):
            self.base.addItem(path.stem, str(path))
        self.method.addItems(list(_METHODS))
        self.name, self.entries = QLineEdit(), [QLineEdit() for _ in range(4)]
        self._labels = [Label() for _ in self.entries]
        self.verdict = Label(wrap=True)
        self.table = Listing(["", "This design", "On board"], "")
        self.table.header().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.save = file_button(self, "Save as…", "Save the gain set", self._save, save=True)
        self.upload = button("Upload…", self._upload, primary=True)
        self.plots = LoopPlots(session.theme)
        self._lay_out()
        self.base.activated.connect(self._start)
        for box in (self.loop, self.method):
            box.activated.connect(self._fill)
        self.name.textEdited.connect(self._redesign)
        for entry in self.entries:
            entry.textEdited.connect(self._edited)
        self._redesign()

    def _lay_out(self) -> None:
        form = QFormLayout(verticalSpacing=4)
        browse = file_button(self, "Browse…", "Open a gain set", self._open)
        form.addRow(Label("Start from"), row(self.base, browse, stretch={0: 1}))
        for text, widget in (("Name", self.name), ("Loop", self.loop), ("Enter", self.method)):
            form.addRow(Label(text), widget)
        for label, entry in zip(self._labels, self.entries, strict=True):
            form.addRow(label, entry)
        self._form, inputs = form, QWidget()
        buttons = row(self.save, self.upload, None)
        inputs.setLayout(column(form, self.verdict, self.table, buttons, stretch={2: 1}))
        inputs.setFixedWidth(50 * self.fontMetrics().horizontalAdvance("0"))
        self.setLayout(row(inputs, self.plots, margin=8, spacing=6, stretch={1: 1}))

    def curve_names(self) -> dict[Any, str]:
        return self.plots.curve_names()

    def prepare(self, frame: Frame) -> Draw:
        session = self.session
        first = next(iter(session.targets or session.vehicles), "")
        moment = math.inf if session.view.is_live else session.view.horizon
        rows = [frame.ask(Latest(f"{first}/{packet}", moment)) for packet in ("info", "gains")]

        def draw() -> None:
            info, gains = (one.value.values if one.value else {} for one in rows)
            if (reported := (info.get("testbed"), gains.get("content"))) != self._reported:
                self._reported = reported
                self._hear(info, gains)
            self._offer()

        return draw

    def _offer(self) -> None:
        enable(self.save, self._problem, "Save it as a TOML file.")
        obstacle = self._problem or self.session.obstacle()
        enable(self.upload, obstacle, "Load it on the vehicles. It takes effect at once.")

    def _hear(self, info: dict[str, Any], gains: dict[str, Any]) -> None:
        """A copy of the set on board that has not been changed follows it."""
        is_copy = self.base.currentIndex() == 0 and self.draft and self.draft == self._on_board
        try:
            self._on_board = GainDraft.on_board(info, gains)
        except UserError:  # no usable set is reported, so the design is shown with nothing beside it
            self._on_board = None
        if self._on_board and (is_copy or (self._base is None and self.base.currentIndex() <= 0)):
            self.base.setCurrentIndex(0)
            self._start()
        else:
            self._redesign()

    def _open(self, path: str) -> None:
        self.base.addItem(Path(path).name, path)
        self.base.setCurrentIndex(self.base.count() - 1)
        self._start()

    def _start(self) -> None:
        path, chosen, self.draft = self.base.currentData(), self.loop.currentText(), None
        self.loop.clear()
        try:
            self._base = GainDraft.read(path) if path else self._on_board or GainDraft.on_board({}, {})
        except UserError as error:
            self._base, self._problem = None, str(error)
            self.name.clear()
            self._redesign()
            return
        self.name.setText(str(self._base.content.get("name", "")))
        self.loop.addItems(list(self._base.loops))
        self.loop.setCurrentText(chosen)
        self.method.setCurrentIndex(0)
        self._fill()

    def _fill(self) -> None:
        """Shows the loop's gains, or empty entries for a new design. Nothing changes until one is edited."""
        self._base, self._is_edited = self.draft or self._base, False
        if self._base is None:
            return
        loop, method = self._base.loop(self.loop.currentText()), self.method.currentText()
        units = {"f": "N m", "x": "rad"} if loop.is_angle else {"f": "N", "x": "m"}
        gains = loop.gains if method == "Gains" else ()
        values = [f"{gain:.6g}" if gain else "" for gain in gains]
        optional = 2 if method in ("Gains", "Poles") else 3
        for place, (text, label, entry) in enumerate(
            zip(_METHODS[method], self._labels, self.entries, strict=True)
        ):
            label.say(text.format(**units))
            entry.setText(values[place] if place < len(values) else "")
            entry.setPlaceholderText("none" if place == optional else "")
            self._form.setRowVisible(entry, bool(text) and (place != optional or loop.has_integral))
        self._redesign()

    def _edited(self) -> None:
        self._is_edited = True
        self._redesign()

    def _redesign(self) -> None:
        """All that shows is worked out anew from the entries, whether or not the set is refused."""
        for widget in (self.name, self.loop, self.method):
            enable(widget, None if self._base else _UNCHOSEN)
        for entry in () if self._base else self.entries:
            self._form.setRowVisible(entry, False)
        self.draft, tried = None, None
        if base := self._base:
            key = self.loop.currentText()
            try:
                gains = self._entered(base.loop(key))
                tried = replace(base.loop(key), gains=gains or base.loop(key).gains)
                changed = base.with_gains(key, gains) if gains else base
                self.draft, self._problem = changed.renamed(self.name.text().strip()), None
            except UserError as error:
                self._problem = str(error).removeprefix("The gain set: ")
        self._show(tried)
        self._offer()

    def _entered(self, loop: ControlLoop) -> Pid | None:
        """None while the entries leave the loop as it is."""
        method, pairs = self.method.currentText(), zip(self._labels, self.entries, strict=True)
        numbers = [read_number(entry.text(), label.text()) for label, entry in pairs]
        given = tuple(number for number in numbers if number is not None)
        if not self._is_edited or not (given or method == "Gains"):
            return None
        if method == "Gains":
            if not all(number == 0 or _SMALLEST <= number <= _LARGEST for number in given):
                raise UserError(f"A gain must be 0, or from {_SMALLEST:g} to {_LARGEST:g}.")
            return Pid(*(float(number or 0) for number in numbers[:3]))
        if None in numbers[: 2 if method == "Poles" else 3]:
            raise UserError(f"Fill in the first {'two' if method == 'Poles' else 'three'} entries.")
        return (
            placed_gains(loop, given)
            if method == "Poles"
            else optimal_gains(loop, given, method != "Weights")
        )

    def _show(self, tried: ControlLoop | None) -> None:
        there = self._on_board.loops.get(self.loop.currentText()) if self._on_board else None
        if tried and self._problem and is_stable(tried.gains, tried.plant):
            # A testbed may also ask for stability with the shortest pulses, and then that is what to show.
            prompt = tried.plant._replace(delay=0.0)
            if not is_stable(tried.gains, prompt):
                tried, there = replace(tried, plant=prompt), there and replace(there, plant=prompt)
        own, other = ((one, analyse(one.gains, one.plant)) if one else None for one in (tried, there))
        self.plots.show_loops(own, other)
        texts = [figures(*one).rows() if one else {} for one in (own, other)]
        self.table.clear()
        for label in texts[0] or texts[1]:
            QTreeWidgetItem(self.table, [label, *(one.get(label, "") for one in texts)])
        model = figures(*own).model if own else ""
        if self._problem == _UNCHOSEN:
            self.verdict.say(_UNCHOSEN, "faint")
        elif self._problem:
            state = "stable" if own and own[1].is_stable else "unstable"
            shown = f" The loop shown is {state}: {model}." if own else ""
            self.verdict.say(f"✗ {self._problem.rstrip('.')}.{shown}", "caution")
        elif tried and not any(tried.gains):
            self.verdict.say("✓ This loop is off, and the others are stable.", "good")
        else:
            self.verdict.say(f"✓ Every loop that is on is stable. This one is {model}.", "good")

    def _save(self, path: str) -> None:
        with self.session.attempt():
            if self.draft:
                self.draft.save(Path(path))
                self.verdict.say(f"✓ Saved as {Path(path).name}", "good")

    def _upload(self) -> None:
        if self.draft:
            ArmDialog(self, self.session, self.draft.order())
