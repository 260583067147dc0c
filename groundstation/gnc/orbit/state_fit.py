"""Relative orbit determination from an arc of states: of GNSS, ephemerides or an onboard filter."""

import math

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit import OrbitError
from groundstation.gnc.orbit.batch import FEWEST, WORST_DA, Fit, check_arc, too_short
from groundstation.gnc.orbit.course import Course
from groundstation.gnc.orbit.element_filter import ElementFilter, Sample
from groundstation.gnc.orbit.elements import elements_of, orbits_of, state_of
from groundstation.gnc.orbit.motion import nearest_fix

_MOST_STATES = 1000
_OUTLIER = 4.0  # times the residuals' own scatter
_LEAST_NOISE = 1e-3  # m


def fit_states(time: Floats, states: Floats, fix_time: Floats, fixes: Floats, lasting: float) -> Fit:
    """`states` are Hill states, and `lasting` their lasting error as `ElementFilter` takes it.

    The residuals are those of the positions. Raises OrbitError unless the result is good enough to plan from.
    """
    span = check_arc(time, fix_time)
    rows = np.unique(np.linspace(0, len(time) - 1, _MOST_STATES).round().astype(int))
    time, tracker = time[rows], ElementFilter(lasting)
    with np.errstate(all="ignore"):  # wild data ends in NaN, which the checks refuse
        chiefs = nearest_fix(fix_time, fixes, time)
        orbits, elements = orbits_of(chiefs, time), elements_of(chiefs, states[rows])
        orbits[-1].check(np.median(elements, axis=0))
    for orbit, one in zip(orbits, elements, strict=True):
        if np.isfinite([*one, orbit.a]).all():
            tracker.add(Sample(orbit, one))
    if (found := tracker.estimate) is None:
        raise OrbitError(f"The arc has under {FEWEST} states that are those of an orbit.")
    if tracker.jumped_at > time[min(FEWEST, len(time) - 1)]:
        raise OrbitError(
            f"The fit does not explain the states around {tracker.jumped_at:.0f} s, which leave it together. "
            "The arc may hold thrust, or a filter that was still settling."
        )
    allowed = WORST_DA + 1.5 * float(tracker.lasting_sigma[0])
    if not (doubt := math.sqrt(found.covariance[0, 0])) <= allowed:
        raise too_short(span, doubt, allowed)
    orbit, hill = found.orbit, found.orbit.hill(found.orbit.time)
    misses = elements - Course(orbit, found.elements, drag=found.drag).at(time)
    residuals = (orbit.hill(time)[:, :3] @ misses[..., None])[..., 0]
    noise = np.maximum(np.nanmedian(abs(residuals), axis=0) / 0.6745, _LEAST_NOISE)
    is_rejected = ~(abs(residuals) <= _OUTLIER * np.maximum(noise, tracker.lasting_sigma[1]))
    covariance = hill @ found.covariance[:6, :6] @ hill.T
    return Fit(
        state=state_of(chiefs[-1], found.elements),
        covariance=covariance,
        residuals=residuals,
        is_rejected=is_rejected,
        rms=float(np.sqrt(np.mean((residuals / noise)[~is_rejected] ** 2))),
        iterations=1,
        noise=noise,
        noise_covariance=covariance,
        biases=np.empty((2, 0)),
        drag=found.drag,
        drag_sigma=math.sqrt(found.covariance[6, 6]),
        time=time,
        orbit=orbit,
        elements=found.elements,
        elements_covariance=found.covariance[:6, :6],
    )
