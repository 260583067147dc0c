"""When each of a vehicle's thrusters fired, and for how long."""

import numpy as np
from PySide6.QtWidgets import QComboBox

from groundstation.telemetry.queries import Envelope
from groundstation.ui.common.widgets import Label, column, offer, row
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.panel import Panel
from groundstation.ui.plotting.canvas import extent
from groundstation.ui.plotting.time_canvas import TimeCanvas

_LOWEST, _TALLEST = 0.2, 0.9  # of a lane


class ThrustersPanel(Panel):
    title = "Thrusters"

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.vehicle, self.caption = QComboBox(), Label(tone="faint", elide=True)
        self.vehicle.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.canvas = TimeCanvas(session)
        self.canvas.name_axis("left", "thruster")
        self.bars = self.canvas.curve(session.theme.text)
        self._lanes = 0
        top = row(self.vehicle, self.caption, None)
        top.setContentsMargins(6, 3, 6, 0)
        self.setLayout(column(top, self.canvas, spacing=0))

    def shows(self, channel: str) -> bool:
        vehicle, _, rest = channel.partition("/")
        offer(self.vehicle, self.session.senders("thrusters"))
        if is_here := rest.startswith("thrusters/on_time") and self.vehicle.findData(vehicle) >= 0:
            self.vehicle.setCurrentIndex(self.vehicle.findData(vehicle))
        return is_here

    def prepare(self, frame: Frame) -> Draw:
        offer(self.vehicle, self.session.senders("thrusters"))
        name, (start, end) = self.vehicle.currentData(), self.session.view.visible
        pulses = frame.ask(Envelope(f"{name}/thrusters", "on_time", start, end, self.canvas.pixels))

        def draw() -> None:
            time, on_time = pulses.value.time - self.session.view.origin, pulses.value.values
            on_time = on_time if on_time.ndim == 2 else np.empty((0, self._lanes))
            rows, lanes = np.nonzero(on_time > 0)
            longest = (extent(on_time) or (0.0, 0.0))[1]
            heights = _LOWEST + (_TALLEST - _LOWEST) * np.minimum(
                on_time[rows, lanes] / (longest or 1.0), 1.0
            )
            ends = np.column_stack([lanes - heights / 2, lanes + heights / 2]).ravel()
            self.bars.setData(np.repeat(time[rows], 2), ends, connect="pairs", antialias=False)
            self.bars.setPen(self.session.colour(name or ""), width=2)
            self._label_lanes(on_time.shape[1])
            self.canvas.frame(start, end, (0.0, max(1.0, self._lanes - 1.0)))
            self.caption.say(f"The tallest bar is {1000 * longest:.0f} ms" if longest else "", "faint")
            self.canvas.hint.say("" if len(rows) else "No thruster has fired in the time shown.", "faint")

        return draw

    def _label_lanes(self, lanes: int) -> None:
        """As many numbers as there is room for."""
        self._lanes = lanes
        stride = 1 + int(lanes * self.fontMetrics().height() / max(1.0, self.canvas.box.height()))
        self.canvas.plot.getAxis("left").setTickSpacing(levels=[(stride, 0)])
