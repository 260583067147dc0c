"""The panel that shows the laser's spot on the target."""

from collections.abc import Mapping

import numpy as np

from groundstation.plugin import Drawing, Shape, Table, View

_TURN = np.linspace(0, 2 * np.pi, 91)
_CIRCLE = np.column_stack([np.cos(_TURN), np.sin(_TURN)])
_AIM, _LIMIT = 10.0, 40.0  # mm: ours, and what the paper flew
_EDGE = 50.0  # mm; a spot beyond it is off the target


def _draw(tables: Mapping[str, Table]) -> Drawing:
    (topic, table), *_ = tables.items()
    vehicle, miss = topic.partition("/")[0], 1000 * table.fields.get("miss", np.array([np.nan]))
    spots = 1000 * table.fields.get("spot", np.full((1, 2), np.nan))
    spots = np.where(np.linalg.norm(spots, axis=1, keepdims=True) <= _EDGE, spots, np.nan)
    shapes = [Shape(_LIMIT * _CIRCLE, "warning"), Shape(_AIM * _CIRCLE, "caution")]
    shapes += [
        Shape(spots, "faint", vehicle),
        Shape(spots[-40:], "line", vehicle),
        Shape(spots[-1:], "dots", vehicle),
    ]
    now = f"Miss {miss[-1]:.1f} mm" if miss[-1] <= _EDGE else "Off the target"
    return Drawing(shapes, f"{now}. Rings at {_AIM:g} and {_LIMIT:g} mm")


TARGET = View("target", "Target plane", ("across (mm)", "up (mm)"), ("beam",), _draw, seconds=20)
