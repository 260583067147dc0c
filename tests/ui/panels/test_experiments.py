import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from groundstation.offline.flights import record_simulation
from groundstation.plugin_loader import catalogue
from groundstation.recording.recovery import open_recording
from groundstation.simulation.runner import FlightOptions
from groundstation.tuning.gain_design import GainDraft
from groundstation.ui.model.layout_file import load_layout
from groundstation.ui.panels.uv_coverage import swept_share
from groundstation.ui.plotting.projection import Projection
from support.product import whole
from support.windows import click, confirm, inked, panel, pick_file, press, readings, until


@pytest.fixture
def review(application, tmp_path):
    def review(scenario, duration):
        path = record_simulation(
            catalogue().scenario(scenario), tmp_path / "a.h5", FlightOptions(0, duration)
        )
        window = application.show_recording(open_recording(path), load_layout("experiments"))
        window.picture()
        return window

    return review


def test_a_stop_and_stare_shows_in_the_phase_plane_the_paths_and_the_thrusters(review):
    window = review("iss-stop-and-stare-ideal", 80)
    history, theme = window.session.feed.recording.history, window.session.theme
    phase = panel(window, "phase")
    error, speed = phase.trail.getData()
    assert np.nanmin(error) == pytest.approx(-330, abs=10) and abs(error[-1]) < 5 and np.nanmax(speed) > 60
    position, rate = phase.curves[1].getData()
    assert position / 1000 == pytest.approx(-4.16 / (4 * 0.088) * rate * abs(rate) / 1e6)
    relative = panel(window, "relative")
    assert [axis[-1] for axis in relative.flown.getData()] == pytest.approx(
        -2 * (0.3 + 0.2 / 6) * np.array([0.866, 0.5]), abs=0.005
    )
    assert inked(relative.canvas, theme.accent).sum() > 50
    thrusters = panel(window, "thrusters")
    assert len(thrusters.bars.getData()[0]) == 2 * np.count_nonzero(
        whole(history, "sat1/thrusters", "on_time")
    )
    assert inked(thrusters.canvas, window.session.colour("sat1")).sum() > 100
    coverage = window.workspace.reveal("coverage")
    window.picture()
    assert (
        coverage.swept.getData()[0].sum() == pytest.approx(0, abs=1e-9)
        and "% of the plane" in coverage.caption.text()
    )


@pytest.mark.slow
def test_the_3d_view_turns_with_the_mouse_and_pointing_error_is_plotted(review):
    window = review("iss-inspection", 60)
    formation = panel(window, "formation")
    before, port = formation.figures["sat2"].centre.x(), formation.canvas.widget.viewport()
    QTest.mousePress(port, Qt.MouseButton.LeftButton, pos=QPoint(100, 100))
    for x in range(110, 300, 20):
        QTest.mouseMove(port, QPoint(x, 120))
        QTest.qWait(15)
    QTest.mouseRelease(port, Qt.MouseButton.LeftButton, pos=QPoint(290, 120))
    window.workspace.docks["pointing"].bring_forward()
    window.picture()
    assert abs(formation.figures["sat2"].centre.x() - before) > 0.1
    assert inked(formation.canvas, window.session.colour("sat2")).sum() > 100
    assert 0 < float(readings(panel(window, "pointing"))["sat2"].removesuffix(" deg")) < 2


def test_a_turned_view_keeps_lengths_and_handedness():
    view = Projection("3d")
    view.azimuth, view.elevation = -np.pi / 2, 0
    assert view.flatten(np.eye(3)) == pytest.approx(np.array([[1, 0], [0, 0], [0, 1]]))
    view.turn(37, 61)
    axes = view.flatten(np.eye(3))
    assert axes.T @ axes == pytest.approx(np.eye(2))


def test_coverage_is_the_share_of_the_disc_touched():
    disc = np.random.default_rng(0).uniform(-1, 1, (50_000, 2))
    disc = disc[np.hypot(*disc.T) <= 1]
    assert swept_share(disc) == 1
    assert swept_share(disc[disc[:, 0] * disc[:, 1] > 0]) == pytest.approx(0.5, abs=0.01)


@pytest.mark.slow
def test_gains_are_designed_compared_refused_saved_and_uplinked_in_the_window(drifting, attach, tmp_path):
    window = attach(drifting)
    panel(window, "uplink").tabs.setCurrentIndex(1)
    press(panel(window, "uplink"), "Design…")
    designer = window.workspace.reveal("designer")
    until(lambda: designer.draft)

    def enter(*texts):
        for entry, text in zip(designer.entries, texts, strict=False):
            entry.selectAll()
            QTest.keyClicks(entry, text)
        window.picture()

    def kp():
        return [designer.table.topLevelItem(0).text(column) for column in (1, 2)]

    enter("0.4", "9")
    assert "relative loop is not stable" in designer.verdict.text() and not designer.upload.isEnabled()
    QTest.keyClick(designer.method, Qt.Key.Key_Down)
    enter("0,02", "0.01", "0.004")
    assert "stable" in designer.verdict.text() and float(kp()[0]) < 0.2 < float(kp()[1])
    assert inked(designer.plots.response, window.session.theme.accent).sum() > 100
    click(designer.save)
    pick_file(designer, tmp_path / "mine.toml")
    assert GainDraft.read(str(tmp_path / "mine.toml")).loops["relative"].gains.kp == pytest.approx(
        float(kp()[0]), rel=1e-5
    )
    click(designer.upload)
    confirm(designer.window())
    until(lambda: kp()[0] == kp()[1])
    designer.window().close()
    assert all(one.spec.kind != "designer" for one in window.workspace.panels)
