import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QProgressBar

from groundstation.files import folders
from groundstation.recording.recovery import open_recording
from groundstation.telemetry.dictionary import read_layer
from groundstation.ui.model.layout_file import load_layout
from support.windows import (
    choose,
    click,
    inject,
    inked,
    listed,
    panel,
    pick_file,
    readings,
    submit,
    until,
)


def test_a_fault_from_the_menu_is_named_shown_acknowledged_and_gone(drifting, attach, monkeypatch):
    beeps = []
    monkeypatch.setattr(QApplication, "beep", lambda: beeps.append(1))
    window = attach(drifting)
    choose(window, "Sound")
    until(lambda: drifting.latest("sat2/state")["converged"])
    form = inject(window, "estimator-jump", size="big")
    assert "Size (m): big is not a number" in form.problem.text()
    form.reject()
    inject(window, "estimator-jump", vehicle="sat2", size="0,05")
    item, controls = until(lambda: listed(window, "mirror-divergence"))
    assert "sat2" in item.text(2) and "first" in item.text(2) and "worst" in item.text(2)
    assert "mirror-divergence" in window.header.alarms.text() and len(beeps) > 1
    table, mirror = panel(window, "alarms").table, panel(window, "mirror")
    click(table.viewport(), table.visualItemRect(item).center())
    assert mirror.isVisible() and mirror.vehicle.currentText() == "sat2"
    assert window.session.view.playhead == window.session.open_alarms[0].time
    until(lambda: mirror.difference.canvas.box.viewRange()[1][0] < -45)
    until(lambda: item.text(3) == "cleared")
    assert float(item.text(2).partition("estimate is ")[2].split()[0]) > 45  # not what it had come back to
    click(controls.acknowledge)
    until(lambda: window.header.alarms.text() == "no alarms" and not listed(window, "mirror"))
    click(window.transport.reset)
    until(lambda: "In step" in mirror.status.text())


def test_limits_a_formula_and_a_tank_from_the_window(drifting, attach, tmp_path):
    window = attach(drifting)
    choose(window, "Limits…")
    form = submit(window, "Apply", which="separation", caution__low="0.1")
    assert "must not be above the caution" in form.problem.text()
    submit(window, "Apply", caution__low="0.9")
    until(lambda: sorted(line.value() for line in panel(window, "separation").limit_lines) == [0.25, 0.9])
    _, controls = until(lambda: listed(window, "separation"))
    until(lambda: "caution" in panel(window, "vehicles").cards["sat1"].state.text())
    choose(controls, "Shelve for 10 min")
    until(lambda: window.header.alarms.text() == "alarms shelved")

    choose(window, "New derived channel…")
    assert (
        "no function `size`"
        in submit(window, "Apply", name="speed", expression="size(state.velocity)").problem.text()
    )
    submit(window, "Apply", expression="norm(state.velocity)", units="m/s")
    until(lambda: window.session.is_recorded("derived/sat2/speed"))
    choose(window, "Save dictionary as…")
    pick_file(window, tmp_path / "mine.toml")
    saved = read_layer(tmp_path / "mine.toml").content
    assert (saved.limits["separation"].caution.low, saved.derived["speed"].units) == (0.9, "m/s")

    card = panel(window, "vehicles").cards["sat2"]
    click(card.tank)
    submit(window, "Record", grams="17.2")
    until(lambda: "Fuel 10.0%" in card.fuel.text() and listed(window, "fuel-low"))


def test_f12_aborts_from_a_floating_panel(drifting, attach):
    window = attach(drifting)
    window.workspace.docks["formation"].float()
    floating = panel(window, "formation").window()
    floating.activateWindow()
    until(lambda: QApplication.activeWindow() is floating)
    QTest.keyClick(floating, Qt.Key.Key_F12)
    until(
        lambda: (
            [entry.facts["name"] for entry in window.session.command_history.entries.values()]
            == ["abort"] * 2
        )
    )


@pytest.fixture
def review(application):
    window = application.show_recording(
        open_recording(folders.shipped("recordings") / "dead-thruster.h5"), load_layout("review")
    )
    window.picture()
    return window


@pytest.mark.slow
def test_in_a_replay_an_alarm_leads_to_its_channel_at_its_moment(review):
    review.workspace.reveal("mirror")
    (item, _), height = listed(review, "thruster-fault"), panel(review, "error").height()
    table = panel(review, "alarms").table
    click(table.viewport(), table.visualItemRect(item).center())
    review.picture()
    plot = panel(review, "alarm_plot")
    assert panel(review, "error").height() == pytest.approx(height, abs=3)
    assert plot.isVisible() and [trace.channel.name for trace in plot.traces] == ["sat2/thrusters/on_time[3]"]
    assert f"{review.session.view.playhead:.1f}" == item.text(1)
    assert "warning" in panel(review, "vehicles").cards["sat2"].state.text()
    review.session.view.seek(5)
    until(lambda: "nominal" in panel(review, "vehicles").cards["sat2"].state.text())


@pytest.mark.slow
def test_the_mirror_runs_again_in_review_and_both_are_drawn(review):
    mirror = review.workspace.reveal("mirror")
    review.picture()
    assert [f"beacon {number}" for number in range(1, 6)] == list(readings(mirror.innovations))[1:]
    click(mirror.again)
    submit(review, "Run", range_noise="0.02")
    assert mirror.findChild(QProgressBar).isVisible()
    until(lambda: "from onboard 0.00 →" in mirror.status.text() and "rerun" in readings(mirror.difference))
    review.picture()
    assert inked(mirror.difference.canvas, review.session.theme.series[1]).sum() > 100
