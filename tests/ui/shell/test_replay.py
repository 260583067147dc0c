import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QContextMenuEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLabel, QMenu

from groundstation.ui.model.layout_file import PanelSpec
from support.product import circling
from support.windows import choose, click, dialog, drop, inked, panel, readings, scroll, submenu, until


def plotted(replay, values, times=None):
    times = range(len(values)) if times is None else times
    window = replay(
        [("v/p", {"timestamp": time, "x": value}) for time, value in zip(times, values, strict=True)]
    )
    plot = window.workspace.add(PanelSpec("plot", channels=["v/p/x"]))
    window.picture()
    return plot, inked(plot.canvas, window.session.colour("v"))


def test_a_replay_shows_the_figures_the_curves_and_the_formation(replay):
    window = replay()
    assert "REPLAY" in window.header.mode.text() and not window.header.abort.isVisible()
    assert readings(panel(window, "error")) == {"a → b": "3.000 mm · mean 3.00 · max 3.00"}
    assert readings(panel(window, "fuel")) == {"a": "0 g", "b": "2 g"}
    window.workspace.reveal("figures")
    window.picture()
    assert panel(window, "figures").items["derived/a_to_b/separation"].text(3).strip() == "1.0030"
    assert "2.00 g used" in panel(window, "vehicles").cards["b"].fuel.text()
    rows, columns = np.nonzero(inked(panel(window, "fuel").canvas, window.session.colour("b")))
    assert (
        np.corrcoef(rows, columns)[0, 1] < -0.99 and np.ptp(columns) > 400
    )  # a line that rises across the plot
    for name in "ab":
        assert inked(panel(window, "formation").canvas, window.session.colour(name)).sum() > 100


def test_seek_step_play_and_pause(replay):
    window = replay()
    transport, view, fuel = window.transport, window.session.view, panel(window, "fuel")
    click(transport.timeline, QPoint(transport.timeline.width() // 2, 10))
    assert view.now == pytest.approx(10, abs=0.05)
    view.seek(10)
    for button, time, used in ((transport.forward, 10.2, "1.020 g"), (transport.back, 10.0, "1 g")):
        click(button)
        until(lambda used=used: readings(fuel)["b"] == used)
        assert view.now == time
    click(transport.play)
    until(lambda: view.now > 10.1)
    click(transport.play)
    paused = view.now
    window.picture()
    assert view.now == paused < 20
    transport.speed.setCurrentText("100×")
    click(transport.play)
    until(lambda: not view.playing)
    assert (view.now, view.speed) == (20, 100)


def test_plots_share_their_zoom_and_cursor(replay):
    window = replay()
    error, fuel = panel(window, "error"), panel(window, "fuel")
    scroll(error)
    port = error.canvas.widget.viewport()
    until(
        lambda: (
            QTest.mouseMove(port, port.rect().center() + QPoint(window.frames % 2, 0))
            or "at" in readings(fuel)
        )
    )
    start, end = fuel.canvas.box.viewRange()[0]
    assert end - start < 15 and [start, end] == error.canvas.box.viewRange()[0]
    assert float(readings(fuel)["b"].split()[0]) == pytest.approx(window.session.view.cursor / 10, abs=0.03)
    click(window.transport.reset)
    until(lambda: fuel.canvas.box.viewRange()[0] == [0, 20])


def test_a_channel_is_found_dragged_onto_a_plot_and_removed(replay):
    window = replay(
        [*circling(), ("b/motor", {"timestamp": 20, "current": [1.5, 2.5], "n": 0xFFFFC002001004})]
    )
    channels, plot = panel(window, "channels"), panel(window, "separation")
    QTest.keyClicks(channels.search, "MOTOR")
    shown = {node.name: node for node in channels.nodes.values() if node.name and not node.isHidden()}
    assert set(shown) == {"b/motor/current", "b/motor/current[0]", "b/motor/current[1]", "b/motor/n"}
    until(lambda: shown["b/motor/n"].text(1) == str(0xFFFFC002001004))
    drop(plot.canvas.widget.viewport(), channels.tree.mimeData([shown["b/motor/current[1]"]]))
    until(lambda: readings(plot).get("b motor current [1]") == "2.500")
    assert inked(plot.canvas, window.session.colour("b")).any()
    plot.contextMenuEvent(QContextMenuEvent(QContextMenuEvent.Reason.Mouse, QPoint(), QPoint()))
    choose(submenu(plot, "b motor current [1]"), "Remove")
    plot.findChild(QMenu).close()
    assert plot.spec.channels == ["derived/*/separation/distance"]


def test_a_gap_is_drawn_as_a_gap(replay):
    times = [*range(40), *range(60, 100)]
    _, ink = plotted(replay, times, times)
    columns = np.flatnonzero(ink.any(axis=0))
    assert np.diff(columns).max() == pytest.approx(0.21 * np.ptp(columns), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("middle", [[np.inf], [np.nan, np.nan], [-7.5e177]])
def test_finite_values_are_drawn_beside_wild_ones(replay, middle):
    plot, ink = plotted(replay, [1.0, *middle, 2.0])
    columns = np.flatnonzero(ink.any(axis=0))
    assert np.ptp(columns) > 0.8 * plot.canvas.box.width()
    assert plot.canvas.box.viewRange()[1] == pytest.approx([1, 2], abs=0.1)


def test_a_value_that_is_not_a_number_reads_invalid(replay):
    plot, _ = plotted(replay, [1.0, np.nan])
    assert list(readings(plot).values()) == ["invalid"]


def test_text_from_a_vehicle_is_never_html(replay):
    window = replay([("<b>v/info", {"timestamp": 0, "plan": "<img src=x>"})])
    labels = [label for label in window.findChildren(QLabel) if "<" in label.text()]
    assert {label.text() for label in labels} == {"<b>v", "<img src=x>"}
    assert all(
        label.textFormat() == Qt.TextFormat.PlainText and "<img" not in label.toolTip() for label in labels
    )


def test_fields_that_a_lab_uses_in_its_own_way_break_nothing(replay):
    odd = {
        "timestamp": 0,
        "volume": 3,
        "radius": "big",
        "tank": [1],
        "plan": 4,
        "x": [1.0],
        "y": 2,
        "elapsed": "long",
    }
    messages = [(f"a/{packet}", odd) for packet in ("info", "path", "progress")]
    window = replay([*messages, *circling(1), ("a/health", {"timestamp": 1, "test": "one", "maneuver": [2]})])
    assert set(panel(window, "formation").figures) == {"a", "b"}


def test_help_lists_the_shortcuts(replay):
    choose(window := replay(), "Keyboard shortcuts")
    assert {"Ctrl+F\tFind channel", "Space\tPlay or pause"} <= set(dialog(window).text().splitlines())


def test_a_constant_with_rounding_noise_gets_a_readable_scale(replay):
    rows = [("v/state", {"timestamp": n, "position": [1.995 + n % 2 * 1e-15] * 3}) for n in range(20)]
    low, high = panel(replay(rows), "error").canvas.box.viewRange()[1]
    assert low < 1.95 and high > 2.05


def test_a_closed_window_leaves_no_widget_behind(replay):
    before = set(QApplication.allWidgets())
    replay().close()
    until(lambda: set(QApplication.allWidgets()) <= before)
