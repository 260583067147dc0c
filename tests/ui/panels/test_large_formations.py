"""The window with much data, many vehicles, and awkward numbers."""

import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PySide6.QtCore import QLocale, QPointF
from PySide6.QtGui import QColor

from groundstation.ui.common.number_box import NumberBox
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.time_view import stepwise_around
from groundstation.ui.plotting.axes import tick_labels, ticks
from groundstation.ui.plotting.fast_curve import bars, filled
from support.product import deliver
from support.windows import click, inked, panel, readings, until


def plotted(replay, messages, channel):
    window = replay(messages)
    plot = window.workspace.add(PanelSpec("plot", channels=[channel]))
    window.picture()
    return plot


def test_a_noisy_curve_is_painted_where_its_values_are_with_its_spike_and_its_gap(replay):
    values = np.random.default_rng(0).uniform(0, 1, 20_000)
    values[5000] = 4
    kept = [n for n in range(len(values)) if not 14_000 < n < 16_000]
    plot = plotted(replay, [("v/p", {"timestamp": n / 100, "x": float(values[n])}) for n in kept], "v/p/x")
    canvas = plot.canvas
    ink = inked(canvas.widget, QColor(plot.session.colour("v")).name())

    def is_inked(x, y):
        place = canvas.widget.mapFromScene(canvas.box.mapViewToScene(QPointF(x, y)))
        return bool(ink[place.y(), place.x() - 2 : place.x() + 3].any())

    assert is_inked(50, 3.8) and is_inked(20, 0.5) and is_inked(190, 0.5)
    assert not (is_inked(20, 1.4) or is_inked(60, 3.8) or is_inked(150, 0.5))


@pytest.mark.parametrize("start", [10.4, 11.3, 12.6, 40.0])
def test_a_panned_curve_moves_with_its_axis_and_reaches_both_edges(replay, start):
    values = np.random.default_rng(0).uniform(0, 1, 20_000)
    values[6000] = 4
    messages = [("v/p", {"timestamp": n / 100, "x": value}) for n, value in enumerate(values.tolist())]
    plot = plotted(replay, messages, "v/p/x")
    for first in (10.0, start):
        plot.session.view.set_zoom(first, first + 100)
        plot.window().picture()
    canvas = plot.canvas
    ink = inked(canvas.widget, QColor(plot.session.colour("v")).name())
    spike, left, right = (
        canvas.widget.mapFromScene(canvas.box.mapViewToScene(QPointF(*place)))
        for place in ((60, 2.5), (start, 0.5), (start + 100, 0.5))
    )
    assert np.flatnonzero(ink[spike.y()]).mean() == pytest.approx(spike.x(), abs=2.5)
    band = np.flatnonzero(ink[left.y()])
    assert (band[0], band[-1]) == pytest.approx((left.x(), right.x()), abs=2)


@given(st.floats(-2e9, 2e9), st.floats(1e-4, 1e7), st.floats(0, 100))
def test_the_range_that_is_asked_for_holds_the_view_and_little_more(start, width, reach):
    first, last = stepwise_around(start, start + width, reach)
    assert first <= start - reach and start + width + reach <= last
    assert last - first < 1.09 * width + 2 * reach + 1e-5


def test_long_names_at_the_sides_of_the_formation_view_are_whole(replay):
    places = {"left_hand_inspector": -5.0, "middle": 0.0, "right_hand_inspector": 5.0}
    window = replay(
        [
            (f"{name}/state", {"timestamp": n / 5, "position": [x, 1.0, 0.0]})
            for n in range(10)
            for name, x in places.items()
        ]
    )
    formation = panel(window, "formation")
    view = formation.canvas.box.sceneBoundingRect()
    for name in places:
        label = formation.figures[name].label.sceneBoundingRect()
        assert view.left() - 1 <= label.left() and label.right() <= view.right() + 1
    assert formation.figures["middle"].label.anchor.x() == 0.5


