"""The files that the lab of `air_table` would write, and ways to run it."""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from support import air_table as lab
from support.labs import free_port

THRUSTERS = "".join(
    f"    {{ position = {place.round(3).tolist()}, direction = {way.tolist()}, force = {lab.THRUST} }},\n"
    for place, way in zip(lab.PLACES, lab.WAYS, strict=True)
)
TESTBED = f"""
name = "pucks"
motion = "planar"
volume = [0, 0, 0, 3, 2, 0]

[controller]
period = {lab.PERIOD}
velocity_filter = {lab.FILTER}
position = {{ kp = {lab.KP}, kv = {lab.KV} }}
attitude = {{ kp = {lab.KP_YAW}, kv = {lab.KV_YAW} }}

[vehicles."*"]
mass = {lab.MASS}
inertia = {lab.INERTIA}
radius = 0.15
flow = 0.0005
tank = 5
thrusters = [
{THRUSTERS}]

[vehicles.castor]
[vehicles.pollux]
"""
MAP = 'testbed = "pucks.toml"\ntime = 1\n' + "".join(
    f"""
[vehicles.{name}]
state = {{ position = [{first}, {first + 1}], yaw = {first + 2} }}
thrusters.on_time = {list(range(first + 3, first + 11))}
"""
    for name, first in zip(lab.NAMES, (2, 13), strict=True)
)
LINK = """
[link]
kind = "udp"
map = "pucks-map.toml"
listen = {telemetry}
layout = "{row}"
to = "127.0.0.1:{commands}"
targets = {{ castor = {{ id = 0 }}, pollux = {{ id = 1 }} }}
commands.abort = {{ layout = "{command}", values = [0, "{{target.id}}", 0, 0, 0] }}
commands.setpoint.layout = "{command}"
commands.setpoint.values = [1, "{{target.id}}", "{{goal.x}}", "{{goal.y}}", "{{goal.yaw}}"]
"""
SURVEY = """
testbed = "pucks"
name = "Survey"
steps = [
    { kind = "move", duration = 12, yaw = 1 },
    { kind = "hold", duration = 8, positions = [[2.2, 1.3, 0], [0.8, 0.7, 0]] },
    { kind = "move", duration = 16, yaw = -1 },
    { kind = "hold", duration = 8, positions = [[2.0, 0.8, 0], [1.0, 1.2, 0]], yaw = 0.5 },
    { kind = "move", duration = 14, yaw = 2 },
    { kind = "hold", duration = 8, positions = [[2.4, 1.0, 0], [0.6, 1.0, 0]] },
    { kind = "move", duration = 14, yaw = 0 },
    { kind = "hold", duration = 15, positions = [[2.0, 1.0, 0], [1.0, 1.0, 0]], scored = true },
]
"""
CIRCLE = """
testbed = "pucks"
name = "Circle"
steps = [
    { kind = "move", duration = 8 },
    { kind = "circle", radius = 0.45, period = 50, centre = [1.5, 1, 0], scored = true },
    { kind = "move", duration = 10 },
    { kind = "hold", duration = 14, positions = [[2.0, 1.0, 0], [1.0, 1.0, 0]] },
]
"""


def write_files(folder):
    for name, text in (("pucks", TESTBED), ("pucks-map", MAP), ("survey", SURVEY), ("circle", CIRCLE)):
        (folder / f"{name}.toml").write_text(text, "utf-8")


@contextmanager
def running(folder, seed=0, speed=1):
    """Writes `link.toml`, and gives a function that tells the table of a fault."""
    write_files(folder)
    telemetry, commands = free_port(), free_port()
    link = LINK.format(telemetry=telemetry, commands=commands, row=lab.ROW, command=lab.COMMAND)
    (folder / "link.toml").write_text(link, "utf-8")
    arguments = [sys.executable, "-P", Path(lab.__file__), telemetry, commands, seed, speed]
    with subprocess.Popen(
        list(map(str, arguments)), stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as table:
        try:
            assert table.stdout.readline() == b"ready\n"
            yield lambda line: table.stdin.write(f"{line}\n".encode())
        finally:
            table.kill()


def wander(seed, seconds, blocked=None, at=0.0, efficiency=0.0):
    """The rows of a log in which each puck goes to a new place every 12 s. `blocked` is castor's thruster."""
    table, random, rows = lab.Table(seed), np.random.default_rng([seed, 1]), []
    while table.time < seconds:
        if table.time % 12 == 0:
            for one, start in zip(table.controllers, lab.STARTS, strict=True):
                one.goal = np.append(start + random.uniform(-0.12, 0.12, 2), random.uniform(-0.6, 0.6))
        if blocked is not None and table.time == at:
            table.thrust[0, blocked] *= efficiency
        rows.append(table.frame())
    return np.array(rows)
