"""One vehicle's mirror: how far it is from the onboard estimate, and what each sensor says."""

import math
import time
from collections.abc import Iterator

from msgspec.structs import replace
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QBoxLayout, QComboBox, QProgressBar

from groundstation.files.toml import convert
from groundstation.mirrors.comparison import compare
from groundstation.mirrors.reprocessing import SUFFIX, rerun
from groundstation.mirrors.runner import KINEMATIC, mirror_of
from groundstation.telemetry.names import derived_topic, unescape
from groundstation.telemetry.packets import OWN_ESTIMATE
from groundstation.telemetry.queries import Latest, Row
from groundstation.ui.common import formatting
from groundstation.ui.common.forms import Form, reporting_to
from groundstation.ui.common.widgets import Label, Tone, button, column, enable, offer, row
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.feeds import FileFeed
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.panel import Panel
from groundstation.ui.panels.plot import PlotPanel

_SLICE = 0.03  # s of a rerun between the window's own work
_OLD = 2.0  # s, or periods if they are longer


class MirrorPanel(Panel):
    title = "Mirror"

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.vehicle, self.status = QComboBox(), Label(elide=True)
        self.vehicle.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.again = button("Run again…", self._ask_settings)
        self.progress = QProgressBar(maximum=1000)
        self.cancel = button("Cancel", self._stop)
        waiting = "It shows once a vehicle sends positions, or raw measurements for its testbed."
        self.difference = PlotPanel(
            session, PanelSpec("plot", "Mirror − onboard", unit="mm", hint=waiting), brief=True
        )
        self.innovations = PlotPanel(
            session, PanelSpec("plot", "Innovations", unit="mm", hint=waiting), brief=True
        )
        self.turning = PlotPanel(session, PanelSpec("plot", "Attitude innovations", unit="deg"), brief=True)
        self.turning.hide()
        self._plots = row(
            self.difference, self.innovations, self.turning, spacing=0, stretch={0: 1, 1: 1, 2: 1}
        )
        top = row(self.vehicle, self.status, None, self.progress, self.cancel, self.again)
        top.setContentsMargins(6, 3, 6, 0)
        self.setLayout(column(top, self._plots, spacing=0, stretch={1: 1}))
        self._testbed: str | None = None
        self._settings: dict[str, object] = {}  # of the last rerun, by mirror
        self._verdicts: dict[str, str] = {}  # of the last rerun, by vehicle
        self._run: Iterator[float] | None = None
        self._timer = QTimer(self, interval=0)
        self._timer.timeout.connect(self._work)
        self._stop()

    def shows(self, channel: str) -> bool:
        """Turns to the vehicle that an alarm's channel is about, if that is one of the mirror's."""
        steps = channel.split("/")
        if len(steps) != 4 or steps[2] not in ("mirror_error", "innovations"):
            return False
        self._list_vehicles()
        self.vehicle.setCurrentIndex(max(self.vehicle.findData(steps[1]), 0))
        return True

    def prepare(self, frame: Frame) -> Draw:
        self._list_vehicles()
        name, view = self.vehicle.currentData(), self.session.view
        is_tall = self.height() > 0.35 * self.width()
        self._plots.setDirection(
            QBoxLayout.Direction.TopToBottom if is_tall else QBoxLayout.Direction.LeftToRight
        )
        if name is not None:
            self._point_plots(name)
        error = frame.ask(Latest(derived_topic(name or "", "mirror_error"), view.horizon))
        info = frame.ask(Latest(f"{name}/info", math.inf, fill=True))
        draws = [self.difference.prepare(frame), self.innovations.prepare(frame)]
        draws += [] if self.turning.isHidden() else [self.turning.prepare(frame)]

        def draw() -> None:
            self._testbed = str(info.value.values.get("testbed")) if info.value else None
            self.status.say(*self._describe(name, error.value))
            self.again.setVisible(not view.is_live and self._run is None)
            enable(
                self.again,
                None if name else "No vehicle has a mirror.",
                "Run the mirror with other settings.",
            )
            for one in draws:
                one()

        return draw

    def _list_vehicles(self) -> None:
        mirrored = (
            name
            for name in self.session.vehicles
            if derived_topic(name, "mirror_error") in self.session.topics
        )
        offer(self.vehicle, {unescape(name): name for name in mirrored})

    def _point_plots(self, name: str) -> None:
        error, innovations = derived_topic(name, "mirror_error"), derived_topic(name, "innovations")
        again = SUFFIX if error + SUFFIX in self.session.topics else ""
        channels = [f"{error}/norm", f"{error}{SUFFIX}/norm"] if again else [f"{error}/error"]
        self.difference.band_label = "limit" if f"{name}/{OWN_ESTIMATE}" in self.session.topics else "3σ"
        self.difference.spec = replace(self.difference.spec, channels=channels, band=f"{error}{again}/bound")
        self.turning.setVisible((turning := derived_topic(name, "mirror_attitude")) in self.session.topics)
        self.turning.spec = replace(self.turning.spec, channels=[f"{turning}{again}/innovation"])
        title = "Innovations, rerun" if again else "Innovations"
        self.innovations.spec = replace(
            self.innovations.spec, title=title, channels=[f"{innovations}{again}/*"]
        )

    def _describe(self, name: str | None, latest: Row | None) -> tuple[str, Tone]:
        if name in self._verdicts:
            return self._verdicts[name], ""
        if name is None or latest is None:
            return "", ""
        is_kinematic = mirror_of(self._testbed)[0] == KINEMATIC
        if is_kinematic and f"{name}/{OWN_ESTIMATE}" not in self.session.topics:
            return "Kinematic mirror: it smooths the positions sent, and flags jumps", "faint"
        view = self.session.view
        oldest = _OLD * max(1.0, self.session.periods[name])
        is_old = view.now - latest.time > oldest or self.session.is_stale(name)
        alarms = self.session.active_alarms
        if any(alarm.name == "mirror-divergence" and name in alarm.vehicles for alarm in alarms):
            return f"{formatting.SEVERITY_MARKS['warning']} The onboard estimate has diverged", "warning"
        for alarm in alarms:
            if alarm.name in ("thruster-fault", "tank-empty", "sensor-inconsistent") and name in (
                alarm.vehicles or (name,)
            ):
                return f"{formatting.SEVERITY_MARKS[alarm.severity]} {alarm.message}", alarm.severity
        if is_kinematic and (is_old or latest.values.get("degraded") != 0):
            return "◌ Not compared: its own estimate or its tracked pose is missing", "faint"
        if is_kinematic:
            distance = f"{1000 * latest.values['norm']:.0f} mm"
            text = f"Its own estimate is {distance} from its tracked pose"
            if latest.values["norm"] <= latest.values["bound"]:
                return f"✓ {text}", "good"
            return text, ""
        if is_old or latest.values.get("degraded"):
            return "◌ Degraded: it has missed measurements, and will resynchronise", "faint"
        return "✓ In step with the onboard estimator", "good"

    def _ask_settings(self) -> None:
        name, kind = mirror_of(self._testbed)

        def submit(form: Form) -> None:
            values = {key: value for key in keys if (value := form.number(key)) is not None}
            self._settings[name] = convert(values, kind, "The settings")
            assert isinstance(self.session.feed, FileFeed)
            self._run = rerun(self.session.feed.recording.history, self._settings)
            for widget in (self.progress, self.cancel):
                widget.show()
            self._timer.start()
            form.accept()

        form = Form(self, f"Run the {name} mirror again", "The recording is not changed.", "Run", submit)
        keys = form.add_numbers(kind)
        for key in keys if name in self._settings else ():
            form.set(key, getattr(self._settings[name], key))
        form.show()

    def _work(self) -> None:
        feed, deadline = self.session.feed, time.monotonic() + _SLICE
        assert isinstance(feed, FileFeed)
        with reporting_to(self.session.notify):
            for share in self._run or ():
                self.progress.setValue(round(1000 * share))
                if time.monotonic() > deadline:
                    return
            feed.forget()
            self._verdicts = {one.vehicle: one.summary() for one in compare(feed.recording.history)}
        self._stop()

    def _stop(self) -> None:
        self._timer.stop()
        self._run = None
        for widget in (self.progress, self.cancel):
            widget.hide()
