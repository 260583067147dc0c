"""Starts the station and the demo's simulator as processes of their own."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from typing import IO

from groundstation.errors import UserError
from groundstation.link.sockets import free_endpoints
from groundstation.plugin_loader import catalogue
from groundstation.station import discovery
from groundstation.station.settings import Demo, Settings

PROGRAM = (sys.executable, "-P", "-m", "groundstation")  # -P: a folder here must not shadow the package


def demo_settings(demo: Demo, settings: Settings) -> Settings:
    """A demo takes free ports, so that it never meets real vehicles or another demo."""
    telemetry, commands, console = free_endpoints(3)
    return replace(settings, telemetry=(telemetry,), commands=(commands,), console=console, demo=demo)


class _Detached:
    """A `groundstation` command that outlives whoever started it."""

    def __init__(self, arguments: list[str]) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (it lasts as long as the process)
        self._process = subprocess.Popen(
            [*PROGRAM, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=self._errors,
            env=os.environ | {"PYTHONIOENCODING": "utf-8"},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),  # on Windows, a console of its own
        )

    def has_ended(self) -> bool:
        """Raises UserError, in the process's own words, if it ended badly."""
        code = self._process.poll()
        if code is not None and not self._errors.closed:
            with self._errors:
                said = last_line(self._errors)
            if code:
                raise UserError(said or f"It died with code {code}.")
        return code is not None


class StationProcess(_Detached):
    def __init__(self, settings: Settings) -> None:
        console = settings.console or "tcp://127.0.0.1:*"
        if console.endswith("*"):
            console = console[:-1] + free_endpoints(1)[0].rpartition(":")[2]
        self.endpoint, self.settings = discovery.from_here(console), settings
        arguments = ["live", "--headless", f"--console={console}"]
        arguments += [f"--keys={settings.keys}"] if settings.keys else []
        if settings.insecure:
            arguments.append("--insecure")
        if settings.needs_approval:
            arguments.append("--second-operator")
        arguments += [f"--telemetry={endpoint}" for endpoint in settings.telemetry]
        arguments += [f"--commands={endpoint}" for endpoint in settings.commands]
        arguments += ["--bind"] if settings.bind else []
        arguments += [f"--record={settings.record}"] if settings.record else []
        if demo := settings.demo:
            arguments += [f"--demo={demo.scenario}", *_flight(demo)]
        arguments += [f"--dictionary={path}" for path in settings.dictionaries]
        arguments += [f"--link={name}" for name in settings.links]
        arguments += [f"--testbed={settings.testbed}"] if settings.testbed else []
        self._before = discovery.running()
        super().__init__(arguments)

    def is_ready(self) -> bool:
        """Raises UserError if it could not start."""
        if self.has_ended():
            raise UserError("The station stopped as soon as it had started.")
        return self._listing() is not None

    def terminate(self) -> None:
        """As Ctrl+C would, whoever holds command authority."""
        if listing := self._listing():
            discovery.tell_to_stop(listing)
        else:
            self._process.terminate()

    def _listing(self) -> discovery.Listing | None:
        port = self.endpoint.rpartition(":")[2]
        fresh = (listing for listing in discovery.running() if listing not in self._before)
        return next((listing for listing in fresh if listing.endpoint.rpartition(":")[2] == port), None)

    def wait_until_ready(self) -> None:
        while not self.is_ready():
            time.sleep(0.02)


class Simulator:
    """A demo's. It watches its standard input, and so ends even if the station is killed."""

    def __init__(self, demo: Demo, settings: Settings) -> None:
        arguments = ["sim", demo.scenario, *_flight(demo), "--supervised"]
        arguments += [f"--telemetry={settings.telemetry[0]}", f"--commands={settings.commands[0]}"]
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (it lasts as long as the process)
        self._process = subprocess.Popen(
            [*PROGRAM, *arguments],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=self._errors,
        )

    def last_words(self) -> str | None:
        """None while it runs."""
        code = self._process.poll()
        return (
            None
            if code is None
            else last_line(self._errors) or f"The simulator has stopped, with code {code}"
        )

    def set_speed(self, speed: float) -> None:
        assert self._process.stdin
        with suppress(OSError):  # it has stopped, which the station says elsewhere
            self._process.stdin.write(f"{speed}\n".encode())

    def close(self) -> None:
        with self._errors, self._process:
            self._process.terminate()


def last_line(errors: IO[bytes]) -> str:
    errors.seek(0)
    return errors.read().decode(errors="replace").strip().rpartition("\n")[2].removeprefix("Error: ")


def _flight(demo: Demo) -> list[str]:
    speed = demo.speed or catalogue().scenario(demo.scenario).speed
    return [f"--seed={demo.seed}", f"--speed={speed}", *(f"--fault={fault}" for fault in demo.faults)]
