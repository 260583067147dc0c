"""What a bridge adds, and what it costs: ten bodies at 240 Hz, from a socket to a subscriber."""

import importlib.util
import socket
import struct
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np
import psutil
import zmq

from groundstation.bridges.link_file import load_link
from groundstation.station.bridge_processes import Bridges

BODIES, RATE, SECONDS, PORT = range(10), 240, 10, 19_000
LINKS = {
    "UDP structs": f'time = 1\nlink = {{ kind = "udp", listen = {PORT}, layout = "<71d" }}\n'
    + "".join(
        f"vehicles.b{n}.state.{key} = {[7 * n + k for k in columns]}\n"
        for n in BODIES
        for key, columns in (("position", (2, 3, 4)), ("attitude", (5, 6, 7, 8)))
    ),
    "NatNet, with 40 markers": f'frame = "y-up"\nlink = {{ kind = "natnet", listen = {PORT} }}',
    "ROS 2, ten topics": 'link = { kind = "ros2" }',
}


def natnet_frame(now):
    bodies = b"".join(struct.pack("<I8fH", n, now, n, 1, 0, 0, 0, 1, 0, 1) for n in BODIES)
    markers = b"".join(struct.pack("<I4fHf", n, 0, 0, 0, 0.01, 0, 0) for n in range(40))
    body = struct.pack("<4I", 1, 0, 0, 10) + bodies + struct.pack("<2I", 0, 40) + markers
    body += struct.pack("<4Id3QHI", 0, 0, 0, 0, now, 0, 0, 0, 0, 0)
    return struct.pack("<2H", 7, len(body)) + body


def send(name, file):
    """Each pose's x is the time at which it left."""
    outlet = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    if name.startswith("ROS"):
        from groundstation.bridges.messages import Health
        from groundstation.bridges.ros2 import RosSource

        ros = RosSource(link := load_link(file), link.link, Health())
        ros.receive(0)
        pose = ros.type_of("geometry_msgs/msg/PoseStamped")
        for n in BODIES:
            ros.advertise(f"/b{n}/pose", pose)
        time.sleep(2)
    start = time.monotonic()
    for step in range(RATE * SECONDS):
        time.sleep(max(0.0, start + step / RATE - time.monotonic()))
        now = time.monotonic() % 1000
        if name.startswith("ROS"):
            for n in BODIES:
                ros.send(f"/b{n}/pose", pose, pose.build({"pose.position.x": time.monotonic() % 1000}))
        else:
            rows = struct.pack("<71d", now, *(one for n in BODIES for one in (now, n, 1, 0, 0, 0, 1)))
            outlet.sendto(rows if name.startswith("UDP") else natnet_frame(now), ("127.0.0.1", PORT))


def measure(name, folder):
    (path := Path(folder) / "link.toml").write_text(LINKS[name])
    with closing(Bridges([load_link(str(path))])) as bridges, zmq.Context().socket(zmq.SUB) as inlet:
        inlet.subscribe(b"")
        inlet.connect(bridges.telemetry[0])
        while bridges.are_starting:
            inlet.poll(10)
        (bridge,), delays, used = psutil.Process().children(), [], None
        with subprocess.Popen([sys.executable, __file__, "send", name, path]):
            while inlet.poll(1000 if delays else 20_000):
                topic, payload = inlet.recv_multipart()
                if topic.endswith(b"/state"):
                    delays.append(
                        (time.monotonic() - msgspec.msgpack.decode(payload)["position"][0] + 1) % 1000 - 1
                    )
                    if len(delays) == 2 * RATE * len(BODIES):
                        used = sum(bridge.cpu_times()[:2])
        share = (sum(bridge.cpu_times()[:2]) - used) / (SECONDS - 2)
    median, worst = 1000 * np.percentile(delays[2 * RATE * len(BODIES) :], [50, 99])
    print(
        f"{name}: {len(delays)} poses; median {median:.1f} ms, 99th percentile {worst:.1f} ms; "
        f"{100 * share:.0f} % of a core"
    )


def bridges(folder):
    """Each in a network namespace of its own."""
    alone = ["unshare", "--map-root-user", "--net", "sh", "-ec", 'ip link set lo up; exec "$@"', "sh"]
    for name in (one for one in LINKS if not one.startswith("ROS") or importlib.util.find_spec("cyclonedds")):
        yield subprocess.check_output(
            [*alone, sys.executable, __file__, "measure", name, folder], text=True
        ).strip()


if __name__ == "__main__":
    {"send": send, "measure": measure}[sys.argv[1]](*sys.argv[2:])
