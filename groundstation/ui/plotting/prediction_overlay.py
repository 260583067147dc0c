"""A channel's prediction on a plot: the mean dashed, and the envelope dotted."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor

from groundstation.formation.prediction import Prediction
from groundstation.telemetry.block import Array
from groundstation.ui.plotting.canvas import Canvas, faded


def predicted(
    predictions: Iterable[tuple[Prediction, float]], channel: str, start: float, end: float
) -> Array:
    """Rows of session time, mean, low and high. Each prediction comes with the time at which it ended."""
    pieces = [np.empty((4, 0))]
    for prediction, ended in predictions:
        if channel in prediction.bands and prediction.start <= end and start <= ended:
            time = prediction.start + np.array(prediction.times)
            shown = (time >= start) & (time <= min(end, ended))
            pieces += [
                np.array([time, *prediction.bands[channel].arrays()])[:, shown],
                np.full((4, 1), np.nan),
            ]
    return np.hstack(pieces) if pieces[1:] else pieces[0]


class Overlay:
    def __init__(self, canvas: Canvas, colour: str | QColor) -> None:
        self.mean = canvas.curve(faded(colour, 0.8), Qt.PenStyle.DashLine)
        self.edges = canvas.curve(faded(colour, 0.7), Qt.PenStyle.DotLine)

    @property
    def items(self) -> tuple[Any, ...]:
        return self.mean, self.edges

    def draw(self, rows: Array, origin: float, scale: float) -> None:
        """`rows` are as `predicted` gives them."""
        if rows.size or self.mean.isVisible():
            for item in self.items:
                item.setVisible(bool(rows.size))
            time, (mean, low, high) = rows[0] - origin, scale * rows[1:]
            self.mean.setData(time, mean, connect="finite")
            self.edges.setData(np.tile(time, 2), np.concatenate([low, high]), connect="finite")
