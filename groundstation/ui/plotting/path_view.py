"""Where an order would take the vehicles, seen from above; in orbit, with the track to the right."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt

from groundstation.formation.situation import Vector
from groundstation.telemetry.block import Array
from groundstation.telemetry.names import unescape
from groundstation.ui.model.session import Session
from groundstation.ui.plotting.canvas import CIRCLE, PlaneCanvas, faded, set_points
from groundstation.ui.plotting.projection import box_edges


class PathView(PlaneCanvas):
    def __init__(self, session: Session, is_across: bool = False) -> None:
        """`is_across` looks along the track of an orbit instead."""
        super().__init__(session.theme, session.view, True)
        self.lines: dict[str, tuple[Any, Any]] = {}
        self._session, self._is_across = session, is_across
        self.keep_out = 0.0  # m
        self._zone = self.curve(session.theme.caution, Qt.PenStyle.DashLine)
        self._volume = self.curve(faded(session.theme.faint, 0.7))
        self._starts = self.scatter(size=9, pen=None)

    def show_paths(
        self, paths: Mapping[str, Array], volume: tuple[Vector, Vector] | None, when_empty: str
    ) -> None:
        if self._session.is_in_orbit:
            self.name_axis("bottom", "cross-track z (m)" if self._is_across else "along-track y (m)")
            self.name_axis("left", "radial x (m)")
            columns = [2, 0, 1] if self._is_across else [1, 0, 2]
            paths = {name: path[:, columns] for name, path in paths.items()}
        else:
            self.name_axis("bottom", "x (m)")
            self.name_axis("left", "y (m)")
        for name in paths.keys() - self.lines.keys():
            colour = self._session.colour(name)
            self.lines[name] = (
                self.curve(colour),
                self.add(pg.TextItem(unescape(name), colour, anchor=(0.5, 1.1))),
            )
        for name, (line, label) in self.lines.items():
            set_points(line, path := paths.get(name, np.empty((0, 3))))
            label.setVisible(len(path) > 0)
            if len(path):
                label.setPos(*path[0, :2])
        starts = np.array([path[0, :2] for path in paths.values()]).reshape(-1, 2)
        self._starts.setData(pos=starts, brush=[self._session.colour(name) for name in paths] or None)
        edges = box_edges(np.array(volume)) if volume and paths else np.empty((0, 3))
        set_points(self._volume, edges)
        set_points(self._zone, self.keep_out * CIRCLE if self.keep_out and paths else np.empty((0, 2)))
        self.hint.say("" if paths else when_empty, "faint")
        self.fit(np.concatenate([edges, *paths.values()])[:, :2])
