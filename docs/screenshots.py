"""Makes the pictures in the docs, from simulated sessions. Name some to make only those."""

import math
import os
import socket
import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from PIL import Image
from PySide6.QtGui import QPixmap
from PySide6.QtTest import QTest

from groundstation.commanding.criteria import Criteria
from groundstation.commanding.queue_file import Queue, Queued
from groundstation.files import folders
from groundstation.offline.flights import record_simulation
from groundstation.plugin_loader import catalogue
from groundstation.readers.preview import describe
from groundstation.recording.recovery import open_recording
from groundstation.simulation.runner import FlightOptions
from groundstation.station.processes import StationProcess, demo_settings
from groundstation.station.settings import Demo, Settings
from groundstation.telemetry.dictionary import Formula
from groundstation.ui.model.layout_file import PanelSpec, load_layout
from groundstation.ui.model.queue_draft import QueueDraft
from groundstation.ui.panels.orbit.planner import PlannerPanel
from groundstation.ui.panels.queue.panel import QueuePanel
from groundstation.ui.review.map_editor import MapEditor
from groundstation.ui.shell.application import Application
from groundstation.ui.shell.link_dialog import LinkDialog
from groundstation.ui.shell.window import SessionWindow

DOCS = Path(__file__).absolute().parent


def shrink(source: Path, target: Path) -> None:
    """To a palette, in which the thin lines of a plot keep their colours."""
    with Image.open(source) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    small.save(target, optimize=True)


def save(picture: QPixmap, name: str) -> None:
    picture.save(str(path := DOCS / f"{name}.png"))
    shrink(path, path)


def shoot(name: str, demo: Demo, layout: str, until: float, act: Callable[[SessionWindow], None]) -> None:
    application = Application()
    station = StationProcess(demo_settings(demo, Settings()))
    station.wait_until_ready()
    window = application.show_station(station.endpoint, load_layout(layout), station)
    try:
        while not window.session.view.end > until:
            window.picture()
        act(window)
        if name:
            save(window.picture(), name)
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


def shoot_queue(window: SessionWindow) -> None:
    criteria = Criteria(max_error_rms=0.005, min_separation=0.3, max_warnings=0)
    tests = [
        Queued("Spiral, coupled", "spiral", "coupled", criteria),
        Queued("Spiral, gentle", "spiral", "gentle", criteria),
        Queued("Stop and stare", "stop-and-stare", "coupled"),
        Queued("Line up", "line-up"),
    ]
    window.session.queue = QueueDraft(Queue(3600, 60, tests), "tuesday.toml")
    panel = window.workspace.reveal("queue")
    assert isinstance(panel, QueuePanel)
    while len(panel.outlooks.found) < len(tests):
        window.picture()
    window.picture()
    save(panel.window().grab(), "queue")


def shoot_comparison() -> None:
    names = ("iss-circle", "iss-circle-independent", "iss-spiral")
    paths = [
        record_simulation(catalogue().scenario(name), folders.cache_folder() / f"{name}.h5", FlightOptions())
        for name in names
    ]
    application = Application()
    save(application.opener.compare(paths).picture(), "compare")
    application.close_all()


def shoot_analysis() -> None:
    path = record_simulation(
        catalogue().scenario("iss-circle"), folders.cache_folder() / "a.h5", FlightOptions()
    )
    application = Application()
    window = application.show_recording(open_recording(path), load_layout("review"))
    window.workspace.docks["separation"].close()
    window.workspace.docks["mirror"].close()
    window.session.use_formulas({"speed": Formula("lowpass(derivative(state.position[0]), 0.2)", "m/s")})
    window.workspace.add(PanelSpec("plot", channels=["sat1/state/position[0]", "derived/sat1/speed/value"]))
    window.workspace.add(PanelSpec("spectrum", channels=["sat1/state/velocity[0]"], unit="mm/s"))
    window.picture()
    window.session.view.select(60, 180, True)
    window.session.show_results()
    save(window.picture(), "analysis")
    application.close_all()


def shoot_map() -> None:
    turns = [(20 * row, 400 * math.cos(row / 500), 400 * math.sin(row / 500)) for row in range(3000)]
    rows = (f"{time},{x:.1f},{y:.1f},{-x:.1f},{-y:.1f},{5 - time / 1e5:.3f}" for time, x, y in turns)
    os.chdir(folders.cache_folder())
    heading = "time (ms),Cart x (mm),Cart y (mm),Sled x (mm),Sled y (mm),tank bar"
    (log := Path("run 7.csv")).write_text("\n".join([heading, *rows]))
    application = Application()
    editor = MapEditor(application.show_start_page(), describe([log]), print)
    editor.show()
    for _ in range(3):
        application.qt.processEvents()
    save(editor.grab(), "map")
    application.close_all()
    os.chdir(DOCS)


def shoot_link() -> None:
    application = Application()
    dialog = LinkDialog(application.show_start_page(), "udp", print)
    dialog.show()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as lab:
        for step in range(160):
            x, y = 1500 + 400 * math.cos(step / 99), 1200 + 400 * math.sin(step / 99)
            row = struct.pack("<7d", step / 20, x, y, step / 99, 3000.1 - x, 2400.1 - y, 0.31)
            lab.sendto(row, ("127.0.0.1", 9000))
            QTest.qWait(50)
    dialog.resize(900, 320)
    save(dialog.grab(), "link")
    application.close_all()


def shoot_tutorials() -> None:
    """Their tests follow them step by step, and take the pictures on the way."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pytest", "-m", "not own_network", "tests/test_tutorials.py"]
        environment = os.environ | {"GROUNDSTATION_TEST_PICTURES": folder}
        subprocess.run(command, cwd=DOCS.parent, env=environment, check=True)
        for path in Path(folder).iterdir():
            shrink(path, DOCS / "tutorials" / path.name)


SHOTS: dict[str, Callable[[], None]] = {
    "live": lambda: shoot("live", Demo("iss-circle"), "live", 95, lambda window: None),
    "orbit": lambda: shoot("orbit", Demo("leo-reconfigure"), "orbit", 4500, plan_burns),
    "telescope": lambda: shoot(
        "telescope", Demo("teams-telescope", speed=10), "telescope", 200, lambda window: None
    ),
    "analysis": shoot_analysis,
    "queue": lambda: shoot("", Demo("iss-circle", speed=5), "live", 40, shoot_queue),
    "compare": shoot_comparison,
    "map": shoot_map,
    "link": shoot_link,
    "tutorials": shoot_tutorials,
}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(GROUNDSTATION_HOME=home, QT_QPA_PLATFORM="offscreen")
        for name in sys.argv[1:] or SHOTS:
            SHOTS[name]()
