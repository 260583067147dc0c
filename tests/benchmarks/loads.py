"""Publishers and stations for the benchmarks. Run as a program, it is the publisher."""

import json
import math
import random
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import msgspec
import numpy as np
import zmq

from groundstation.console.client import StationClient
from groundstation.link.sockets import free_endpoints
from groundstation.processing.pipeline import Pipeline
from groundstation.recording.creation import write_recording
from groundstation.station import discovery
from groundstation.station.processes import StationProcess
from groundstation.station.settings import Settings
from groundstation.telemetry.block import Block

PROGRAM = [sys.executable, "-P", "-m", "groundstation"]
LIMITS = """
[limits.speed]
channel = "*/state/velocity"
caution = { low = -1, high = 1 }
[limits.spin]
channel = "*/state/rate"
caution = { low = -1, high = 1 }
"""


def state(vehicle, seq, stamp):
    """Thirteen values, of vehicles that circle one another with a millimetre of noise."""
    angle, radius, noise = stamp / 30 + vehicle * 2.4, 0.6 * math.sqrt(vehicle), random.gauss(0, 1e-3)
    x, y = radius * math.cos(angle), radius * math.sin(angle)
    return {
        "timestamp": stamp,
        "seq": seq,
        "position": [x + noise, y - noise, noise],
        "velocity": [-y / 30, x / 30, noise],
        "attitude": [0.0, 0.0, math.sin(angle / 2), math.cos(angle / 2)],
        "rate": [noise, noise, 1 / 30],
    }


def formation_messages(count, vehicles, encode):
    """Each vehicle's state and reference at 100 Hz, and its health at 10 Hz."""
    messages = []
    for seq in range(round(count / vehicles / 2.1)):
        for vehicle in range(1, vehicles + 1):
            own, header = state(vehicle, seq, seq / 100), {"timestamp": seq / 100, "seq": seq}
            angle, radius = seq / 3000 + vehicle * 2.4, 0.6 * math.sqrt(vehicle)
            goal = [radius * math.cos(angle), radius * math.sin(angle), 0.0]
            packets = {"reference": header | {"position": goal, "velocity": [*own["velocity"][:2], 0.0]}}
            if seq % 10 == 0:
                fuel = {"fuel_used": 1e-7 * seq, "fuel_left": 0.172 - 1e-7 * seq}
                packets["health"] = (
                    header | fuel | {"seq": seq // 10, "battery": 12.4, "test": 1, "maneuver": 1}
                )
            for name, body in (packets | {"state": own}).items():
                messages.append((f"sat{vehicle}/{name}".encode(), encode(body)))
    return messages


def formation(send, count, vehicles, encode=msgspec.msgpack.encode):
    """As fast as they are taken."""
    return _at_once(send, formation_messages(count, vehicles, encode))


def formation_in_json(send, count, vehicles):
    return formation(send, count, vehicles, lambda body: json.dumps(body).encode())


def flood(send, count, vehicles):
    """As fast as they are taken, on a clock of 100 Hz."""
    messages = [
        (
            b"sat%d/state" % (n % vehicles + 1),
            msgspec.msgpack.encode(state(n % vehicles + 1, n // vehicles, n // vehicles / 100)),
        )
        for n in range(count)
    ]
    return _at_once(send, messages)


def _at_once(send, messages):
    yield
    more = int(zmq.SNDMORE)
    for topic, payload in messages:
        send(topic, more)
        send(payload)


def steady(send, rate, vehicles):
    """In real time, stamped with this machine's steady clock, until it is ended."""
    yield
    start, seq = time.perf_counter(), 0
    while True:
        time.sleep(max(0.0, start + seq * vehicles / rate - time.perf_counter()))
        for vehicle in range(1, vehicles + 1):
            send(b"sat%d/state" % vehicle, zmq.SNDMORE)
            send(msgspec.msgpack.encode(state(vehicle, seq, time.perf_counter())))
        seq += 1


def hours(send, length, vehicles):
    """`length` hours at 100 Hz, as fast as they are taken. Only the clock and the count change."""
    yield
    for start in range(0, length * 360_000, 6000):
        rows = np.arange(start, start + 6000)
        tables = []
        for vehicle in range(1, vehicles + 1):
            sample = msgspec.msgpack.encode(state(vehicle, 2**20, 0.5))
            table = np.tile(np.frombuffer(sample, np.uint8), (len(rows), 1))
            table[:, 12:20] = (rows / 100).astype(">f8")[:, None].view(np.uint8)
            table[:, 25:29] = rows.astype(">u4")[:, None].view(np.uint8)
            tables.append([(b"sat%d/state" % vehicle, row.tobytes()) for row in table])
        for messages in zip(*tables, strict=True):
            for topic, payload in messages:
                send(topic, 2)
                send(payload)


@contextmanager
def publishing(kind, amount, vehicles=3):
    """Gives its endpoint. It begins once there is a subscriber, and waits whenever that is full."""
    (endpoint,) = free_endpoints(1)
    arguments = [sys.executable, __file__, endpoint, kind.__name__, str(amount), str(vehicles)]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stdin=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            yield endpoint, process.stdin.close
        finally:
            process.kill()


@contextmanager
def station(folder, telemetry, commands=()):
    """Gives a client of it, which also has its `pid` and `recording`."""
    (folder / "limits.toml").write_text(LIMITS)
    path = folder / f"{time.time_ns()}.h5"
    process = StationProcess(
        Settings(
            (telemetry,),
            commands or tuple(free_endpoints(1)),
            record=path,
            dictionaries=(folder / "limits.toml",),
        )
    )
    process.wait_until_ready()
    with StationClient(process.endpoint) as client:
        client.recording = path
        client.pid = next(one.pid for one in discovery.running() if Path(one.recording) == path)
        try:
            yield client
        finally:
            client.stop()
    while not process.has_ended():
        time.sleep(0.05)


def long_recording(folder, rows=1_440_000):
    """Three vehicles at 100 Hz, with states, references and fuel."""
    path, pipeline, noise = folder / f"long{rows}.h5", Pipeline({}), np.random.default_rng(0).normal

    def minutes():
        for start in range(0, rows, 6000):
            clock, blocks = np.arange(start, start + 6000) / 100, []
            for n in (1, 2, 3):
                goal = 0.5 * np.column_stack(
                    [np.cos(clock / 300 + 2 * n), np.sin(clock / 300 + 2 * n), 0 * clock]
                )
                fields = {name: noise(0, 1e-3, (6000, 3)) for name in ("position", "velocity", "rate")}
                fields |= {"position": goal + fields["position"], "attitude": noise(0.5, 0.01, (6000, 4))}
                blocks.append(Block.at(f"sat{n}/state", clock, fields))
                blocks.append(Block.at(f"sat{n}/reference", clock, {"position": goal}))
                blocks.append(Block.at(f"sat{n}/health", clock[::100], {"fuel_used": 1e-5 * clock[::100]}))
            yield blocks

    if not path.exists():
        write_recording(path, pipeline, map(pipeline.accept, minutes()))
    return path


if __name__ == "__main__":
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.setsockopt(zmq.XPUB_NODROP, 1)
        socket.sndhwm = 100_000
        socket.bind(sys.argv[1])
        sending = globals()[sys.argv[2]](super(zmq.Socket, socket).send, *map(int, sys.argv[3:]))
        next(sending)
        print(flush=True)
        socket.recv()
        sys.stdin.read()
        next(sending, None)
        time.sleep(3600)
