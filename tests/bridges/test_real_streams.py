"""Other people's data, sent as their equipment sends it."""

import re
import shutil
import socket
import struct
import subprocess
import threading
import time
from contextlib import closing, suppress

import h5py
import numpy as np
import pytest

from groundstation.commanding import orders
from groundstation.commanding.orders import Order
from support.labs import alarms, ended, free_port, udp_payloads
from support.product import ROOT, report, succeed, until

pytestmark = pytest.mark.slow


def paced(datagrams, times, send):
    start = time.monotonic()
    for content, moment in zip(datagrams, times, strict=True):
        time.sleep(max(0.0, start + moment - time.monotonic()))
        send(content)
    time.sleep(1)


def recorded(path, topic, *fields):
    with h5py.File(path) as file:
        return [file[f"telemetry/{topic}/{field}"][:] for field in fields]


def test_the_spot_run_as_spots_datagrams(lab, lab_data, linked):
    (log,) = lab_data.glob("spot/three-vehicles/*RED*/ExpLog*")
    table = np.loadtxt(log, delimiter=",")[:, [0, 4, 5, 6, 24, 25, 26, 44, 45, 46]] * [
        1,
        *[1000, 1000, 1] * 3,
    ]
    shipped = (ROOT / "groundstation/bridges/links/spot.toml").read_text()
    station = linked(spot=shipped.replace(":9000", f":{lab.port}"))
    paced([struct.pack("<10d", *row) for row in table], table[:, 0] / 10, lab.send)
    assert station.status.skipped == 0
    pairs = {
        frozenset((one["from"], one["to"])): one["separation_m"] for one in report(station.stop())["pairs"]
    }
    for pair, span in {
        "RED BLACK": (0.8602, 1.0243),
        "RED BLUE": (1.7126, 2.0318),
        "BLACK BLUE": (0.8490, 1.0519),
    }.items():
        found = pairs[frozenset(pair.split())]
        assert (found["min"], found["max"]) == pytest.approx(span, abs=1e-3)


def test_the_jpss_packets(lab, lab_data, linked, tmp_path):
    (xtce,) = lab_data.glob("ccsds/*.xml")
    (file,) = (one for one in lab_data.glob("ccsds/*") if one.stat().st_size > 100_000 and one != xtce)
    content, size = file.read_bytes(), file.stat().st_size // 7200
    station = linked(jpss=f'[link]\nkind = "udp"\nlisten = {lab.port}\nxtce = "{xtce}"')
    lab.send(content[: size - 1])
    pairs = [content[at : at + 2 * size] for at in range(0, len(content), 2 * size)]
    paced(pairs, np.arange(3600) / 200, lab.send)
    (name,) = until(lambda: station.status.vehicles)
    until(lambda: station.latest(f"{name}/earth_fixed")["position"] == [4388364.0, -1530760.875, -5515203.0])
    assert station.status.skipped == 1
    live = station.stop()
    (fixed,) = recorded(live, f"{name}/earth_fixed", "position")
    assert len(fixed) == 7200 and fixed[0].tolist() == [6389695.5, 2786021.5, 1825377.375]
    (times,) = recorded(live, f"{name}/JPSS_ATT_EPHEM", "time")
    assert str(np.datetime64(round(times[0] * 1e6), "us")) == "2021-04-09T00:00:00.007137"
    succeed("import", file, xtce, "--out", tmp_path / "log.h5")
    here, there = (recorded(one, f"{name}/state", "position")[0][0] for one in (live, tmp_path / "log.h5"))
    assert here == pytest.approx(there, abs=0.01)


class Motive:
    """Answers as the captured server did, and streams to whoever has connected, or to a group."""

    def __init__(self, folder, port):
        payloads = list(udp_payloads(folder / "traffic.pcapng"))
        self.frames = [one for one in payloads if one[:2] == b"\7\0"]
        self._answers = {0: "serverinfo", 4: "modeldef"}
        self._folder, self.client, self.asked, self._is_over = folder, None, set(), False
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
        self.socket.bind(("127.0.0.1", port))
        self.socket.settimeout(0.05)
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def _serve(self):
        while not self._is_over:
            with suppress(OSError):
                request, peer = self.socket.recvfrom(1000)
                self.client = peer if request[0] == 0 else self.client
                if self.client and request[0] in self._answers:
                    self.socket.sendto(
                        (self._folder / f"{self._answers[request[0]]}_packet_v3.bin").read_bytes(), peer
                    )
                    self.asked.add(request[0])

    def play(self, frames, to=None):
        until(lambda: self.client and 4 in self.asked)
        paced(
            frames,
            np.arange(len(frames)) / 120,
            lambda content: self.socket.sendto(content, to or self.client),
        )

    def close(self):
        self._is_over = True
        self._thread.join()
        self.socket.close()


