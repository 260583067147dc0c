"""Edit, check, rehearse, confirm and verify, on the real widgets."""

import pytest
from msgspec.structs import replace
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QPlainTextEdit

from groundstation.commanding.order_files import read_content
from groundstation.commanding.orders import impulse
from groundstation.commanding.tracked_command import Contact
from groundstation.console.client import StationClient
from groundstation.console.identity import identify
from groundstation.order_checks.verdict import judge
from groundstation.recording.recovery import open_recording
from groundstation.station.protocol import Judged
from groundstation.ui.model.layout_file import load_layout
from groundstation.ui.uplink.arm_dialog import ArmDialog
from groundstation.ui.uplink.upload_editor import Editor
from support.product import succeed
from support.windows import choose, click, confirm, dialog, inked, panel, pick_file, press, readings, until


def type_in(line, text):
    line.selectAll()
    QTest.keyClicks(line, text)
    QTest.keyClick(line, Qt.Key.Key_Tab)


def impulse_form(window, vehicle, axis, text):
    uplink = panel(window, "uplink")
    uplink.tabs.setCurrentIndex(2)
    uplink.impulse.vehicle.setCurrentText(vehicle)
    type_in(uplink.impulse.dv[axis], text)
    until(uplink.impulse.rehearse.isEnabled)
    return uplink.impulse


@pytest.mark.slow
def test_upload_rehearse_start_and_abort_and_then_see_it_all_in_replay(
    drifting, attach, application, tmp_path
):
    window = attach(drifting)
    uplink = panel(window, "uplink")
    assert not uplink.plan.upload.isEnabled() and "Choose a file" in uplink.plan.upload.toolTip()
    (tmp_path / "bad.toml").write_text('testbed = "spheres"\nname = "Bad"\nsteps = []')
    press(uplink, "Browse…")
    pick_file(uplink, tmp_path / "bad.toml")
    assert "✗ bad.toml: steps" in uplink.plan.verdict.text()
    for tab, form, name in ((1, uplink.gains, "gentle"), (0, uplink.plan, "line-up")):
        uplink.tabs.setCurrentIndex(tab)
        form.files.setCurrentText(name)
        until(form.upload.isEnabled)
        click(form.upload)
        confirm(window)
        until(lambda form=form, name=name: form.on_board.text().startswith(f"On board: {name[:4].title()}"))
        assert "sat1, sat2 ✓ completed: hash confirmed" in uplink.outcome.text()

    click(uplink.plan.rehearse)
    rehearsal = until(lambda: window.workspace.docks.get("rehearsal1")).panel
    until(lambda: "8 simulated flights" in rehearsal.headline.text())
    assert rehearsal.table.topLevelItem(2).text(0) == "Closest approach (mm)"
    assert inked(rehearsal.plots["fuel/used"], window.session.colour("sat1")).any(axis=0).sum() > 100

    click(uplink.start)
    until(lambda: "Start “Line up”\non sat1 (Δv " in dialog(window, ArmDialog).headline.text())
    confirm(window)
    error = panel(window, "error")
    until(
        lambda: (
            "Line up, step 1/2" in window.header.test.text() and "┅ predicted  ┈ envelope" in readings(error)
        )
    )
    assert not uplink.start.property("primary")
    click(window.header.abort)
    until(lambda: window.header.test.text().startswith("No test running · aborted at "))
    until(lambda: uplink.start.property("primary"))

    replay = application.show_recording(open_recording(drifting.stop()), load_layout("review"))
    commands = replay.workspace.reveal("commands")
    replay.picture()
    assert [commands.table.topLevelItem(row).text(4) for row in (0, 2)] == [
        "✓ completed",
        "– cancelled: aborted",
    ]
    assert len(panel(replay, "error").traces[0].overlay.mean.xData) > 1
    commands.table.topLevelItem(4).setSelected(True)
    until(commands.details.isEnabled)
    click(commands.details)
    story = dialog(replay, QPlainTextEdit)
    assert all(
        text in story.toPlainText() for text in ("Sent by", "✓ Volume", "s  sent", "positions = [[0.3, 0, 0]")
    )
    story.window().close()


def test_an_impulse_goes_to_the_vehicle_that_the_confirmation_names(drifting, attach):
    window = attach(drifting)
    for name in ("sat1", "sat2", "sat1", "sat2"):
        form = impulse_form(window, name, 1, "12,5")
    click(form.send)
    QTest.keyClick(dialog(window, ArmDialog), Qt.Key.Key_Return)
    press(dialog(window, ArmDialog), "Cancel")
    click(form.send)
    box = dialog(window, ArmDialog)
    until(lambda: box.headline.text() == "Impulse of (0, 12.5, 0) mm/s\non sat2 (Δv 12.5 mm/s)")
    form.vehicle.setCurrentText("sat1")
    confirm(window)
    until(lambda: "sat2 ✓ completed: achieved (" in panel(window, "uplink").outcome.text())
    assert len(window.session.command_history.entries) == 1
    assert drifting.latest("sat2/truth")["velocity"][1] == pytest.approx(0.0125, abs=0.002)
    assert readings(panel(window, "fuel"))["sat1"] == "0 g"


@pytest.mark.slow
def test_an_impulse_is_saved_as_a_file_that_the_window_and_send_both_take(drifting, attach, tmp_path):
    window = attach(drifting)
    form = impulse_form(window, "sat2", 2, "2.5")
    click(form.save)
    pick_file(form, tmp_path / "up.toml")
    assert "sat2: Impulse of (0, 0, 2.5) mm/s" in succeed("send", "impulse", tmp_path / "up.toml", "--yes")
    press(form, "Open…")
    pick_file(form, tmp_path / "up.toml")
    confirm(window)
    until(lambda: drifting.latest("sat2/truth")["velocity"][2] == pytest.approx(0.005, abs=0.001))


