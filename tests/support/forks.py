"""Runs `groundstation` commands as real processes, forked from one that has already done the imports.

A cold start costs over a second, and the tests start hundreds. The window's own processes, the simulator of
a demo and the tests of installing still start cold. So does everything, where there is no fork.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

CAN_FORK = sys.platform == "linux"
_PRELOADED = [
    "groundstation.cli.main",
    "groundstation.cli.planning",
    "groundstation.console.session_source",
    "groundstation.console.waiter",
    "groundstation.offline.flights",
    "groundstation.offline.imports",
    "groundstation.review.terminal_tables",
    "groundstation.review.reports.saving",
    "groundstation.station.server",
    "groundstation.tuning.gain_design",
    "groundstation_leo.scenarios",
    "groundstation_spheres.scenarios",
    "groundstation_teams.scenarios",
    "pydantic.plugin._loader",  # typer imports these two at its first command
    "typer._adapters",
    "support.forks",
]


class Forked:
    """As much of subprocess.Popen as the tests use, with no input and both outputs piped as text."""

    def __init__(self, arguments):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(_PRELOADED)
        (out, out_end), (err, err_end) = context.Pipe(duplex=False), context.Pipe(duplex=False)
        self._process = context.Process(target=_main, args=(arguments, dict(os.environ), out_end, err_end))
        with out, out_end, err, err_end:
            self._process.start()
            self.stdout, self.stderr = os.fdopen(os.dup(out.fileno())), os.fdopen(os.dup(err.fileno()))
        self.args, self.pid, self._outputs = arguments, self._process.pid, []

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def communicate(self, timeout=None):
        if not self._outputs:
            readers = ThreadPoolExecutor(2)
            self._outputs = [readers.submit(_drain, pipe) for pipe in (self.stdout, self.stderr)]
            readers.shutdown(wait=False)
        self.wait(timeout)
        return tuple(one.result(timeout) for one in self._outputs)

    def send_signal(self, number):
        if self.returncode is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _drain(pipe):
    with pipe:
        return pipe.read()


def _main(arguments, environment, *pipes):
    from groundstation.cli.main import main

    os.environ.clear()
    os.environ.update(environment)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for descriptor, pipe in enumerate(pipes, 1):
        with pipe:
            os.dup2(pipe.fileno(), descriptor)
    sys.stdout, sys.stderr = os.fdopen(1, "w", closefd=False), os.fdopen(2, "w", 1, closefd=False)
    sys.argv = ["groundstation", *arguments]
    main()
