import pytest

from groundstation.recording.recovery import open_recording
from groundstation.testbed_files.description import Description
from groundstation.ui.model.layout_file import load_layout
from support.testbeds import cart, imported
from support.windows import click, pick_file, rows, until


@pytest.fixture
def review(application, tmp_path):
    def review(log):
        window = application.show_recording(open_recording(imported(tmp_path, log)), load_layout("review"))
        window.picture()
        return window

    return review


@pytest.mark.slow
def test_the_panel_fits_draws_and_saves(review, tmp_path):
    window = review(cart(1, 0.6, seconds=80))
    panel = window.workspace.reveal("calibration")
    window.picture()
    assert not panel.save.isEnabled()
    click(panel.fit)
    until(lambda: panel.result and panel.save.isEnabled())
    assert float(rows(panel.table)[0][1]) == pytest.approx(0.6, abs=0.02)
    assert [one.isVisible() for one in panel.plots] == [True, True, False]
    click(panel.save)
    pick_file(panel, tmp_path / "fitted.toml")
    until(lambda: "Saved" in panel.status.text())
    assert Description.read(tmp_path / "fitted.toml").flyer("cart").is_calibrated


def test_a_click_on_no_response_plots_expected_against_measured(review):
    window = review(cart(2, lambda time: 0.6 * (time < 33), seconds=60))
    alarms = window.workspace.reveal("alarms")
    window.picture()
    (item,) = (alarms.items[number] for number, one in alarms.shown.items() if one.name == "no-response")
    alarms.table.itemClicked.emit(item, 0)
    window.picture()
    (plot,) = (
        one.panel for one in window.workspace.docks.values() if one.panel.spec.title == "cart response"
    )
    assert sorted(one.channel.field for one in plot.traces) == ["expected", "measured"]
