"""The base of the panels that plot one quantity against another."""

import numpy as np
from PySide6.QtWidgets import QComboBox

from groundstation.telemetry.block import Array
from groundstation.ui.common.widgets import Label, column, row
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.panel import Panel
from groundstation.ui.plotting.canvas import PlaneCanvas

POINTS = 1500


class PlanarPanel(Panel):
    axes = ("", "")
    is_to_scale = True

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.canvas = PlaneCanvas(session.theme, session.view, self.is_to_scale)
        self.choice, self.caption = QComboBox(), Label(tone="faint", elide=True)
        self.choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.choice.currentIndexChanged.connect(self.canvas.refit)
        for side, title in zip(("bottom", "left"), self.axes, strict=True):
            self.canvas.name_axis(side, title)
        top = row(self.choice, self.caption, None)
        top.setContentsMargins(6, 4, 6, 0)
        self.setLayout(column(top, self.canvas, spacing=0))
        self.choice.hide()


def in_plane(values: Array) -> Array:
    """The first two columns, or nothing if there are none."""
    return values[:, :2] if values.ndim == 2 and values.shape[1] >= 2 else np.empty((0, 2))
