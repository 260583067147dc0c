"""Measuring, transforming and studying any channel, on the real widgets."""

from itertools import combinations

import numpy as np
import pytest
from PySide6.QtCore import QMimeData
from PySide6.QtGui import QColor, QGuiApplication, QImage, QPainter
from PySide6.QtTest import QTest

from groundstation.analysis.whole_history import add_formulas
from groundstation.console.session_source import reading
from groundstation.errors import UserError
from groundstation.review.reports import charts
from groundstation.telemetry.dictionary import Formula
from groundstation.telemetry.queries import Latest
from groundstation.ui.common.theme import DARK
from groundstation.ui.common.widgets import CHANNELS_MIME_TYPE
from groundstation.ui.model.layout_file import PanelSpec, load_layout, save_layout
from groundstation.ui.plotting.image_export import chart_of
from groundstation.ui.plotting.legend import Entry, Legend
from support.product import deliver
from support.windows import (
    choose,
    click,
    dialog,
    drop,
    panel,
    pick_file,
    readings,
    right_click,
    rows,
    shift_drag,
    submenu,
    submit,
    until,
)


def cart(steps=range(401)):
    """At 20 Hz: 0.2 m/s along x, a wave of 2 Hz and 0.5 N, twelve temperatures, a gear and a mode."""
    messages = []
    for step in steps:
        now = step / 20
        messages.append(
            ("cart/state", {"timestamp": now, "seq": step, "position": [0.2 * now, 0.01 * now**2, 0]})
        )
        motor = {
            "force": 0.5 * np.sin(4 * np.pi * now).item(),
            "gear": step // 100,
            "temps": [now + n for n in range(12)],
        }
        messages.append(
            ("cart/motor", {"timestamp": now, "seq": step, "mode": "<b>idle" if now < 8 else "=run"} | motor)
        )
    return messages


def dragged(*names):
    (data := QMimeData()).setData(CHANNELS_MIME_TYPE, "\n".join(names).encode())
    return data


def add(window, kind, *channels):
    made = window.workspace.add(PanelSpec(kind, channels=list(channels)))
    window.picture()
    return made


def pasted():
    return [line.split("\t") for line in QGuiApplication.clipboard().text().splitlines()]


def test_a_span_gives_each_curves_figures_and_copies_them_or_its_data(replay):
    window = replay(cart())
    plot = add(window, "plot", "cart/state/position[0]", "cart/motor/force")
    shift_drag(plot.canvas, 4, 9)
    assert window.session.view.selection == pytest.approx((4, 9), abs=0.1)
    window.session.view.select(4, 9, True)
    span = window.workspace.reveal("span")
    window.picture()
    listed = {row[0]: row[1:] for row in rows(span.table)}
    assert listed["cart state position x"] == [
        "m",
        "5",
        "1",
        "0.2000",
        "1.300",
        "0.2930",
        "0.8000",
        "1.800",
        "101",
    ]
    click(span.copy_figures)
    force = dict(zip(pasted()[0], next(one for one in pasted() if "force" in one[0]), strict=True))
    assert float(force["σ"]) == pytest.approx(0.5 / np.sqrt(2))
    click(span.copy_data)
    until(lambda: pasted()[0][0] == "time (s)")
    table = dict(zip(pasted()[0], zip(*pasted()[1:], strict=True), strict=True))
    assert np.array(table["cart/state/position[0] (m)"], float) == pytest.approx(np.arange(80, 181) / 100)
    assert span.status.text() == " 101 rows are copied.  4.000 to 9.000 s, Δt 5.000 s"
    span.setFixedWidth(600)  # too narrow for all the figures
    until(lambda: span.table.horizontalScrollBar().maximum())
    assert span.table.columnWidth(0) > span.fontMetrics().horizontalAdvance("cart state position x")
    click(span.clear)
    until(lambda: not rows(span.table) and not span.copy_data.isEnabled())


