"""The operator's loop in orbit, on the real widgets and a real demo."""

import re

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QDialog

from groundstation.flight_dynamics.maneuvers import read_maneuver
from groundstation.station import protocol
from groundstation.ui.common.widgets import Listing
from groundstation.ui.uplink.arm_dialog import ArmDialog
from support import product
from support.orbits import HIGH, coast, first_state, fixes
from support.windows import click, confirm, dialog, inked, panel, pick, pick_file, press, rows, until


def hurry_until(window, speed, condition):
    """A busy machine raises alarms of its own, and each slows the demo."""

    def go_on():
        if "slowed for an alarm" in window.header.pace.text():
            window.session.request(protocol.Pace(speed))
        QTest.qWait(50)

    product.until(condition, 400, go_on)


@pytest.mark.slow
def test_an_alarm_slows_the_demo_and_offers_an_escape_that_ends_safe(demo):
    window = demo("leo-avoidance", 500)
    alarms, planner = panel(window, "alarms"), panel(window, "planner")
    until(lambda: "slowed for an alarm" in window.header.pace.text() and alarms.controls)
    until(lambda: "not safe" in panel(window, "safety").caption.text())
    assert (
        inked(panel(window, "safety").canvas, window.session.theme.caution).sum() > 50
    )  # the keep-out circle
    window.session.request(protocol.Pace(100))
    hurry_until(window, 100, lambda: window.session.view.end > 130)
    press(alarms, "Escape…")
    until(planner.send.isEnabled)
    assert planner.isVisible() and "slowed for planning" in until(
        lambda: "slowed" in window.header.pace.text() and window.header.pace.text()
    )
    click(planner.send)
    box = dialog(window, ArmDialog)
    until(lambda: "Path: it comes no closer than" in box.view.passed.text())
    confirm(window)
    burns, safety = panel(window, "burns").table, panel(window, "safety").caption
    hurry_until(window, 100, lambda: any("off by" in row[3] for row in rows(burns)[-1:]))
    hurry_until(window, 100, lambda: "not safe" not in safety.text() and not window.session.active_alarms)


