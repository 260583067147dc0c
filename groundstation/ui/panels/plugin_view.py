"""Draws a View that a plugin supplies."""

from typing import Any

import numpy as np
from PySide6.QtCore import Qt

from groundstation.errors import UserError
from groundstation.plugin import Drawing, Rejected, Shape, Table, View
from groundstation.plugin_loader import catalogue
from groundstation.telemetry.block import Array
from groundstation.telemetry.names import topics_of
from groundstation.telemetry.queries import Rows
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.xy_base import PlanarPanel
from groundstation.ui.plotting.canvas import LARGEST, faded, set_points


class ViewPanel(PlanarPanel):
    def __init__(self, session: Session, spec: PanelSpec) -> None:
        self._testbed, _, name = spec.view.casefold().partition(".")
        known = catalogue().testbeds.get(self._testbed)
        self._view = (
            next((one for one in known.views if one.name.casefold() == name), None) if known else None
        )
        self.title = self._view.title if self._view else spec.view or "Plugin's panel"
        if self._view:
            self.axes, self.is_to_scale = self._view.axes, self._view.is_to_scale
        super().__init__(session, spec)
        self._items: list[tuple[tuple[str, str], Any]] = []
        if self._view is None:
            self.canvas.hint.say(f"No plugin that is loaded supplies the panel “{spec.view}”.", "caution")

    def prepare(self, frame: Frame) -> Draw:
        view, now = self._view, self.session.view.now
        if view is None:
            return lambda: None
        topics = topics_of(self.session.topics, view.packets)
        asked = {topic: frame.ask(Rows(topic, (), now - view.seconds, now)) for topic in topics}
        return lambda: self._draw(
            view, {topic: one.value for topic, one in asked.items() if len(one.value.time)}
        )

    def _draw(self, view: View, tables: dict[str, Table]) -> None:
        others, points = [one for one in catalogue().testbeds[self._testbed].views if one is not view], []
        hint = "" if tables else f"It shows once a vehicle sends {' or '.join(view.packets)}."
        try:
            with catalogue().guard(self._testbed, f"panel “{view.title}”", views=others):
                drawing = view.draw(tables) if tables else Drawing([])
                points = [self._put(place, shape) for place, shape in enumerate(drawing.shapes)]
                self.caption.say(str(drawing.caption), "faint")
        except (UserError, Rejected) as error:
            self._view, hint = None, str(error)
            self.caption.say("")
            self.session.notify(hint)
        while len(self._items) > len(points):
            self.canvas.remove(self._items.pop()[1])
        self.canvas.hint.say(hint, "faint" if self._view else "caution")
        self.canvas.fit(np.concatenate([np.empty((0, 2)), *points]))

    def _put(self, place: int, shape: Shape) -> Array:
        points, look = np.array(shape.points, float).reshape(-1, 2), (shape.style, shape.vehicle)
        points[~(abs(points) < LARGEST)] = np.nan
        if place == len(self._items):
            self._items.append((look, self._item(shape)))
        elif self._items[place][0] != look:
            self.canvas.remove(self._items[place][1])
            self._items[place] = (look, self._item(shape))
        if shape.style == "dots":
            self._items[place][1].setData(pos=points[np.isfinite(points).all(axis=1)])
        else:
            set_points(self._items[place][1], points)
        return points

    def _item(self, shape: Shape) -> Any:
        colour = self.session.colour(shape.vehicle)
        if shape.style == "dots":
            return self.canvas.scatter(size=8, pen=None, brush=colour)
        if shape.style in ("caution", "warning"):
            return self.canvas.curve(getattr(self.session.theme, shape.style), Qt.PenStyle.DashLine)
        return self.canvas.curve(faded(colour, {"line": 1.0, "faint": 0.35}[shape.style]))
