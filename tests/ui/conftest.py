import pytest
from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QApplication

from groundstation.station.recordings import open_recording
from groundstation.ui.application import Application
from groundstation.ui.layout_file import load_layout
from support import circling, record


@pytest.fixture
def application(qtbot):
    made = Application()
    yield made
    windows = list(made.windows)
    made.close_all()
    for window in windows:
        window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    assert [widget for widget in QApplication.topLevelWidgets() if widget.isVisible()] == []


@pytest.fixture
def replay(application, tmp_path):
    def replay(messages=None, layout="review"):
        path = record(tmp_path / f"{len(application.windows)}.h5", messages or circling())
        window = application.show_recording(open_recording(path), load_layout(str(layout)))
        window.picture()
        return window

    return replay


@pytest.fixture
def attach(application):
    def attach(station):
        window = application.show_station(station.endpoint, load_layout("live"))
        window.picture()
        return window

    return attach
