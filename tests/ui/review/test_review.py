from xml.etree import ElementTree

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage
from PySide6.QtTest import QTest

from groundstation.data import load
from groundstation.review import colours
from groundstation.ui.common.forms import Form
from groundstation.ui.review.map_editor import MapEditor
from support.bags import pose, write_bag
from support.logs import vicon
from support.product import circling, record, report
from support.windows import (
    choose,
    click,
    dialog,
    drop_files,
    inked,
    panel,
    pick,
    pick_file,
    press,
    results,
    right_click,
    shift_drag,
    until,
)


def test_a_dropped_tracker_file_is_imported_and_opened(application, tmp_path):
    (tmp_path / "take.csv").write_text(vicon())
    drop_files(application.show_start_page(), tmp_path / "take.csv")
    (window,) = until(lambda: application.windows)
    window.picture()
    assert window.session.vehicles == ["Body A", "Body B"]
    assert any("1 lost frames" in event.message for event in window.session.events)


@pytest.mark.slow
def test_an_unknown_log_opens_the_map_editor_whose_saved_map_is_then_recognised(application, tmp_path, home):
    log = tmp_path / "lab.csv"
    log.write_text("Uhr;Ost;Nord;Druck\n" + "".join(f"{100 * row};{row},5;-2;3\n" for row in range(50)))
    page = application.show_start_page()
    press(page, "Open or import…")
    pick_file(page, log)
    editor = dialog(page, MapEditor)
    assert editor.preview.item(1, 1).text() == "1,5" and not editor.go.isEnabled()
    assert "`Uhr` rises, and could be its time" in editor.result_label.text()
    press(editor, "Add a vehicle")
    for box, text in (
        (editor.time, "1: Uhr"),
        (editor.choices["time_unit"], "ms"),
        (editor.choices["length_unit"], "cm"),
        (editor.vehicles.pages[0].boxes["Position"][0], "2: Ost"),
    ):
        pick(box, text)
    assert "about 4.9 s, from (0.005, -0.02, 0) m" in editor.result_label.text()
    click(editor.save)
    pick_file(editor, home / "maps" / "lab.toml")
    click(editor.go)
    (window,) = until(lambda: application.windows)
    assert "sat1/columns" in window.session.feed.recording.history.series
    drop_files(window, log)
    until(lambda: len(application.windows) == 2)
    with load(application.windows[1].session.feed.recording.path) as run:
        assert run["sat1/state/position"].values[-1].tolist() == [0.495, -0.02, 0]


@pytest.mark.slow
def test_a_bags_folder_opens_with_its_guess_and_one_click_changes_that(application, replay, tmp_path):
    poses = [("/red/pose", n / 10, pose(n / 10, n, 2, 3)) for n in range(1, 30)]
    write_bag(tmp_path / "bag", poses)
    choose(first := replay(), "Open a folder…")
    pick_file(first, tmp_path / "bag")
    window = until(lambda: application.windows[1:])[0]
    assert "Guessed that red has its pose in /red/pose" in window.notice.label.text()
    press(window, "Change the map…")
    editor = dialog(window, MapEditor)
    assert "red: about 2.8 s, from (1, 2, 3) m" in editor.result_label.text()
    pick(editor.choices["frame"], "north-east-down: turn it to z up")
    click(editor.go)
    with load(until(lambda: application.windows[2:])[0].session.feed.recording.path) as run:
        assert run["red/state/position"].values[0].tolist() == [2, 1, -3]
        assert run["red/red.pose/pose.position.z"].values[0] == 3


@pytest.mark.slow
def test_a_table_with_no_position_shows_its_first_columns_and_is_not_called_nominal(application, tmp_path):
    (tmp_path / "tank.csv").write_text(
        "t,valve,bar\n" + "".join(f"{n / 10},shut,{n % 7}\n" for n in range(50))
    )
    drop_files(application.show_start_page(), tmp_path / "tank.csv")
    (window,) = until(lambda: application.windows)
    window.picture()
    assert [trace.channel.name for trace in panel(window, "error").traces] == ["tank/columns/bar"]
    assert "no position" in panel(window, "vehicles").cards["tank"].state.text()


