"""Keeps F12, ABORT and HOLD within reach, and the alarm badge in view, whatever is open.

An open menu or drop-down takes the keyboard and the next click, shortcuts included, and a modal dialog takes
all input. So while a live window is open, every event of the application passes here first.
"""

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QApplication, QWidget

from groundstation.ui.common.placement import place_below
from groundstation.ui.model.feeds import LiveFeed
from groundstation.ui.review.page import Page
from groundstation.ui.shell.window import SessionWindow

_KEYS = (QEvent.Type.ShortcutOverride, QEvent.Type.KeyPress)
_WATCHED = frozenset((*_KEYS, QEvent.Type.MouseButtonPress, QEvent.Type.Show))


class AbortGuard(QObject):
    def __init__(self, application: QApplication) -> None:
        super().__init__(application)
        self._application = application
        self._stations: dict[SessionWindow, str] = {}  # each live window's endpoint

    def cover(self, window: SessionWindow) -> None:
        """Until it closes. A replay has nothing to abort."""
        if isinstance(window.session.feed, LiveFeed):
            self._stations[window] = window.session.feed.endpoint
            window.closed.connect(lambda: self._release(window))
            self._switch()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if (kind := event.type()) not in _WATCHED:
            return False
        if isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_F12:
            if kind == QEvent.Type.KeyPress and not event.isAutoRepeat():
                self._abort()
        elif not (isinstance(event, QMouseEvent) and self._click_through(event)):
            if kind == QEvent.Type.Show and isinstance(watched, QWidget) and not event.spontaneous():
                self._make_way(watched)
            return False
        event.accept()  # so that neither a shortcut nor the window under a menu acts on it again
        return True

    def _make_way(self, widget: QWidget) -> None:
        """It is about to show."""
        if widget.isModal():
            widget.setWindowModality(Qt.WindowModality.NonModal)
        is_framed = widget.windowType() in (Qt.WindowType.Dialog, Qt.WindowType.Window)
        owner = _owner(widget.parentWidget())
        if isinstance(widget, Page):  # it belongs to no session, but may open over one
            owner = next((one for one in self._stations if one.screen() == widget.screen()), None)
        if is_framed and owner and owner in self._stations:
            place_below(widget, owner.workspace)

    def _release(self, window: SessionWindow) -> None:
        del self._stations[window]
        self._switch()

    def _switch(self) -> None:
        """The desktop's own file dialogs keep their keys to themselves."""
        self._application.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs, bool(self._stations))
        if self._stations:
            self._application.installEventFilter(self)
        else:
            self._application.removeEventFilter(self)

    def _abort(self) -> None:
        """The session whose window, dialog or panel has the keyboard; from anywhere else, every live one."""
        owner = _owner(QApplication.activePopupWidget() or QApplication.activeWindow())
        if owner is not None and owner in self._stations:
            owner.abort.trigger()
        else:
            for window in {endpoint: window for window, endpoint in self._stations.items()}.values():
                window.abort.trigger()
                window.raise_()
        _close_popups()

    def _click_through(self, event: QMouseEvent) -> bool:
        """Whether it is a press on ABORT or HOLD that would only have closed a popup."""
        if event.button() != Qt.MouseButton.LeftButton or QApplication.activePopupWidget() is None:
            return False
        place = event.globalPosition().toPoint()
        is_on_screen = QApplication.screenAt(place) is not None  # only there is it known what lies on top
        for window in self._stations:
            under = (
                QApplication.widgetAt(place) if is_on_screen else window.childAt(window.mapFromGlobal(place))
            )
            for button in (window.header.abort, window.header.hold):
                if button is under and button.isEnabled():
                    button.click()
                    _close_popups()
                    return True
        return False


def _owner(widget: QWidget | None) -> SessionWindow | None:
    while widget is not None and not isinstance(widget, SessionWindow):
        widget = widget.parentWidget()
    return widget


def _close_popups() -> None:
    while (popup := QApplication.activePopupWidget()) is not None and popup.close():
        pass
