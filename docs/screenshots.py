"""Makes the pictures in this folder, from real demo sessions. Name some to make only those."""

import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from groundstation.station.processes import StationProcess, demo_settings
from groundstation.station.settings import Demo, Settings
from groundstation.ui.application import Application
from groundstation.ui.layout_file import load_layout
from groundstation.ui.panels.orbit.planner import PlannerPanel
from groundstation.ui.window import SessionWindow


def shoot(name: str, demo: Demo, layout: str, until: float, act: Callable[[SessionWindow], None]) -> None:
    application = Application()
    station = StationProcess(demo_settings(demo, Settings()))
    station.wait_until_ready()
    window = application.show_station(station.endpoint, load_layout(layout), station)
    try:
        while not window.session.view.end > until:
            window.picture()
        act(window)
        window.picture().save(str(Path(__file__).with_name(f"{name}.png")))
    finally:
        window.stop_wanted.emit()
        application.await_stations()


def plan_burns(window: SessionWindow) -> None:
    planner = window.workspace.reveal("planner")
    assert isinstance(planner, PlannerPanel)
    for line, text in zip(planner.target[1:5], ("500", "300", "90", "60"), strict=True):
        line.setText(text)
    window.picture()
    planner.plan.click()
    for _ in range(5):
        window.picture()


SHOTS = {
    "live": (Demo("iss-circle"), "live", 95, lambda window: None),
    "orbit": (Demo("leo-reconfigure"), "orbit", 4500, plan_burns),
    "telescope": (Demo("teams-telescope", speed=10), "telescope", 200, lambda window: None),
}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(GROUNDSTATION_HOME=home, QT_QPA_PLATFORM="offscreen")
        for name in sys.argv[1:] or SHOTS:
            shoot(name, *SHOTS[name])
