"""An ISS session, from the start page to its record."""

import pytest
from PySide6.QtTest import QTest

from groundstation.station import protocol
from groundstation.ui.uplink.arm_dialog import ArmDialog
from support.product import report
from support.windows import choose, click, confirm, dialog, inject, listed, panel, pick, press, until


@pytest.mark.slow
def test_design_gains_fly_the_spiral_find_a_dead_thruster_abort_and_write_a_note(demo, application):
    window = demo("iss-drift", 5)
    uplink = panel(window, "uplink")
    until(lambda: window.session.view.end > 5)
    pick(uplink.plan.files, "spiral")
    until(uplink.plan.upload.isEnabled)
    click(uplink.plan.upload)
    confirm(window)
    until(lambda: "Spiral" in uplink.plan.on_board.text())

    uplink.tabs.setCurrentIndex(1)
    before = until(
        lambda: "not reported" not in uplink.gains.on_board.text() and uplink.gains.on_board.text()
    )
    press(uplink, "Design…")
    designer = window.workspace.reveal("designer")
    until(lambda: designer.draft)
    designer.entries[0].selectAll()
    QTest.keyClicks(designer.entries[0], f"{0.9 * float(designer.entries[0].text()):.4g}")
    window.picture()
    click(designer.upload)
    confirm(designer.window())
    until(lambda: uplink.gains.on_board.text() != before)
    designer.window().close()

    uplink.tabs.setCurrentIndex(0)
    click(uplink.start)
    confirm(window)
    until(lambda: "Spiral" in window.header.test.text())
    inject(window, "thruster-dead", vehicle="sat2", thruster="3")
    window.session.request(protocol.Pace(20))
    item, _ = until(lambda: listed(window, "thruster-fault"))
    assert "sat2: thruster 3" in item.text(2)
    click(window.header.abort)
    until(lambda: window.header.test.text().startswith("No test running · aborted at "))
    click(uplink.start)
    box = dialog(window, ArmDialog)
    assert "thruster 3" in until(lambda: box.view.verdict).at("caution")[-1].message
    box.reject()
    choose(window, "Add a note")
    QTest.keyClicks(note := panel(window, "events").note, "Thruster 3 is dead; swap the nozzle\r")
    until(lambda: not note.text())

    path = window.session.status.recording
    window.close()
    press(dialog(window), "Stop the station")
    application.await_stations()
    story = report(path)
    assert [one["text"] for one in story["notes"]] == ["Thruster 3 is dead; swap the nozzle"]
    assert "thruster-fault" in [one["name"] for one in story["alarms"]]
    names = list(dict.fromkeys(one["description"][:9] for one in story["commands"]))
    assert names == ["Load plan", "Load gain", "Start the", "Inject th", "Abort"]