@pytest.mark.slow
def test_a_transform_from_the_menu_covers_the_history_on_its_own_axis_and_is_saved(replay, tmp_path):
    window = replay(cart())
    plot = add(window, "plot", "cart/state/position[0]")
    choose(submenu(right_click(plot.canvas), "cart position x"), "Derivative")
    window.picture()
    assert readings(plot)["cart state_position_x_derivative (right)"] == "0.2000 m/s"
    assert plot.traces[1].line.xData[[0, -1]].tolist() == [0, 20]
    window.resize(1500, 800)
    window.picture()
    assert plot.canvas.plot.getAxis("right").range == pytest.approx([0.2, 0.2], abs=0.011)
    chart = chart_of(plot.canvas, "", plot.curve_names())
    assert chart.axes[1] == "m" and chart.right[0] == "m/s" and charts.draw(chart, "svg")

    choose(submenu(right_click(plot.canvas), "cart state position x"), "Moving average…")
    assert "must be a number" in submit(window, "Add", setting="0").problem.text()
    submit(window, "Add", setting="1,05")
    choose(window, "Derived channels…")
    assert (
        "no field `mood`" in submit(window, "Apply", name="on", expression='motor.mood == "x"').problem.text()
    )
    submit(window, "Apply", expression='integral(motor.mode == "=run")', units="s")
    window.picture()
    assert readings(plot)["cart state_position_x_moving_average_1_05"] == "3.900 m"
    save_layout(window.workspace.arrangement(), tmp_path / "mine.toml")

    again = replay(cart(range(301)), tmp_path / "mine.toml")
    assert readings(panel(again, "plot2")) == {"cart on": "7.025 s"}
    choose(again, "Derived channels…")
    submit(again, "Delete", which="on")
    again.picture()
    assert "No data yet" in panel(again, "plot2").canvas.hint.text()


@pytest.mark.slow
def test_export_has_the_windows_own_channels(replay, tmp_path):
    window = replay(cart())
    choose(window, "Derived channels…")
    submit(window, "Apply", name="speed", expression="derivative(state.position[1])", units="m/s")
    window.picture()
    choose(window, "Export…")
    submit(window, "Export…", channels="Those on the plots")
    pick_file(window, tmp_path / "own.csv")
    assert "Wrote" in dialog(window).text()
    headings = (tmp_path / "own.csv").read_text().splitlines()[0].split(",")
    table = np.genfromtxt(tmp_path / "own.csv", delimiter=",", skip_header=2)
    speed = table[:, headings.index("derived/cart/speed/value (m/s)")]
    assert len(speed) == 400 and speed == pytest.approx(0.02 * (table[:, 0] - 0.025))


@pytest.mark.slow
def test_a_derived_channel_made_late_in_a_live_session_has_its_past_and_goes_on(
    publisher, start_station, attach
):
    station = start_station(publisher.endpoint)
    publisher.await_subscriber()
    stamped = [(topic, fields | {"source": "sim"}) for topic, fields in cart(range(801))]
    deliver(publisher, station, stamped[:802])
    window = attach(station)
    choose(window, "Derived channels…")
    submit(window, "Apply", name="far", expression="integral(derivative(state.position[0]))", units="m")
    plot, spectrum = panel(window, "plot1"), add(window, "spectrum", "cart/motor/force")
    until(lambda: readings(plot).get("cart far", "").startswith("3.990 m"))
    deliver(publisher, station, stamped[802:])
    until(lambda: readings(plot)["cart far"].startswith("7.990 m"))
    until(
        lambda: (
            readings(spectrum)["cart force"].startswith("peak 2 Hz") and spectrum.curves[0].xData[0] < -1.29
        )
    )
    assert not station.latest("derived/cart/far")  # the station was not troubled with it
    with reading(None, station.endpoint) as (_, history):  # as an export does
        problems = add_formulas(history, window.session.analyst.formulas | {"odd": Formula("gone.x")})
        assert history.answer(Latest("derived/cart/far", 99)).values["value"] == pytest.approx(7.99)
    assert problems == ["The derived channel odd is left out: no packet `gone` has come."]


