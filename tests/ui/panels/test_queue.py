import tomllib

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from groundstation.ui.panels.queue.budget import Need, fuel_budget, time_budget
from groundstation.ui.panels.queue.forms import QueuedForm
from groundstation.ui.panels.remedies import Remedies
from groundstation.ui.review.comparison import Comparison
from groundstation.ui.uplink.arm_dialog import ArmDialog
from groundstation.ui.uplink.upload_editor import Editor
from support import product
from support.product import circling, record, report
from support.windows import (
    choose,
    click,
    confirm,
    dialog,
    inject,
    listed,
    pick,
    pick_file,
    press,
    rows,
)

DAY = """
test_time = 36000
[[tests]]
name = "Line up"
plan = "line-up"
gains = "gentle"
criteria = { max_error_rms = 0.05, min_separation = 0.3 }
[[tests]]
name = "Spiral"
plan = "spiral"
gains = "coupled"
criteria = { max_error_rms = 0.05 }
"""


def until(condition):
    """Whole tests are flown and measured meanwhile."""
    return product.until(condition, 240, lambda: QTest.qWait(10))


def states(queue):
    return [one[1] for one in rows(queue.table)]


def opened(window, path):
    path.write_text(DAY)
    choose(window, "Queue of tests")
    queue = window.workspace.reveal("queue")
    until(queue.isVisible)
    press(queue, "Open…")
    pick_file(queue, path)
    return queue


def commands(window):
    return [
        one.facts["name"] for one in window.session.command_history.entries.values() if one.vehicle == "sat1"
    ]


def test_the_budget_names_the_test_in_which_time_or_fuel_runs_out():
    needs = [Need("A", 100, {"x": 0.002, "y": 0.001}), Need("B", 200, {"x": 0.002, "y": 0.004})]
    assert time_budget(needs, 30, 40, 400) == (
        "✓ Time: needs 06:40, with the running test's 00:40, and 06:40 is left.",
        "good",
    )
    assert time_budget(needs, 30, 40, 399)[0].endswith("It runs out in “B”.")
    assert (
        fuel_budget(needs, {"x": 0.1, "y": 0.1}, False)[0] == "✓ Fuel: y needs about 5 g, and 100 g is left."
    )
    assert fuel_budget(needs, {"x": 0.001, "y": 0.1}, False)[0].endswith("1 g is left. It runs out in “A”.")
    assert fuel_budget(needs, {"x": 0.1, "y": None}, False)[0].endswith("What y has left is not known.")
    vague = [*needs, Need("C", None, {})]
    for text, _ in (time_budget(vague, 0, 0, 9999), fuel_budget(vague, {"x": 1, "y": 1}, False)):
        assert text.startswith("?") and "“C”" in text
    assert time_budget(needs, 0, 0, None)[0].startswith("?") and fuel_budget(needs, {}, False)[0].startswith(
        "?"
    )


def test_a_queue_is_edited_and_saved_with_no_station_and_nothing_is_called_ready(replay, tmp_path):
    queue = replay().workspace.reveal("queue")
    until(queue.isVisible)
    press(queue, "Add…")
    form = dialog(queue.window(), QueuedForm)
    pick(form.plan, "line-up")
    form.limits["max_error_rms"].setText("soon")
    press(form, "Add")
    assert form.problem.text() == "✗ RMS error: soon is not a number."
    form.limits["max_error_rms"].setText("2,5")
    press(form, "Add")
    click(queue.repeat)
    click(queue.up)
    assert states(queue) == ["? not checked"] * 2 and not queue.fly.isEnabled()
    assert "not saved" in queue.files.name.text() and queue.fuel.text().startswith("?")
    click(queue.files.save)
    pick_file(queue, tmp_path / "day.toml")
    assert tomllib.loads((tmp_path / "day.toml").read_text())["tests"] == [
        {"name": name, "plan": "line-up", "criteria": {"max_error_rms": 0.0025}}
        for name in ("Line up #2", "Line up")
    ]
    press(queue, "Open…")
    (tmp_path / "bad.toml").write_text("turnarund = 3")
    pick_file(queue, tmp_path / "bad.toml")
    assert "did you mean `turnaround`" in queue.message.text() and len(states(queue)) == 2


