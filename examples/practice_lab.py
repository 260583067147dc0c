"""A simulated air table with one puck, which stands in for a lab in the second tutorial.

    python examples/practice_lab.py log FILE.csv    writes the log of a two-minute run
    python examples/practice_lab.py live            streams over UDP, and takes set points, until Ctrl+C

Like a real lab, it knows nothing of groundstation, and it is not quite as its owners believe.
"""

import argparse
import csv
import math
import select
import socket
import struct
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]  # along x, along y, and about z

# What the lab believes.
INERTIA = np.array([10.0, 10.0, 0.12])  # kg, kg, kg m²
KP, KV = np.array([2.0, 2.0, 0.1]), np.array([8.0, 8.0, 0.25])
MOST = np.array([0.6, 0.6, 0.06])  # N, N, N m, in body axes
PERIOD = 0.1  # s
# What calibration should find.
THRUST_SCALE = 0.7
DELAY = 1  # control cycles
TILT = np.array([3e-4, 0.0, 0.0])  # rad
NOISE = np.array([1e-4, 1e-4, 1e-3])  # m, m, rad
DRAUGHT = np.array([3e-3, 3e-3, 1e-4])  # N, N, N m

HEADINGS = ["t_ms", "cam_x", "cam_y", "cam_yaw", "goal_x", "goal_y", "fx", "fy", "tz"]
TELEMETRY = struct.Struct("<9d")  # one row of the log
COMMAND = struct.Struct("<4d")  # 1 for a set point or 0 to close the valves; then x, y (m) and yaw (rad)
START = (0.5, 0.5, 0.0)
TOUR = [(0.8, 0.6, 0.6), (0.9, 1.0, -0.4), (1.3, 0.9, 0.5), (1.2, 1.3, 1.2), (0.8, 1.1, 0.3), START]
STAY = 20.0  # s at each goal of the tour


def turned(vector: Vector, yaw: float) -> Vector:
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1], vector[2]])


class Puck:
    """A PD controller takes it to `goal`, on the poses that a camera measures."""

    def __init__(self) -> None:
        self.goal, self.has_gas = np.array(START), True
        self._pose, self._velocity, self._seen = np.array(START), np.zeros(3), np.array(START)
        self._commands = deque([np.zeros(3)] * DELAY)
        self._random, self._cycles = np.random.default_rng(1), 0

    def cycle(self) -> list[float]:
        """One row of the log, and then the motion up to the next."""
        seen = self._pose + NOISE * self._random.normal(size=3)
        error = self.goal - seen
        error[2] = math.remainder(error[2], math.tau)
        wanted = KP * error - KV * (seen - self._seen) / PERIOD
        command = self.has_gas * turned(turned(wanted, -seen[2]).clip(-MOST, MOST), seen[2])
        row = [1000 * PERIOD * self._cycles, *1000 * seen[:2], seen[2], *1000 * self.goal[:2], *command]

        self._commands.append(command)
        force = THRUST_SCALE * self._commands.popleft() + DRAUGHT * self._random.normal(size=3)
        acceleration = force / INERTIA + 9.81 * TILT
        self._pose += self._velocity * PERIOD + acceleration * PERIOD**2 / 2
        self._velocity += acceleration * PERIOD
        self._seen, self._cycles = seen, self._cycles + 1
        return [round(float(value), 5) for value in row]


def write_log(path: Path) -> None:
    puck = Puck()
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("x", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(HEADINGS)
        for goal in TOUR:
            puck.goal = np.array(goal)
            writer.writerows(puck.cycle() for _ in range(round(STAY / PERIOD)))
    print(f"Wrote {path}")


def stream(to_port: int, command_port: int) -> None:
    puck, due = Puck(), time.monotonic()
    with (
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as downlink,
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as uplink,
    ):
        uplink.bind(("127.0.0.1", command_port))
        print(f"Sending to port {to_port}, and taking commands on port {command_port}.", flush=True)
        while True:
            if not select.select([uplink], [], [], max(0.0, due - time.monotonic()))[0]:
                downlink.sendto(TELEMETRY.pack(*puck.cycle()), ("127.0.0.1", to_port))
                due += PERIOD
            elif len(datagram := uplink.recv(65536)) == COMMAND.size:
                is_goal, *goal = COMMAND.unpack(datagram)
                puck.goal, puck.has_gas = np.array(goal) if is_goal else puck.goal, bool(is_goal)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    verbs = parser.add_subparsers(dest="verb", required=True)
    verbs.add_parser("log").add_argument("file", type=Path)
    live = verbs.add_parser("live")
    live.add_argument("--to", type=int, default=9000, metavar="PORT", help="where its telemetry goes")
    live.add_argument("--commands", type=int, default=9001, metavar="PORT", help="where it takes commands")
    options = parser.parse_args()
    try:
        with suppress(KeyboardInterrupt):
            write_log(options.file) if options.verb == "log" else stream(options.to, options.commands)
    except OSError as error:
        parser.exit(1, f"{error}\n")


if __name__ == "__main__":
    main()
