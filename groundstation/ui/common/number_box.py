"""A box for a number that goes into a command."""

from typing import Any

from PySide6.QtCore import QLocale
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QDoubleSpinBox, QSizePolicy


class NumberBox(QDoubleSpinBox):
    """A point and a comma are both the decimal mark, in every locale, so 1,5 is never read as 15."""

    def __init__(self, prefix: str, limit: float, decimals: int) -> None:
        super().__init__(prefix=prefix, decimals=decimals, minimum=-limit, maximum=limit)
        self.setLocale(QLocale.c())
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def validate(self, text: str, position: int) -> Any:
        return super().validate(text.replace(",", "."), position)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling the form must not change a burn
