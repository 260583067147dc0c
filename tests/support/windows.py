"""Looks at and handles real widgets."""

import numpy as np
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import (
    QAction,
    QColor,
    QContextMenuEvent,
    QDragEnterEvent,
    QDropEvent,
    QImage,
    QMouseEvent,
    QWheelEvent,
)
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication, QFileDialog, QLineEdit, QMenu, QMessageBox

from groundstation.ui.common.forms import Form
from groundstation.ui.uplink.arm_dialog import ArmDialog
from support import product


def until(condition):
    return product.until(condition, pause=lambda: QTest.qWait(10))


def panel(window, name):
    return window.workspace.docks[name].panel


def click(widget, position=None):
    until(lambda: widget.isEnabled() and widget.isVisible())  # a busy window may be a frame behind
    QTest.mouseClick(widget, Qt.MouseButton.LeftButton, pos=position or widget.rect().center())


def press(parent, text):
    (found,) = [one for one in parent.findChildren(QAbstractButton) if one.text() == text and one.isVisible()]
    click(found)


def choose(parent, text):
    """Triggers a menu item."""
    (action,) = [one for one in parent.findChildren(QAction) if one.text().replace("&", "") == text]
    action.trigger()


def submenu(parent, title):
    """Of the newest menu that has one of that title."""
    return [one for one in parent.findChildren(QMenu) if one.title().replace("&", "") == title][-1]


def pick(box, text):
    """Chooses from a drop-down list."""
    assert box.findText(text) >= 0
    box.setCurrentIndex(box.findText(text))
    box.activated.emit(box.currentIndex())


def right_click(widget):
    """The menu that it brings up, closed again."""
    middle = widget.rect().center()
    QApplication.sendEvent(
        widget, QContextMenuEvent(QContextMenuEvent.Reason.Mouse, middle, widget.mapToGlobal(middle))
    )
    menu = QApplication.activePopupWidget()
    menu.hide()
    return menu


def shift_drag(canvas, start, end):
    port, left, kind = canvas.widget.viewport(), Qt.MouseButton.LeftButton, QMouseEvent.Type
    for event, x in (
        (kind.MouseButtonPress, start),
        (kind.MouseMove, (start + end) / 2),
        (kind.MouseMove, end),
        (kind.MouseButtonRelease, end),
    ):
        place = QPointF(
            canvas.widget.mapFromScene(
                canvas.box.mapViewToScene(QPointF(x, canvas.box.viewRect().center().y()))
            )
        )
        held = Qt.MouseButton.NoButton if event == kind.MouseButtonRelease else left
        QTest.qWait(30)
        QApplication.sendEvent(
            port,
            QMouseEvent(event, place, port.mapToGlobal(place), left, held, Qt.KeyboardModifier.ShiftModifier),
        )


def results(window):
    table = window.workspace.reveal("results").table
    groups = map(table.topLevelItem, range(table.topLevelItemCount()))
    return {
        one.text(0): {row.text(0): row.text(1) for row in map(one.child, range(one.childCount()))}
        for one in groups
    }


def dialog(parent, kind=QMessageBox):
    (found,) = until(lambda: [one for one in parent.findChildren(kind) if one.isVisible()])
    return found


def confirm(window):
    box = dialog(window, ArmDialog)
    until(lambda: box.view.verdict)
    if box.arm.isVisible():
        assert not box.send.isEnabled()
        click(box.arm)
    click(box.send)
    until(lambda: not [one for one in window.findChildren(ArmDialog) if one.isVisible()])


def pick_file(parent, path):
    chooser = dialog(parent, QFileDialog)
    chooser.findChild(QLineEdit, "fileNameEdit").setText(str(path))
    chooser.accept()


def drop(target, data):
    common = (Qt.DropAction.CopyAction, data, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier)
    QApplication.sendEvent(target, QDragEnterEvent(QPointF(50, 50), *common))
    QApplication.sendEvent(target, QDropEvent(QPointF(50, 50), *common))


def scroll(plot):
    port = plot.canvas.widget.viewport()
    middle = QPointF(port.rect().center())
    buttons = (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase, False)
    QApplication.sendEvent(
        port, QWheelEvent(middle, QPointF(port.mapToGlobal(middle)), QPoint(), QPoint(0, 240), *buttons)
    )


def readings(plot):
    return {entry.label: entry.reading for entry in plot.legend.entries}


def inked(widget, colour):
    """Which of the widget's pixels have the hue of `colour`, as rows by columns."""
    image = widget if isinstance(widget, QImage) else widget.grab().toImage()
    image = image.convertToFormat(QImage.Format.Format_RGBA8888)
    pixels = np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3].astype(float)
    tint = pixels - pixels.mean(axis=2, keepdims=True)
    wanted = np.array(QColor(colour).getRgb()[:3], float)
    wanted = (wanted - wanted.mean()) / np.linalg.norm(wanted - wanted.mean())
    return (tint @ wanted > 30) & (tint @ wanted > 0.95 * np.linalg.norm(tint, axis=2))


def submit(window, verb, **values):
    form = dialog(window, Form)
    for key, value in values.items():
        field = form.fields[key.replace("__", " ")]
        field.setCurrentText(value) if hasattr(field, "setCurrentText") else field.setText(value)
    press(form, verb)
    return form


def listed(window, name):
    alarms = panel(window, "alarms")
    numbers = [number for number, item in alarms.items.items() if name in item.text(0)]
    return (alarms.items[numbers[0]], alarms.controls.get(numbers[0])) if numbers else None


def inject(window, fault, **values):
    until(window.faults_menu.menuAction().isVisible)
    window.faults_menu.aboutToShow.emit()
    choose(window.faults_menu, f"{fault}…")
    return submit(window, "Inject", **values)


def drop_files(window, *paths):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(path) for path in paths])
    drop(window, data)


def rows(table):
    items = map(table.topLevelItem, range(table.topLevelItemCount()))
    return [[item.text(place) for place in range(table.columnCount())] for item in items]