def test_text_that_is_dropped_on_a_plot_opens_the_states_and_stays_text(replay):
    window = replay(cart())
    plot = add(window, "plot", "cart/motor/gear")
    drop(plot.canvas.widget.viewport(), dragged("cart/motor/mode"))
    states, watch = panel(window, "states1"), add(window, "watch")
    drop(watch, dragged("cart/motor/mode", "cart/state/position[0]", "cart/motor/absent"))
    window.session.view.seek(5)
    window.picture()
    assert plot.spec.channels == ["cart/motor/gear"] and readings(states) == {"cart mode": "<b>idle"}
    assert list(zip(*states.bars.lanes[0][:3], strict=True)) == [(0, 8, "<b>idle"), (8, 20, "=run")]
    assert [row[1] for row in rows(watch.table)] == ["<b>idle", "1 m", ""]
    assert rows(watch.table)[2][0] == "1 with no data yet"
    assert watch.isVisible() and panel(window, "channels").isVisible()  # or nothing could be dragged to it


@pytest.mark.slow
def test_xy_spectrum_and_histogram_follow_the_selected_span(replay):
    window = replay(cart())
    window.session.view.select(5, 15, True)
    path = add(window, "xy", "cart/state/position[0]", "cart/state/position[1]")
    x, y = path.curves[0].getData()
    assert (x[0], x[-1]) == pytest.approx((1, 3)) and y == pytest.approx(x**2 / 4)
    assert path.heading == "Position y against position x"
    spectrum = add(window, "spectrum", "cart/motor/force")
    assert readings(spectrum)["cart force"].startswith(("peak 2 Hz", "peak 2.00"))
    line = chart_of(spectrum.canvas, "", spectrum.curve_names()).lines[0]
    assert line.x[np.argmax(line.y)] == pytest.approx(2, abs=0.1)  # a picture has Hz, not their logarithms
    picture = charts.draw(chart_of(spectrum.canvas, "", {}), "svg", keeps_text=True)
    assert all(f">{tick}<".encode() in picture for tick in ("0.2", "0.5", "1", "2", "5"))
    histogram = add(window, "histogram", "cart/motor/gear")
    assert sorted(set(histogram.curves[0].getData()[1].round(1))) == [0, 0.5, 49.8]


@pytest.mark.slow
def test_whole_numbers_are_steps_and_twelve_curves_have_twelve_colours_that_can_be_chosen(replay):
    window = replay(cart())
    window.session.view.set_zoom(4, 6)
    gear, temps = add(window, "plot", "cart/motor/gear"), add(window, "plot", "cart/motor/temps")

    def slopes(trace):
        return set(np.sign(np.diff(trace.line.xData) * np.diff(trace.line.yData)))

    assert slopes(gear.traces[0]) == {0} and slopes(temps.traces[0]) == {1}
    colours = [np.array(entry.colour.getRgb()) for entry in temps.legend.entries]
    assert len(colours) == 12 and min(np.linalg.norm(a - b) for a, b in combinations(colours, 2)) > 45
    for group, choice in (("Colour", "Pink"), ("Draw as", "Points")):
        choose(submenu(submenu(right_click(gear.canvas), "cart gear"), group), choice)
    window.picture()
    style = window.workspace.arrangement().panels["plot1"].curves["cart/motor/gear"]
    assert (style.drawn, style.colour) == ("points", gear.legend.entries[0].colour.name())
    assert not len(gear.traces[0].line.xData) and len(gear.traces[0].items[1].data) > 40


@pytest.mark.slow
def test_six_stacked_plots_share_a_time_axis_and_titles_follow_their_curves(replay):
    window = replay(cart())
    window.resize(1920, 1080)
    for name in ("force", "gear", "temps"):
        add(window, "plot", f"cart/motor/{name}")
    window.session.add_note("valve <opens>", id)
    plots = [panel(window, name) for name in ("error", "fuel", "separation", "plot1", "plot2", "plot3")]
    drop(plots[0].canvas.widget.viewport(), dragged("cart/motor/force"))
    window.picture()
    assert window.workspace.docks["error"].title() == "Position, force"
    assert min(one.canvas.box.height() for one in plots) > 80
    assert len({one.canvas.box.width() for one in plots}) == 1
    axes = [one.canvas.plot.getAxis("bottom") for one in plots]
    assert [one.style["showValues"] for one in axes] == [False] * 5 + [True]
    assert [[text.text() for _, text, _ in one.mark_labels()] for one in axes] == [["valve <opens>"]] + [
        []
    ] * 5

    last = window.workspace.docks["plot3"]
    assert plots[-1].legend.parent() is last.label
    window.workspace.show_moment("cart/state/seq", 5)  # which puts a plot in front of the last
    window.picture()
    assert not plots[-1].isVisible() and not plots[-1].legend.isVisible()
    window.rearrange()
    window.picture()
    assert window.workspace.docks["plot3"].title() == "Temps"


