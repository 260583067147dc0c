"""Sounds the alarms, if the operator wants that."""

import time

from PySide6.QtWidgets import QApplication

from groundstation.alarms.alarm import Alarm, Severity
from groundstation.ui.common.theme import preferences

_REPEAT = 4.0  # s, while a warning is not acknowledged


class Annunciator:
    """A caution sounds once, and a warning until it is acknowledged or shelved."""

    def __init__(self) -> None:
        self.is_on = bool(preferences().value("sound", False, bool))
        self._heard: set[tuple[int, int, Severity]] = set()
        self._sounded = 0.0

    def switch(self, on: bool) -> None:
        self.is_on = on
        preferences().setValue("sound", on)
        if on:
            QApplication.beep()  # so that the operator knows whether it can be heard

    def attend(self, alarms: list[Alarm]) -> None:
        calling = {(alarm.id, alarm.count, alarm.severity) for alarm in alarms if alarm.wants_attention}
        is_due = (
            any(severity == "warning" for *_, severity in calling)
            and time.monotonic() - self._sounded > _REPEAT
        )
        if self.is_on and (calling - self._heard or is_due):
            self._sounded = time.monotonic()
            QApplication.beep()
        self._heard = calling
