"""What the mouse and the keys do."""

from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu

from groundstation import __version__
from groundstation.ui.common.widgets import inform

_ABOUT = f"groundstation {__version__}\nA ground station for satellite formation flying."
_MOUSE = """In Channels
Drag a channel onto a plot. Double-click it for a new plot.

On a plot
Hover: read the values, and what an upright line marks.
Scroll: zoom in time. Over the left axis: zoom the values.
Drag: pan. Click: move the playhead. Double-click: reset.
Shift-drag: measure a span.
Right-click: remove curves, change units, set limits, rename, save a picture.

On a panel's title
Drag: dock it beside, or behind, another panel.
Double-click: give it its own window."""


def add_help_menu(window: QMainWindow) -> None:
    menu = window.menuBar().addMenu("&Help")
    menu.addAction("Using the &mouse", QKeySequence("F1"), lambda: inform(window, "Using the mouse", _MOUSE))
    menu.addAction("&Keyboard shortcuts", lambda: inform(window, "Keyboard shortcuts", _shortcuts(window)))
    menu.addAction("&About", lambda: inform(window, "About", _ABOUT))


def _shortcuts(window: QMainWindow) -> str:
    actions = dict.fromkeys(one for menu in window.menuBar().findChildren(QMenu) for one in menu.actions())
    keys = ((one.shortcut().toString(QKeySequence.SequenceFormat.NativeText), one.text()) for one in actions)
    return "\n".join(f"{key}\t{text.replace('&', '').rstrip('…')}" for key, text in keys if key)
