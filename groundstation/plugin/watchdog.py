"""Runs a plugin's code so that the station outlives it if it hangs."""

import ctypes
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
PATIENCE = 4.0  # s
_LOOK = 0.1  # s; looks are counted and not timed, so that a machine that has slept is no hang


def watched(work: Callable[[], T], patience: float = PATIENCE, progress: Callable[[], object] = tuple) -> T:
    """Raises TimeoutError once `progress` has given one value for `patience` seconds."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, name="plugin", daemon=True)
    thread.start()
    looks, last = 0, progress()
    while looks * _LOOK < patience:
        thread.join(_LOOK)
        if outcome.done():
            return outcome.result()
        looks = looks + 1 if last == (last := progress()) else 0
    frame = sys._current_frames().get(thread.ident or 0)
    place = traceback.extract_stack(frame, 1)[0] if frame else None
    # A thread that spins would take half of the station's time. This ends it, once it runs Python again.
    ctypes.pythonapi.PyThreadState_SetAsyncExc(
        ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit)
    )
    where = f" in {Path(place.filename).name}, line {place.lineno}" if place else ""
    raise TimeoutError(f"it hung for {patience:g} s{where}")
