"""An air table in MuJoCo, with a controller of its own, that speaks UDP. It uses nothing of the product.

As a program: air_table.py TELEMETRY_PORT COMMAND_PORT SEED SPEED. A line `block PUCK THRUSTER`, `blind` or
`see` on standard input is a fault or its end.
"""

import os
import select
import socket
import struct
import sys
import time
from collections import deque

import mujoco
import numpy as np

NAMES = ("castor", "pollux")
# What the lab believes, and what its controller is built on.
MASS, INERTIA, THRUST, ARM = 10.0, 0.12, 0.3, 0.1
KP, KV, KP_YAW, KV_YAW, PERIOD, FILTER = 3.0, 9.0, 0.1, 0.25, 0.1, 0.1
WAYS = np.array([[1, 0], [1, 0], [-1, 0], [-1, 0], [0, 1], [0, 1], [0, -1], [0, -1]], float)
PLACES = -0.12 * WAYS + ARM * np.array([1, -1] * 4)[:, None] * abs(WAYS[:, ::-1])
# What is true.
TRUE_MASS, TRUE_INERTIA, TRUE_THRUST = 1.3 * MASS, 1.2 * INERTIA, 0.7 * THRUST
TILT, FRICTION, DELAY = (2.5e-4, -1.5e-4), 0.05, 0.14  # rad, N s/m, s
NOISE, ANGLE_NOISE = 2e-4, 1e-3  # m, rad
PRESSURE, DRAUGHT = 0.02, 0.003  # RMS: the share by which the thrust wanders, and a force (N)
STEP, FRAME = 0.002, 0.05  # s
ROW = "<d" + "3d8d" * len(NAMES)  # the time; then of each puck x, y, yaw and each valve's open time
COMMAND = "<2B3d"  # 1 for a set point or 0 to stop; the puck; x, y, yaw
STARTS = ((2.0, 1.0), (1.0, 1.0))


def scene():
    bodies = motors = ""
    for name, (x, y) in zip(NAMES, STARTS, strict=True):
        sites = "".join(f'<site name="{name}{n}" pos="{a} {b} 0"/>' for n, (a, b) in enumerate(PLACES))
        bodies += f"""<body name="{name}" pos="{x} {y} 0.1">
            <joint type="slide" axis="1 0 0" damping="{FRICTION}"/>
            <joint type="slide" axis="0 1 0" damping="{FRICTION}"/>
            <joint type="hinge" axis="0 0 1" damping="0.0002"/>
            <inertial pos="0 0 0" mass="{TRUE_MASS}" diaginertia="0.1 0.1 {TRUE_INERTIA}"/>
            <geom type="cylinder" size="0.15 0.1"/>{sites}</body>"""
        motors += "".join(
            f'<motor site="{name}{n}" gear="{a} {b} 0 0 0 0"/>' for n, (a, b) in enumerate(WAYS)
        )
    gravity = f"{9.81 * TILT[0]} {9.81 * TILT[1]} -9.81"
    return f"""<mujoco><option timestep="{STEP}" gravity="{gravity}"/>
        <worldbody>{bodies}</worldbody><actuator>{motors}</actuator></mujoco>"""


class Controller:
    """PD on the tracker's poses. Each valve is open for a share of the cycle."""

    def __init__(self, pose):
        self.goal, self.last, self.speed = pose.copy(), pose.copy(), np.zeros(3)

    def valves(self, pose):
        turn = lambda v: np.array([v[0], v[1], (v[2] + np.pi) % (2 * np.pi) - np.pi])  # noqa: E731
        self.speed += (turn(pose - self.last) / PERIOD - self.speed) * PERIOD / (PERIOD + FILTER)
        self.last = pose
        if self.goal is None:
            return np.zeros(8)
        x, y, torque = [KP, KP, KP_YAW] * turn(self.goal - pose) - [KV, KV, KV_YAW] * self.speed
        cos, sin = np.cos(pose[2]), np.sin(pose[2])
        along = WAYS @ [cos * x + sin * y, cos * y - sin * x] / (2 * THRUST)
        twist = np.sign(PLACES[:, 0] * WAYS[:, 1] - PLACES[:, 1] * WAYS[:, 0]) * torque / (8 * THRUST * ARM)
        duty = (along + 2 * twist).clip(0, 1)
        return np.round(duty * PERIOD / STEP) * STEP


