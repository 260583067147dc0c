"""pyqtgraph's dock, dressed in the window's style."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pyqtgraph.dockarea import DockArea
from pyqtgraph.dockarea.Dock import Dock, DockLabel
from PySide6.QtCore import QEvent, QObject, QSize, Qt
from PySide6.QtGui import QAction, QColor, QIcon, QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QSplitter, QWidget

from groundstation.ui.common.theme import Theme
from groundstation.ui.common.widgets import set_tip
from groundstation.ui.panels.panel import Panel

# Those of the session's window that work in a floating one too. There, Ctrl+S and the like would mislead.
_SHARED_KEYS = ("F5", "Ctrl+D", "Ctrl+F", "Ctrl+G", "Ctrl+M", "Ctrl+U")


class _TitleBar(DockLabel):  # type: ignore[misc]
    def __init__(self, text: str, theme: Theme) -> None:
        self._theme = theme
        self.title_room: int | None = None  # px, if it shares the bar
        super().__init__(text, closable=True)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        set_tip(self, "Drag to move this panel. Double-click to give it its own window.")
        self.closeButton.setIcon(QIcon())
        self.closeButton.setText("×")
        self.closeButton.setStyleSheet(f"QToolButton {{ border: none; color: {theme.faint} }}")
        set_tip(self.closeButton, "Close this panel")

    def updateStyle(self) -> None:
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(60, self.fontMetrics().height() + 8)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(self._theme.window if self.dim else self._theme.raised))
            font = painter.font()
            font.setBold(not self.dim)
            painter.setFont(font)
            painter.setPen(QColor(self._theme.faint if self.dim else self._theme.text))
            area = self.rect().adjusted(8, 0, -self.height(), 0)
            area.setRight(self.title_room or area.right())
            text = painter.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, area.width())
            painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, text)


class PanelDock(Dock):  # type: ignore[misc]
    def __init__(self, name: str, panel: Panel) -> None:
        theme = panel.session.theme
        super().__init__(name, autoOrientation=False, label=_TitleBar(panel.spec.title or panel.title, theme))
        self.panel = panel
        self._held: QWidget | None = None
        self.came_from: tuple[str, Any] | None = None  # its side of which neighbour, before it floated
        self.hStyle = self.vStyle = self.nStyle = ""
        self.dragStyle = f"Dock > QWidget {{ border: 2px solid {theme.accent} }}"
        self.widgetArea.setStyleSheet("")
        self.addWidget(panel)

    def setOrientation(self, o: str = "auto", force: bool = False) -> None:
        super().setOrientation("horizontal", force)

    def hold_in_title(self, widget: QWidget | None) -> None:
        """Puts it beside the title, where it lets the mouse through; with None, lets go of the last."""
        if widget is not self._held:
            for one, is_held in ((self._held, False), (widget, True)):
                if one:
                    one.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents, is_held)
            self._held = widget
            if widget:
                widget.setParent(self.label)
                widget.show()
        if widget:
            bar = self.label
            left = min(bar.width() // 3, round(1.15 * bar.fontMetrics().horizontalAdvance(self.title())) + 12)
            widget.setGeometry(left, 2, bar.width() - bar.height() - left, widget.height())
            bar.title_room = left
        else:
            self.label.title_room = None
        self.label.update()

    def bring_forward(self) -> None:
        if self.container().type() == "tab":
            self.raiseDock()
        self.window().raise_()
        self.window().activateWindow()

    def close(self) -> None:
        with _keeping_sizes(self.area):
            super().close()
        self.deleteLater()
        self.label.deleteLater()


class _KeySharer(QObject):
    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """A layout's floating windows are older than the menus, so it waits until one has the keyboard."""
        is_activated = event.type() == QEvent.Type.WindowActivate
        if is_activated and isinstance(watched, QWidget) and (owner := watched.parentWidget()):
            actions = owner.window().findChildren(QAction)
            watched.addActions([one for one in actions if one.shortcut().toString() in _SHARED_KEYS])
        return False


class Area(DockArea):  # type: ignore[misc]
    """Moving or closing one panel leaves the others their sizes, which pyqtgraph alone would even out."""

    def addDock(
        self, dock: Any = None, position: str = "bottom", relativeTo: Any = None, **options: Any
    ) -> Any:
        if relativeTo is None and dock.came_from and dock.came_from[1] in self.findChildren(Dock):
            (position, neighbour), dock.came_from = dock.came_from, None
            return self.moveDock(dock, position, neighbour)
        with _keeping_sizes(self) as sizes:
            is_beside = isinstance(relativeTo, QWidget) and relativeTo is not self
            room = QSize(sizes.get(relativeTo, relativeTo.size())) if is_beside else self.size() / 2
            if position in ("left", "right"):
                room.setWidth(room.width() // 2)
            elif position in ("top", "bottom"):
                room.setHeight(room.height() // 2)
            for shared in (
                [*relativeTo.findChildren(Dock), relativeTo] if relativeTo not in (None, self) else []
            ):
                sizes[shared] = room
            sizes[dock] = room
            return super().addDock(dock, position, relativeTo, **options)

    def addTempArea(self) -> Any:
        """A floating window belongs to the session's, so that its shortcuts can reach it."""
        area = super().addTempArea()
        area.win.setParent(self, Qt.WindowType.Window)
        area.win.installEventFilter(_KeySharer(area.win))
        area.win.show()
        return area

    def floatDock(self, dock: Any) -> None:
        container = dock.container()
        if (place := container.indexOf(dock)) or container.count() > 1:
            beside = container.widget(place - 1 if place else 1)
            sides = {
                "horizontal": ("left", "right"),
                "vertical": ("top", "bottom"),
                "tab": ("above", "below"),
            }
            before, after = sides[container.type()]
            dock.came_from = (after if place > 0 else before, [beside, *beside.findChildren(Dock)][-1])
        with _keeping_sizes(self):
            super().floatDock(dock)
        dock.window().setWindowTitle(dock.title())


@contextmanager
def _keeping_sizes(area: Any) -> Iterator[dict[Any, QSize]]:
    sizes = {dock: dock.size() for dock in area.findChildren(Dock) if dock.area is area} if area else {}
    for dock in sizes:
        if dock.container().type() == "tab":  # one behind a tab may not have been laid out
            sizes[dock] = dock.container().size()
    yield sizes
    if area and area.topContainer:
        _resize(area.topContainer, sizes)


def share_out(splitter: QSplitter, shares: Sequence[float]) -> None:
    splitter.setChildrenCollapsible(False)
    for place in range(splitter.count()):
        splitter.setStretchFactor(place, 1)  # which makes Qt keep sizes in proportion
    splitter.setSizes([max(1, round(20_000 * share / (sum(shares) or 1))) for share in shares])


def _resize(item: Any, sizes: dict[Any, QSize]) -> QSize:
    """Shares out each splitter by the sizes of the docks in it, and returns the size they add up to."""
    if isinstance(item, Dock):
        return sizes.get(item, item.size())
    parts = [_resize(item.widget(place), sizes) for place in range(item.count())] or [QSize(1, 1)]
    widths, heights = [part.width() for part in parts], [part.height() for part in parts]
    if item.type() != "tab":
        share_out(item, widths if item.type() == "horizontal" else heights)
    width = sum(widths) if item.type() == "horizontal" else max(widths)
    return QSize(width, sum(heights) if item.type() == "vertical" else max(heights))
