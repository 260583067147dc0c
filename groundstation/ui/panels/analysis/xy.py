"""Any channel against another."""

from collections import defaultdict
from typing import Any

import numpy as np
from PySide6.QtWidgets import QMenu

from groundstation.analysis import studies
from groundstation.telemetry.block import Array
from groundstation.ui.common import formatting
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.analysis.study_base import StudyPanel, with_units
from groundstation.ui.plotting.traces import looks

_ONE_MORE = "This channel goes across. Drag another here, to go up."


class XYPanel(StudyPanel):
    """The first channel goes across, and the others up. Vehicles with several each have their own."""

    title = "X–Y"
    invitation = "Drag two channels here: the first goes across, and the second up."
    most = 32

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.pairs: list[tuple[int, int]] = []  # places among the channels
        self._markers: list[Any] = []

    def _own_title(self) -> str:
        across, up = self._axis_names(self._paired())
        return f"{up[0].upper()}{up[1:]} against {across}" if up else self.title

    def _paired(self) -> list[tuple[int, int]]:
        by_subject = defaultdict(list)
        for place, channel in enumerate(self.channels):
            by_subject[channel.words[0]].append(place)
        is_each = all(len(own) > 1 for own in by_subject.values())
        groups = list(by_subject.values()) if is_each else [list(range(len(self.channels)))]
        return [(first, other) for first, *others in groups for other in others]

    def _axis_names(self, pairs: list[tuple[int, int]]) -> list[str]:
        names = [f"{one.plain_name} {one.axis}".strip().replace("_", " ") for one in self.channels]
        return [", ".join(dict.fromkeys(names[pair[place]] for pair in pairs)) for place in range(2)]

    def _arrange(self) -> None:
        channels, self.pairs = self.channels, self._paired()
        self.captions = [self.labels[up] for _, up in self.pairs]
        self.looks = looks([channels[up] for _, up in self.pairs], self.session, self.spec.curves)
        for place, name in enumerate(self._axis_names(self.pairs)):
            units = [self.units[pair[place]] for pair in self.pairs]
            self.canvas.name_axis(("bottom", "left")[place], with_units(name, units))
        self.canvas.keep_scale(len(set(self.units)) == 1 and self.units[0] in ("m", "mm"))
        self.canvas.remove(*self._markers)
        self._markers = [self.canvas.marker(colour) for colour, _ in self.looks]
        self.hint = _ONE_MORE if len(channels) == 1 else self.hint

    def prepare(self, frame: Frame) -> Draw:
        self.resolve()
        pairs, view = self.pairs, self.session.view
        ordered = [self.channels[place] for pair in pairs for place in pair]
        found = self.session.analyst.study(studies.paths, ordered, self.span)

        def draw() -> None:
            if pairs is not self.pairs:
                return
            paths = found or [np.empty((0, 3))] * len(pairs)
            scales = [[self.scales[one] for one in pair] for pair in pairs]
            if self._is_new(found):
                self._show_points([path[:, 1:] * own for path, own in zip(paths, scales, strict=True)])
            moment = view.now if view.cursor is None else view.cursor
            readings = [self._mark(number, path, moment) for number, path in enumerate(paths)]
            self._show_readings(None if found is None else readings)

        return draw

    def _mark(self, number: int, path: Array, moment: float) -> str:
        """The last point that is drawn up to that moment."""
        known = path[np.isfinite(path).all(axis=1)]
        past = known[known[:, 0] <= moment]
        self._markers[number].setVisible(bool(len(past)))
        if not len(past):
            return "" if len(known) else "never known together"
        pair = self.pairs[number]
        point = past[-1, 1:] * [self.scales[one] for one in pair]
        self._markers[number].setPos(*point)
        parts = (
            f"{formatting.number(value)} {self.units[one]}" for value, one in zip(point, pair, strict=True)
        )
        return f"({', '.join(map(str.strip, parts))})"

    def _offer(self, menu: QMenu) -> None:
        names = [self.channels[place].name for pair in self.pairs for place in reversed(pair)]
        swap = menu.addAction("Swap the axes", lambda: self.change(channels=names))
        swap.setEnabled(bool(names) and len(set(names)) == len(names))
        super()._offer(menu)
