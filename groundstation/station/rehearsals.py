"""Runs rehearsals in worker processes, so that neither the station nor a window waits for them."""

import os
import subprocess
import sys
import threading
from contextlib import suppress

import msgspec

from groundstation.commanding.orders import Order, describe
from groundstation.errors import UserError
from groundstation.simulation.forecast import predict
from groundstation.simulation.rehearsal import Job, Trial
from groundstation.station.protocol import FLIGHTS
from groundstation.telemetry.prediction import Prediction
from groundstation.telemetry.situation import Scheduled, Situation
from groundstation.testbeds import catalogue

_MOST_WORKERS = 4


def commands_for(order: Order, situation: Situation, delay: float) -> list[Scheduled]:
    """An upload shows nothing until a test flies it, so a start follows unless one is running."""
    first = order.parts[0].at or 0.0
    commands = [
        Scheduled(name, part.name, part.args, delay + (part.at or 0.0) - first)
        for name in order.vehicles
        for part in order.parts
    ]
    if order.name.startswith("load_") and not any(one.is_testing for one in situation.vehicles):
        if order.name == "load_gains" and situation.vehicles[0].plan is None:
            raise UserError("It cannot be rehearsed: the station does not know the plan on board.")
        commands += [Scheduled(name, "start", {}, delay) for name in order.vehicles]
    return commands


class Rehearsal:
    """`prediction` grows more certain as the flights come in."""

    def __init__(
        self, order: Order, situation: Situation, commands: list[Scheduled], flights: int = FLIGHTS
    ) -> None:
        testbed = catalogue().testbeds.get(situation.testbed or "")
        if not (testbed and testbed.model):
            raise UserError("It cannot be rehearsed: these vehicles name no testbed that has a simulator.")
        if unsure := [one.name for one in situation.vehicles if not (one.position and one.is_converged)]:
            raise UserError(f"It cannot be rehearsed: {unsure[0]} has no converged position yet.")
        if order.starts and situation.vehicles[0].plan is None:
            raise UserError(
                "It cannot be rehearsed: the station does not know the plan on board. Upload it again."
            )
        self.order, self.flights = order, flights
        self.prediction: Prediction | None = None
        self.failure: str | None = None
        self._situation, self._begins = situation, situation.time + commands[0].delay
        self._plan = order.args if order.name == "load_plan" else situation.vehicles[0].plan
        self._trials: list[Trial] = []
        self._lock = threading.Lock()
        self._is_cancelled = False
        self._workers: list[subprocess.Popen[bytes]] = []
        count = max(1, min(_MOST_WORKERS, flights, (os.cpu_count() or 1) - 1))
        for first in range(count):
            job = Job(situation, commands, list(range(flights))[first::count])
            threading.Thread(target=self._attend, args=(job,), daemon=True).start()

    @property
    def flown(self) -> int:
        return self.prediction.flights if self.prediction else 0

    @property
    def is_done(self) -> bool:
        return self.flown == self.flights or self.failure is not None

    def moved_to(self, other: "Rehearsal") -> Prediction | None:
        """Its prediction, at the time of another rehearsal of the same. A test or an orbit keeps its time."""
        if self.prediction is None or self._plan != other._plan:
            return None
        is_testing = any(one.is_testing for one in self._situation.vehicles)
        shift = 0.0 if is_testing or self._situation.chief else other._begins - self._begins
        return msgspec.structs.replace(self.prediction, start=self.prediction.start + shift)

    def cancel(self) -> None:
        self._is_cancelled = True
        if not self.is_done:
            self.failure = "It was cancelled."
        for worker in self._workers:
            worker.kill()

    def _attend(self, job: Job) -> None:
        try:
            with subprocess.Popen(
                [sys.executable, "-P", "-m", "groundstation.simulation.rehearsal"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,  # Ctrl+C is for the station, which ends its workers
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # more only slow its small matrices down
            ) as worker:
                assert worker.stdin and worker.stdout
                self._workers.append(worker)
                with suppress(BrokenPipeError), worker.stdin:
                    worker.stdin.write(b"" if self._is_cancelled else msgspec.json.encode(job))
                for line in worker.stdout:
                    self._add(msgspec.json.decode(line, type=Trial))
            if worker.returncode:
                self.failure = self.failure or f"The simulator stopped, with code {worker.returncode}."
        except Exception as error:  # a rehearsal that goes wrong must only say so
            self.failure = self.failure or f"The rehearsal failed: {type(error).__name__}: {error}"

    def _add(self, trial: Trial) -> None:
        with self._lock:
            self._trials.append(trial)
            what = describe(self.order.name, self.order.args, self.order.at)
            self.prediction = predict(what, self._situation, self._trials)
