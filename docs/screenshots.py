"""Makes the pictures in this folder, from real demo sessions. Name some to make only those."""

import math
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from groundstation.archive.logs.excerpt import describe
from groundstation.files import places
from groundstation.simulation.runner import Sortie
from groundstation.station.offline import record_simulation
from groundstation.station.processes import StationProcess, demo_settings
from groundstation.station.settings import Demo, Settings
from groundstation.testbeds import catalogue
from groundstation.ui.application import Application
from groundstation.ui.layout_file import load_layout
from groundstation.ui.panels.orbit.planner import PlannerPanel
from groundstation.ui.review.map_editor import MapEditor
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


def shoot_comparison() -> None:
    names = ("iss-circle", "iss-circle-independent", "iss-spiral")
    paths = [
        record_simulation(catalogue().scenario(name), places.cache_folder() / f"{name}.h5", Sortie())
        for name in names
    ]
    application = Application()
    application.opener.compare(paths).picture().save(str(Path(__file__).with_name("compare.png")))
    application.close_all()


def shoot_map() -> None:
    turns = [(20 * row, 400 * math.cos(row / 500), 400 * math.sin(row / 500)) for row in range(3000)]
    rows = (f"{time},{x:.1f},{y:.1f},{-x:.1f},{-y:.1f},{5 - time / 1e5:.3f}" for time, x, y in turns)
    os.chdir(places.cache_folder())
    heading = "time (ms),Cart x (mm),Cart y (mm),Sled x (mm),Sled y (mm),tank bar"
    (log := Path("run 7.csv")).write_text("\n".join([heading, *rows]))
    application = Application()
    editor = MapEditor(application.show_start_page(), describe([log]), print)
    editor.show()
    for _ in range(3):
        application.qt.processEvents()
    editor.grab().save(str(Path(__file__).with_name("map.png")))
    application.close_all()
    os.chdir(Path(__file__).parent)


SHOTS: dict[str, Callable[[], None]] = {
    "live": lambda: shoot("live", Demo("iss-circle"), "live", 95, lambda window: None),
    "orbit": lambda: shoot("orbit", Demo("leo-reconfigure"), "orbit", 4500, plan_burns),
    "telescope": lambda: shoot(
        "telescope", Demo("teams-telescope", speed=10), "telescope", 200, lambda window: None
    ),
    "compare": shoot_comparison,
    "map": shoot_map,
}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(GROUNDSTATION_HOME=home, QT_QPA_PLATFORM="offscreen")
        for name in sys.argv[1:] or SHOTS:
            SHOTS[name]()
