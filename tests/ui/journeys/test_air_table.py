"""A lab's own publisher, with no dictionary."""

import sys

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from groundstation.link.sockets import free_endpoints
from groundstation.station import discovery
from support.product import report
from support.windows import choose, click, dialog, listed, panel, pick_file, press, readings, submit, until

PUBLISHER = """
import json, math, sys, time, zmq
socket = zmq.Context().socket(zmq.PUB)
socket.bind(sys.argv[1])
for step in range(3000):
    for name, side in (("red", 1), ("blue", -1)):
        fields = {"timestamp": step / 20, "position": [side * math.cos(step / 200), side, 0], "air": 3.5}
        socket.send_multipart([name.encode() + b"/state", json.dumps(fields).encode()])
    time.sleep(0.05)
"""


@pytest.mark.slow
def test_connect_add_limits_save_a_layout_lose_the_window_and_come_back(application, spawn, home):
    telemetry, commands = free_endpoints(2)
    spawn("-c", PUBLISHER, telemetry, program=[sys.executable])
    page = application.show_start_page()
    for line, text in ((page.connection.telemetry, telemetry), (page.connection.commands, commands)):
        line.selectAll()
        QTest.keyClicks(line, text)
    press(page, "Connect and record")
    (window,) = until(lambda: application.windows)
    (listing,) = discovery.running()
    try:
        until(lambda: window.session.vehicles == ["blue", "red"])
        choose(window, "Find channel")
        channels = panel(window, "channels")
        QTest.keyClicks(channels.search, "red air")
        window.picture()
        QTest.keyClick(channels.search, Qt.Key.Key_Return)
        plot = until(lambda: window.workspace.docks.get("plot1")).panel
        until(lambda: list(readings(plot).values()) == ["3.500"])
        choose(window, "Limits…")
        submit(window, "Apply", which="A new limit", name="air", channel="*/state/air", caution__low="4")
        until(lambda: listed(window, "air"))
        click(window.workspace.docks["fuel"].label.closeButton)
        choose(window, "Save layout as…")
        pick_file(window, home / "layouts" / "table.toml")
        other = spawn("attach", "--operator", "ada")
        until(lambda: "ada" in [one.name for one in window.session.status.access.present])
        other.kill()
        window.close_now()

        page = application.show_start_page()
        assert page.connection.telemetry.text() == telemetry
        press(page, "Connect and record")
        press(dialog(page), "Attach to it")
        (window,) = application.windows
        window.picture()
        assert "fuel" not in window.workspace.docks and window.session.view.start < 5
        until(lambda: [line.value() for line in panel(window, "plot1").limit_lines] == [4])
        assert listed(window, "air")
    finally:
        window.stop_wanted.emit()
        application.await_stations()
    assert report(listing.recording)["vehicles"].keys() == {"red", "blue"}
