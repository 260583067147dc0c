"""From the start page to moving vehicles, and to commanding one."""

import json
import math
import struct

import pytest

from groundstation.bridges.link_file import load_link
from groundstation.station import discovery
from groundstation.ui.review.map_editor import MapEditor
from groundstation.ui.shell.link_dialog import KINDS, LinkDialog
from support.labs import free_port
from support.windows import click, confirm, dialog, panel, pick, pick_file, press, rows, until

pytestmark = pytest.mark.slow


@pytest.fixture
def page(application):
    yield application.show_start_page()
    for listing in discovery.running():
        discovery.tell_to_stop(listing)
    until(lambda: all(one.has_ended() for one in application._owned.values()))


def cameras(now):
    return struct.pack("<5d", now, 1000.1 + 300 * math.cos(now / 9), 1200.3, 2500.7, 1200.3)


def test_a_udp_struct_is_listened_to_mapped_and_shown(application, page, lab):
    lab.stream = cameras
    page.connection.choose("UDP")
    press(page, "Listen…")
    setup = dialog(page, LinkDialog)
    setup.fields["listen"].setCurrentText("no such:port")
    until(lambda: "is no address" in setup.state.text())
    assert not setup.go.isEnabled()
    setup.fields["listen"].setCurrentText(str(lab.port))
    until(setup.edit.isEnabled)
    assert setup.fields["layout"].currentText() == "<5d" and rows(setup.columns)[3] == ["column 4", "2500.7"]
    click(setup.edit)
    editor = dialog(setup, MapEditor)
    pick(editor.time, "column 1")
    pick(editor.choices["length_unit"], "mm")
    for first in (2, 4):
        press(editor, "Add a vehicle")
        pick(editor.vehicles.pages[-1].boxes["Position"][0], f"column {first}")
    assert "sat2 is at (2.5007, 1.2003, 0) m" in editor.result_label.text()
    click(editor.go)
    (window,) = until(lambda: application.windows)
    until(lambda: window.session.vehicles == ["sat1", "sat2"])
    assert load_link("udp").layout.vehicles["sat2"].state.position == [4, 5]
    window.picture()
    assert not window.header.abort.isEnabled() and "udp, UDP 127.0.0.1" in window.header.downlink.toolTip()


def test_two_link_files_give_a_set_point_and_a_mirror(application, page, lab, tmp_path):
    own = free_port()
    told = json.dumps({"x": 2.5, "y": 1.21}).encode()
    lab.stream = lambda now: [(None, cameras(now)), (own, told)]
    (tmp_path / "cameras.toml").write_text(
        f'length_unit = "mm"\nlink = {{ kind = "udp", listen = {lab.port}, layout = "<5d" }}\n'
        "vehicles.a.state.position = [2, 3]\nvehicles.b.state.position = [4, 5]"
    )
    (tmp_path / "computer.toml").write_text(
        f'[link]\nkind = "udp"\nlisten = {own}\nto = "{lab.address}"\ncommands.abort.text = "stop"\n'
        'commands.setpoint.text = "{goal.x:.2f} {goal.y:.2f}"\n[vehicles.b]\nestimate.position = ["x", "y"]'
    )
    page.connection.choose("Link files")
    for name in ("cameras", "computer"):
        press(page, "Add…")
        pick_file(page, tmp_path / f"{name}.toml")
    press(page, "Connect and record")
    (window,) = until(lambda: application.windows)
    mirror, uplink = window.workspace.reveal("mirror"), panel(window, "uplink")
    until(lambda: mirror.vehicle.count() == 2 and window.session.targets == ["b"])
    pick(mirror.vehicle, "b")
    until(lambda: mirror.status.text() == "✓ Its own estimate is 10 mm from its tracked pose")
    uplink.tabs.setCurrentIndex(3)
    uplink.setpoint.position[1].setValue(0.5)
    click(uplink.setpoint.send)
    confirm(window)
    until(lambda: "sent, unconfirmed" in uplink.outcome.text())
    assert until(lambda: lab.heard) == [b"2.50 0.50"]
    assert not window.header.hold.isEnabled() and window.header.abort.isEnabled()


@pytest.mark.own_network
def test_every_kind_says_that_nothing_arrives_or_what_it_lacks(page):
    for kind in KINDS.values():
        page.connection.choose(kind.title)
        press(page, "Listen…")
        setup = dialog(page, LinkDialog)
        if "port" in setup.fields:
            setup.fields["port"].setCurrentText("no-such-port")
        words = "Cannot open no-such-port" if "port" in setup.fields else "Nothing arrives"
        until(lambda setup=setup, words=words: words in setup.state.text())
        assert not setup.edit.isEnabled()
        press(setup, "Close")
