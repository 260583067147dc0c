"""The operator's loop in orbit, on the real widgets and a real demo."""

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QDialog

import support
from groundstation.commanding.maneuvers import read_maneuver
from groundstation.station import protocol
from groundstation.ui.confirmation import Confirmation
from groundstation.ui.widgets import Listing
from window_support import click, confirm, dialog, inked, panel, pick_file, press, rows, until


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
    until(lambda: window.session.view.end > 130)
    press(alarms, "Escape…")
    until(planner.send.isEnabled)
    assert planner.isVisible() and "slowed for planning" in until(
        lambda: "slowed" in window.header.pace.text() and window.header.pace.text()
    )
    click(planner.send)
    box = dialog(window, Confirmation)
    until(lambda: "Path: it comes no closer than" in box.view.passed.text())
    confirm(window)
    until(lambda: "off by" in rows(panel(window, "burns").table)[-1][2])
    until(
        lambda: "not safe" not in panel(window, "safety").caption.text() and not window.session.active_alarms
    )


@pytest.mark.slow
def test_determine_plan_rehearse_send_and_see_what_was_achieved(demo, tmp_path):
    window = demo("leo-reconfigure", 1000)
    fitting, planner = panel(window, "determine"), panel(window, "planner")
    until(lambda: window.session.view.end > 700)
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
        middle = view.mapFromScene(fitting.region.sceneBoundingRect().center())
        QTest.mousePress(view.viewport(), left, pos=middle)
        for step in range(1, 6):
            QTest.qWait(30)
            QTest.mouseMove(view.viewport(), middle - QPoint(4 * step, 0))
        QTest.mouseRelease(view.viewport(), left, pos=middle - QPoint(20, 0))
        window.picture()
        return not fitting.newest.isChecked()

    until(drag_the_arc)
    assert fitting.end.value() < window.session.view.end - 10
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
    assert [row[2][:3] for row in rows(planner.table)].count(
        "y +"
    ) == 2 and "In all 38" in planner.outcome.text()
    click(planner.save)
    pick_file(planner, tmp_path / "m.toml")
    assert read_maneuver(tmp_path / "m.toml").end.p == pytest.approx(500, abs=0.01)

    click(planner.rehearse)
    rehearsal = until(lambda: window.workspace.docks.get("rehearsal1")).panel
    support.until(lambda: "8 simulated flights" in rehearsal.headline.text(), 90, lambda: QTest.qWait(20))
    assert "If it stops after 1: closest (m)" in [row[0] for row in rows(rehearsal.table)]
    click(planner.send)
    confirm(window)
    until(lambda: not planner.plan.isEnabled() and "waiting on board" in planner.plan.toolTip())
    burns = panel(window, "burns").table
    support.until(
        lambda: ["off by" in row[2] for row in rows(burns)] == [True] * 4, 120, lambda: QTest.qWait(20)
    )
    assert [float(label.text()) for label in planner.now[1:5]] == pytest.approx([500, 300, 90, 60], abs=6)
    assert window.session.predictions and "off-prediction" not in [
        one.name for one in window.session.alarms.values()
    ]
