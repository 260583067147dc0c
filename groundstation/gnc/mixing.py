"""From a wanted force and torque to the opening times of on-off thrusters, however they are arranged."""

import numpy as np

from groundstation.gnc.arrays import Floats

__all__ = ["Mixer"]

_EXACT = 1e-6  # of a unit force or torque


class Unreachable(ValueError):
    """The thrusters cannot give one direction of force or torque by itself."""


class Mixer:
    def __init__(
        self,
        wrenches: Floats,
        cycle: float,
        window: float,
        shortest: float,
        step: float = 0.001,
        free: tuple[int, ...] = (0, 1, 2, 3, 4, 5),
    ) -> None:
        """`wrenches` has a row for each thruster: its force (N) and torque (N m) in body axes.

        Of each `cycle`, a valve is open for at most `window`, at least `shortest`, and a multiple of `step`,
        all in s. Only the `free` columns matter; the table carries the others.
        """
        self._cycle, self._window, self._shortest, self._step = cycle, window, shortest, step
        sizes = np.maximum(abs(wrenches[:, free]).max(axis=0), 1e-12)
        effects = wrenches[:, free] / sizes
        self._duties = np.zeros((2, 6, len(wrenches)))  # for one unit along, and against, each axis
        for place, axis in enumerate(free):
            for side, sign in enumerate((1, -1)):
                if (duty := _least(effects.T, sign * np.eye(len(free))[place])) is None:
                    way = f"{'+−'[side]}{'xyz'[axis % 3]}"
                    what = f"push along {way}" if axis < 3 else f"turn about {way}"
                    raise Unreachable(f"no set of them can {what} and do nothing else")
                self._duties[side, axis] = duty / sizes[place]
        # Of several with the same effect, each is paired with one opposite.
        self._opposite = np.zeros((len(wrenches), len(wrenches)))
        for one, other in np.argwhere(abs(effects[:, None] + effects).max(axis=2) < _EXACT):
            if one != other and not self._opposite[[one, other]].any():
                self._opposite[one, other] = self._opposite[other, one] = 1

    @property
    def authority(self) -> Floats:
        """The mean force (N) and torque (N m) that it can give both ways on each axis; 0 if not free."""
        busiest = self._duties.max(axis=(0, 2))
        return self._window / self._cycle / np.where(busiest > 0, busiest, np.inf)

    def duties(self, wrench: Floats) -> Floats:
        """The share of the time for which each valve must be open, with no limit. Takes rows of six too."""
        along, against = np.maximum(wrench, 0), np.maximum(-wrench, 0)
        return np.asarray(along @ self._duties[0] + against @ self._duties[1], float)

    def mix(self, force: Floats, torque: Floats) -> Floats:
        """Opening times (s) that give the mean `force` (N) and `torque` (N m), in body axes, over one cycle.

        Too large a force is scaled down whole, which keeps its direction and leaves the torque its share.
        """
        wanted = np.zeros((2, 6))
        wanted[0, :3], wanted[1, 3:] = force, torque
        push, twist = self._cycle * self.duties(wanted)
        twist = twist / max(1.0, 2 * twist.max() / self._window)
        push = push / max(
            1.0, float((push / (self._window - np.maximum(twist, self._opposite @ twist))).max())
        )
        return self.legal(push + twist)

    def clipped(self, force: Floats, torque: Floats) -> Floats:
        """As `mix`, but each valve that would be open for too long is cut short by itself."""
        on_time = self.net(self._cycle * self.duties(np.concatenate([force, torque])))
        return self.legal(np.minimum(on_time, self._window))

    def net(self, on_time: Floats) -> Floats:
        """Without what opposite thrusters would cancel. Takes rows too."""
        return np.maximum(on_time - on_time @ self._opposite, 0.0)

    def legal(self, on_time: Floats) -> Floats:
        """The nearest pulses that the valves can make. Opposite thrusters never fire together."""
        net = np.round(self.net(on_time) / self._step) * self._step
        return np.where(net < max(self._shortest, self._step) / 2, 0.0, np.maximum(net, self._shortest))


def _least(effects: Floats, wanted: Floats) -> Floats | None:
    """The least duties, none negative, that give `wanted`."""
    duty, is_used = np.zeros(count := effects.shape[1]), np.ones(count, bool)
    while is_used.any():  # leaving out those that would have to pull suffices for the usual layouts
        duty = np.linalg.pinv(effects * is_used) @ wanted
        if not (pulls := is_used & (duty < -1e-12)).any():
            break
        is_used &= ~pulls
    duty = np.where(is_used & (duty > 1e-12), duty, 0.0)
    if abs(effects @ duty - wanted).max() > _EXACT:
        from scipy.optimize import nnls  # slow to import

        duty = nnls(np.vstack([effects, 1e-5 * np.eye(count)]), np.append(wanted, np.zeros(count)))[0]
    return duty if abs(effects @ duty - wanted).max() <= _EXACT else None
