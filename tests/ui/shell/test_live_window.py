import math
import re
import time
from itertools import count

import pytest
from PySide6.QtTest import QTest

from groundstation import Radio, Vehicle
from groundstation.recording.recovery import open_recording
from groundstation.station import discovery
from groundstation.ui.model.layout_file import load_layout
from support import product
from support.product import circling, report
from support.windows import click, dialog, inked, panel, pick_file, press, readings, results, scroll, until


@pytest.mark.slow
def test_curves_appear_as_data_does_and_the_replay_shows_the_same_figures(
    publisher, station, attach, application
):
    window = attach(station)
    assert "WAITING" in window.header.mode.text()
    assert "fuel_used" in panel(window, "fuel").canvas.hint.text()
    publisher.send([*circling(), ("a/state", b"junk")])
    until(lambda: readings(panel(window, "fuel")).get("b", "").startswith("2 g"))
    assert window.header.mode.text() == "● LIVE"
    assert "Skipped a message on a/state" in window.notice.label.text()
    until(lambda: "stale" in panel(window, "vehicles").cards["a"].state.text())
    assert "silent" in window.header.downlink.text()
    live = readings(panel(window, "error"))["a → b"]
    assert "(stale)" in live
    again = application.show_recording(open_recording(station.stop()), load_layout("review"))
    again.picture()
    assert readings(panel(again, "error"))["a → b"] == live.replace(" (stale)", "")
    until(lambda: "NO STATION" in window.header.mode.text())


def test_attaching_late_brings_the_whole_history(publisher, station, attach):
    publisher.send(circling(seconds=200))
    until(lambda: station.latest("b/health").get("timestamp") == 200)
    window = attach(station)
    fuel = panel(window, "fuel")
    assert fuel.traces[1].line.getData()[0][[0, -1]].tolist() == [0, 200]
    assert inked(fuel.canvas, window.session.colour("b")).any(axis=0).sum() > 400


@pytest.mark.slow
def test_zooming_pauses_the_view_and_one_click_returns(drifting, attach):
    window = attach(drifting)
    plot, view = panel(window, "separation"), window.session.view
    scroll(plot)
    until(window.transport.paused.isVisible)
    held, end = plot.canvas.box.viewRange()[0], view.end
    until(lambda: view.end > end + 2)
    assert plot.canvas.box.viewRange()[0] == held
    click(window.transport.reset)
    until(lambda: plot.canvas.box.viewRange()[0][1] > view.end and not window.transport.paused.isVisible())
    click(window.transport.back)
    until(lambda: window.header.mode.text() == "● LIVE · SIMULATED · VIEW PAUSED")
    click(window.transport.reset)
    until(lambda: window.header.mode.text() == "● LIVE · SIMULATED")


def test_a_dead_command_link_shows_before_anyone_sends(publisher, start_station, attach):
    with Radio("tcp://127.0.0.1:*", "tcp://127.0.0.1:*") as radio:
        vehicle, clock = Vehicle("a", radio), count()
        window = attach(start_station(publisher.endpoint, commands=radio.commands))

        def shows(text):
            publisher.send([("a/state", {"timestamp": next(clock) / 100})])
            return window.header.uplink.text() == text

        until(lambda: vehicle.poll(0) or shows("✓ uplink"))
    until(lambda: shows("▲ uplink down"))
    start = panel(window, "uplink").start
    assert not start.isEnabled() and "nothing is listening" in start.toolTip()


def test_closing_asks_whether_to_stop_the_station(publisher, station, attach, application):
    publisher.send(circling())
    window = attach(station)
    window.close()
    press(dialog(window), "Cancel")
    assert window.isVisible()
    window.close()
    press(dialog(window), "Leave it running")
    assert not window.isVisible() and station.status.recording
    window = attach(station)
    window.close()
    press(dialog(window), "Stop the station")
    application.await_stations()
    assert report(station.path)["vehicles"]["a"]["samples"] == 101
    assert station.process.wait(30) == 0


@pytest.mark.slow
def test_the_start_page_flies_a_demo_and_opens_its_recording(application, tmp_path):
    page = application.show_start_page()
    press(page, "Fly")
    (window,) = until(lambda: application.windows)
    try:
        until(lambda: readings(panel(window, "error")) and "T+" in window.header.test.text())
    finally:
        window.stop_wanted.emit()
        application.await_stations()
    assert discovery.running() == []
    page = application.show_start_page()
    (tmp_path / "no.h5").write_text("no")
    press(page, "Open or import…")
    pick_file(page, tmp_path / "no.h5")
    assert "not a recording" in dialog(page).text()
    dialog(page).close()
    page.recent.itemActivated.emit(page.recent.topLevelItem(0), 0)
    assert (
        application.windows[0].picture()
        and application.windows[0].header.mode.text() == "▶ REPLAY · SIMULATED"
    )


def test_an_abort_that_cannot_leave_says_so_in_red(publisher, station, attach):
    window = attach(station)
    publisher.send(circling(1))
    until(window.header.abort.isEnabled)
    window.header.abort.click()
    until(lambda: "the abort waits for it" in window.notice.label.text())
    assert window.notice.label.property("tone") == "warning"


@pytest.mark.slow
def test_an_offset_clock_and_then_a_slow_radio_show_on_the_cards(publisher, station, attach):
    window, start, slow_from = attach(station), time.monotonic(), [math.inf]

    def send():
        now = time.monotonic() - start
        sent = slow_from[0] + (now - slow_from[0]) / 10 if now > slow_from[0] else now
        stamps = {"a": 1e3 * (100 + sent), "b": 140 + sent}
        publisher.send(
            [
                (f"{name}/state", {"timestamp": stamps[name], "position": [x, 1, 0]})
                for x, name in enumerate("ab")
            ]
        )
        QTest.qWait(20)

    cards = panel(window, "vehicles").cards
    product.until(
        lambda: any(re.match(r"Clock (39\.9|40\.0)", one.clock.text()) for one in cards.values()), pause=send
    )
    assert "clock-offset" in window.header.alarms.text()
    slow_from[0] = time.monotonic() - start
    product.until(
        lambda: "telemetry-lag" in window.header.alarms.text() and "late" in window.header.downlink.text(),
        pause=send,
    )
    product.until(lambda: all("stale" in one.state.text() for one in cards.values()), pause=send)
    assert station.status.vehicles["a"].age > 1.5


def test_a_figure_that_rests_on_little_is_flagged(replay):
    window = replay([one for one in circling() if not (one[0] == "b/state" and 5 < one[1]["timestamp"] < 15)])
    figures = window.workspace.reveal("figures")
    until(
        lambda: (
            "derived/a_to_b/separation" in figures.items
            and figures.items["derived/a_to_b/separation"].text(5)
        )
    )
    assert figures.items["derived/a_to_b/separation"].text(5) in ("▲ 49 %", "▲ 50 %")
    assert "▲ covers" in readings(panel(window, "error"))["a → b"]
    window.workspace.reveal("results")
    assert until(lambda: results(window).get("a to b"))["Separation coverage (%)"] == "▲ 50"
