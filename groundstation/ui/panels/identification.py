"""A plugin's fit of its vehicles' parameters, offered for uplink."""

import math
from pathlib import Path

from PySide6.QtWidgets import QComboBox, QTreeWidgetItem

from groundstation.errors import UserError
from groundstation.plugin_loader import catalogue
from groundstation.telemetry.queries import Latest
from groundstation.tuning.identification import HEADINGS, Offer, Request
from groundstation.ui.common import formatting
from groundstation.ui.common.forms import file_button
from groundstation.ui.common.widgets import Label, Listing, button, column, enable, offer, row
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.panel import Panel
from groundstation.ui.uplink.arm_dialog import ArmDialog


class IdentificationPanel(Panel):
    title = "Identify"

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.result: Offer | None = None
        self.what, self.outcome = QComboBox(), Label(wrap=True)
        self.what.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.fit = button("Fit", self._ask, primary=True)
        self.save = file_button(self, "Save as…", "Save the gain set", self._save, save=True)
        self.upload = button("Upload…", self._upload)
        self.table = Listing(HEADINGS, "Fly an identification plan, and press Fit.")
        self.table.fit_columns()
        self._is_asked = self._is_uploading = False
        self._gains: list[object] = []  # on board, of which the result is a copy with its values in it
        self.what.activated.connect(lambda: self._show(None))
        self.setLayout(
            column(row(self.what, self.fit, None, self.save, self.upload), self.outcome, self.table, margin=6)
        )
        self.outcome.hide()

    def prepare(self, frame: Frame) -> Draw:
        session, request = self.session, None
        testbed = catalogue().testbeds.get(session.testbed or "")
        choices = {one.name.capitalize(): one.name for one in testbed.identifications} if testbed else {}
        offer(self.what, choices)
        if self._is_asked:
            self._is_asked = False
            try:
                request = Request.of(session.testbed, self.what.currentData(), session.topics)
            except UserError as error:
                self._show(None, str(error))
        asked = [frame.ask(query) for query in request.queries()] if request else []
        reports = [frame.ask(Latest(f"{name}/gains", math.inf)) for name in session.vehicles]

        def draw() -> None:
            gains = [one.value and one.value.values.get("content") for one in reports]
            if gains != self._gains and self.result and not self._is_uploading:
                self._show(None, "The gain set on board has changed since the fit. Fit it again.")
            self._gains = gains
            try:
                if request:
                    self._show(request.fit([one.value for one in asked]))
            except UserError as error:
                self._show(None, str(error))
            entries = session.command_history.entries
            sent = [entries[key] for key in session.last_sent if key in entries]
            if self._is_uploading and sent and sent[0].facts["name"] == "load_gains":
                stages = [formatting.stage(one, None) for one in sent]
                text = "; ".join(
                    f"{one.vehicle} {stage}" for one, (stage, _) in zip(sent, stages, strict=True)
                )
                self.outcome.say(f"{text}. “On board” is as it was before.", stages[-1][1])
                self.outcome.show()
            none = None if choices else "These vehicles name no testbed whose plugin can identify anything."
            unfitted = None if self.result else "Fit it first."
            enable(self.fit, none, "Fit the last such test of this session.")
            enable(self.save, unfitted, "Save the gain set on board, with these values in it.")
            enable(self.upload, unfitted or session.obstacle(), "Load the gain set, with these values in it.")

        return draw

    def _ask(self) -> None:
        self._is_asked = True

    def _show(self, result: Offer | None, problem: str = "") -> None:
        self.result, self._is_uploading = result, False
        self.table.clear()
        for texts in result.rows if result else ():
            QTreeWidgetItem(self.table, list(texts))
        self.outcome.say(f"✗ {problem}" if problem else "", "caution")
        self.outcome.setVisible(bool(problem))

    def _save(self, path: str) -> None:
        with self.session.attempt():
            if self.result:
                self.result.save(Path(path))

    def _upload(self) -> None:
        if self.result:
            self._is_uploading, self.session.last_sent = True, []
            ArmDialog(self, self.session, self.result.order())