def test_a_refused_impulse_needs_a_reason_and_its_time_tag_counts_down_until_cancelled(drifting, attach):
    window = attach(drifting)
    click(impulse_form(window, "sat1", 0, "80").send)
    box = dialog(window, ArmDialog)
    until(lambda: box.view.verdict)
    assert "sat1 would leave the volume" in box.view.problems.text() and not box.arm.isEnabled()
    QTest.keyClicks(box.override, "<b>agreed</b>")
    click(box.arm)
    box.tagged.setChecked(True)
    box.at.setValue(300)
    assert not box.arm.isChecked()
    confirm(window)
    commands = window.workspace.reveal("commands")
    until(
        lambda: (
            commands.table.topLevelItemCount()
            and "accepted: runs in" in commands.table.topLevelItem(0).text(4)
        )
    )
    click(commands.cancel)
    until(lambda: "cancelled" in commands.table.topLevelItem(commands.table.topLevelItemCount() - 1).text(4))
    assert next(iter(window.session.command_history.entries.values())).facts["override"] == "<b>agreed</b>"


@pytest.mark.slow
def test_the_editor_previews_compares_checks_and_saves(drifting, attach, tmp_path):
    window = attach(drifting)
    click(panel(window, "uplink").plan.edit)
    editor = dialog(window, Editor)
    until(lambda: editor.changes.toPlainText() == "None.")
    assert inked(editor.view.path, window.session.colour("sat1")).sum() > 200
    editor.sections.setCurrentRow(3)
    for text, where, expected in (
        ("wide", editor.validity.text, "Step 3 (circle), Radius: wide is not a number"),
        ("0,05", editor.validity.text, "Step 3 (circle), Radius: Expected a number > 0.1"),
        (
            "0,6",
            editor.view.problems.text,
            "step 3 (circle), step 4 (hold): sat2 would leave the volume, by 70 mm",
        ),
        ("0,3", editor.changes.toPlainText, "Step 3 (circle), Radius: 0.4 → 0.3 m"),
    ):
        type_in(editor.form.editors["radius"], text)
        until(lambda where=where, expected=expected: expected in where())
    editor.adder.setCurrentText("Hold")
    editor.adder.activated.emit(editor.adder.currentIndex())
    assert "Step 4 (hold), Duration: it is needed" in editor.validity.text() and not editor.upload.isEnabled()
    type_in(editor.form.editors["duration"], "7")
    click(editor.tools[1])
    press(editor, "Close")
    press(dialog(editor), "Cancel")
    click(editor.save)
    pick_file(editor, tmp_path / "mine.toml")
    press(editor, "Close")
    steps = read_content("plan", str(tmp_path / "mine.toml"))[1]["steps"]
    assert (steps[2]["radius"], steps[-1]) == (0.3, {"kind": "hold", "duration": 7})


@pytest.mark.slow
def test_gains_are_edited_and_uploaded_from_their_form(drifting, attach):
    window = attach(drifting)
    uplink = panel(window, "uplink")
    uplink.tabs.setCurrentIndex(1)
    click(uplink.gains.edit)
    editor = dialog(window, Editor)
    editor.sections.setCurrentRow(1)
    type_in(editor.form.editors["kp"], "50")
    assert "not stable" in editor.validity.text()
    type_in(editor.form.editors["kp"], "0.3")
    click(editor.upload)
    confirm(window)
    until(lambda: '"kp":0.3,' in drifting.latest("sat2/gains")["content"])
    press(editor, "Close")


@pytest.mark.slow
def test_a_window_without_authority_says_who_has_it_and_can_still_abort(drifting, attach, monkeypatch):
    with StationClient(drifting.endpoint, identify("ada")) as ada:
        ada.send(impulse("sat1", (0, 0.001, 0)))
    monkeypatch.setenv("GROUNDSTATION_OPERATOR", "bo")
    window = attach(drifting)
    start = panel(window, "uplink").start
    assert window.header.access.text() == "bo: ada commands ▾" and "ada holds" in start.toolTip()
    assert window.header.abort.isEnabled() and not start.isEnabled()
    monkeypatch.setenv("GROUNDSTATION_OPERATOR", "ada")
    holder = attach(drifting)
    holder.header.access.menu().aboutToShow.emit()
    choose(holder.header, "Hand over to bo")
    until(start.isEnabled)
    monkeypatch.setenv("GROUNDSTATION_OBSERVER", "1")
    assert not attach(drifting).header.abort.isEnabled()


def test_what_is_not_checked_shows_before_arming_and_disarms(drifting, attach):
    window = attach(drifting)
    box = ArmDialog(window, window.session, impulse("sat1", (0, 0.001, 0)))
    known = until(lambda: box.view.verdict)
    click(box.arm)
    assert box.arm.isChecked() and not box.view.unchecked.isVisible()
    bare = [replace(one, radius=None, fuel_left=None) for one in known.situation.vehicles]
    contacts = {"sat1": Contact(0.0, 0.0, 1.0, None, 0.0, False, False)}
    box.view._show(box.order(), Judged(judge(box.order(), replace(known.situation, vehicles=bare), contacts)))
    assert "? Separation: the separation is not checked, since no `radius`" in box.view.unchecked.text()
    assert "Not checked: fuel, separation, volume." in box.state.text() and not box.arm.isChecked()
    box.reject()
