"""ABORT, F12 and HOLD, whatever is open."""

import re

import pytest
import zmq
from PySide6.QtCore import QEvent, QPoint, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QComboBox, QDialog, QMenu

from groundstation.link.sockets import free_endpoints, open_socket, waiting
from groundstation.station import protocol
from groundstation.ui.model.feeds import LiveFeed
from groundstation.ui.model.layout_file import load_layout
from support.product import circling, deliver
from support.windows import click, panel, until


@pytest.fixture
def orders(monkeypatch):
    """The name of each order that leaves a window."""
    names, send = [], LiveFeed.send

    def note(feed, request, answered):
        if isinstance(request, protocol.Send):
            names.append(request.order.name)
        send(feed, request, answered)

    monkeypatch.setattr(LiveFeed, "send", note)
    return names


def activate(widget):
    widget.show()
    widget.activateWindow()
    until(lambda: QApplication.activeWindow() is widget)
    return widget


def menu(window):
    bar = window.menuBar()
    bar.setActiveAction(bar.actions()[1])
    return until(QApplication.activePopupWidget)


def submenu(window):
    outer = menu(window)
    outer.setActiveAction(outer.actions()[0])
    QTest.keyClick(outer, Qt.Key.Key_Right)
    until(lambda: QApplication.activePopupWidget() is not outer)
    return QApplication.activePopupWidget()


def context_menu(window):
    made = QMenu(window)
    made.addAction("Anything")
    made.popup(window.mapToGlobal(QPoint(300, 300)))
    return made


def drop_down(window):
    next(one for one in window.findChildren(QComboBox) if one.isVisible() and one.count()).showPopup()
    return until(QApplication.activePopupWidget)


def modal_dialog(window):
    made = QDialog(window, modal=True)
    made.setGeometry(100, 300, 200, 100)
    return activate(made)


def click_at(button, receiver):
    """As the window system gives it: to a window, which a popup may have grabbed the mouse for."""
    place = receiver.mapFromGlobal(button.mapToGlobal(button.rect().center()))
    QTest.mouseClick(receiver.windowHandle(), Qt.MouseButton.LeftButton, pos=place, delay=600)


def test_each_press_sends_one_order_whatever_is_open(publisher, station, attach, orders):
    window = activate(attach(station))
    publisher.send(circling(1))
    until(window.header.abort.isEnabled)
    for opener in (lambda window: window, menu, submenu, context_menu, drop_down, modal_dialog):
        for press in (
            lambda opened: QTest.keyClick(opened.windowHandle(), Qt.Key.Key_F12),
            lambda opened: QTest.keyClick(window.windowHandle(), Qt.Key.Key_F12),
            lambda opened: click_at(window.header.abort, QApplication.activePopupWidget() or window),
            lambda opened: click_at(window.header.abort, window),
        ):
            press(opened := opener(window))
            assert orders == ["abort"] and QApplication.activePopupWidget() is None, opener
            orders.clear()
            if opened is not window:
                opened.close()
            activate(window)
    held_down = QKeyEvent(QEvent.Type.KeyPress, Qt.Key.Key_F12, Qt.KeyboardModifier.NoModifier, autorep=True)
    QApplication.sendEvent(window, held_down)
    click_at(window.header.mode, menu(window))
    assert orders == []


@pytest.mark.slow
def test_a_menu_that_covers_the_button_keeps_its_click(publisher, station, attach, orders):
    window = activate(attach(station))
    publisher.send(circling(1))
    until(window.header.abort.isEnabled)
    window.move(-700, 0)  # the offscreen screen is narrower than the window
    cover, abort = context_menu(window), window.header.abort
    cover.move(abort.mapToGlobal(abort.rect().center()) - cover.rect().center())
    click_at(abort, cover)
    cover.close()
    assert orders == []


@pytest.mark.slow
def test_f12_in_any_other_window_aborts_each_station_once(station, attach, replay, application, orders):
    past = replay()
    assert not past.header.hold.isVisible()
    live = [attach(station), attach(station)]
    for other in (past, application.show_start_page()):
        QTest.keyClick(activate(other).windowHandle(), Qt.Key.Key_F12)
    assert orders == ["abort"] * 2
    for window in live:
        window.close_now()
    QTest.keyClick(activate(past).windowHandle(), Qt.Key.Key_F12)
    assert orders == ["abort"] * 2


@pytest.mark.slow
def test_hold_says_why_it_cannot_be_sent(publisher, station, attach):
    hold = attach(station).header.hold
    assert not hold.isEnabled() and "No vehicle has been heard" in hold.toolTip()
    until(lambda: publisher.send(circling(1)) or "Cannot command" in hold.toolTip())
    assert not hold.isEnabled()


@pytest.mark.slow
def test_the_reason_against_commanding_names_each_vehicle_that_it_holds_for(publisher, station, attach):
    session = attach(station).session
    until(lambda: publisher.send(circling(1)) or (session.status and len(session.status.vehicles) == 2))
    until(lambda: all(one.stale for one in session.status.vehicles.values()))
    assert session.obstacle(["a"]).startswith("Cannot command: a ")
    assert "; b " in session.obstacle(["a", "b"])


def test_hold_goes_to_every_vehicle_from_under_a_menu_and_abort_ends_it(drifting, attach, orders):
    window = activate(attach(drifting))
    header, entries = window.header, window.session.command_history.entries
    until(header.hold.isEnabled)
    assert window.width() == 1366 and header.minimumSizeHint().width() < 1366
    window.session.left_out.add("sat2")
    click_at(header.hold, menu(window))
    until(lambda: header.test.text().startswith("Holding · held at "))
    until(lambda: re.match(r"Hold · asked at \d+ s\nsat1, sat2 ", panel(window, "uplink").outcome.text()))
    assert [(one.vehicle, one.stage) for one in entries.values()] == [
        ("sat1", "completed"),
        ("sat2", "completed"),
    ]
    click(header.abort)
    until(lambda: header.test.text().startswith("No test running · aborted at "))
    assert orders == ["hold", "abort"]


@pytest.mark.slow
@pytest.mark.parametrize("is_silent", [False, True])
def test_an_abort_waits_for_a_station_that_the_window_has_lost(publisher, station, application, is_silent):
    deliver(publisher, station, circling(1))
    (endpoint,) = free_endpoints(1)
    with open_socket(zmq.ROUTER) as near, open_socket(zmq.DEALER) as far:
        near.bind(endpoint)
        far.connect(station.endpoint)

        def relay():
            for peer, *frames in waiting(near):
                far.send_multipart(frames)
                near.send_multipart([peer, *far.recv_multipart()])
            return True

        window = application.show_station(endpoint, load_layout("live"))
        until(lambda: relay() and window.header.abort.isEnabled())
        if not is_silent:
            near.unbind(endpoint)
            until(lambda: near.poll(0) >= 0 and window.session.feed.is_lost)
        click(window.header.abort)
        until(lambda: "THE ABORT WAITS" in window.notice.label.text())
        list(waiting(near))  # the link has lost these
        assert not [one for one in station.events if one.kind == "command"]
        if not is_silent:
            near.bind(endpoint)
        until(lambda: relay() and "THE ABORT WAITS" not in window.notice.label.text())
    until(lambda: [one.detail["name"] for one in station.events if "name" in one.detail] == ["abort"] * 2)