@pytest.mark.slow
def test_determine_plan_rehearse_send_and_see_what_was_achieved(demo, tmp_path):
    window = demo("leo-reconfigure", 1000)
    fitting, planner = panel(window, "determine"), panel(window, "planner")
    hurry_until(window, 1000, lambda: window.session.view.end > 700)
    click(fitting.fit)
    until(lambda: "slowed for planning" in window.header.pace.text() and fitting.elements[1].text())
    assert float(fitting.elements[1].text().split()[2]) == pytest.approx(300, abs=0.5)
    assert inked(fitting.residuals[0], window.session.theme.accent).sum() > 300
    click(fitting.covariance)
    covariance = dialog(window, QDialog)
    assert rows(covariance.findChild(Listing))[0][3] == "+1.00"
    covariance.close()

    def drag_the_arc():
        """It moves with the data, so a busy machine may miss it."""
        view, left = fitting.overview.widget, Qt.MouseButton.LeftButton
        before = fitting.end.value()
        middle = view.mapFromScene(fitting.region.sceneBoundingRect().center())
        QTest.mousePress(view.viewport(), left, pos=middle)
        for step in range(1, 6):
            QTest.qWait(30)
            QTest.mouseMove(view.viewport(), middle - QPoint(4 * step, 0))
        QTest.mouseRelease(view.viewport(), left, pos=middle - QPoint(20, 0))
        window.picture()
        return not fitting.newest.isChecked() and fitting.end.value() < before - 10

    until(drag_the_arc)
    fitting.start.setValue(fitting.end.value() - 20)
    click(fitting.fit)
    until(lambda: "too short to observe" in fitting.outcome.text())
    fitting.start.setValue(fitting.end.value() - 400)
    click(fitting.newest, QPoint(8, fitting.newest.height() // 2))

    window.workspace.reveal("planner")
    assert not (planner.rehearse.isEnabled() or planner.send.isEnabled())
    for line, text in zip(planner.target[1:5], ("500", "300", "90", "0"), strict=True):
        QTest.keyClicks(line, text)
    click(planner.plan)
    until(lambda: "target is not passively safe" in planner.outcome.text())
    planner.target[4].setText("60")
    click(planner.plan)
    until(planner.rehearse.isEnabled)
    assert [row[3][:3] for row in rows(planner.table)].count(
        "y +"
    ) == 2 and "In all 38" in planner.outcome.text()
    click(planner.save)
    pick_file(planner, tmp_path / "m.toml")
    assert read_maneuver(tmp_path / "m.toml").end.p == pytest.approx(500, abs=0.01)

    click(planner.rehearse)
    rehearsal = until(lambda: window.workspace.docks.get("rehearsal1")).panel
    product.until(lambda: "8 simulated flights" in rehearsal.headline.text(), 90, lambda: QTest.qWait(20))
    assert "If it stops after 1: closest (m)" in [row[0] for row in rows(rehearsal.table)]
    click(planner.send)
    confirm(window)
    until(lambda: not planner.plan.isEnabled() and "waiting on board" in planner.plan.toolTip())
    burns = panel(window, "burns").table
    hurry_until(window, 1000, lambda: ["off by" in row[3] for row in rows(burns)] == [True] * 4)
    assert [float(label.text()) for label in planner.now[1:5]] == pytest.approx([500, 300, 90, 60], abs=6)
    departures = [one.message for one in window.session.events if "off-prediction" in one.message]
    assert window.session.predictions and not departures, "\n".join(departures)


@pytest.mark.slow
def test_after_a_burn_at_four_fifths_of_the_thrust_one_click_plans_the_rest(demo):
    window = demo("leo-low", 100)
    planner, burns = window.workspace.reveal("planner"), panel(window, "burns")
    hurry_until(window, 100, lambda: window.session.view.end > 1200)
    for line, text in zip(planner.target[1:5], ("450", "450", "90", "90"), strict=True):
        QTest.keyClicks(line, text)
    click(planner.plan)
    until(planner.send.isEnabled)
    click(planner.send)
    confirm(window)
    assert not burns.replan.isVisible()
    hurry_until(window, 100, burns.replan.isVisible)
    until(lambda: "called off" in rows(burns.table)[-1][3] and "has not gone as" in planner.outcome.text())
    planner.target[2].setText("999")
    click(burns.replan)
    product.until(planner.send.isEnabled, 120, lambda: QTest.qWait(20))
    assert "p 450.0 m, s 450.0 m" in planner.outcome.text()
    assert float(re.search(r"Thrust is (\d+)", planner.outcome.text())[1]) == pytest.approx(80, abs=3)


@pytest.mark.slow
def test_every_pair_is_listed_and_foretold(replay):
    """Vehicle b has begun to drift toward c, which it reaches after the recording ends."""
    time, shape = np.arange(0, 12_001, 30), (400, 400, 90, 90)
    trio = [first_state(HIGH, 97.4, *more) for more in ((), (*shape, -30), (*shape, 0, 1500))]
    window = replay(fixes(time, coast(trio, time), (0.05, 5e-4)), "orbit")
    window.session.view.seek(12_000)
    pairs = window.workspace.reveal("pairs")
    window.picture()
    outlooks = {row[0]: row[-1] for row in rows(pairs.table)}
    assert outlooks.pop("b – c").startswith("◆ enters in")
    assert outlooks == {"a – b": "clear for a day", "a – c": "clear for a day"}
    forecast = window.workspace.reveal("forecast")
    window.picture()
    click(forecast.go)
    product.until(lambda: forecast.result, 120, lambda: QTest.qWait(20))
    pick(forecast.pair, "b – c")
    assert float(re.match(r"Closest (\S+)", forecast.status.text())[1]) < 100
    assert inked(forecast.separation, window.session.theme.accent).sum() > 200
    forecast.hours.setValue(2)
    assert not forecast.status.text() and forecast.result is None