def test_a_log_that_cannot_be_imported_says_why(application, tmp_path):
    (tmp_path / "take.csv").write_text(vicon().replace("\n3,0,", "\n3,"))
    drop_files(page := application.show_start_page(), tmp_path / "take.csv")
    assert "line 8: 13 cells" in dialog(page).text()


@pytest.mark.slow
def test_a_span_dragged_on_a_plot_is_measured_and_exported(replay, tmp_path):
    window = replay()
    assert results(window)["b"]["Fuel used (g)"] == "2.00"
    right_click(panel(window, "fuel").canvas)
    shift_drag(panel(window, "fuel").canvas, 5, 15)
    assert window.session.view.selection == pytest.approx((5, 15), abs=0.1)
    window.picture()
    assert float(results(window)["b"]["Fuel used (g)"]) == pytest.approx(1, abs=0.02)
    choose(window, "Export…")
    form = dialog(window, Form)
    pick(form.fields["channels"], "Those on the plots")
    press(form, "Export…")
    pick_file(window, tmp_path / "span.csv")
    assert "Wrote" in dialog(window).text()
    table = np.genfromtxt(tmp_path / "span.csv", delimiter=",", skip_header=1)
    assert table.shape[1] == 5 and table[[0, -1], 0] == pytest.approx([5, 15], abs=0.25)


def test_a_note_typed_in_a_replay_is_kept_at_the_playhead(replay):
    window = replay()
    window.session.view.seek(7)
    choose(window, "Add a note")
    QTest.keyClicks(field := panel(window, "events").note, "<i>odd</i> here\r")
    window.picture()
    assert field.text() == "" and "<i>odd</i> here" in panel(window, "events").table.topLevelItem(0).text(2)
    assert report(window.session.feed.recording.path)["notes"][0]["time"] == 7


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fuel", "formation"])
def test_any_plot_saves_as_png_and_svg(replay, tmp_path, name):
    window = replay()
    for form in ("png", "svg"):
        choose(right_click(panel(window, name).canvas), f"Save as {form.upper()}…")
        pick_file(window, tmp_path / f"plot.{form}")
        until((tmp_path / f"plot.{form}").exists)
    colour = colours.ON_LIGHT[1]
    assert inked(QImage(str(tmp_path / "plot.png")), colour).sum() > 500
    drawing = ElementTree.parse(tmp_path / "plot.svg").getroot()
    assert any(colour in one.get("style", "") and one.get("clip-path") for one in drawing.iter())


@pytest.mark.slow
def test_runs_chosen_in_the_browser_are_overlaid_from_their_tests_starts(application, tmp_path):
    for name, begins in (("early", 2), ("late", 11)):
        flags = [
            (topic, body | {"test": int(begins <= body["timestamp"] < begins + 6)})
            for topic, body in circling()
        ]
        record(tmp_path / f"{name}.h5", flags)
    browser = application.opener.browse(tmp_path)
    until(lambda: all(row.text(6) == "3.00" for row in browser.table.rows))
    browser.table.selectAll()
    press(browser, "Compare")
    comparison = application.opener.pages[-1]
    comparison.picture()
    assert sorted(row.text(0) for row in comparison.table.rows) == ["early", "late"]
    fuel = comparison.plots[1]
    fuel.read_out(5.0)
    assert {one.reading for one in fuel.legend.entries if one.label.endswith(": b")} == {"0.5000 g"}
    second = application.theme.vehicles[1]
    assert inked(fuel.canvas, second).sum() > 300
    comparison.table.rows[1].setCheckState(0, Qt.CheckState.Unchecked)
    comparison.picture()
    assert inked(fuel.canvas, second).sum() == 0
