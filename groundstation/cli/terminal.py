"""What the verbs share: common options, messages, signals and the display."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from groundstation.errors import UserError


def _above_zero(value: float | None) -> float | None:
    if value is not None and not value > 0:
        raise typer.BadParameter("it must be above 0")
    return value


Seed = Annotated[int, typer.Option(min=0, metavar="N", help="Seed of the simulation's noise.")]
Speed = Annotated[float, typer.Option(metavar="X", callback=_above_zero, help="Times real time.")]
Duration = Annotated[
    float | None,
    typer.Option(metavar="S", callback=_above_zero, help="Seconds to fly, if not the scenario's own."),
]
Faults = Annotated[
    list[str] | None,
    typer.Option("--fault", metavar="F", help="As thruster-dead,vehicle=sat2,thruster=3,at=60; repeatable."),
]
Dictionaries = Annotated[
    list[Path] | None,
    typer.Option(
        "--dictionary", metavar="FILE", help="Your own units, limits and derived channels; repeatable."
    ),
]
Layout = Annotated[str | None, typer.Option(metavar="NAME_OR_FILE", help="The window's layout.")]


def tell(message: str) -> None:
    """Progress on standard output. A closed pipe must not end a session."""
    with suppress(OSError):
        print("".join(letter if letter.isprintable() else " " for letter in message), flush=True)


def warn(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def stop_on_signals() -> threading.Event:
    """An event that Ctrl+C, a request to terminate, or a closing terminal sets."""
    stop = threading.Event()

    def handle(*_: object) -> None:  # on a thread, since the interrupted code may hold the event's lock
        threading.Thread(target=stop.set).start()

    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):  # respect nohup
            signal.signal(number, handle)
    return stop


def has_display() -> bool:
    if sys.platform in ("win32", "darwin"):
        return True
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    if platform and not platform.startswith(("xcb", "wayland")):
        return True
    if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return False
    # Qt aborts the process if the display is dead or a library is missing, so another process tries first.
    probe = "from PySide6.QtGui import QGuiApplication as A; A([])"
    trial = subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=False)
    if trial.returncode:
        lines = trial.stderr.strip().splitlines() or ["it gave no reason"]
        warn(f"Qt cannot use the display: {lines[-1] if lines[0].startswith('Traceback') else lines[0]}")
    return trial.returncode == 0


def require_display(advice: str) -> None:
    if not has_display():
        raise UserError(f"There is no display to open a window on. {advice}")
