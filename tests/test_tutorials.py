"""The tutorials, followed step by step as they are printed."""

import re
import signal
from contextlib import suppress
from pathlib import Path

import pytest
from PySide6.QtCore import QEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from groundstation.ui.shell.application import Application
from groundstation.ui.uplink.arm_dialog import ArmDialog
from support import product
from support.labs import free_port
from support.tutorials import Reader
from support.windows import (
    choose,
    click,
    confirm,
    dialog,
    inject,
    listed,
    panel,
    pick,
    pick_file,
    press,
    rows,
)

pytestmark = pytest.mark.slow


def until(condition):
    return product.until(condition, 240, lambda: QTest.qWait(50))


@pytest.fixture
def follow(qtbot, spawn, tmp_path, monkeypatch):
    shown = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Application, "run", lambda application, stop: shown.append(application))
    monkeypatch.setattr("groundstation.ui.shell.window._FRAME", 0.3)  # or painting takes most of the time
    handlers = {number: signal.getsignal(number) for number in signal.valid_signals()}
    yield lambda page, bag=None: Reader(page, spawn, shown, bag)
    for number, handler in handlers.items():
        if signal.getsignal(number) != handler:
            signal.signal(number, handler)
    for application in shown:
        application.close_all()
        for station in application._owned.values():
            station.terminate()
            product.until(station.has_ended)
    for _ in ("windows", "their plots' menus"):
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def set_speed(window, speed):
    until(window.header.pace.isVisible)
    window.header.pace.speeds.aboutToShow.emit()
    choose(window.header.pace, speed)


def rehearsed(reader, window):
    rehearsal = until(lambda: window.workspace.docks.get("rehearsal1")).panel
    until(lambda: reader.says("8 simulated flights") in rehearsal.headline.text())
    assert not rehearsal.problems.text()
    times = [one.titles.get("bottom") for one in rehearsal.plots.values() if one.isVisible()]
    assert list(filter(None, times)) == [times[-1]] == ["Time (s)"]
    return rehearsal


def from_log_to_map(reader):
    reader.run("--out lab/first.h5")
    reader.save("lab/map.toml")
    reader.run("--map lab/map.toml")
    window = reader.open("./run open")
    assert reader.says("REPLAY · IMPORTED") in window.header.mode.text()
    reader.save("lab/link.toml")
    return window


def from_link_to_rehearsal(reader, vehicle):
    for _ in range(5):  # on a busy computer, its few seconds may pass before anything is heard
        with suppress(AssertionError):
            reader.run("./run listen")
            break
    else:
        reader.run("./run listen")
    reader.save("lab/table.toml")
    window = reader.open("./run demo")
    until(lambda: reader.says("LIVE · SIMULATED") in window.header.mode.text())
    until(lambda: "Circle" in window.header.test.text())
    reader.stop(window)
    fit = reader.run("./run calibrate")
    assert "<img" in Path("lab/fit.html").read_text("utf-8")
    with Path("lab/fitted.toml").open("a", encoding="utf-8") as file:
        file.write("\n[set_points]\nstale_after = 30\n")  # a busy computer stalls for longer than a lab may

    reader.save("lab/plan.toml")
    window = reader.open("./run live")
    until(
        lambda: (
            list(window.session.vehicles) == [vehicle]
            and window.session.view.end - window.session.view.origin > 3
        )
    )
    form = panel(window, "uplink").plan
    press(form, reader.says("Browse…"))
    pick_file(window, Path("lab/plan.toml").absolute())
    assert reader.says("“Out and hold” is valid") in form.verdict.text()
    press(form, "Rehearse")
    rehearsal = rehearsed(reader, window)
    labels = [row[0] for row in rows(rehearsal.table)]
    assert labels[0].startswith("Mean tracking error") and labels[-1] == f"Fuel of {vehicle} (g)"
    return window, rehearsal, fit


def test_from_the_practice_log_to_a_flight(follow):
    reader = follow("your-lab.md")
    reader.ports = {9000: free_port(), 9001: free_port()}
    reader.run("--version")
    reader.run("mkdir")
    reader.run("practice_lab.py log")
    window = from_log_to_map(reader)
    reader.picture("lab-log", window)
    window.close()
    reader.start("practice_lab.py live", "--to", reader.ports[9000], "--commands", reader.ports[9001])
    window, rehearsal, _ = from_link_to_rehearsal(reader, "puck")
    reader.picture("lab-rehearsal", window, rehearsal.window())

    rehearsal.window().close()
    uplink = panel(window, "uplink")
    QTest.keyClicks(panel(window, "channels").search, reader.says("state position x") + "\r")
    for name in ("fuel", "separation", "mirror"):
        window.workspace.docks[name].close()
    press(uplink.plan, reader.says("Upload…"))
    box = dialog(window, ArmDialog)
    cautions = until(lambda: box.view.verdict).at("caution")
    assert any(reader.says("the fuel is not checked") in one.message for one in cautions)
    confirm(window)
    until(lambda: "Out and hold" in uplink.plan.on_board.text())
    press(uplink, reader.says("Start test…"))
    confirm(window)
    until(lambda: "Out and hold" in window.header.test.text())
    until(lambda: reader.says("Holding") in window.header.test.text())
    prediction, _ = window.session.predictions[-1]
    assert list(prediction.path("puck")[-1][:2]) == pytest.approx([1.02, 1.0], abs=0.01)
    reader.picture("lab-flight", window)
    reader.stop(window)
    error = float(re.search(r"Error mean \(mm\) +(\S+)", reader.run("./run report"))[1])
    assert error == pytest.approx(20, abs=10)
    assert not reader.skipped


