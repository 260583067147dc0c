"""The burn timeline: what is planned, what waits on board, and what each burn achieved."""

import math
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTreeWidgetItem

from groundstation.commanding.command_history import Entry
from groundstation.commanding.orders import describe
from groundstation.flight_dynamics import operator_text, thrust_calibration
from groundstation.flight_dynamics.maneuvers import has_gone_wrong, last_maneuver
from groundstation.telemetry.names import unescape
from groundstation.telemetry.queries import Rows, Table
from groundstation.telemetry.time_origin import utc
from groundstation.ui.common import formatting
from groundstation.ui.common.widgets import Label, Listing, button, column, row, set_tip, tip_text
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.panel import Panel
from groundstation.ui.plotting.canvas import Canvas

_MOST = 60


class _Line(NamedTuple):
    time: float  # s, session time
    vehicle: str
    dv: tuple[float, ...]
    text: str
    tone: str
    achieved: tuple[float, ...] | None = None
    is_void: bool = False


class BurnsPanel(Panel):
    title = "Burns"

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        theme = session.theme
        self.canvas, self.total = Canvas(theme), Label(tone="faint", elide=True)
        self.canvas.name_axis("left", "Δv (mm/s)")
        self.canvas.name_axis("bottom", "time (s)")
        self.canvas.plot.getAxis("bottom").setTickDensity(0.5)
        self.canvas.box.setMouseEnabled(False, False)
        self._stems = self.canvas.curve(theme.faint)
        self._planned = self.canvas.scatter(size=10, brush=None)
        self._achieved = self.canvas.scatter(size=6, pen=None, brush=theme.text)
        self._now = self.canvas.add(pg.InfiniteLine(pen=pg.mkPen(theme.accent)))
        self.table = Listing(
            ["Start (s)", "UTC", "Planned (mm/s)", "Achieved (mm/s)"], "Burns will be listed here."
        )
        self.table.setColumnHidden(1, True)
        for place in range(3):
            self.table.header().setSectionResizeMode(place, QHeaderView.ResizeMode.ResizeToContents)
        self.lines: list[_Line] = []
        self.thrust, self.replan = (
            Label(tone="faint", elide=True),
            button("Replan", self._replan, primary=True),
        )
        set_tip(self.replan, "Plan from where the formation is now to where the maneuver was to end")
        self._went_wrong: str | None = None  # the vehicle whose last maneuver did
        plot = column(row(self.total, margin=4), self.canvas, spacing=0)
        listed = column(self.table, row(self.thrust, self.replan, margin=2, stretch={0: 1}), spacing=0)
        self.setLayout(row(plot, listed, spacing=0, stretch={0: 1, 1: 3}))

    def prepare(self, frame: Frame) -> Draw:
        session, view = self.session, self.session.view
        onboard = {
            name: frame.ask(Rows(f"{name}/burn", ("dv", "is_autonomous"), -math.inf, math.inf))
            for name in session.senders("burn").values()
        }

        def draw() -> None:
            every = session.command_history.entries.values()
            entries = [one for one in every if one.is_burn or one.facts["name"] == "yaw"]
            if self.table.isColumnHidden(1) != (session.epoch is None):
                self.table.setColumnHidden(1, session.epoch is None)
                self.lines = []  # so that they are listed again
            lines = [*map(self._commanded, entries), *self._unsent()]
            lines += [line for name, one in onboard.items() for line in _autonomous(name, one.value)]
            if (lines := sorted(lines, key=lambda line: line.time)[-_MOST:]) != self.lines:
                self._list(lines)
                self._show_thrust(entries)
            self.replan.setVisible(view.is_live and self._went_wrong is not None)
            times = [line.time - view.origin for line in lines if not line.is_void]
            now = view.now - view.origin if view.has_data else 0.0
            self._now.setValue(now)
            self.canvas.box.setXRange(min([*times, now - 300]), max([*times, now + 300]), padding=0.06)

        return draw

    def _commanded(self, entry: Entry) -> _Line:
        session, facts, achieved = self.session, entry.facts, entry.facts.get("achieved")
        text, tone = formatting.stage(entry, session.clock(entry.vehicle))
        if achieved:
            mark = text[0] if entry.stage == "completed" else "▲ stopped:"
            text = f"{mark} {str(facts['verdict']).replace(' mm/s', '').removeprefix('achieved ')}"
        time = facts.get("due") or entry.time
        is_void = entry.is_final and entry.stage != "completed" and not achieved
        if not entry.is_burn:
            return _Line(
                time, entry.vehicle, (), f"{describe('yaw', facts['args'])}: {text}", tone, None, is_void
            )
        return _Line(
            time, entry.vehicle, tuple(facts["args"]["dv"]), text, tone, achieved and tuple(achieved), is_void
        )

    def _show_thrust(self, entries: list[Entry]) -> None:
        names = list(dict.fromkeys(one.vehicle for one in reversed(entries)))
        self._went_wrong = next(
            (name for name in names if has_gone_wrong(last_maneuver(entries, name))), None
        )
        scales = {name: thrust_calibration.from_commands(entries, name, math.inf) for name in names}
        lines = (
            f"{unescape(name)}: {operator_text.thrust_line(one)}."
            for name, one in scales.items()
            if one.burns or one.failed
        )
        self.thrust.say(" ".join(lines), "faint")

    def _replan(self) -> None:
        if self._went_wrong:
            self.session.orbit.replan(self._went_wrong)

    def _unsent(self) -> list[_Line]:
        work = self.session.orbit
        if work.is_sent or not (work.sequence and work.found):
            return []
        asked = [(burn.start, work.found.thrust.to_ask(burn.dv)) for burn in work.sequence.course.burns]
        return [_Line(start, work.vehicle or "", dv, "planned, not sent", "faint") for start, dv in asked]

    def _list(self, lines: list[_Line]) -> None:
        session, is_longer, self.lines = self.session, len(lines) > len(self.lines), lines
        origin, is_several = session.view.origin, len({line.vehicle for line in lines}) > 1
        while self.table.topLevelItemCount() > len(lines):
            self.table.takeTopLevelItem(0)
        for number, line in enumerate(lines):
            item = self.table.topLevelItem(number) or QTreeWidgetItem(self.table)
            whose = f"{unescape(line.vehicle)} " if is_several else ""
            date = "" if session.epoch is None else utc(session.epoch + line.time, "%d %b %H:%M:%S")
            texts = (f"{line.time - origin:.0f}", date, whose + operator_text.vector(line.dv), line.text)
            for place, text in enumerate(texts):
                item.setText(place, text)
            item.setToolTip(3, tip_text(line.text))
            item.setForeground(3, QColor(getattr(session.theme, line.tone)))
        if is_longer:
            self.table.scrollToBottom()
        self._plot([line for line in lines if line.dv and not line.is_void], origin)

    def _plot(self, lines: list[_Line], origin: float) -> None:
        """Each burn by its largest component."""
        axes = [int(np.abs(line.dv).argmax()) for line in lines]
        planned, achieved = (
            np.array(
                [
                    (line.time - origin, 1000 * dv[axis])
                    for line, axis in zip(lines, axes, strict=True)
                    if (dv := getattr(line, name))
                ]
            ).reshape(-1, 2)
            for name in ("dv", "achieved")
        )
        self._planned.setData(
            pos=planned, pen=[pg.mkPen(self.session.colour(line.vehicle)) for line in lines] or None
        )
        self._achieved.setData(pos=achieved)
        heights = np.column_stack([0 * planned[:, 1], planned[:, 1]]).ravel()
        self._stems.setData(np.repeat(planned[:, 0], 2), heights, connect="pairs")
        self.canvas.box.setYRange(heights.min(initial=0), heights.max(initial=1), padding=0.15)
        total = 1000 * sum(float(np.abs(line.dv).sum()) for line in lines)
        self.total.say(f"○ planned  ● achieved  Σ {total:.1f} mm/s" if lines else "", "faint")


def _autonomous(vehicle: str, table: Table) -> list[_Line]:
    dv, flags = table.fields.get("dv"), table.fields.get("is_autonomous")
    if dv is None or flags is None or dv.shape[1:] != (3,) or flags.ndim > 1:
        return []
    rows = np.flatnonzero((flags == 1) & np.isfinite(dv).all(axis=1))
    return [
        _Line(float(table.time[n]), vehicle, tuple(dv[n].tolist()), "fired autonomously", "text")
        for n in rows
    ]
