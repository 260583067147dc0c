"""Runs a command on Windows, where no process can send another SIGINT or SIGTERM."""

import subprocess
import sys
from contextlib import suppress

import psutil

_CTRL_C = """
import ctypes, sys
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
if kernel.AttachConsole(int(sys.argv[1])):
    kernel.SetConsoleCtrlHandler(None, True)
    kernel.GenerateConsoleCtrlEvent(0, 0)
"""


class InConsole(subprocess.Popen):
    """It has a hidden console of its own. Any signal is Ctrl+C there, which reaches all that share it."""

    def __init__(self, command, **options):
        super().__init__(command, creationflags=subprocess.CREATE_NO_WINDOW, **options)

    def send_signal(self, number):
        if self.poll() is None:
            subprocess.run(
                [sys.executable, "-S", "-c", _CTRL_C, str(self.pid)], capture_output=True, timeout=60
            )

    def terminate(self):
        self.send_signal(None)

    def kill(self):
        """A virtual environment's python.exe only launches the real one, which must be dead on return."""
        if self.poll() is None:
            with suppress(psutil.NoSuchProcess):
                for child in psutil.Process(self.pid).children():
                    child.kill()
                    child.wait(30)
            super().kill()
