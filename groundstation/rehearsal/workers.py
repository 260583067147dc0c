"""Runs rehearsals in worker processes, so that neither the station nor a window waits for them."""

import threading

import msgspec

from groundstation.commanding.orders import Order
from groundstation.errors import UserError
from groundstation.formation.prediction import Prediction
from groundstation.formation.situation import Scheduled, Situation
from groundstation.plugin_loader import catalogue
from groundstation.rehearsal.envelope import predict
from groundstation.rehearsal.flight import Job, Trial
from groundstation.rehearsal.status import FLIGHTS
from groundstation.rehearsal.worker_pool import MOST_WORKERS, Worker, WorkerPool

_HEAD_START = 0.6  # s, at most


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
        self,
        pool: WorkerPool,
        order: Order,
        situation: Situation,
        commands: list[Scheduled],
        flights: int = FLIGHTS,
        is_later: bool = False,
    ) -> None:
        """`is_later` says that `situation` is where another test should end."""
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
        self._title = order.title + (", from where the test before it should end" if is_later else "")
        self.prediction: Prediction | None = None
        self.failure: str | None = None
        self._situation, self._begins = situation, situation.time + commands[0].delay
        self._plan = order.args if order.name == "load_plan" else situation.vehicles[0].plan
        self._trials: list[Trial] = []
        self._lock = threading.Lock()
        self._is_cancelled = False
        self._pool, self._workers = pool, set[Worker]()
        self._has_first = threading.Event()
        count = max(1, min(MOST_WORKERS, flights))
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
        start = self.prediction.start + shift
        return msgspec.structs.replace(self.prediction, description=other._title, start=start)

    def cancel(self) -> None:
        self._is_cancelled = True
        if not self.is_done:
            self.failure = "It was cancelled."
        with self._lock:
            for worker in self._workers:
                worker.process.kill()

    def _attend(self, job: Job) -> None:
        if 0 not in job.seeds:  # the first flight has the machine to itself, since the operator waits for it
            self._has_first.wait(_HEAD_START)
        try:
            if not self._is_cancelled:
                self._fly(self._pool.take(), job)
        except Exception as error:  # a rehearsal that goes wrong must only say so
            self.failure = self.failure or f"The rehearsal failed: {type(error).__name__}: {error}"

    def _fly(self, worker: Worker, job: Job) -> None:
        flown = 0
        with self._lock:
            self._workers.add(worker)
        try:
            for trial in () if self._is_cancelled else worker.fly(job):
                flown += 1
                self._add(trial, worker if flown == len(job.seeds) else None)
            if flown < len(job.seeds) and not self._is_cancelled:
                self.failure = self.failure or f"The simulator stopped, with code {worker.process.wait()}."
        finally:
            if flown < len(job.seeds):  # else it has been given back, and another thread may be flying it
                self._pool.give_back(worker, is_fit=False)

    def _add(self, trial: Trial, finished: Worker | None) -> None:
        """A worker is free before its last result shows, so the next rehearsal finds it."""
        with self._lock:
            if finished:
                self._workers.remove(finished)
                self._pool.give_back(finished, is_fit=not self._is_cancelled)
            self._trials.append(trial)
            self.prediction = predict(self._title, self._situation, self._trials)
        self._has_first.set()
