import pytest
from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QApplication

from groundstation.plugin_loader import catalogue
from groundstation.recording.recovery import open_recording
from groundstation.station.processes import StationProcess, demo_settings
from groundstation.station.settings import Demo, Settings
from groundstation.ui.model.layout_file import load_layout
from groundstation.ui.shell.application import Application
from support.product import circling, record, until


@pytest.fixture
def application(qtbot):
    made = Application()
    yield made
    made.close_all()
    if made.start_page:
        made.start_page.deleteLater()
    for _ in ("windows", "their plots' menus"):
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


@pytest.fixture
def demo(application):
    processes = []

    def start(scenario, speed):
        processes.append(station := StationProcess(demo_settings(Demo(scenario, speed=speed), Settings())))
        station.wait_until_ready()
        return application.show_station(
            station.endpoint, load_layout(catalogue().scenario(scenario).layout), station
        )

    yield start
    for station in processes:
        station.terminate()
        until(station.has_ended)