def test_floating_panels_share_the_windows_keys_and_do_not_hide_one_another(replay):
    window = replay(circling(2))
    queue = window.workspace.reveal("queue")
    until(queue.isVisible)
    queue.window().activateWindow()
    until(queue.window().isActiveWindow)
    QTest.keyClick(queue.window(), Qt.Key.Key_F, Qt.KeyboardModifier.ControlModifier)
    until(window.isActiveWindow)
    other = window.workspace.reveal("rehearsal")
    assert other.window().x() > queue.window().x() + 50


@pytest.mark.slow
def test_the_next_test_is_edited_and_rehearsed_in_flight_and_starts_only_when_armed(
    demo, application, tmp_path
):
    window = demo("iss-circle", 10)
    until(lambda: "step 2" in window.header.test.text() or "step 3" in window.header.test.text())
    choose(window, "Pause the demo")
    until(window.demo_bar.resume.isVisible)
    queue = opened(window, tmp_path / "day.toml")
    until(lambda: states(queue) == ["ready", "ready"])
    assert (
        "Another test is running" in queue.fly.toolTip()
        and "once the running test has ended" in queue.fuel.text()
    )
    queue.table.choose(1)
    choose(queue, "Its plan…")
    editor = dialog(queue.window(), Editor)
    lined_up = until(lambda: editor.view.verdict).paths["sat1"][0]
    assert lined_up == pytest.approx([0.3, 0, 0], abs=1e-3) and not editor.upload.isVisible()
    assert editor.validity.text() == "✓ It is valid" and editor.changes.toPlainText() == "None."
    editor.reject()
    queue.table.choose(0)
    choose(queue, "Its plan…")
    editor = dialog(queue.window(), Editor)
    assert until(lambda: editor.view.verdict).paths["sat1"][0] == pytest.approx([0.4, 0, 0], abs=1e-3)
    click(editor.save)
    pick_file(editor, tmp_path / "mine.toml")
    editor.reject()
    assert queue.chosen.plan == str(tmp_path / "mine.toml")
    until(queue.rehearse.isEnabled)
    click(queue.rehearse)
    assert until(lambda: window.session.rehearsed).start == pytest.approx(225)
    until(lambda: states(queue)[0] == "ready, rehearsed")
    assert not window.session.alarms and commands(window) == []

    click(window.header.hold)
    click(window.demo_bar.resume)
    until(queue.fly.isEnabled)
    click(queue.fly)
    box, then = dialog(queue.window(), ArmDialog), window.session.view.end
    until(lambda: box.view.verdict and window.session.view.end > then + 5)
    assert commands(window) == ["hold", "load_gains", "load_plan"] and not box.send.isEnabled()
    confirm(queue.window())
    until(lambda: queue.flights.stages == {"Line up": "flown"})
    choose(window, "Pause the demo")
    until(lambda: states(queue)[0] == "✓ passed")
    assert queue.chosen.name == "Spiral" and commands(window).count("start") == 1
    choose(window, "Compare runs")
    (page,) = application.opener.pages
    assert page.geometry().top() >= window.header.mapToGlobal(window.header.rect().bottomLeft()).y()
    assert page.table.when_empty == "Measuring…"
    page.picture()
    assert [one[0] for one in rows(page.table)] == ["test 1 (aborted)", "test 2"]
    first, second = (one[1:7] for one in rows(page.table))
    assert first[4:] == ["aborted", "–"] and second[4:] == ["completed", "passed"]
    assert rows(queue.table)[0][2:4] == [f"Line up ({second[1]})", f"Gentle ({second[3]})"]
    assert ["Plan: steps #1, kind", "converge", "move"] in rows(page.changes)


