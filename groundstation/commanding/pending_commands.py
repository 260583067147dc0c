"""The commands whose effect the telemetry of some instant does not show yet."""

from collections.abc import Collection, Iterator

import numpy as np

from groundstation.commanding.orders import is_vector
from groundstation.commanding.tracked_command import Tracked
from groundstation.formation.situation import Scheduled
from groundstation.link.wire import UPLOADS
from groundstation.telemetry.history import History
from groundstation.telemetry.queries import Latest
from groundstation.telemetry.vehicle_info import Facts

_REMEMBERED = 10.0  # s after a command has ended
_SPENT = 0.15  # of an impulse; what is left of it beyond that is thrust error


class Pending:
    def __init__(self, history: History, facts: Facts) -> None:
        self._history, self._facts = history, facts
        self._commands: dict[str, Tracked] = {}

    @property
    def is_timed(self) -> bool:
        """Whether it is known when each of them runs."""
        return not any(one.stage == "sent" and one.at is None for one in self._commands.values())

    def add(self, command: Tracked) -> None:
        order = command.order
        if order.starts or order.name in UPLOADS or order.is_burn or order.is_yaw:
            self._commands[command.id] = command

    def tidy(self) -> None:
        old = self._history.end - _REMEMBERED
        self._commands = {
            key: one
            for key, one in self._commands.items()
            if not one.is_final or (one.ended is not None and one.ended > old)
        }

    def scheduled(self, time: float, without: Collection[str]) -> Iterator[Scheduled]:
        for one in self._commands.values():
            name, args = (
                "start" if one.order.starts else one.order.name,
                {} if one.is_foreign and one.order.name in UPLOADS else one.order.args,
            )
            due = one.due
            if one.id in without or one.stage == "queued":
                continue
            if one.began is None:
                if not one.is_final and (one.stage != "unknown" or (due is not None and due > time)):
                    yield Scheduled(one.vehicle, name, args, 0.0 if due is None else max(0.0, due - time))
            elif name not in UPLOADS and one.began > time:
                yield Scheduled(one.vehicle, name, args, one.began - time)
            elif name == "impulse" and (one.stage == "executing" or (one.ended or time) > time):
                yield from self._rest(one, one.began, time)

    def loaded(self, time: float, without: Collection[str]) -> Iterator[Scheduled]:
        """The uploads that have taken effect since their vehicles last said what they hold."""
        for one in self._commands.values():
            is_own = one.order.name in UPLOADS and not (one.is_foreign or one.id in without)
            if is_own and one.stage == "completed" and not self._is_reported(one, time):
                yield Scheduled(one.vehicle, one.order.name, one.order.args, 0.0)

    def _is_reported(self, upload: Tracked, time: float) -> bool:
        """An `info` of the same instant may have left before it. One with no hash says nothing of it."""
        topic, field = f"{upload.vehicle}/info", f"{upload.order.name.removeprefix('load_')}_hash"
        info = self._history.answer(Latest(topic, time + 1e-6))
        if info is None or upload.began is None or info.time < upload.began + 1e-6:
            return False
        return field in info.values or field not in self._history.series[topic].columns

    def _rest(self, command: Tracked, began: float, time: float) -> Iterator[Scheduled]:
        """What an impulse that is under way still owes."""
        dv = np.array(command.order.args["dv"], float)
        if self._facts.chief:  # the orbit changes the velocity as much as the burn does
            fired = self._facts.craft(command.vehicle).acceleration * (time - began + 1e-9)
            if (rest := np.sign(dv) * np.maximum(abs(dv) - fired, 0)).any():
                yield Scheduled(command.vehicle, "impulse", {"dv": rest.tolist()}, 0.0)
            return
        rows = (self._history.answer(Latest(f"{command.vehicle}/state", one + 1e-6)) for one in (began, time))
        before, now = (row.values.get("velocity") if row else None for row in rows)
        gained = np.subtract(now or 0, before or 0) if is_vector(before) and is_vector(now) else 0 * dv
        if (share := 1 - float(gained @ dv) / (float(dv @ dv) or 1.0)) > _SPENT:
            yield Scheduled(command.vehicle, "impulse", {"dv": (min(share, 1.0) * dv).tolist()}, 0.0)
