"""The processes that fly rehearsals: who owns each, and that they yield to the station."""

import os
import sys
import time
from contextlib import closing

import pytest

from groundstation.commanding.orders import Order
from groundstation.plugin_loader import catalogue
from groundstation.rehearsal import workers
from groundstation.rehearsal.worker_pool import Worker, WorkerPool
from support.product import until
from support.rehearsals import flown_to, situation_of


def test_a_worker_that_has_gone_to_the_next_flight_is_not_ended_by_the_thread_that_had_it(monkeypatch):
    fly = Worker.fly

    def fly_and_linger(worker, job):
        if 0 not in job.seeds:
            time.sleep(0.4)  # so the first thread ends while the second has its worker
        yield from fly(worker, job)
        time.sleep(0.2)

    monkeypatch.setattr(Worker, "fly", fly_and_linger)
    monkeypatch.setattr(workers, "MOST_WORKERS", 2)
    monkeypatch.setattr(workers, "_HEAD_START", 60)
    situation = situation_of(flown_to(catalogue().scenario("iss-drift"), 12), 12)
    order = Order("impulse", ("sat1",), {"dv": [0, 0.01, 0]})
    with closing(WorkerPool()) as pool:
        rehearsal = workers.Rehearsal(pool, order, situation, workers.commands_for(order, situation, 1.0), 2)
        until(lambda: rehearsal.is_done, 90)
    assert (rehearsal.failure, rehearsal.flown) == (None, 2)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has priority classes, and no sessions")
def test_a_worker_is_nice_within_the_stations_session_and_out_of_reach_of_its_ctrl_c():
    """With Linux's autogroups, nice only counts between the processes of one session: see sched(7)."""
    with closing(Worker()) as worker:
        pid, own = worker.process.pid, os.getpriority(os.PRIO_PROCESS, 0)
        until(lambda: os.getpriority(os.PRIO_PROCESS, pid) == min(19, own + 5))
        assert os.getsid(pid) == os.getsid(0) and os.getpgid(pid) != os.getpgid(0)
