"""A channel as the public API gives it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Samples(NamedTuple):
    time: NDArray[np.float64]  # s, session time, in order
    values: NDArray[Any]  # a row for each time, in SI units; NaN where a value is absent
