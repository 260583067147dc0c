"""A pseudo-terminal stands for the cable, and a symbolic link for its device."""

import binascii
import os
import select
import struct
import time

import pytest

from groundstation.commanding import orders
from groundstation.commanding.orders import Order
from support.labs import alarms, commands, ended
from support.product import until

pty = pytest.importorskip("pty")


class Cable:
    def __init__(self, device):
        self.device, self.end = device, None

    def plug(self):
        import tty

        self.end, self._other = pty.openpty()
        tty.setraw(self._other)
        self.device.symlink_to(os.ttyname(self._other))

    def pull(self):
        self.device.unlink()
        os.close(self.end)
        os.close(self._other)

    def read(self):
        return os.read(self.end, 4096) if select.select([self.end], [], [], 0.1)[0] else b""


@pytest.fixture
def cable(tmp_path):
    (made := Cable(tmp_path / "ttyUSB0")).plug()
    yield made
    made.pull()


def frame(x):
    payload = struct.pack("<hh", x, 0x55AA)
    return b"\xaa\x55" + payload + struct.pack("<H", binascii.crc_hqx(payload, 0xFFFF))


@pytest.mark.slow
def test_frames_survive_noise_and_a_pulled_cable_and_an_abort_waits_for_it(cable, linked):
    station = linked(
        radio=f"""length_unit = "mm"\nvehicles.cart.state.position = [1, 2]
        [link]\nkind = "serial"\nport = "{cable.device}"\nlayout = "<hh"\nsync = "AA55"
        checksum = "crc16-ccitt"
        commands.abort = {{ layout = "<hh", values = [-1, 0x55AA] }}\ncommands.impulse.text = "fire"
        """
    )

    def shows(x):
        os.write(cable.end, frame(x))
        return station.latest("cart/state").get("position") == [x / 1000, 21.93, 0]

    until(lambda: shows(1))
    os.write(cable.end, frame(999)[:5] + frame(2) + frame(998).replace(b"\xe6", b"\xe7") + b"\xaa" + frame(3))
    until(lambda: shows(4) and station.status.skipped == 2 and station.status.vehicles["cart"].answering)
    cable.pull()
    assert "ttyUSB0" in until(lambda: alarms(station).get("bridge-down"))
    station.client.send(
        Order("impulse", ("cart",), orders.impulse("cart", [0.001, 0, 0]).args, override="a test")
    )
    assert "nothing was sent" in ended(station)[0].remark
    station.client.send(Order("abort"))
    assert "waits to be sent" in until(lambda: alarms(station).get("abort-unconfirmed"))
    cable.plug()
    assert until(cable.read).startswith(frame(-1))
    until(lambda: shows(5) and "bridge-down" not in alarms(station))
    assert commands(station)[1].stage == "unconfirmed"
    assert not [one for one in station.events if "jump" in one.message and "99" in one.message]


@pytest.mark.slow
def test_lines_that_come_in_pieces(cable, linked):
    station = linked(arduino=f'[link]\nkind = "serial"\nport = "{cable.device}"\nbaud = 9600')
    time.sleep(0.2)
    for piece in (b"Booting\r\nx,y,te", b"mp\r\n1.5,", b"2.5,21\r", b"\n9,9"):
        os.write(cable.end, piece)
        time.sleep(0.02)
    assert until(lambda: station.latest("arduino/state"))["position"] == [1.5, 2.5, 0]
    assert until(lambda: station.latest("arduino/columns"))["temp"] == 21
    assert cable.read() == b""