@pytest.mark.slow
def test_an_abort_while_a_test_is_being_loaded_ends_that(demo, tmp_path):
    window = demo("iss-drift", 2)
    queue = opened(window, tmp_path / "day.toml")
    until(lambda: states(queue) == ["ready", "ready"])
    choose(window, "Pause the demo")
    until(window.demo_bar.resume.isVisible)
    click(queue.fly)
    until(lambda: commands(window) == ["load_gains"] and "waits for the demo" in queue.message.text())
    window.abort.trigger()
    until(lambda: "was not started" in queue.message.text())
    until(lambda: all(one.is_final for one in window.session.command_history.entries.values()))
    click(window.demo_bar.resume)
    until(lambda: "coast" in window.demo_bar.label.text())
    assert commands(window) == ["load_gains", "abort"] and not queue.window().findChildren(ArmDialog)


@pytest.mark.slow
def test_a_thruster_fault_offers_a_way_on_and_a_reset_begins_again(demo, application, tmp_path):
    window = demo("iss-circle", 3)
    queue = opened(window, tmp_path / "day.toml")
    until(lambda: len(states(queue)) == 2 and "step 2" in window.header.test.text())
    inject(window, "thruster-stuck", vehicle="sat2", thruster="3")
    click(until(lambda: listed(window, "thruster-fault"))[1].respond)
    offers = dialog(window, Remedies)
    until(lambda: any(one.text() == "Plan to follow sat2…" and one.isVisible() for one, _ in offers.offers))
    assert "stuck open" in offers.advice.text() and commands(window) in ([], ["fault"])
    press(offers, "Abort sat2")
    entries = window.session.command_history.entries.values()
    assert until(lambda: [one.vehicle for one in entries if one.facts["name"] == "abort"]) == ["sat2"]
    press(offers, "Plan to follow sat2…")
    editor = dialog(window, Editor)
    assert [step["unactuated"] for step in editor.content["steps"]] == [[2]] * 4
    editor.accept()

    first = window.session.status.recording
    until(window.demo_bar.reset.isVisible)
    click(window.demo_bar.reset)
    (fresh,) = until(lambda: window not in application.windows and application.windows)
    try:
        until(lambda: "Circle, step" in fresh.header.test.text() and fresh.session.is_loaded)
        assert not fresh.session.command_history.entries and fresh.session.status.recording != first
        until(lambda: len(states(fresh.workspace.reveal("queue"))) == 2)
    finally:
        fresh.stop_wanted.emit()
        application.await_stations()
    assert report(first)["tests"][0]["outcome"] == "aborted"


@pytest.mark.slow
def test_a_comparison_overlays_the_paths_and_draws_their_difference(application, tmp_path):
    lifted = [
        (topic, body | {"position": [*body["position"][:2], 0.005]} if topic == "b/state" else body)
        for topic, body in circling()
    ]
    paths = [record(tmp_path / "flat.h5", circling()), record(tmp_path / "lifted.h5", lifted)]
    page = Comparison(application.theme, paths)
    page.show()
    page.plots[0].choice.setCurrentText("b/state/position[2]")
    page.plots[0].difference.click()
    page.picture()
    readings = []
    for plot in (page.plots[0], page.plots[-1]):
        plot.read_out(10.0)
        readings += [(one.label, one.reading) for one in plot.legend.entries]
    assert [(label, reading and float(reading.split()[0])) for label, reading in readings] == [
        *(("Minus flat:", ""), ("lifted", 0.005)),
        *(("Minus flat:", ""), ("lifted: a", 0), ("lifted: b", 5)),
    ]
    assert [one.label for one in page.paths.legend.entries] == ["a", "b"]
    assert "do not say which plan" in page.changes.when_empty
    page.table.rows[0].setCheckState(0, Qt.CheckState.Unchecked)
    page.picture()
    assert page.plots[-1].canvas.hint.text() == "Tick two runs below."
    page.close()
