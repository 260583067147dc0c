"""Plans and gain sets are edited in words and tables, for every testbed."""

from pathlib import Path

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLabel, QLineEdit

from groundstation.commanding.order_files import read_content, shipped_uploads
from groundstation.plugin_loader import catalogue
from groundstation.ui.common.row_table import RowTable
from groundstation.ui.uplink.upload_editor import Editor
from support.product import circling
from support.windows import click, pick, pick_file


@pytest.fixture
def edit(replay):
    window = replay()

    def edit(kind, name, section=0):
        testbed, content = read_content(kind, str(name))
        editor = Editor(window, window.session, kind, catalogue().testbeds[testbed], content, Path.cwd())
        editor.sections.setCurrentRow(section)
        QApplication.processEvents()
        return editor

    return edit


def fill(table, line, *texts):
    """With the keyboard."""
    for place, text in enumerate(texts):
        table.cells.setCurrentCell(line, place)
        QTest.keyClick(table.cells, Qt.Key.Key_Return)
        (cell,) = [one for one in table.cells.findChildren(QLineEdit) if one.isVisible()]
        QTest.keyClicks(cell, text)
        QTest.keyClick(cell, Qt.Key.Key_Return)
        QApplication.processEvents()


def saved(editor, path, kind="plan"):
    click(editor.save)
    pick_file(editor, path)
    return read_content(kind, str(path))[1]


def test_routes_and_pointing_are_tables(edit, tmp_path):
    editor = edit("plan", "inspection", 3)
    routes, pointing = (editor.form.editors[key] for key in ("routes", "pointing"))
    points = routes.page.editors["points"]
    click(points.add)
    assert "Step 3 (waypoints), Routes, Vehicle 1, Point 3, time (s): it is empty" in editor.validity.text()
    fill(points, 2, "300", "0,1", "far", "0.25")
    editor.sections.setCurrentRow(1)
    assert "Point 3, y (m): far is not a number" in editor.validity.text() and not editor.save.isEnabled()
    editor.sections.setCurrentRow(3)
    QApplication.processEvents()
    routes, pointing = (editor.form.editors[key] for key in ("routes", "pointing"))
    points = routes.page.editors["points"]
    assert points.cells.item(2, 2).text() == "far"
    points.cells.setCurrentCell(2, 0)
    QGuiApplication.clipboard().setText("280\t0\t0\t0.25\n300\t0,1\t0\t0.25\n")
    QTest.keyClick(points.cells, Qt.Key.Key_V, Qt.KeyboardModifier.ControlModifier)

    routes.tabs.setCurrentIndex(1)
    QApplication.processEvents()
    points = routes.page.editors["points"]
    for text in ("time,x\n0,1\n", "x,y,z,time\n0.4,0,0,0\n0,0.4,0,300\n"):
        (tmp_path / "route.csv").write_text(text)
        click(points.load)
        pick_file(points, tmp_path / "route.csv")
        assert points.problem.isHidden() or "route.csv has no column headed `y`" in points.problem.text()
    click(pointing.add)
    fill(pointing, 1, "1", "2", "1")
    step = saved(editor, tmp_path / "mine.toml")["steps"][2]
    assert step["routes"] == [
        {"points": [[0, 0, 0, -0.25], [260, 0, 0, 0.25], [280, 0, 0, 0.25], [300, 0.1, 0, 0.25]]},
        {"points": [[0, 0.4, 0, 0], [300, 0, 0.4, 0]], "relative_to": 1},
    ]
    assert step["pointing"][1] == {"vehicle": 1, "at": 2, "axis": [1, 0, 1]}


