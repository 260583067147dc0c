"""Where a sweep's flights run: on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import wait

from groundstation.errors import UserError
from groundstation.sweeps.flight import fly

_PATIENCE = 10  # s for a scheduler to answer, and to have a worker
Results = Iterator[tuple[bytes, bytes]]  # each request with its outcome, as they finish


def locally(requests: Sequence[bytes], jobs: int | None = None) -> Results:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")  # more only slow small matrices down
    count = min(jobs or cores, len(requests), 60)  # Windows can wait on no more
    pool = futures.ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _serve_parent)
    try:
        flights = {pool.submit(fly, request): request for request in requests}
        for flight in futures.as_completed(flights):
            yield flights[flight], flight.result()
    except BrokenProcessPool as error:
        raise UserError("A worker died. Run the same command to go on from here.") from error
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in multiprocessing.active_children():
            worker.terminate()


def on_cluster(requests: Sequence[bytes], scheduler: str) -> Results:
    import distributed

    try:
        client = distributed.Client(scheduler, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UserError(f"No Dask scheduler answers at {scheduler}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError as error:
            raise UserError(f"The scheduler at {scheduler} has no worker.") from error
        flights = dict(zip(client.map(fly, requests, pure=False), requests, strict=True))
        for flight in distributed.as_completed(flights, loop=client.loop):
            try:
                yield flights[flight], flight.result()
            except UserError:
                raise
            except (Exception, futures.CancelledError) as error:
                advice = "Its workers need this groundstation too. Run the same command to go on from here"
                raise UserError(f"The cluster failed: {type(error).__name__}: {error}. {advice}.") from error


def _serve_parent() -> None:
    """Ctrl+C is the parent's business, and a worker ends when its parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            wait([parent.sentinel])
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
