"""Measures the figures in docs/performance.md: python tests/benchmarks/run.py [NAME...]"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import bag_speed
import bridge_speed
import numpy as np
import station_speed
import window_speed
from loads import PROGRAM

from groundstation.commanding.orders import Order
from groundstation.console.client import StationClient
from groundstation.console.waiter import Waiter
from groundstation.recording.recovery import open_recording
from groundstation.station.processes import StationProcess, demo_settings
from groundstation.station.settings import Demo, Settings


def simulation(folder):
    """The whole command, from process start to a finished file."""
    times = []
    for seed in range(5):
        out, start = folder / f"sim{seed}.h5", time.perf_counter()
        subprocess.run([*PROGRAM, "sim", "iss-circle", "--out", out], check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    with open_recording(out) as recording:
        flown = recording.history.end
    yield f"{flown / statistics.median(times):.0f} times real time (median of 5)"


def window(folder):
    """From starting `demo` until its window has drawn, and until it has drawn telemetry."""
    script = """
import sys, time
from groundstation.cli.main import main
from groundstation.ui.shell import window
draw, seen = window.SessionWindow._draw, []
def timed(self, frame):
    draw(self, frame)
    if len(seen) == 0 or (len(seen) == 1 and self.session.view.has_data):
        seen.append(print("drawn", time.time(), flush=True))
window.SessionWindow._draw = timed
sys.argv = ["groundstation", "demo"]
main()
"""
    runs = []
    for _ in range(5):
        start = time.time()
        with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as demo:
            lines = (line for line in demo.stdout if line.startswith("drawn"))
            runs.append([float(next(lines).split()[1]) - start for _ in range(2)])
            demo.terminate()
            demo.communicate()
    shown, moving = np.median(runs, axis=0)
    yield f"window after {shown:.1f} s, telemetry after {moving:.1f} s (medians of 5)"


def rehearsal(folder):
    """The 225 s circle plan, from the request until the first flight's prediction is back, and the eighth."""
    station, runs = StationProcess(demo_settings(Demo("iss-drift"), Settings())), []
    station.wait_until_ready()
    time.sleep(24)  # for the estimators, and for the workers to be ready
    with StationClient(station.endpoint) as client:
        for _ in range(5):
            times = [time.perf_counter()]
            Waiter(client).rehearse(
                Order("start"), 8, lambda _, times=times: times.append(time.perf_counter())
            )
            runs.append((times[1] - times[0], times[-1] - times[0]))
        client.stop()
    while not station.has_ended():
        time.sleep(0.05)
    yield "first result in {:.2f} s, all in {:.1f} s (median of 5)".format(*np.median(runs, axis=0))


def importing(folder):
    """A Vicon export of two bodies."""
    rows = np.arange(1_000_000)
    noise = np.random.default_rng(0).normal(0, 0.1, (len(rows), 12))
    noise[:, 3:6] += 500 * np.cos(rows / 3000)[:, None]
    noise[:, 9:] += 2000
    names = ",,Global Angle A:A,,,,,,Global Angle B:B,,,,,"
    lines = [
        "Objects",
        "100",
        names,
        "Frame,Sub Frame" + ",RX,RY,RZ,TX,TY,TZ" * 2,
        "," + ",rad,rad,rad,mm,mm,mm" * 2,
    ]
    table = np.column_stack([rows + 1, 0 * rows, noise])
    np.savetxt(
        folder / "big.csv", table, ["%d"] * 2 + ["%.6g"] * 12, ",", header="\n".join(lines), comments=""
    )
    start = time.perf_counter()
    subprocess.run([*PROGRAM, "import", folder / "big.csv"], check=True, capture_output=True)
    yield f"a million rows in {time.perf_counter() - start:.1f} s"


BENCHMARKS = (
    *(
        station_speed.ingest,
        window_speed.frame,
        window_speed.latency,
        station_speed.abort,
        window_speed.opening,
        window_speed.transform,
    ),
    *(station_speed.vehicles, simulation, window, rehearsal, importing, bag_speed.bags),
    *(bridge_speed.bridges, station_speed.memory),
)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["GROUNDSTATION_HOME"] = scratch
        if not os.environ.get("DISPLAY"):
            os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
        for benchmark in (one for one in BENCHMARKS if one.__name__ in sys.argv[1:] or len(sys.argv) == 1):
            for line in benchmark(Path(scratch)):
                print(f"{benchmark.__name__}: {line}", flush=True)