class Table:
    def __init__(self, seed):
        self.model = mujoco.MjModel.from_xml_string(scene())
        self.data, self.random = mujoco.MjData(self.model), np.random.default_rng(seed)
        self.thrust = TRUE_THRUST * (1 + 0.03 * self.random.normal(size=(len(NAMES), 8)))
        self.controllers = [Controller(pose) for pose in self.poses()]
        self.frames, self.pulses = 0, deque()
        self.pressure, self.draught = self.random.normal(size=(2, 1)), self.random.normal(size=(2, 2))

    @property
    def time(self):
        return round(self.frames * FRAME, 6)

    def poses(self):
        poses = self.data.qpos.reshape(-1, 3) + np.pad(STARTS, ((0, 0), (0, 1)))
        poses += self.random.normal(size=poses.shape) * [NOISE, NOISE, ANGLE_NOISE]
        poses[:, 2] = (poses[:, 2] + np.pi) % (2 * np.pi) - np.pi
        return poses

    def frame(self):
        """One row of telemetry, and then the motion up to the next."""
        poses, now, opened = self.poses(), self.time, np.zeros((len(NAMES), 8))
        if self.frames % round(PERIOD / FRAME) == 0:
            opened = np.array([one.valves(pose) for one, pose in zip(self.controllers, poses, strict=True)])
            self.pulses.append((now + DELAY, opened))
        for value, lasts in ((self.pressure, 100.0), (self.draught, 3.0)):
            value += -value * FRAME / lasts + np.sqrt(2 * FRAME / lasts) * self.random.normal(
                size=value.shape
            )
        self.data.xfrc_applied[1:, :2] = DRAUGHT * self.draught
        force = self.thrust * (1 + PRESSURE * self.pressure)
        for moment in now + STEP * (np.arange(round(FRAME / STEP)) + 0.5):
            while len(self.pulses) > 1 and self.pulses[1][0] <= moment:
                self.pulses.popleft()
            began, lasting = self.pulses[0]
            self.data.ctrl[:] = (force * ((began <= moment) & (moment < began + lasting))).ravel()
            mujoco.mj_step(self.model, self.data)
        self.frames += 1
        return [now, *np.hstack([poses, opened]).ravel().tolist()]


def serve(telemetry, commands, seed, speed):
    """While set points stream it waits for each, so that a busy computer does not add to the delay."""
    table, is_blind, last_heard, due = Table(seed), False, -np.inf, time.monotonic()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
        link.bind(("127.0.0.1", commands))
        print("ready", flush=True)
        while True:
            is_awaited = speed > 1 and 0.11 < table.time - last_heard < 0.3
            wait = 0.2 if is_awaited else max(0.0, due - time.monotonic())
            ready = select.select([link, 0], [], [], wait)[0]
            if 0 in ready:
                if not (lines := os.read(0, 999).decode().splitlines()):
                    return
                for word, *numbers in map(str.split, lines):
                    is_blind = word == "blind" or (is_blind and word != "see")
                    if word == "block":
                        table.thrust[int(numbers[0]), int(numbers[1])] = 0.0
            if link in ready:
                is_goal, puck, *goal = struct.unpack(COMMAND, link.recv(99))
                table.controllers[puck].goal, last_heard = np.array(goal) if is_goal else None, table.time
            if not ready:
                row, due = table.frame(), max(due + FRAME / speed, time.monotonic() - 0.01)
                if not is_blind:
                    link.sendto(struct.pack(ROW, *row), ("127.0.0.1", telemetry))


if __name__ == "__main__":
    serve(*map(int, sys.argv[1:4]), float(sys.argv[4]))
