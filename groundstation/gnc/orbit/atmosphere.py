"""How much drag to expect at a height, before any is measured. The Sun moves it threefold either way."""

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit.motion import EARTH_RADIUS, MU

__all__ = ["unknown_drag"]

# The mean densities (kg/m³) of CIRA-72, by height (km).
_DENSITIES = {
    100: 5.3e-7,
    150: 2.07e-9,
    200: 2.79e-10,
    250: 7.25e-11,
    300: 2.42e-11,
    350: 9.52e-12,
    400: 3.73e-12,
    450: 1.59e-12,
    500: 6.97e-13,
    600: 1.45e-13,
    700: 3.61e-14,
    800: 1.17e-14,
    1000: 3.02e-15,
    5000: 1e-21,  # stands for none
}
_HEIGHTS, _LOGARITHMS = 1000.0 * np.array(list(_DENSITIES)), np.log(list(_DENSITIES.values()))
DRAG_COEFFICIENT = 2.3
USUAL_AREA = 0.01  # m² for each kg
_UNLIKE = 0.3  # of one vehicle's drag: how much two are assumed to differ (1σ)
_SUNLIGHT = 3e-8  # m/s², by which they differ even with no air


def density(radius: float | Floats) -> Floats:
    return np.asarray(np.exp(np.interp(radius - EARTH_RADIUS, _HEIGHTS, _LOGARITHMS)))


def drag_of(a: float, area_per_mass: float) -> float:
    """The deceleration (m/s²) on a circular orbit."""
    return float(density(a)) * MU / a / 2 * DRAG_COEFFICIENT * area_per_mass


def unknown_drag(a: float) -> float:
    """The 1σ (m/s²) of a differential drag that has not been measured."""
    return max(_UNLIKE * drag_of(a, USUAL_AREA), _SUNLIGHT)
