"""Finds the one thruster without whose force a vehicle's motion makes sense."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.response.signals import Signals
from groundstation.testbed_files.flyer import Flyer

WINDOW = 30.0  # s
_ONSETS = np.array([5.0, 7.0, 9.0, 12.0, 16.0, 22.0, np.inf])  # s ago, at which it may have failed
_SURE = (
    3.0  # the factor by which the squared residuals must shrink, in the geometric mean of force and torque
)
_BOTH = 1.5  # and in each
_GUESSED = 2.0  # both grow by this factor if it is not known which valves opened
_RIVAL = 1.3  # one that does as well within this factor is named too
_MODEL_ERROR = 0.03  # of what is commanded, which no model is expected to explain
_LEAST_DUTY = 0.04  # RMS, at which a thruster can be judged
_SCALES = (0.15, 4.0)  # the least and the most that a vehicle delivers


class _Channel(NamedTuple):
    squares: Floats  # of the residuals, by onset and thruster that is dead
    healthy: float  # with none dead
    scale: Floats  # likewise


class Evidence:
    def __init__(self, window: Signals, flyer: Flyer, dead: Collection[int] = ()) -> None:
        """`window` has `shares`, and no NaN. Scale, tilt, friction and delay are left free."""
        assert window.shares is not None
        self._flyer, self._time = flyer, window.time
        scales = np.array([0.0 if n in dead else one.value for n, one in enumerate(flyer.scales)])
        shares = window.shares * scales[:, None]
        ago = (window.time[-1] - window.time)[:, None]
        self._is_after = ((_ONSETS - ago) / (1.5 * window.span) + 0.5).clip(0, 1)  # by time and onset
        count, axes = len(window.time), flyer.free[:3] > 0
        bias = np.broadcast_to(np.eye(3), (count, 3, 3))
        others = np.concatenate([bias, window.velocity[..., None], window.swing], axis=2)
        self._parts = [
            (flyer.mass * window.acceleration[:, axes], shares[..., :3][..., axes], others[:, axes]),
            (window.turning[:, (turns := flyer.free[3:] > 0)], shares[..., 3:][..., turns], None),
        ]
        force, torque = self._channels = [self._fit(*part) for part in self._parts]
        self._gains = np.array([one.healthy / one.squares for one in (force, torque)])
        self._duties = np.linalg.norm(shares[..., :3], axis=2) / flyer.forces
        used = np.sqrt(self._is_after.T @ self._duties**2 / self._is_after.sum(axis=0)[:, None])
        self._is_used = used > _LEAST_DUTY
        self._gain = np.where(self._is_used, np.sqrt(self._gains.prod(axis=0)), 1.0)

    def suspects(self, has_valves: bool) -> list[int]:
        """The likeliest first. None if the motion makes sense as it is."""
        caution = 1.0 if has_valves else _GUESSED
        is_telling = self._gains.min(axis=0) > _BOTH * caution
        if not has_valves:  # a torque that the vehicle hardly follows would fit a dead thruster too
            is_telling &= self._channels[1].scale > self._channels[0].scale / _GUESSED
        best = np.where(is_telling, self._gain, 0.0).max(axis=0) / caution
        order = np.argsort(-best).tolist()
        return [one for one in order if best[one] * _RIVAL > best.max()] if best.max() > _SURE else []

    def clears(self, thruster: int) -> bool:
        """Whether it has worked all through the window, and lately too."""
        return bool(self._gain[-1, thruster] < 1 / _SURE and self._gain[:, thruster].max() < 1)

    def forces(self, thruster: int) -> tuple[Floats, Floats]:
        """What it was to give at each time (N), and what the motion shows that it gave."""
        best = int(self._gain[:, thruster].argmax()), thruster
        expected, is_after = self._duties[:, thruster], self._is_after[:, best[0], None]
        shown, weight = np.zeros(len(expected)), np.zeros(len(expected))
        for (measured, shares, others), channel in zip(self._parts, self._channels, strict=True):
            own, scale = shares[:, thruster], channel.scale[best]
            model = shares.sum(axis=1) - is_after * own
            left = _without(self._free_terms(shares, others), (measured - scale * model).reshape(-1, 1))
            given = left.reshape(measured.shape) + scale * (1 - is_after) * own
            shown += scale * (given * own).sum(axis=1) / channel.squares[best]
            weight += scale**2 * (own**2).sum(axis=1) / channel.squares[best]
        force = expected * self._flyer.forces[thruster] * self._flyer.estimates["thrust_scale"].value
        return force, force * shown / np.maximum(weight, 0.01 * weight.max() + 1e-300)

    def _free_terms(self, shares: Floats, others: Floats | None) -> Floats:
        lateness = np.gradient(shares.sum(axis=1), self._time, axis=0)[..., None]
        terms = lateness if others is None else np.concatenate([lateness, others], axis=2)
        return terms.reshape(-1, terms.shape[2])

    def _fit(self, measured: Floats, shares: Floats, others: Floats | None) -> _Channel:
        total = shares.sum(axis=1)
        lost = self._is_after[:, None, :, None] * shares.transpose(0, 2, 1)[:, :, None]
        models = (total[..., None, None] - lost).reshape(measured.size, -1)
        columns = np.column_stack([measured.ravel(), total.ravel(), models])
        rest = _without(self._free_terms(shares, others), columns)
        seen, models = rest[:, 0], rest[:, 1:]
        scale = (seen @ models / np.maximum((models**2).sum(axis=0), 1e-300)).clip(*_SCALES)
        squares = ((seen[:, None] - scale * models) ** 2).sum(axis=0)
        squares += (_MODEL_ERROR * scale[0]) ** 2 * (shares**2).sum() + 1e-100
        shape = lost.shape[2:]
        return _Channel(squares[1:].reshape(shape), float(squares[0]), scale[1:].reshape(shape))


def _without(terms: Floats, columns: Floats) -> Floats:
    """What of the columns the terms cannot explain."""
    terms = terms / np.maximum(np.linalg.norm(terms, axis=0), 1e-6)
    basis, sizes, _ = np.linalg.svd(terms, full_matrices=False)
    basis = basis[:, sizes > 1e-3]
    return np.asarray(columns - basis @ (basis.T @ columns), float)