def test_bars_cover_just_what_the_line_crosses():
    top, bottom = bars(np.array([0, 2, 2.5, 3, 4.5, 5.5]), np.array([0, 4, 9, np.nan, 1, 3.0]), 7)
    assert top.tolist()[:3] + top.tolist()[4:6] == [0, 2, 4, 1, 2]
    assert bottom.tolist() == [2, 4, 9, -1, 2, 3, -1]


@given(st.dictionaries(st.integers(0, 200), st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=1))
def test_a_bitmap_has_just_its_bars(spans):
    columns = sorted(spans)
    top, bottom = np.sort([spans[one] for one in columns]).T
    bits = np.unpackbits(filled(np.array(columns), top, bottom), axis=1, bitorder="little")
    assert {(row, column) for row, column in np.argwhere(bits).tolist()} == {
        (row, column) for column, ends in spans.items() for row in range(min(ends), max(ends) + 1)
    }


@given(st.floats(-1e9, 1e9), st.floats(1e-9, 1e12))
def test_ticks_lie_in_the_range_and_their_labels_read_back(low, width):
    width = max(width, 1e-9 * abs(low))
    values, step = ticks(low, low + width, 8)
    assert 3 <= len(values) <= 9 and low - 1e-3 * step <= values[0] < values[-1] <= low + width + 1e-3 * step
    assert list(map(float, tick_labels(values, step))) == pytest.approx(values, abs=1e-3 * step, rel=0)


@pytest.mark.slow
def test_thirty_vehicles_are_all_in_view_and_a_click_gives_a_card(replay):
    messages = [
        (f"sat{n}/state", {"timestamp": step / 5, "position": [n, 0, 0]})
        for step in range(50)
        for n in range(1, 31)
        if n != 17 or step < 10
    ]
    vehicles = panel(window := replay(messages), "vehicles")
    roster = vehicles.roster
    assert [tile.vehicle for tile in roster.tiles if tile.tone != "good"] == ["sat17"]
    assert roster.visibleRegion().boundingRect().contains(roster.area(29))
    click(roster, roster.area(16).center())
    window.picture()
    assert [name for name, card in vehicles.cards.items() if card.isVisible()] == ["sat17"]
    assert "stale" in vehicles.cards["sat17"].state.text()


@pytest.mark.slow
def test_every_vehicle_of_a_live_crowd_moves_in_the_formation_view(publisher, station, attach):
    formation = panel(attach(station), "formation")
    for seq in range(3):
        fields = {"timestamp": seq, "seq": seq}
        deliver(
            publisher, station, [(f"v{n}/state", fields | {"position": [n, seq, 0]}) for n in range(1, 12)]
        )
        until(lambda seq=seq: [one.centre.y() for one in formation.figures.values()] == [seq] * 11)


@pytest.mark.slow
def test_a_window_that_was_held_up_goes_straight_to_the_present(publisher, station, attach):
    window = attach(station)
    before = window.frames
    for number in range(20):
        deliver(publisher, station, [("v/p", {"timestamp": number, "seq": number})])
        time.sleep(0.04)
    until(lambda: window.session.view.end == 19)
    assert window.frames <= before + 2


def test_a_large_whole_number_is_exact_on_the_screen(replay):
    plot = plotted(replay, [("v/p", {"timestamp": n, "n": 0xFFFFC002001004}) for n in range(3)], "v/p/n")
    assert list(readings(plot).values()) == ["72057319193579524"]


def test_numbers_are_read_the_same_under_a_german_locale(qtbot):
    usual = QLocale()
    QLocale.setDefault(QLocale("de_DE"))
    try:
        qtbot.addWidget(box := NumberBox("", 1e4, 3))
        for text in ("20.66", "20,66"):
            box.clear()
            qtbot.keyClicks(box, text)
            box.interpretText()
            assert box.value() == 20.66
    finally:
        QLocale.setDefault(usual)
