"""Imports of large bags, beside `rosbags` decoding them."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from loads import PROGRAM

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.bags import header, image, make, pose, write_bag

SIZE = float(os.environ.get("BAG_BYTES", 1e9))
DECODE = """
import sys, pathlib
from rosbags.highlevel import AnyReader
with AnyReader([pathlib.Path(sys.argv[1])]) as reader:
    for connection, _, raw in reader.messages():
        reader.deserialize(raw, connection.msgtype)
"""


def _odometry(stamp, *position):
    placed = make("geometry_msgs/PoseWithCovariance", pose(stamp, *position).pose, np.eye(6).ravel())
    still = make("geometry_msgs/Twist", *[make("geometry_msgs/Vector3", *position)] * 2)
    moving = make("geometry_msgs/TwistWithCovariance", still, np.eye(6).ravel())
    return make("nav_msgs/Odometry", header(stamp), "base_link", placed, moving)


def _messages(build, size, picture):
    """Three vehicles at 100 Hz, and perhaps a camera at 10 Hz."""
    random, frame = np.random.default_rng(0), image(0, picture)
    for step in range(int(SIZE / (3 * size + picture / 10))):
        stamp = 1.7e9 + step / 100
        for number, noise in enumerate(random.normal(0, 1e-4, (3, 3)).tolist()):
            yield (
                f"/sat{number}/pose",
                stamp,
                build(stamp, number + np.sin(step / 3e3) + noise[0], *noise[1:]),
            )
        if picture and not step % 10:
            yield "/camera", stamp, frame


def _timed(*arguments):
    start = time.perf_counter()
    process = subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def bags(folder):
    loads = {
        "poses and a camera": (pose, 125, 300_000),
        "odometry": (_odometry, 770, 0),
        "poses": (pose, 125, 0),
    }
    for number, (name, load) in enumerate(loads.items()):
        path = write_bag(folder / f"bag{number}", _messages(*load), "mcap")
        alone, _ = _timed(sys.executable, "-c", DECODE, path.parent)
        whole, memory = _timed(*PROGRAM, "import", path, "--out", folder / "bag.h5")
        size = path.stat().st_size / 1e9
        yield f"{size:.2f} GB of {name}: {whole:.1f} s and {memory:.0f} MB; rosbags alone {alone:.1f} s"
        for file in (path, folder / "bag.h5"):
            file.unlink()
