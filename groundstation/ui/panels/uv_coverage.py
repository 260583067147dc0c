"""The u-v plane: every baseline that the formation has held, for a target along z."""

import numpy as np

from groundstation.telemetry.block import Array
from groundstation.telemetry.queries import Envelope
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.xy_base import POINTS, PlanarPanel, in_plane
from groundstation.ui.plotting.canvas import LARGEST, faded

_CELLS = 12  # across the radius of the longest baseline


def swept_share(baselines: Array) -> float:
    """Of the square cells within the longest baseline, the share that any has touched."""
    longest = float(np.hypot(*baselines.T).max())
    edges = np.linspace(-longest, longest, 2 * _CELLS + 1)
    counts = np.histogram2d(baselines[:, 0], baselines[:, 1], (edges, edges))[0]
    centres = (edges[1:] + edges[:-1]) / 2
    return float((counts > 0)[np.hypot(*np.meshgrid(centres, centres)) <= longest].mean())


class CoveragePanel(PlanarPanel):
    title = "u-v coverage"
    axes = ("u (m)", "v (m)")

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.swept = self.canvas.scatter(size=3, pen=None, brush=faded(session.theme.accent, 0.7))

    def prepare(self, frame: Frame) -> Draw:
        view, pairs = self.session.view, self.session.pairs()
        span = (view.visible[0], view.now, max(100, POINTS // max(1, len(pairs))), None, True)
        curves = [frame.ask(Envelope(info.topic, "vector", *span)) for info in pairs]

        def draw() -> None:
            points = np.concatenate([np.empty((0, 2)), *(in_plane(curve.value.values) for curve in curves)])
            points = points[(abs(points) < LARGEST).all(axis=1)]
            points = np.concatenate([points, -points])  # a baseline and its opposite measure the same thing
            self.swept.setData(pos=points)
            swept = f"{swept_share(points):.0%} of the plane swept in the time shown" if points.any() else ""
            self.caption.say(swept, "faint")
            self.canvas.hint.say(
                "" if len(points) else "It shows once two vehicles send a position.", "faint"
            )
            self.canvas.fit(points)

        return draw
