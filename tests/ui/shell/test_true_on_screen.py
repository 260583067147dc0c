"""A notice goes when its cause does, and a result when its inputs change."""

import pytest
from msgspec import to_builtins
from msgspec.structs import replace
from PySide6.QtCore import QPoint, QRect, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from groundstation.alarms.alarm import Alarm
from groundstation.commanding.command_history import CommandHistory
from groundstation.commanding.orders import Order
from groundstation.console.client import StationClient
from groundstation.processing.pipeline import Pipeline
from groundstation.recording.creation import write_recording
from groundstation.recording.recovery import open_recording
from groundstation.station import protocol
from groundstation.telemetry.events import Event
from groundstation.ui.common.notice import Notice
from groundstation.ui.model.layout_file import load_layout
from groundstation.ui.model.notices import Notices
from groundstation.ui.model.time_view import TimeView
from groundstation.ui.uplink.arm_dialog import ArmDialog
from groundstation.ui.uplink.upload_editor import Editor
from support.product import circling, deliver, frames
from support.windows import choose, click, confirm, dialog, listed, panel, pick, pick_file, press, rows, until


def test_a_warning_outlasts_lesser_notices_and_each_goes_with_its_cause(qtbot):
    notice, causes = Notice(), {"link"}
    qtbot.addWidget(notice)
    notice.post("stop", "It waits", "warning", lambda: causes)
    notice.mention("Saved")
    notice.review()
    assert notice.label.text() == "◆ It waits"
    causes.clear()
    notice.review()
    assert notice.label.text() == "Saved"
    press(notice, "Dismiss")
    assert notice.isHidden()


def test_an_abort_that_missed_a_vehicle_says_so_until_that_confirms(qtbot):
    qtbot.addWidget(notice := Notice())
    notices = Notices(notice, TimeView(is_live=True), commands := CommandHistory())
    notices.stopped("abort", protocol.Sent(["1"], missed=["a has no link: the abort waits for it."]))
    for detail in ({"name": "abort", "stage": "sent"}, {"stage": "completed"}):
        assert "MISSED A VEHICLE" in notice.label.text()
        commands.add(Event(0.0, 0.0, "command", "a", "", {"id": "1", **detail}))
        notices.review(None)
    assert notice.isHidden()


def test_a_replay_tells_only_of_what_has_happened_by_its_playhead(application, tmp_path):
    messages, pipeline = circling(40), Pipeline({})
    for topic, fields in messages:
        if topic == "b/state" and (10 < fields["timestamp"] < 13 or 25 < fields["timestamp"] < 28):
            fields["position"] = [-0.7 * value for value in fields["position"]]  # 0.15 m from a
    pipeline.note(Event(33.0, 0.0, "station", "", "The disk was slow."))
    write_recording(tmp_path / "a.h5", pipeline, map(pipeline.ingest, [frames(messages)]))
    window = application.show_recording(open_recording(tmp_path / "a.h5"), load_layout("review"))
    window.picture()
    assert window.notice.label.text() == "▲ At 33 s: The disk was slow."
    for time, is_close in ((5, False), (12.5, True), (22, False), (27.5, True)):
        window.session.view.seek(time)
        window.picture()
        assert window.notice.isHidden()
        assert ("separation" in [one.name for one in window.session.active_alarms]) == is_close


@pytest.mark.slow
def test_a_symptom_that_outlasts_its_cause_is_neither_nominal_nor_shelved(application, tmp_path):
    reboot = Alarm(101, "reboot", ("a",), 1.0, "warning", "It restarted", "", "", None, None, None)
    split = replace(reboot, id=102, name="split-formation", cause=101, quiet=True)
    pipeline = Pipeline({})
    for time, alarm in ((1.0, reboot), (1.0, split), (3.0, replace(reboot, cleared=3.0))):
        pipeline.note(Event(time, 0.0, "alarm", "a", "", {"change": "raised", "alarm": to_builtins(alarm)}))
    write_recording(tmp_path / "a.h5", pipeline, map(pipeline.ingest, [frames(circling(4))]))
    window = application.show_recording(open_recording(tmp_path / "a.h5"), load_layout("review"))
    window.picture()
    for time, badge in ((2, "◆ reboot"), (4, "◆ split-formation")):
        window.session.view.seek(time)
        window.picture()
        assert window.header.alarms.text() == badge
        assert panel(window, "vehicles").cards["a"].state.text() == "◆ warning"


@pytest.mark.slow
def test_the_amounts_of_an_alarm_share_one_unit(replay):
    messages = circling()
    for topic, fields in messages:
        if topic == "b/state" and (now := fields["timestamp"]) > 10:  # 0.23 m from a, and then 0.06 m
            fields["position"] = [-(0.27 if now < 15 else 0.44) / 0.503 * one for one in fields["position"]]
    window = replay(messages)
    window.workspace.reveal("alarms")
    window.picture()
    text = listed(window, "separation")[0].text(2)
    assert "is 0.06 m; the limit is 0.25 m" in text and "first 0.23 m, worst 0.06 m" in text


