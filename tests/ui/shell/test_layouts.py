import tomllib

import pytest
from PySide6.QtWidgets import QApplication

from groundstation.errors import UserError
from groundstation.ui.common.theme import LIGHT
from groundstation.ui.model.layout_file import PanelSpec, load_layout
from support.windows import choose, click, panel, pick_file, press, readings


def geometry(window):
    return {
        name: pytest.approx(
            (*dock.mapTo(dock.window(), dock.rect().topLeft()).toTuple(), *dock.size().toTuple()), abs=3
        )
        for name, dock in window.workspace.docks.items()
        if dock.isVisible()
    }


@pytest.mark.slow
def test_a_rearranged_window_saves_as_toml_and_comes_back_the_same(replay, tmp_path):
    window = replay()
    workspace = window.workspace
    workspace.add(PanelSpec("plot", title='My "plot"', channels=["a/state/position"], unit="mm"))
    workspace.area.moveDock(workspace.docks["figures"], "above", workspace.docks["channels"])
    workspace.docks["formation"].float()
    click(workspace.docks["fuel"].label.closeButton)
    window.picture()
    choose(window, "Save layout as…")
    pick_file(window, tmp_path / "mine.toml")
    press(window.notice, "Dismiss")
    window.picture()
    assert tomllib.loads((tmp_path / "mine.toml").read_text())["format_version"] == 1
    other = replay()
    choose(other, "Open layout…")
    pick_file(other, tmp_path / "mine.toml")
    other.picture()
    assert {name: place.expected for name, place in geometry(other).items()} == geometry(window)
    assert list(readings(panel(other, "plot1"))) == ["a x", "a y", "a z"]
    assert panel(other, "formation").window() is not other


def test_closing_or_moving_one_panel_leaves_the_other_columns_alone(replay):
    window = replay()
    docks, before = window.workspace.docks, geometry(window)
    click(docks["events"].label.closeButton)
    window.workspace.area.moveDock(docks["fuel"], "top", docks["error"])
    window.picture()
    for name in ("vehicles", "channels", "formation", "results"):
        assert geometry(window)[name].expected == before[name]
    assert [widget for widget in QApplication.topLevelWidgets() if widget.isVisible()] == [window]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["live", "review", "mirror", "experiments"])
def test_the_shipped_layouts_fit_a_small_screen_in_both_themes(replay, application, name):
    window = replay(layout=name)
    application.set_theme(LIGHT)
    assert window.picture().size().toTuple() == (1366, 768)
    assert set(window.workspace.docks) == set(load_layout(name).panels)


def test_a_hundred_absent_channels_give_one_notice(replay, tmp_path):
    absent = [f"x/y/z{number}" for number in range(100)]
    (tmp_path / "a.toml").write_text(
        f'root = "p"\n[panels.p]\nkind = "plot"\nchannels = {[*absent, "b/health/fuel_used"]}'
    )
    assert list(readings(panel(replay(layout=tmp_path / "a.toml"), "p"))) == [
        "b fuel_used",
        "100 with no data yet",
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('root = "p"', "neither a group nor a panel"),
        ('root = "p"\npanels.p.kind = "pie"', "unknown value `pie`"),
        ('root = "g"\ngroups.g.rows = ["g"]', "placed twice"),
        ('root = "p"\npanels.p.kind = "plot"\npanels.q.kind = "plot"', "`q` is in no group"),
        ('root = "g"\npanels.p.kind = "plot"\ngroups.g = { rows = ["p"], sizes = [1, 2] }', "sizes needs 1"),
    ],
)
def test_a_wrong_layout_is_refused_with_the_reason(tmp_path, text, cause):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(UserError, match=cause):
        load_layout(str(tmp_path / "a.toml"))


@pytest.mark.slow
def test_a_floating_panel_goes_back_where_it_was(replay):
    window = replay()
    dock = window.workspace.docks["formation"]
    before = geometry(window)["formation"].expected
    dock.float()
    window.picture()
    dock.window().close()
    window.picture()
    assert dock.window() is window and geometry(window)["formation"].expected[:3] == pytest.approx(
        before[:3], abs=10
    )