@pytest.mark.slow
@pytest.mark.parametrize("span", [(0, 30_000), (1234567.1, 1234567.2)])
def test_ticks_never_overlap(replay, span):
    window = replay(cart(range(20)))
    plot, other = add(window, "plot", "cart/motor/force"), add(window, "histogram", "cart/motor/force")
    window.session.view.set_zoom(*span)
    window.picture()
    axis = plot.canvas.plot.getAxis("bottom")
    texts = axis._lay_out(axis.style["tickFont"].toString(), 13)[2]
    assert len(texts) > 1 and all(a[0] + a[2].size().width() < b[0] for a, b in combinations(texts, 2))
    other.canvas.setFixedWidth(190)
    other.canvas.box.setXRange(*span)
    QTest.qWait(1)
    with QPainter(image := QImage(9, 9, QImage.Format.Format_RGB32)) as painter:
        labels = other.canvas.plot.getAxis("bottom").generateDrawSpecs(painter)[2]
    assert not image.isNull() and not any(a[0].intersects(b[0]) for a, b in combinations(labels, 2))


def test_a_legend_shortens_labels_before_it_leaves_a_curve_out_and_counts_only_curves(qtbot):
    qtbot.addWidget(legend := Legend(DARK))
    names = [f"sat1 → sat2 relative_error_norm_{end}" for end in ("raw", "low")]
    entries = [*(Entry(name, "2.331 mm", QColor("white")) for name in names), Entry("at", "12.00 s")]
    whole = legend.fontMetrics().horizontalAdvance(f"{names[0]}  2.331 mm")
    legend.resize(2 * whole, 20)
    legend.show_entries(entries, 1)
    first, second, *_ = (entry.label for entry, _ in legend.shown())
    assert "…" in first and (first[-3:], second[-3:]) == ("raw", "low")
    legend.show_entries([one._replace(reading=f"{one.reading} · {'mean 2.29 ' * 9}") for one in entries], 1)
    assert [entry.reading for entry, _ in legend.shown()][:2] == ["2.331 mm"] * 2
    legend.resize(150, 20)
    assert legend.shown()[-1][0].label == "+1 more"


def test_an_events_label_keeps_clear_of_a_limits(replay, tmp_path):
    (tmp_path / "empty.toml").write_text("root = ''")
    window = replay(cart(range(40)), tmp_path / "empty.toml")
    plot = add(window, "plot", "cart/motor/force")
    plot.setFixedHeight(260)
    window.picture()
    top, pixel = plot.canvas.box.viewRange()[1][1], plot.canvas.box.viewPixelSize()[1]
    line = plot.canvas.limit_line(top - 2 * pixel, "caution", above=True)
    window.session.view.seek(0.02)
    window.session.add_note("early", id)
    window.picture()
    axis = plot.canvas.plot.getAxis("bottom")
    ((area, _, _),) = axis.mark_labels()
    limit = axis.mapRectFromScene(line.label.sceneBoundingRect()).adjusted(0, 5, 0, -5)
    assert line.label.isVisible() and not area.intersects(limit)
    axis.obstacles = []
    assert axis.mark_labels()[0][0].intersects(limit)  # so it did give way


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("derived.a.expression = 'b.value'\nderived.b.expression = 'a.value'", "itself|circle|each other"),
        ("derived.fuel.expression = 's.x'", "built-in"),
        ("derived.a.expression = 'lowpass(s.x)'", "cutoff"),
        ("panels.p = { kind = 'plot', curves = { 'a/b/c' = { colour = 'blue' } } }", "colour"),
    ],
)
def test_a_bad_layout_gets_its_reason(tmp_path, text, reason):
    (tmp_path / "a.toml").write_text(f"root = ''\n{text}")
    with pytest.raises(UserError, match=reason):
        load_layout(str(tmp_path / "a.toml"))