def assert_as_printed(folder, frames, path, vehicle):
    """The vendor's client printed 251 of the frames, to two decimals."""
    form = r"FrameID : (\d+)\s+Timestamp : (\S+).*?Valid=1\]\s+x.*?qw\s+((?:\S+\s+){7})"
    printed = re.findall(form, (folder / "SampleClient_output.txt").read_text(), re.DOTALL)
    numbers = [int.from_bytes(one[4:8], "little") for one in frames]
    rows = np.column_stack(recorded(path, f"{vehicle}/state", "time", "position", "attitude"))
    assert len(printed) == 251 and len(rows) >= len(frames) == 518
    for number, stamp, pose in printed:
        assert rows[numbers.index(int(number))] == pytest.approx(
            [float(stamp), *map(float, pose.split())], abs=0.0051
        )


def test_the_natnet_capture_by_unicast_with_an_occlusion_and_a_server_that_restarts(lab_data, linked):
    folder, port = lab_data / "natnet", free_port()
    station = linked(cameras=f'[link]\nkind = "natnet"\nserver = "127.0.0.1:{port}"')
    assert "nothing arrives" in until(lambda: alarms(station).get("bridge-trouble"))
    with closing(Motive(folder, port)) as motive:
        motive.play([*motive.frames[:100], motive.frames[100][:-9], *motive.frames[100:]])
    assert list(station.status.vehicles) == ["RaceQuad"] and station.status.skipped == 1
    with closing(Motive(folder, port)) as motive:
        lost = bytearray(last := motive.frames[-1])  # the body's flags follow its id, pose and mean error
        (start,) = (at for at in range(len(last)) if last[at : at + 8] == struct.pack("<2I", 1, 2))
        lost[start + 40] = 0
        motive.play([lost] * 5)
        motive.play([(folder / "mocapframe_packet_occluded_v3.bin").read_bytes()] * 400)
    assert_as_printed(folder, motive.frames, path := station.stop(), "RaceQuad")
    (position,) = recorded(path, "RaceQuad/state", "position")
    assert len(position) == 523 and np.isnan(position[518:]).all()
    assert np.isfinite(recorded(path, "body 7/state", "position")).all()  # only one of its markers is hidden


@pytest.mark.own_network
def test_the_natnet_capture_by_multicast_under_another_name(lab_data, linked):
    folder = lab_data / "natnet"
    with closing(Motive(folder, 1510)) as motive:
        station = linked(
            cameras='[link]\nkind = "natnet"\nserver = "127.0.0.1"\nmulticast = "239.255.42.99"\n'
            'names.quad = "racequad"\n[vehicles.quad]\nradius = 0.2'
        )
        motive.play(motive.frames, ("239.255.42.99", 1511))
    assert station.latest("quad/info")["radius"] == 0.2
    assert_as_printed(folder, motive.frames, station.stop(), "quad")


def test_with_no_server_natnet_frames_are_only_heard(lab, lab_data, linked):
    frames = [one for one in udp_payloads(lab_data / "natnet/traffic.pcapng") if one[:2] == b"\7\0"]
    station = linked(cameras=f'[link]\nkind = "natnet"\nlisten = {lab.port}')
    paced(frames, np.arange(518) / 120, lab.send)
    assert_as_printed(lab_data / "natnet", frames, station.stop(), "body 2")
    assert lab.heard == []


@pytest.mark.own_network
@pytest.mark.skipif(not shutil.which("octave"), reason="it needs Octave, with instrument-control")
def test_the_matlab_example_in_octave(start_station):
    folder = ROOT / "examples/matlab"
    station = start_station(None, "--link", folder / "cart.toml")
    with subprocess.Popen(["octave", "--no-gui", "--no-init-file", "--quiet", folder / "cart.m"]) as octave:
        try:
            station.await_uplink(vehicles=1)
            until(lambda: station.latest("derived/cart/mirror").get("velocity", [np.nan])[0] == 0)
            station.client.send(orders.impulse("cart", [0.02, 0, 0]))
            assert ended(station)[0].remark.startswith("confirmed by")
            until(lambda: station.latest("cart/state")["velocity"] == [0.02, 0, 0])
            station.client.send(orders.setpoint("cart", [0.8, 1.3]))
            until(lambda: station.latest("cart/state")["position"] == pytest.approx([0.8, 1.3, 0], abs=0.02))
            station.client.send(Order("abort"))
            assert [one.stage for one in ended(station, 3)] == ["completed"] * 3
        finally:
            octave.kill()