@pytest.mark.slow
def test_vehicles_go_by_name_where_the_session_or_the_plan_gives_one(replay, tmp_path):
    infos = [(f"{name}/info", {"timestamp": 0, "seq": 0, "testbed": "spheres"}) for name in "ab"]
    window = replay(infos + circling(2))

    def opened(plan, section, **changes):
        testbed, content = read_content("plan", plan)
        known = catalogue().testbeds[testbed]
        editor = Editor(window, window.session, "plan", known, content | changes, tmp_path)
        editor.sections.setCurrentRow(section)
        QApplication.processEvents()
        return editor

    editor = opened("inspection", 3)
    routes, pointing = (editor.form.editors[key] for key in ("routes", "pointing"))
    assert [routes.tabs.tabText(place) for place in (0, 1)] == ["a", "b"]
    assert [pointing.cells.item(0, place).text() for place in (0, 1, 4)] == ["b", "a", "1"]
    fill(pointing, 0, "c")
    assert "Vehicle: there is no c; there are a, b" in editor.validity.text()
    fill(pointing, 0, "A", "2")
    QTest.keyClicks(editor.form.editors["unactuated"], "b")
    routes.tabs.setCurrentIndex(1)
    assert routes.page.editors["relative_to"].text() == "a"
    step = saved(editor, tmp_path / "mine.toml")["steps"][2]
    assert (step["pointing"][0]["vehicle"], step["pointing"][0]["at"], step["unactuated"]) == (1, 2, [2])

    hold = {"kind": "hold", "duration": 5, "positions": [[1, 1, 0], [2, 1, 0]]}
    editor = opened("spot-hold", 2, vehicles=["BLUE", "RED"], steps=[{"kind": "move", "duration": 30}, hold])
    cells = editor.form.editors["positions"].cells
    assert [cells.verticalHeaderItem(place).text() for place in (0, 1)] == ["BLUE", "RED"]


@pytest.mark.slow
def test_topologies_vectors_and_a_vehicles_own_gains(edit, tmp_path):
    editor = edit("plan", "table-topology-switch", 3)
    topologies = editor.form.editors["topologies"]
    click(topologies.remove)
    click(topologies.add)
    QApplication.processEvents()
    assert "must join all vehicles with 2 edges" in editor.validity.text()
    for line, ends in enumerate(("13", "32")):
        click(topologies.page.add)
        fill(topologies.page, line, *ends)
    QTest.keyClicks(editor.form.editors["centre"].lines[1], "0,1")
    editor.sections.setCurrentRow(4)
    QTest.keyClicks(editor.form.editors["dropped"], "2, 3")
    *_, circle, hold = saved(editor, tmp_path / "mine.toml")["steps"]
    assert circle["topologies"] == [[[2, 3], [3, 1]], [[3, 1], [1, 2]], [[1, 3], [3, 2]]]
    assert (circle["centre"], hold["dropped"]) == ([0, 0.1, 0], [2, 3])

    editor = edit("gains", "spot-gains")
    own = editor.form.editors["vehicles"]
    QTest.keyClicks(own.name, "RED")
    click(own.add)
    QTest.keyClicks(own.page.editors["position kp"], "2")
    assert "Own gains, RED, Position: give either kp and kv" in editor.validity.text()
    QTest.keyClicks(own.page.editors["position kv"], "9")
    gains = saved(editor, tmp_path / "gains.toml", "gains")
    assert [gains["vehicles"]["RED"]["position"][key] for key in ("kp", "kv")] == [2, 9]


@pytest.mark.slow
@pytest.mark.parametrize("testbed", ["spheres", "teams", "leo", "spot"])
def test_no_form_shows_a_key_or_toml_and_looking_changes_nothing(edit, testbed):
    for kind in ("plan", "gains"):
        for number, path in enumerate(shipped_uploads(kind, testbed)):
            editor = edit(kind, path)
            for section in range(editor.sections.count()):
                editor.sections.setCurrentRow(section)
                for table in editor.form.findChildren(RowTable):
                    table.paste("")  # which reads every cell back
                assert_in_words(editor.form)
            assert editor._order.args == read_content(kind, str(path))[1]
            for place in range(0 if number else editor.adder.count()):
                pick(editor.adder, editor.adder.itemText(place))
                assert_in_words(editor.form)
            editor.accept()


def assert_in_words(form):
    texts = [one.text() + one.placeholderText() for one in form.findChildren(QLineEdit)]
    texts += [one.text() for one in form.findChildren(QLabel)]
    assert not [text for text in texts if set(text) & set("[]{}_`")]
