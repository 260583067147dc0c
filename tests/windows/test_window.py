"""`run demo` with Qt's real Windows platform, seen and handled from outside."""

import ctypes
import subprocess
import sys

import pytest
from PySide6.QtGui import QImage

from groundstation.console.client import StationClient
from groundstation.station import discovery
from groundstation.telemetry.queries import Survey
from groundstation.ui.common import theme
from support.product import ROOT, report, until
from support.windows import inked

pytestmark = [pytest.mark.windows, pytest.mark.slow]
KEY_DOWN, KEY_UP, F12 = 0x100, 0x101, 0x7B
PHOTOGRAPH = """
import sys
from PySide6.QtGui import QGuiApplication
application = QGuiApplication([])
sys.exit(not application.primaryScreen().grabWindow(int(sys.argv[1])).save(sys.argv[2]))
"""


def window_titled(words):
    user, handle, title = ctypes.windll.user32, 0, ctypes.create_unicode_buffer(500)
    while handle := user.FindWindowExW(0, handle, None, None):
        if user.IsWindowVisible(handle) and user.GetWindowTextW(handle, title, 500) and words in title.value:
            return handle
    return None


def test_the_demo_draws_aborts_on_f12_and_ends_cleanly_on_ctrl_c(spawn, tmp_path, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "windows")
    monkeypatch.delenv("QT_QPA_FONTDIR")
    theme.preferences().setValue("theme", "light")
    demo = spawn("demo", "--speed", 2, "--record", tmp_path / "on windows.h5")
    with StationClient(demo.stdout.readline().split()[-1]) as client:
        handle = until(lambda: window_titled("groundstation"), 90)
        until(lambda: client.ask(Survey())[1][0].end > 40, 90)
        (picture := ROOT / "build" / "window.png").parent.mkdir(exist_ok=True)
        subprocess.run([sys.executable, "-c", PHOTOGRAPH, str(handle), picture], check=True)
        for colour in theme.LIGHT.vehicles[:2]:
            assert inked(QImage(str(picture)), colour).sum() > 300

        for message in (KEY_DOWN, KEY_UP):
            ctypes.windll.user32.PostMessageW(handle, message, F12, 0)
        until(lambda: any(one.detail.get("name") == "abort" for one in client.ask(Survey())[1][0].events))
    demo.terminate()
    output, errors = demo.communicate(timeout=60)
    assert demo.returncode == 0 and "Recorded" in output and "Traceback" not in errors
    assert discovery.running() == []
    assert report(tmp_path / "on windows.h5")["vehicles"]["sat2"]["lost_messages"] == 0
