"""One vehicle's reference orbit, through its data and on beyond it, and how that moves with each unknown.

The unknowns are in the vehicle's own radial, along-track and normal axes, so that two vehicles' can be
compared: its state at the present (6), its area for each kg, its acceleration in sunlight, accelerations
along the track and normal to it that go once round with each orbit (4), and a steady one along the track.
"""

import math

import numpy as np
from scipy.interpolate import CubicSpline

from groundstation.errors import UserError
from groundstation.flight_dynamics.ephemerides import WIDEST_SPACING
from groundstation.forecast import least_squares
from groundstation.forecast.propagation import Forces, perigee, period_at, semi_major_axis
from groundstation.gnc.orbit.atmosphere import USUAL_AREA
from groundstation.gnc.orbit.motion import EARTH_RADIUS, between_fixes, propagate
from groundstation.telemetry.block import Array

AREA, STEADY, UNKNOWNS = 6, 12, 13
_STEPS_AN_ORBIT = 90
_NUDGES = np.repeat([1.0, 1e-3], 3)  # m and m/s, for slopes
_LINEAR = 200.0  # m, by which the fit may leave the reference
_MOST_RUNS = 4
_SUNLIGHT, _TIDES, _STEADY = 1e-7, 4e-8, 2e-9  # m/s², 1σ, with the tides' at the surface; assumed
_MODEL_ERROR, _UNDATED = 1.5, 100.0  # m over half a day: what tides and the air leave; and with no date


class Trajectory:
    _slopes: CubicSpline

    def __init__(self, time: Array, states: Array, forces: Forces, now: float, until: float) -> None:
        """`time` and `states` are its data, of one coast up to `now` at the latest."""
        if not (semi_major_axis(states[-1]) > 0 and (lowest := perigee(states[-1])) > EARTH_RADIUS):
            raise UserError("its last state is not that of an orbit about the Earth")
        self.time, self._states, self._forces = time, states, forces
        self.model_error = _MODEL_ERROR if forces.is_dated else _UNDATED
        self.period = period_at(semi_major_axis(states[-1]))
        step = period_at(lowest) / _STEPS_AN_ORBIT
        self._past = now - step * np.arange(math.ceil((now - time[0]) / step) + 1)
        ahead = now + step * np.arange(math.ceil((until - now) / step) + 2)
        bridge = np.linspace(time[-1], now, 2 + int((now - time[-1]) / step))[1:]
        state, self.area = forces.propagate(states[-1], float(time[-1]), bridge, 0.0)[-1], 0.0
        for run in range(1, _MOST_RUNS + 1):
            past = forces.propagate(state, now, self._past, self.area)
            self._use(self._past[::-1], past[::-1], now)
            change = self._fit_alone()
            if run == _MOST_RUNS or abs(self.slopes(self._past) @ change).max() < _LINEAR:
                break
            state = state + (change[:6].reshape(2, 3) @ axes_of(state[None])[0]).ravel()
            self.area = max(0.0, self.area + float(change[AREA]))
        future = forces.propagate(state, now, ahead, self.area)
        self._use(np.append(self._past[:0:-1], ahead), np.vstack([past[:0:-1], future]), now)

    @property
    def priors(self) -> Array:
        """The 1σ of each unknown."""
        tides = _TIDES * (EARTH_RADIUS / semi_major_axis(self._states[-1])) ** 4
        normal = math.hypot(tides, _STEADY)
        along = math.hypot(normal, 0.3 * self.drag * max(self.area, USUAL_AREA))
        forces = [3 * USUAL_AREA, _SUNLIGHT, along, along, normal, normal, _STEADY]
        return np.array([*(1e5 * _NUDGES), *forces])

    def reference(self, time: Array) -> Array:
        if (key := time.tobytes()) not in self._references:  # each of its pairs asks for the same times
            within = time.clip(self._nodes[0], self._nodes[-1])
            self._references[key] = between_fixes(self._nodes, self._path, within, math.inf)
        return self._references[key]

    def slopes(self, time: Array) -> Array:
        """Of its inertial position."""
        return np.asarray(self._slopes(time))

    def observed(self, time: Array) -> tuple[Array, Array]:
        """Its data less the reference, NaN where it has none, and the slopes; both in its own axes."""
        data, reference = between_fixes(self.time, self._states, time, WIDEST_SPACING), self.reference(time)
        axes = axes_of(reference)
        return (axes @ (data - reference)[:, :3, None])[..., 0], axes @ self.slopes(time)

    def _fit_alone(self) -> Array:
        time = least_squares.thinned(self.time)
        residuals, slopes = self.observed(time)
        data = least_squares.Data(time, residuals[:, None], slopes[:, None], self.priors)
        return least_squares.fit_longest_coast(
            data, np.array([self.model_error]), self.drag * self.area
        ).unknowns

    def _use(self, nodes: Array, path: Array, now: float) -> None:
        drag, axes = self._forces.drag(nodes, path), axes_of(path)
        self.drag = float(np.linalg.norm(drag, axis=1).mean())  # m/s² for each m²/kg
        present = int(abs(nodes - now).argmin())
        cosine, sine = (axes[:, 0] @ axes[present, :2].T).T[..., None]
        once_round = [wave * axes[:, axis] for axis in (1, 2) for wave in (cosine, sine)]
        pushes = np.stack([drag, self._forces.sunlight(nodes, path), *once_round, axes[:, 1]], axis=2)
        self._nodes, self._path = nodes, path
        self._references: dict[bytes, Array] = {}
        self._slopes = CubicSpline(nodes, _variations(nodes, path, pushes, present, axes[present]))


def axes_of(states: Array) -> Array:
    """Radial, along-track and normal, as the rows of a matrix for each state."""
    radial, normal = states[:, :3], np.cross(states[:, :3], states[:, 3:])
    axes = np.stack([radial, np.cross(normal, radial), normal], axis=1)
    return np.asarray(axes / np.linalg.norm(axes, axis=2, keepdims=True))


def _variations(nodes: Array, path: Array, pushes: Array, present: int, axes: Array) -> Array:
    """The slopes of each node's position. Each step's transition is that of J2 about the reference."""
    step, nudges = float(nodes[1] - nodes[0]), np.diag(_NUDGES)
    moved = [propagate(path[:-1, None] + sign * nudges, step) for sign in (1, -1)]
    transitions = ((moved[0] - moved[1]) / (2 * _NUDGES[:, None])).swapaxes(1, 2)
    kicks = np.zeros((len(nodes), 6, UNKNOWNS))
    kicks[:, 3:, 6:] = pushes * step / 2
    slopes = np.zeros_like(kicks)
    slopes[present, :, :6] = np.kron(np.eye(2), axes.T)
    for node in range(present, len(nodes) - 1):
        slopes[node + 1] = transitions[node] @ (slopes[node] + kicks[node]) + kicks[node + 1]
    backward = np.linalg.inv(transitions[:present])
    for node in range(present - 1, -1, -1):
        slopes[node] = backward[node] @ (slopes[node + 1] - kicks[node + 1]) - kicks[node]
    return slopes[:, :3]
