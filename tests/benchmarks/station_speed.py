"""The station's throughput, its cost with many vehicles, its abort, and its memory."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import h5py
import loads
import msgspec
import numpy as np
import psutil
import zmq

from groundstation.commanding.orders import Order
from groundstation.station.protocol import Send
from groundstation.telemetry.queries import Latest

COUNT = 882_000
# Each with its publisher, its decoder, and the messages that a vehicle sends for each state.
STREAMS = {
    "states in MessagePack": (loads.flood, msgspec.msgpack, 1),
    "a formation in MessagePack": (loads.formation, msgspec.msgpack, 2.1),
    "a formation in JSON": (loads.formation_in_json, msgspec.json, 2.1),
}


def _seq(client, vehicle):
    row = client.ask(Latest(f"sat{vehicle}/state", np.inf))[1][0]
    return row.values["seq"] if row else -1


def _bare(kind, codec):
    with (
        loads.publishing(kind, COUNT) as (endpoint, go),
        zmq.Context() as context,
        context.socket(zmq.SUB) as socket,
    ):
        socket.rcvhwm = 200_000
        socket.subscribe(b"")
        socket.connect(endpoint)
        receive, decode = socket.recv, codec.Decoder().decode
        time.sleep(0.3)
        start = time.perf_counter()
        go()
        for _ in range(COUNT):
            receive()
            decode(receive())
        return COUNT / (time.perf_counter() - start)


def _flooded(folder, vehicles=3, kind=loads.flood, each=1):
    with (
        loads.publishing(kind, COUNT, vehicles) as (endpoint, go),
        loads.station(folder, endpoint) as client,
    ):
        time.sleep(0.3)
        start = time.perf_counter()
        go()
        while _seq(client, vehicles) < round(COUNT / each / vehicles) - 1:
            time.sleep(0.02)
        elapsed = time.perf_counter() - start
    with h5py.File(client.recording) as file:
        assert sum(len(one["time"]) for own in file["telemetry"].values() for one in own.values()) == COUNT
    client.recording.unlink()
    return COUNT / elapsed


def _peer(name):
    python = os.environ.get("GROUNDSTATION_PEERS_PYTHON", sys.executable)
    runs = [
        subprocess.run([python, Path(__file__).with_name("peers.py"), name], capture_output=True)
        for _ in range(3)
    ]
    return None if runs[0].returncode else statistics.median(float(one.stdout) for one in runs)


def ingest(folder):
    """The station and the bare loop take turns at the same publisher."""
    for label, (kind, codec, each) in reversed(STREAMS.items()):
        runs = [(_bare(kind, codec), _flooded(folder, 3, kind, each)) for _ in range(5)]
        (bare, own), share = np.median(runs, axis=0), np.median([own / bare for bare, own in runs])
        yield f"{label}: {own:,.0f} messages a second, none lost; the bare loop {bare:,.0f}: {share:.0%}"
    for name in ("rerun", "fprime"):
        rate = _peer(name)
        yield (
            f"{name}: {rate:,.0f} a second, {own / rate:.1f} times slower"
            if rate
            else f"{name} is not installed"
        )


def vehicles(folder):
    for count in (3, 30):
        with (
            loads.publishing(loads.steady, 100 * count, count) as (endpoint, go),
            loads.station(folder, endpoint) as client,
        ):
            go()
            time.sleep(4)
            process = psutil.Process(client.pid)
            process.cpu_percent()
            time.sleep(6)
            load = process.cpu_percent()
        flat_out = statistics.median(_flooded(folder, count) for _ in range(3))
        yield f"{count} at 100 Hz: {load:.0f} % of a core, {100 * load / count:.0f} µs a message"
        yield f"{count} flat out: {flat_out:,.0f} messages a second"


def abort(folder):
    """From a console's call until the vehicle has the command, while the station is flooded."""
    for count in (3, 30):
        with zmq.Context() as context, context.socket(zmq.ROUTER) as vehicle:
            vehicle.linger = 0
            commands = (f"tcp://127.0.0.1:{vehicle.bind_to_random_port('tcp://127.0.0.1')}",)
            with (
                loads.publishing(loads.hours, 4, count) as (endpoint, go),
                loads.station(folder, endpoint, commands) as client,
            ):
                go()
                time.sleep(1.5)
                seen = set()
                delays = [_one_abort(client, vehicle, count, seen) for _ in range(200)]
            client.recording.unlink()
        middle, high, worst = 1000 * np.percentile(delays, [50, 99, 100])
        yield f"{count} vehicles: median {middle:.1f} ms, 99 % {high:.1f} ms, worst of 200 {worst:.1f} ms"


def _one_abort(client, vehicle, count, seen):
    time.sleep(np.random.default_rng().uniform(0.01, 0.05))
    start, heard = time.perf_counter(), set()
    client.post(Send(Order("abort"), 0.0))
    while len(heard) < count:
        address, body = vehicle.recv_multipart()
        elapsed, command = time.perf_counter() - start, msgspec.msgpack.decode(body)
        vehicle.send_multipart(
            [
                address,
                msgspec.msgpack.encode(
                    {"id": command["id"], "vehicle": command["vehicle"], "stage": "completed"}
                ),
            ]
        )
        if command["name"] == "abort" and command["id"] not in seen:  # and not a repeat of an earlier one
            seen.add(command["id"])
            heard.add(command["vehicle"])
    client.collect(1)
    return elapsed


def memory(folder):
    """Forty hours of three vehicles at 100 Hz, sped up, with a window attached. It needs 30 GB of disk."""
    with loads.publishing(loads.hours, 40) as (endpoint, go), loads.station(folder, endpoint) as client:
        attach = [*loads.PROGRAM, "attach", client.endpoint]
        with subprocess.Popen(attach, stderr=subprocess.DEVNULL) as window:
            go()
            for hour in (1, 4, 10, 20, 40):
                while _seq(client, 3) < hour * 360_000 - 1:
                    time.sleep(0.5)
                own, console = (
                    psutil.Process(pid).memory_info().rss / 1e6 for pid in (client.pid, window.pid)
                )
                yield f"after {hour} h: the station {own:.0f} MB, the window {console:.0f} MB"
            window.terminate()
    client.recording.unlink()
