"""The table of the Earth's orientation that comes with brahe. Nothing is downloaded."""

from functools import cache
from typing import Any

import numpy as np

_DAY, _MJD_OF_1970 = 86_400, 40_587
_COST = "A low orbit turned from Earth-fixed axes may be hundreds of metres off; separations hardly change."


def load_earth_orientation() -> None:
    """Beyond either end of the table, its nearest values hold."""
    import brahe  # slow to import

    brahe.set_global_eop_provider(_table())


def beyond_table(first: float, last: float) -> list[str]:
    """A note for each end of the table that these Unix times pass."""
    start, end = ((day - _MJD_OF_1970) * _DAY for day in (_table().mjd_min(), _table().mjd_max()))
    notes = []
    if first < start:
        notes.append(
            f"Dates before {_date(start)} precede brahe's Earth-orientation table, so its first values are "
            f"used. {_COST}"
        )
    if last > end:
        notes.append(
            f"Dates after {_date(end)} are past brahe's Earth-orientation table, so its last values are "
            f"used, and no later leap second is known. {_COST} A newer brahe has a longer table."
        )
    return notes


@cache
def _table() -> Any:
    import brahe

    return brahe.FileEOPProvider.from_default_standard(True, "Hold")


def _date(time: float) -> str:
    return str(np.datetime64(int(time // _DAY), "D"))
