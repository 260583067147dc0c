"""Measures the figures in docs/performance.md: python tests/benchmarks/run.py [NAME...]"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import msgspec
import numpy as np
import zmq

from groundstation.commanding.orders import Order
from groundstation.station.client import StationClient
from groundstation.station.follower import Follower
from groundstation.station.pipeline import Pipeline
from groundstation.station.processes import StationProcess, demo_settings
from groundstation.station.recordings import open_recording, write_whole
from groundstation.station.settings import Demo, Settings
from groundstation.telemetry.block import Block
from groundstation.telemetry.queries import Envelope, Latest

PROGRAM = [sys.executable, "-P", "-m", "groundstation"]


def simulation(folder):
    """The whole command, from process start to a finished file."""
    times = []
    for seed in range(5):
        out, start = folder / f"sim{seed}.h5", time.perf_counter()
        subprocess.run([*PROGRAM, "sim", "iss-circle", "--out", out], check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    with open_recording(out) as recording:
        flown = recording.history.end
    return f"{flown / statistics.median(times):.0f} times real time (median of 5)"


def window(folder):
    """From starting `demo` until its window has drawn, and until it has drawn telemetry."""
    script = """
import sys, time
from groundstation.cli.main import main
from groundstation.ui import window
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
    return f"window after {shown:.1f} s, telemetry after {moving:.1f} s (medians of 5)"


def ingest(folder, count=600_000):
    """13-value state messages of three vehicles, from a publisher that waits when the station is full."""
    state = {
        "position": [0.1, 0.2, 0.3],
        "velocity": [0.0] * 3,
        "attitude": [0.0, 0.0, 0.0, 1.0],
        "rate": [0.0] * 3,
    }
    messages = [
        (
            b"sat%d/state" % (n % 3 + 1),
            msgspec.msgpack.encode({"timestamp": n // 3 / 100, "seq": n // 3, **state}),
        )
        for n in range(count)
    ]
    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
        publisher.setsockopt(zmq.XPUB_NODROP, 1)
        publisher.sndhwm = 100_000
        port = publisher.bind_to_random_port("tcp://127.0.0.1")
        station = StationProcess(Settings((f"tcp://127.0.0.1:{port}",), (), record=folder / "ingest.h5"))
        station.wait_until_ready()
        publisher.recv()
        with StationClient(station.endpoint) as client:
            start, more = time.perf_counter(), int(zmq.SNDMORE)
            for topic, payload in messages:
                publisher.send(topic, more)
                publisher.send(payload)
            while client.ask(Latest("sat3/state", np.inf))[1][0].values["seq"] < count // 3 - 1:
                time.sleep(0.02)
            elapsed, lost = time.perf_counter() - start, client.ask()[0].lost
            client.stop()
        while not station.has_ended():
            time.sleep(0.05)
    return f"{count / elapsed:,.0f} messages a second, {lost} lost"


def rehearsal(folder):
    """The 225 s circle plan, from the request until the first flight's prediction is back, and the eighth."""
    station, runs = StationProcess(demo_settings(Demo("iss-drift"), Settings())), []
    station.wait_until_ready()
    time.sleep(4)  # for the estimators
    with StationClient(station.endpoint) as client:
        for _ in range(5):
            times = [time.perf_counter()]
            Follower(client).rehearse(
                Order("start"), 8, lambda _, times=times: times.append(time.perf_counter())
            )
            runs.append((times[1] - times[0], times[-1] - times[0]))
        client.stop()
    while not station.has_ended():
        time.sleep(0.05)
    return "first result in {:.1f} s, all in {:.1f} s (median of 5)".format(*np.median(runs, axis=0))


def long_recording(folder):
    """Four hours of three vehicles at 100 Hz."""
    path, pipeline, random = folder / "long.h5", Pipeline({}), np.random.default_rng(0)

    def minutes():
        for minute in range(240):
            clock = minute * 60 + np.arange(6000) / 100
            yield [
                Block.at(f"sat{n}/state", clock, {"position": random.normal(n, 0.01, (6000, 3))})
                for n in (1, 2, 3)
            ]

    write_whole(path, pipeline, map(pipeline.accept, minutes()))
    start = time.perf_counter()
    with open_recording(path) as recording:
        opened, costs = time.perf_counter() - start, []
        for span in (14_400, 1440, 144, 14.4):
            start = time.perf_counter()
            for axis in range(3):
                recording.history.answer(Envelope("sat1/state", "position", 0, span, 1000, axis))
            costs.append(f"{span:g} s: {(time.perf_counter() - start) / 3 * 1000:.1f} ms")
    return f"opened in {opened * 1000:.0f} ms; a curve of 1000 pixels over " + ", ".join(costs)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["GROUNDSTATION_HOME"] = scratch
        if not os.environ.get("DISPLAY"):
            os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
        for benchmark in (simulation, window, ingest, rehearsal, long_recording):
            if benchmark.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                print(f"{benchmark.__name__}: {benchmark(Path(scratch))}", flush=True)
