"""How fast the window draws, opens, seeks, and shows a packet."""

import statistics
import time

import h5py
import loads
import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEventLoop, QTimer
from PySide6.QtWidgets import QApplication

from groundstation.analysis.recipes import transformed
from groundstation.archive.reader import Recording
from groundstation.ui.model.layout_file import Group, Layout, PanelSpec, load_layout
from groundstation.ui.shell.application import Application

PLOTS = [(vehicle, field) for vehicle in (1, 2, 3) for field in ("position", "velocity")]
SIX = Layout(
    "all",
    {"all": Group(rows=[f"{vehicle}{field}" for vehicle, field in PLOTS])},
    {
        f"{vehicle}{field}": PanelSpec("plot", channels=[f"sat{vehicle}/state/{field}"])
        for vehicle, field in PLOTS
    },
)


def _timed(action, count):
    times = []
    for number in range(count):
        start = time.perf_counter()
        action(number)
        times.append(1000 * (time.perf_counter() - start))
    return times


def _spin(seconds):
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def _next_frame(window):
    """Asks, answers, draws and paints, with none of the waiting between frames."""
    window.refresh()
    QApplication.processEvents()
    QApplication.processEvents()


def _pan(number):
    """Of the whole, at three pixels a frame."""
    return (number + 1) / 400, 0.895 + (number + 1) / 400


def _zoom(number):
    return (number + 1) / 800, 1 - (number + 1) / 800


def _stock(path):
    with h5py.File(path) as file:
        clock = file["telemetry/sat1/state/time"][:]
        columns = [file[f"telemetry/sat{vehicle}/state/{field}"][:].T.copy() for vehicle, field in PLOTS]
    widget, plots = pg.GraphicsLayoutWidget(size=(1366, 768)), []
    for row, values in enumerate(columns):
        plots.append(widget.addPlot(row, 0))
        plots[-1].setDownsampling(auto=True, mode="peak")
        plots[-1].setClipToView(True)
        plots[-1].disableAutoRange()
        plots[-1].setYRange(values.min(), values.max())
        for axis in range(3):
            plots[-1].plot(clock, values[axis], pen=(axis, 3))
    widget.show()

    def frame(number):
        for plot in plots:
            plot.setXRange(*np.multiply(_pan(number), clock[-1]), padding=0)
        QApplication.processEvents()
        QApplication.processEvents()

    times = _timed(frame, 7)
    widget.close()
    return statistics.mean(times[1:])


def _ours(application, path, move=_pan):
    window = application.show_recording(Recording(path), SIX)
    window.picture()
    view = window.session.view

    def frame(number):
        view.set_zoom(*(share * view.end for share in move(number)))
        _next_frame(window)

    times = _timed(frame, 40)
    window.close_now()
    return statistics.mean(times[1:])


def frame(folder):
    """Six plots of three noisy curves, with nearly all of the data in view and the range moved each frame."""
    application, paths = Application(), [loads.long_recording(folder, rows) for rows in (1_440_000, 144_000)]
    turns = [(paths[0], _pan), (paths[0], _zoom), (paths[1], _zoom)]
    stock, panned, zoomed, tenth = np.median(
        [(_stock(paths[0]), *(_ours(application, *turn) for turn in turns)) for _ in range(9)], axis=0
    )
    yield f"stock pyqtgraph {stock:.0f} ms, on Qt's platform {QApplication.platformName()}"
    yield f"panned {panned:.1f} ms: {stock / panned:.1f} times faster"
    yield f"zoomed {zoomed:.1f} ms: {stock / zoomed:.1f} times faster"
    yield f"zoomed, a tenth of the length: {tenth:.1f} ms, so the whole takes {zoomed / tenth - 1:+.0%}"


def opening(folder):
    """Four hours of three vehicles, in the review layout."""
    application, path = Application(), loads.long_recording(folder)

    def whole(_):
        with h5py.File(path) as file:
            file["telemetry"].visititems(
                lambda _, item: [item[()], None][1] if isinstance(item, h5py.Dataset) else None
            )

    def show(_):
        window = application.show_recording(Recording(path), load_layout("review"))
        plot = window.workspace.docks["error"].panel
        while not (plot.traces and len(plot.traces[0].line.xData)):
            QApplication.processEvents()
        QApplication.processEvents()

    yield f"from the file's name to the first full view: {_timed(show, 1)[0]:.0f} ms"
    yield f"h5py reads its telemetry in {_timed(whole, 1)[0]:.0f} ms"
    window, places = application.windows[0], np.random.default_rng(0).uniform(0, 14_000, 100)
    window.picture()
    for label, zoom in (("all in view", None), ("a minute in view", (0, 60))):
        window.session.view.zoom = zoom
        times = _timed(lambda number: (window.session.view.seek(places[number]), _next_frame(window)), 100)
        yield f"seek, {label}: median {statistics.median(times):.0f} ms, worst of 100 {max(times):.0f} ms"
    application.close_all()


def transform(folder):
    """Four hours at 100 Hz, from the choice of a transform until its curve is drawn."""
    application, path = Application(), loads.long_recording(folder)
    for kind, setting in (("derivative", None), ("integral", None), ("lowpass", 2), ("moving_average", 1)):
        window = application.show_recording(Recording(path), load_layout("review"))
        vehicle = window.picture() and window.session.vehicles[0]
        plot = window.workspace.add(PanelSpec("plot", channels=[f"{vehicle}/state/position[0]"]))
        window.picture()
        name, formula = transformed(plot.channels[0], kind, setting)
        turns = [time.perf_counter()]
        window.session.use_formulas({name: formula})
        plot.add_channels([f"derived/{vehicle}/{name}/value"])
        while not (
            plot.traces[1:] and plot.traces[1].line.xData is not None and len(plot.traces[1].line.xData)
        ):
            time.sleep(0.002)
            QApplication.processEvents()
            turns.append(time.perf_counter())
        whole, longest = 1000 * (turns[-1] - turns[0]), 1000 * np.diff(turns).max()
        yield f"{kind}: {whole:.0f} ms; the window's longest pause {longest:.0f} ms"
        window.close_now()


def latency(folder):
    """For every packet, from its sending until the end of the first paint of a plot that holds it."""
    application = Application()
    for count in (3, 30):
        with (
            loads.publishing(loads.steady, 10_000, count) as (endpoint, go),
            loads.station(folder, endpoint) as client,
        ):
            window = application.show_station(client.endpoint, load_layout("live"))
            go()
            _spin(4)
            paints = _watch(window.workspace.docks["separation"].panel)
            _spin(20)
            painted, newest = np.array(paints).T
            lost = client.ask()[0].lost
            window.close_now()
        sent = np.arange(newest[0], newest.max(), 1e-4)
        delays = painted[np.searchsorted(np.maximum.accumulate(newest), sent)] - sent
        middle, high = 1000 * np.percentile(delays, [50, 99])
        yield f"{count} vehicles: median {middle:.0f} ms, 99 % {high:.0f} ms"
        yield f"{count} vehicles: {len(paints) / 20:.0f} frames a second, {lost} lost"


def _watch(plot):
    paints, paint = [], plot.canvas.widget.paintEvent

    def timed(event):
        paint(event)
        if ends := [trace.line.xData[-1] for trace in plot.traces if len(trace.line.xData)]:
            paints.append((time.perf_counter(), min(ends) + plot.session.view.origin))

    plot.canvas.widget.paintEvent = timed
    return paints
