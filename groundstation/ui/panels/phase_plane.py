"""A stop-and-stare move in the phase plane, with the curves on which its controller switches."""

import numpy as np
from PySide6.QtCore import Qt

from groundstation.telemetry.queries import Envelope, Latest
from groundstation.ui.common.widgets import offer
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.xy_base import POINTS, PlanarPanel, in_plane
from groundstation.ui.plotting.canvas import set_points

_MEMORY = 60.0  # s


class PhasePlanePanel(PlanarPanel):
    title = "Phase plane"
    axes = ("relative error along the move (mm)", "speed (mm/s)")
    is_to_scale = False

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        theme = session.theme
        self.curves = [
            self.canvas.curve(theme.faint, style) for style in (Qt.PenStyle.DotLine, Qt.PenStyle.DashLine)
        ]
        self.trail = self.canvas.curve(theme.text)
        self._now = self.canvas.scatter(size=8, pen=None, brush=theme.accent)

    def prepare(self, frame: Frame) -> Draw:
        view = self.session.view
        offer(self.choice, self.session.senders("phase"))
        topic = f"{self.choice.currentData()}/phase"
        trail = frame.ask(Envelope(topic, "point", view.now - _MEMORY, view.now, POINTS, centred=True))
        latest = frame.ask(Latest(topic, view.horizon))

        def draw() -> None:
            points = 1000 * in_plane(trail.value.values)
            points = points[np.isfinite(points).all(axis=1)]
            # Each move begins at a new distance, and no line leads there.
            leaps = np.flatnonzero(np.diff(points[:, 0]) < -abs(points[:, 0]).max(initial=0.0) / 4) + 1
            set_points(self.trail, np.insert(points, leaps, np.nan, axis=0))
            self._now.setData(pos=points[-1:])
            factors = latest.value.values.get("curves") if latest.value else None
            has_curves = isinstance(factors, list) and len(factors) == 2 and len(points) > 0
            speed = np.linspace(-1, 1, 101) * 1.5 * max(10.0, abs(points[:, 1]).max(initial=0.0))
            for place, curve in enumerate(self.curves):
                k = factors[place] if has_curves and factors else np.nan
                set_points(curve, np.column_stack([-k * speed * abs(speed) / 1000, speed]))
            self.caption.say("┈ stop pushing   ┅ start braking" if has_curves else "", "faint")
            self.canvas.hint.say("" if len(points) else "It shows during a stop-and-stare step.", "faint")
            self.canvas.fit(np.concatenate([points, [[-20, -5], [20, 10]]]))

        return draw
