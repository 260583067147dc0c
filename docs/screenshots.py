"""Makes the pictures in this folder, from a real demo session."""

import os
import tempfile
from pathlib import Path

from groundstation.station.processes import StationProcess, demo_settings
from groundstation.station.settings import Demo, Settings
from groundstation.ui.application import Application
from groundstation.ui.layout_file import load_layout


def main() -> None:
    application = Application()
    station = StationProcess(demo_settings(Demo("iss-circle"), Settings()))
    station.wait_until_ready()
    window = application.show_station(station.endpoint, load_layout("live"), station)
    try:
        while not window.session.view.end > 95:
            window.picture()
        window.picture().save(str(Path(__file__).with_name("live.png")))
    finally:
        window.stop_wanted.emit()
        application.await_stations()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(GROUNDSTATION_HOME=home, QT_QPA_PLATFORM="offscreen")
        main()
