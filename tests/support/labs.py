"""The lab's end of a live link, which knows nothing of the product; and a look at the station's."""

import socket
import struct
import threading
import time
import tomllib
from contextlib import closing, suppress
from pathlib import Path

import psutil

from groundstation.bridges.link_file import link_from
from groundstation.bridges.messages import Health
from groundstation.bridges.payloads import Payloads
from groundstation.bridges.translator import Translator
from groundstation.commanding.command_history import CommandHistory
from support.product import until


def free_port():
    with closing(socket.socket(socket.AF_INET, socket.SOCK_DGRAM)) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Lab:
    """It sends datagrams to `port`, and keeps those that come to `address`."""

    def __init__(self):
        self.port, self.heard = free_port(), []
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.settimeout(0.01)
        self.address = f"127.0.0.1:{self.socket.getsockname()[1]}"
        self.stream = None  # gives the datagram for a time, or a list of (port, datagram)
        self.began, self._is_over = time.monotonic(), False
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def send(self, content, port=None):
        self.socket.sendto(content, ("127.0.0.1", port or self.port))

    def close(self):
        self._is_over = True
        self._thread.join()
        self.socket.close()

    def _run(self):
        due = 0.0
        while not self._is_over:
            with suppress(OSError):
                self.heard.append(self.socket.recv(65536))
            if (stream := self.stream) and (now := time.monotonic() - self.began) >= due:
                due, made = now + 0.02, stream(now)
                for port, content in made if isinstance(made, list) else [(None, made)]:
                    self.send(content, port)


def udp_payloads(capture):
    """Of a pcapng file of Ethernet frames. Its addresses are not used."""
    content, start = Path(capture).read_bytes(), 0
    while start < len(content):
        kind, size = struct.unpack_from("<2I", content, start)
        frame = content[start + 28 : start + size]
        if kind == 6 and frame[12:14] == b"\x08\x00" and frame[23] == 17:
            datagram = frame[14 + 4 * (frame[14] & 15) :]
            yield datagram[8 : int.from_bytes(datagram[4:6])]
        start += size


def link_file(text, folder=Path()):
    return link_from(tomllib.loads(text), folder / "lab.toml")


class Bench:
    """A link's decoding and its map, with no socket."""

    def __init__(self, text, folder=Path(), is_alone=True):
        file, self.health, self.now = link_file(text, folder), Health(), 100.0
        self.payloads = Payloads(file, file.link, self.health)
        self.translator = Translator(file, self.health, 1.7e9, is_alone)
        self.out = []

    def feed(self, *datagrams, step=0.1):
        for content in datagrams:
            self.now += step
            self.out += self.translator.translate(self.payloads.messages(content, self.now), self.now)
        return self

    def values(self, topic, field):
        own = [one for one in self.out if f"{one.vehicle}/{one.packet}" == topic]
        return [one.time if field == "time" else one.fields.get(field) for one in own]

    @property
    def problems(self):
        return list(self.translator.problems(self.now, {}))


def alarms(station):
    return {one.name: one.message for one in station.status.alarms if one.is_active}


def commands(station):
    return list(CommandHistory(station.events).entries.values())


def ended(station, count=1):
    return until(lambda: len(found := [one for one in commands(station) if one.is_final]) >= count and found)


def is_worker(process):
    try:
        return "groundstation.rehearsal.flight" in process.cmdline()
    except psutil.Error:
        return False


def bridges(station):
    if psutil.WINDOWS:  # where a virtual environment's python.exe only launches the real one
        family = psutil.Process(station.process.pid).children(recursive=True)
        return [one for one in family if one.cmdline()[-1:] == ["bridge"] and not one.children()]
    return [
        one
        for one in psutil.Process(station.process.pid).children()
        if one.status() != psutil.STATUS_ZOMBIE and not is_worker(one)
    ]
