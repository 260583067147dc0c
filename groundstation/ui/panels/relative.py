"""One vehicle as another sees it, against where the plan wants it."""

import numpy as np
from PySide6.QtCore import Qt

from groundstation.telemetry.channels import subject
from groundstation.telemetry.queries import Envelope
from groundstation.ui.common.widgets import offer
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.xy_base import POINTS, PlanarPanel, in_plane
from groundstation.ui.plotting.canvas import set_points


class RelativePanel(PlanarPanel):
    title = "Relative path"
    axes = ("relative x (m)", "relative y (m)")

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        theme = session.theme
        self.reference = self.canvas.curve(theme.faint, Qt.PenStyle.DashLine)
        self.flown = self.canvas.curve(theme.accent)
        self._ends = self.canvas.scatter(size=8, pen=None)

    def prepare(self, frame: Frame) -> Draw:
        session, view = self.session, self.session.view
        pairs = session.pairs()
        offer(self.choice, {subject(info.topic, info.vehicles): info.topic for info in pairs})
        topic = str(self.choice.currentData())
        span = (view.visible[0], view.now, POINTS, None, True)
        flown = frame.ask(Envelope(topic, "vector", *span))
        wanted = frame.ask(Envelope(topic.removesuffix("separation") + "relative_error", "reference", *span))

        def draw() -> None:
            path, reference = in_plane(flown.value.values), in_plane(wanted.value.values)
            set_points(self.flown, path)
            set_points(self.reference, reference)
            ends = np.concatenate([np.zeros((1, 2)), path[-1:]]) if len(path) else path
            colours = [session.colour(name) for name in session.topics[topic].vehicles] if len(path) else []
            self._ends.setData(pos=ends, brush=colours or None)
            self.caption.say("― flown   ┅ reference" if len(path) else "", "faint")
            self.canvas.hint.say("" if len(path) else "It shows once two vehicles send a position.", "faint")
            self.canvas.fit(np.concatenate([path, reference, ends]))

        return draw