@pytest.mark.own_network
def test_from_stanfords_bag_to_a_rehearsal(follow, lab_data):
    pytest.importorskip("cyclonedds")
    reader = follow("your-lab.md", lab_data / "ros/stanford-free-flyer")
    reader.run("mkdir")
    from_log_to_map(reader).close()
    reader.take("./run install ros")  # the tests' own extra has done that
    assert reader.start("play_bag.py").startswith("Playing 4 topics")
    window, _, fit = from_link_to_rehearsal(reader, "robot")
    assert float(re.search(r"Thrust ÷ commanded +(\S+)", fit)[1]) == pytest.approx(0.54, abs=0.05)
    assert "Own scale of thruster 3" in fit
    reader.stop(window)
    assert not reader.skipped


def test_the_first_session(follow):
    reader = follow("first-session.md")
    window = reader.open("./run demo")
    header, uplink = window.header, panel(window, "uplink")
    until(lambda: reader.says("LIVE · SIMULATED") in header.mode.text())
    until(lambda: reader.says("Sim 1×") in header.pace.text())
    until(lambda: header.test.text().startswith(reader.says("Circle")))
    set_speed(window, reader.says("5×"))
    until(lambda: window.session.view.end > 40)
    set_speed(window, "1×")

    click(header.hold)
    until(lambda: reader.says("Holding") in header.test.text())
    pick(uplink.plan.files, "spiral")
    press(uplink.plan, "Rehearse")
    rehearsal = rehearsed(reader, window)
    reader.picture("first-rehearsal", window, rehearsal.window())
    rehearsal.window().close()
    press(uplink.plan, "Upload…")
    confirm(window)
    until(lambda: reader.says("On board: Spiral") in uplink.plan.on_board.text())
    press(uplink, "Start test…")
    confirm(window)
    until(lambda: "Spiral" in header.test.text() and window.session.predictions)
    set_speed(window, "5×")
    until(lambda: "step 3" in header.test.text())

    inject(window, "thruster-dead", vehicle="sat2", thruster="3")
    alarm, _ = until(lambda: listed(window, reader.says("thruster-fault")))
    assert "sat2: thruster 3" in alarm.text(2)
    reader.picture("first-alarm", window)
    click(header.abort)
    until(lambda: "aborted" in header.test.text())
    reader.stop(window)
    reader.run("./run report")
    assert reader.says("REPLAY") in reader.open("./run open").header.mode.text()
    assert not reader.skipped


def test_the_maneuver_in_orbit(follow):
    reader = follow("orbit-maneuver.md")
    window = reader.open("./run demo")
    fitting, planner = panel(window, "determine"), panel(window, "planner")

    def hurry_until(condition):
        def go_on():
            if reader.says("slowed for an alarm") in window.header.pace.text():
                set_speed(window, "500×")
            QTest.qWait(100)

        set_speed(window, reader.says("500×"))
        product.until(condition, 600, go_on)

    hurry_until(lambda: window.session.view.end > 3000)
    press(fitting, "Fit")
    until(lambda: fitting.elements[1].text())
    assert float(fitting.elements[1].text().split()[2]) == pytest.approx(300, abs=1)
    reader.picture("orbit-fit", window)

    window.workspace.reveal("planner")
    reader.says("enter p 500, s 300, θ 90 and φ 0")
    for line, text in zip(planner.target[1:5], ("500", "300", "90", "0"), strict=True):
        QTest.keyClicks(line, text)
    press(planner, reader.says("Fit and plan"))
    until(lambda: reader.says("target is not passively safe") in planner.outcome.text())
    planner.target[4].setText("60")
    press(planner, "Fit and plan")
    until(planner.rehearse.isEnabled)
    assert sorted(row[3][0] for row in rows(planner.table)) == ["y", "y", "y", "z"]
    assert "In all 38" in planner.outcome.text()
    reader.picture("orbit-plan", window)

    press(planner, "Rehearse")
    rehearsal = rehearsed(reader, window)
    assert {"p at the end (m)", "If it stops after 1: closest (m)"} <= {
        row[0] for row in rows(rehearsal.table)
    }
    rehearsal.window().close()
    press(planner, reader.says("Send…"))
    confirm(window)
    burns = panel(window, "burns").table
    hurry_until(lambda: ["off by" in row[3] for row in rows(burns)] == [True] * 4)
    assert [float(label.text()) for label in planner.now[1:5]] == pytest.approx([500, 300, 90, 60], abs=6)
    reader.picture("orbit-done", window)
    reader.stop(window)
    reader.run("./run maneuver")
    assert not reader.skipped
