"""What the verbs share: common options, messages, signals and the display."""

import glob
import io
import os
import queue
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from groundstation.errors import UserError
from groundstation.files.progress import Progress

_PATIENCE = 1.0  # s
_BACKLOG = 1000  # lines


def _above_zero(value: float | None) -> float | None:
    if value is not None and not value > 0:
        raise typer.BadParameter("it must be above 0")
    return value


def wildcards(paths: list[Path] | None) -> list[Path] | None:
    """Expands `*` and `?` in names of files, which Windows' shells leave to the program."""
    found: list[Path] = []
    for path in paths or ():
        is_pattern = re.search("[*?]", str(path)) and not os.path.lexists(path)
        matches = glob.glob(str(path).replace("[", "[[]"), recursive=True) if is_pattern else []  # noqa: PTH207
        found += sorted(map(Path, matches)) or [path]
    return found or paths


Seed = Annotated[int, typer.Option(min=0, metavar="N", help="Seed of the simulation's noise.")]
Speed = Annotated[float, typer.Option(metavar="X", callback=_above_zero, help="Times real time.")]
DemoSpeed = Annotated[
    float | None,
    typer.Option(metavar="X", callback=_above_zero, help="Times real time. Default: the scenario's."),
]
Duration = Annotated[
    float | None,
    typer.Option(metavar="S", callback=_above_zero, help="Seconds to fly, if not the scenario's own."),
]
Faults = Annotated[
    list[str] | None,
    typer.Option("--fault", metavar="F", help="As thruster-dead,vehicle=sat2,thruster=3,at=60; repeatable."),
]
TestbedOption = Annotated[
    str | None,
    typer.Option(
        "--testbed", metavar="NAME_OR_FILE", help="The file that describes the vehicles. Default: the map's."
    ),
]
Dictionaries = Annotated[
    list[Path] | None,
    typer.Option(
        "--dictionary", metavar="FILE", help="Your own units, limits and derived channels; repeatable."
    ),
]
Layout = Annotated[str | None, typer.Option(metavar="NAME_OR_FILE", help="The window's layout.")]
Operator = Annotated[str | None, typer.Option(metavar="NAME", help="Who you are. Default: your login.")]
Key = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Your .key_secret, for a station that uses keys.")
]
Insecure = Annotated[
    bool, typer.Option("--insecure", help="Listen beyond loopback with no keys. Anyone can then command.")
]


def sign_in(operator: str | None, key: Path | None, observer: bool = False) -> None:
    """Through the environment, where every console of this process finds it."""
    if operator or key or observer:
        from groundstation.console.identity import KEY_VARIABLE, NAME_VARIABLE, OBSERVER_VARIABLE

        given = {NAME_VARIABLE: operator, KEY_VARIABLE: key, OBSERVER_VARIABLE: observer}
        os.environ.update({name: str(value) for name, value in given.items() if value})


def tell(message: str) -> None:
    """Progress on standard output. A closed pipe must not end a session."""
    with suppress(OSError):
        print(_printable(message), flush=True)


@contextmanager
def never_waiting() -> Iterator[Callable[[str], None]]:
    """A `tell` that a paused terminal or a full pipe cannot hold up. Lines may be lost instead."""
    lines: queue.Queue[str | None] = queue.Queue(_BACKLOG)

    def write() -> None:
        # The raw stream has no lock to be left holding at exit.
        raw = getattr(sys.stdout.buffer, "raw", sys.stdout.buffer)
        with suppress(OSError):  # the pipe has closed, so no one is reading
            for line in iter(lines.get, None):
                raw.write((_printable(line) + os.linesep).encode(sys.stdout.encoding, "replace"))

    def offer(line: str | None) -> None:
        with suppress(queue.Full):  # the station must never wait for its terminal
            lines.put_nowait(line)

    (writer := threading.Thread(target=write, daemon=True)).start()
    try:
        yield offer
    finally:
        offer(None)
        writer.join(1.0)


@contextmanager
def showing_progress() -> Iterator[Progress]:
    """On standard error, if the work lasts: a bar on a terminal, and otherwise a line now and then."""
    from rich import progress
    from rich.console import Console
    from rich.markup import escape

    bar = progress.Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())
    task, due = bar.add_task(""), time.monotonic() + _PATIENCE

    def show(doing: str, share: float) -> None:
        nonlocal due
        bar.update(task, description=escape(_printable(doing)), completed=100 * share)
        if time.monotonic() > due:
            due = time.monotonic() + _PATIENCE
            if bar.disable:
                warn(f"{_printable(doing)}: {100 * share:.0f} %")
            else:
                bar.start()

    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that drafts are removed
    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()


def _printable(message: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in message)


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


def can_ask() -> bool:
    """Whether standard input is a terminal. Windows calls its null device one, but reads it as a file."""
    raw = getattr(sys.stdin.buffer, "raw", None)
    return sys.stdin.isatty() and not (sys.platform == "win32" and isinstance(raw, io.FileIO))


def private_input() -> io.FileIO:
    """Standard input, for a thread to wait on.

    On Windows, loading a library that looks at standard input hangs for as long as a thread is reading it.
    So the stream moves to another descriptor, and the null device takes its place.
    """
    stream = io.FileIO(os.dup(0), closefd=False)
    with io.FileIO(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)
    return stream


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


def print_json(content: object) -> None:
    typer.echo(msgspec.json.format(msgspec.json.encode(content)))
