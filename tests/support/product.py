"""Drives the product from outside, as its users do."""

import json
import re
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import msgspec
import numpy as np
import psutil
import zmq

from groundstation.console.client import StationClient
from groundstation.files.toml import convert
from groundstation.processing.pipeline import Pipeline, new_configuration
from groundstation.recording.creation import write_recording
from groundstation.review.metrics import measure
from groundstation.telemetry.block import Block
from groundstation.telemetry.dictionary import Dictionary, Layer
from groundstation.telemetry.queries import Latest, Survey
from groundstation.telemetry.raw_frames import Frames
from support.consoles import InConsole
from support.forks import CAN_FORK, Forked

ROOT = Path(__file__).parents[2]
PROGRAM = [sys.executable, "-P", "-m", "groundstation"]
# As the window starts a station. Its rehearsals then yield to it alone, and not to every other test.
IN_OWN_SESSION = ["setsid", *PROGRAM] if sys.platform == "linux" else PROGRAM


def launch(*arguments, program=PROGRAM):
    arguments = list(map(str, arguments))
    if program is PROGRAM and CAN_FORK:
        return Forked(arguments)
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    start = InConsole if sys.platform == "win32" else subprocess.Popen
    return start([*program, *arguments], text=True, **pipes)


def run(*arguments, program=PROGRAM, timeout=90, **options):
    """`options` are those of subprocess.run."""
    if options:
        options = {"stdin": subprocess.DEVNULL, "capture_output": True, "text": True} | options
        return subprocess.run([*program, *map(str, arguments)], timeout=timeout, **options)
    process = launch(*arguments, program=program)
    try:
        outputs = process.communicate(timeout=timeout)
    finally:
        process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, *outputs)


def succeed(*arguments, **options):
    result = run(*arguments, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def refuse(*arguments, **options):
    """The error message of a command that must fail cleanly."""
    result = run(*arguments, **options)
    assert result.returncode != 0, result.stdout
    assert "Traceback" not in result.stderr
    return result.stderr


def examples(page, language):
    """The manual's blocks of code."""
    return re.findall(
        rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL
    )


def report(path):
    return json.loads(succeed("report", path, "--json"))


def until(condition, timeout=90, pause=lambda: time.sleep(0.02)):
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        pause()
    return value


def deliver(publisher, station, messages):
    publisher.send(messages)
    topic, fields = messages[-1]
    until(lambda: station.latest(topic).get("seq") == fields["seq"])


def pack(**fields):
    return msgspec.msgpack.encode(fields)


def frames(messages, now=0.0):
    """A batch from (topic, fields or raw payload) pairs."""
    payloads = [body if isinstance(body, bytes) else pack(**body) for _, body in messages]
    topics = [topic if isinstance(topic, bytes) else topic.encode() for topic, _ in messages]
    return Frames(now, topics, payloads, [now] * len(messages), [])


def layered(dictionary):
    """A configuration with a user's dictionary, given as TOML."""
    content = convert(tomllib.loads(dictionary), Dictionary, "mine.toml")
    return new_configuration([Layer("mine.toml", content)])


def ingest(messages, batch=None, finish=True, dictionary=""):
    """A pipeline that has taken in the messages, `batch` at a time and 20 ms apart."""
    pipeline, batch = Pipeline(layered(dictionary)), batch or len(messages)
    for number, start in enumerate(range(0, len(messages), batch)):
        pipeline.ingest(frames(messages[start : start + batch], 0.02 * number))
    if finish:
        pipeline.finish()
    return pipeline


def raised(pipeline):
    """The name and time of each alarm in the report."""
    return [(alarm.name, round(alarm.time, 6)) for alarm in measure(pipeline.history).alarms]


def record(path, messages, batch=1000):
    pipeline = Pipeline({})
    batches = (frames(messages[start : start + batch]) for start in range(0, len(messages), batch))
    write_recording(path, pipeline, map(pipeline.ingest, batches))
    return path


def block(topic, time, **fields):
    return Block.at(topic, np.array(time, float), {name: np.array(values) for name, values in fields.items()})


def whole(history, topic, field):
    series = history.series[topic]
    return series.columns[field].read(0, len(series))


def circling(seconds=20, rate=5):
    """Two vehicles 1 m apart. The second is 3 mm outside its reference, and burns 0.1 g a second."""
    messages = []
    for step in range(seconds * rate + 1):
        now = step / rate
        outward = np.array([np.cos(now / 10), np.sin(now / 10), 0])
        for name, radius, extra in (("a", -0.5, 0.0), ("b", 0.5, 0.003)):
            header = {"timestamp": now, "seq": step}
            messages.append((f"{name}/state", header | {"position": ((radius + extra) * outward).tolist()}))
            messages.append((f"{name}/reference", header | {"position": (radius * outward).tolist()}))
            messages.append((f"{name}/health", header | {"fuel_used": now * 1e-4 * (name == "b")}))
    return messages


class Publisher:
    """A lab's own script."""

    def __init__(self, endpoint="tcp://127.0.0.1:*"):
        self.socket = zmq.Context.instance().socket(zmq.XPUB)
        self.socket.linger, self.socket.sndhwm = 0, 0
        self.socket.bind(endpoint)
        self.endpoint = self.socket.last_endpoint.decode()

    def await_subscriber(self):
        assert self.socket.poll(30_000)
        self.socket.recv()

    def send(self, messages):
        batch = frames(messages)
        for message in zip(batch.topics, batch.payloads, strict=True):
            self.socket.send_multipart(message)


class Station:
    """`live --headless` in its own process."""

    def __init__(self, process, endpoint, path):
        self.process, self.endpoint, self.path = process, endpoint, path
        self.client = StationClient(endpoint)

    @property
    def status(self):
        return self.client.ask()[0]

    @property
    def events(self):
        return self.client.ask(Survey())[1][0].events

    def latest(self, topic):
        row = self.client.ask(Latest(topic, np.inf))[1][0]
        return row.values | {"timestamp": row.time} if row else {}

    def await_uplink(self, vehicles=2):
        until(lambda: sum(one.answering for one in self.status.vehicles.values()) == vehicles)

    def freeze(self):
        """Its other threads run on until one of them has taken the signal."""
        (process := psutil.Process(self.process.pid)).suspend()
        until(lambda: process.status() == psutil.STATUS_STOPPED)

    def stop(self):
        self.process.terminate()
        assert self.process.wait(30) == 0, self.process.stderr.read()
        return self.path