@pytest.mark.slow
def test_no_dialog_or_floating_panel_covers_the_header(publisher, station, attach):
    deliver(publisher, station, circling(1))
    window = attach(station)
    header = QRect(window.header.mapToGlobal(QPoint()), window.header.size())
    tall = ArmDialog(window, window.session, Order("start"))
    tall.hide()
    tall.resize(1300, 900)
    tall.show()
    choose(window, "Open…")
    for shown in (tall, dialog(window, QFileDialog), window.workspace.reveal("designer").window()):
        assert shown.frameGeometry().top() > header.bottom()
        assert shown.geometry().bottom() <= window.frameGeometry().bottom()
        shown.close()


@pytest.mark.slow
def test_a_refusal_goes_with_the_test_and_a_second_abort_keeps_the_time(demo):
    window = demo("iss-drift", 5)
    session, header, uplink = window.session, window.header, panel(window, "uplink")
    assert "This demo waits for you" in window.notice.label.text()
    until(lambda: len(session.targets) == 2 and uplink.start.isEnabled() and session.view.end > 8)

    def start_and_abort():
        session.send(Order("start", override="wherever they have drifted"))
        until(lambda: "T+" in header.test.text())
        assert window.notice.isHidden()
        session.send(Order("start"))
        until(lambda: "already running" in window.notice.label.text())
        QTest.keyClick(window, Qt.Key.Key_F12)
        until(lambda: header.test.text().startswith("No test running · aborted at"))
        until(window.notice.isHidden)
        return header.test.text()

    first, then = start_and_abort(), session.view.end
    until(lambda: session.view.end > then + 3)
    count = len(entries := session.command_history.entries)
    QTest.keyClick(window, Qt.Key.Key_F12)
    until(lambda: [one.stage for one in entries.values()][count:] == ["completed"] * 2)
    window.picture()
    assert header.test.text() == first
    assert start_and_abort() != first

    session.send(Order("impulse", ("sat1",), {"dv": [9.0, 0, 0]}))
    until(lambda: "✗ not sent" in uplink.outcome.text())
    assert window.notice.isVisible()
    session.request(protocol.Note("Any request that succeeds clears it", None))
    until(window.notice.isHidden)


@pytest.mark.slow
def test_the_uplink_panel_follows_an_edited_plan_and_a_changed_file(drifting, attach, tmp_path):
    window = attach(drifting)
    form = panel(window, "uplink").plan
    pick(form.files, "line-up")
    until(lambda: "Upload to replace it" in form.on_board.text())
    click(form.edit)
    editor = dialog(window, Editor)
    QTest.keyClicks(editor.form.editors["name"], "My ")
    click(editor.upload)
    confirm(window)
    until(lambda: form.on_board.text().startswith("On board: My Line up"))
    assert "replace" not in form.on_board.text() and not form.upload.isEnabled() and form.verdict.isHidden()
    click(editor.save)
    pick_file(editor, path := tmp_path / "mine.toml")
    press(editor, "Close")
    assert "is valid" in form.verdict.text()
    path.write_text("steps = [")
    until(lambda: "not valid TOML" in form.verdict.text())


@pytest.mark.slow
def test_without_its_station_the_header_claims_no_health(drifting, attach):
    window = attach(drifting)
    until(lambda: window.header.test.text() == "No test running")
    drifting.stop()
    until(lambda: window.header.alarms.text() == "alarms unknown")
    assert window.header.test.text() == "Last heard: No test running"
    assert "not known" in panel(window, "alarms").table.when_empty


@pytest.mark.slow
def test_a_fit_and_its_burns_go_when_their_inputs_change(demo):
    window = demo("leo-low", 50)
    fitting, planner = panel(window, "determine"), panel(window, "planner")
    until(lambda: window.session.view.end > 300)
    click(fitting.fit)
    until(fitting.elements[1].text)
    QTest.keyClicks(fitting.noise[0], "2")
    until(lambda: not fitting.elements[1].text() and "press Fit" in fitting.outcome.text())
    window.workspace.reveal("planner")
    until(lambda: planner.plan.isEnabled() and planner.now[1].text() not in ("", "–"))
    QTest.keyClicks(planner.target[1], f"{float(planner.now[1].text()) + 10:.0f}")
    QTest.keyClicks(planner.drag, "0")  # so short an arc cannot tell it
    click(planner.plan)
    assert until(planner.outcome.text) and rows(planner.table), planner.outcome.text()
    pick(planner.vehicle, planner.vehicle.itemText(1))
    until(lambda: not rows(planner.table) and not planner.outcome.text())
    window.workspace.reveal("safety-plane")
    window.picture()
    with StationClient(window.session.feed.endpoint) as client:
        client.stop()
    until(lambda: "NO STATION" in window.header.mode.text())  # which every panel must survive
