"""The ground's fits of the inertia tensor and of each thruster's torque, from the balance of momentum.

With M = Iω + h for body and wheels, Ṁ + ω × M is the outer torque. It is integrated, never differenced.
"""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np
from msgspec.structs import replace

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats
from groundstation.plugin import Identification, Identified, Parameter, Rejected, Table

from . import hardware, plan
from .gain_set import ROLES, Calibration, GainSet

_ELEMENTS = ("Ixx", "Iyy", "Izz", "Ixy", "Ixz", "Iyz")
_BASIS = np.array([hardware.tensor(one) for one in np.eye(6)])
_COMPLETE = 0.7  # of a maneuver's rows; the link may have lost some
_WORST = 5.0  # times the sensors' noise, in the residuals
_NOISE = 2 * hardware.GYRO_SIGMA / math.sqrt(hardware.TICKS_A_CYCLE)  # N m s, for an inertia of about 2 kg m²
_Rows = dict[str, Floats]
_Fit = Callable[[str, _Rows, Calibration], tuple[list[Parameter], Calibration]]


def _inertia(vehicle: str, rows: _Rows, believed: Calibration) -> tuple[list[Parameter], Calibration]:
    """Beside the tensor it fits a steady torque, a pendulum's stiffness, and each swing's first momentum."""
    swings = list(_maneuvers(vehicle, rows, "number", 6, plan.SWING, "swing"))
    designs, sides = [], []
    for number, swing in enumerate(swings):
        time, rate, momentum = swing["time"], swing["rate"], swing["momentum"]
        up = np.array([quaternion.matrix(one)[2] for one in swing["attitude"]])
        by_element = [_balance(time, rate, rate @ one) for one in _BASIS]
        steady = [np.outer(time - time[0], axis) for axis in np.eye(3)]
        firsts = [np.outer(0 * time + one, axis) for one in np.eye(6)[number] for axis in np.eye(3)]
        columns = [*by_element, *steady, _integral(time, np.cross([0, 0, 1], up)), *firsts]
        designs.append(np.reshape(columns, (len(columns), -1)).T)
        sides.append(-_balance(time, rate, momentum).ravel())
    values, sigmas = _solve(vehicle, np.vstack(designs), np.concatenate(sides))
    sigmas = np.hypot(sigmas[:6], hardware.TACHOMETER_SCALE * values[:6])
    found = zip(_ELEMENTS, values[:6].tolist(), sigmas.tolist(), believed.inertia, strict=True)
    parameters = [Parameter(vehicle, name, "kg m²", *numbers) for name, *numbers in found]
    return parameters, replace(believed, inertia=tuple(values[:6].round(5).tolist()))


def _torques(vehicle: str, rows: _Rows, believed: Calibration) -> tuple[list[Parameter], Calibration]:
    """With the attitude held, the wheels take a thruster's torque. The rests show the steady torque."""
    firings = list(_maneuvers(vehicle, rows, "thruster", 16, plan.FIRING + plan.FIRING_REST, "thruster"))
    designs, sides = [], []
    for own, firing in zip(np.eye(16), firings, strict=True):
        time, rate, lag = firing["since"], firing["rate"], hardware.THRUST_LAG - hardware.TICK / 2
        fired = (time - lag).clip(0, plan.FIRING)
        designs.append(np.column_stack([np.outer(fired, own), time, np.outer(0 * time + 1, own)]))
        sides.append(_balance(time, rate, rate @ hardware.tensor(believed.inertia) + firing["momentum"]))
    by_axis = [_solve(vehicle, np.vstack(designs), side) for side in np.vstack(sides).T]
    torques, sigmas = np.array(by_axis)[:, :, :16].transpose(1, 2, 0)
    sizes, before = np.linalg.norm(torques, axis=1), np.linalg.norm(believed.mapping[3:], axis=0)
    doubts = np.hypot(sigmas.max(axis=1), hardware.TACHOMETER_SCALE * sizes)
    parameters = [
        Parameter(vehicle, f"thruster {number}", "mN m", *(1000 * one).tolist())
        for number, one in enumerate(np.column_stack([sizes, doubts, before]))
    ]
    return parameters, replace(believed, torques=list(map(tuple, torques.round(6).tolist())))


def _maneuvers(vehicle: str, rows: _Rows, key: str, count: int, length: float, what: str) -> Iterator[_Rows]:
    for number in range(count):
        own = rows[key] == number
        if own.sum() < _COMPLETE * length / hardware.CYCLE:
            raise Rejected(f"{vehicle}'s last test lacks {what} {number} of 0 to {count - 1}; let it finish")
        if abs(rows["momentum"][own]).max() > 0.98 * hardware.WHEEL_MOMENTUM and key == "thruster":
            raise Rejected(
                f"a wheel of {vehicle} was saturated at thruster {number}; balance it, and fly it again"
            )
        yield {name: values[own] for name, values in rows.items()}


def _integral(time: Floats, values: Floats) -> Floats:
    steps = np.diff(time)[:, None] * (values[1:] + values[:-1]) / 2
    return np.vstack([0 * values[:1], np.cumsum(steps, axis=0)])


def _balance(time: Floats, rate: Floats, momentum: Floats) -> Floats:
    """The outer torque's integral, but for a constant."""
    return momentum + _integral(time, np.cross(rate, momentum))


def _solve(vehicle: str, design: Floats, side: Floats) -> tuple[Floats, Floats]:
    """The least-squares values, and their standard deviations by the residuals."""
    values = np.linalg.lstsq(design, side)[0]
    scatter = math.sqrt(((side - design @ values) ** 2).sum() / (len(side) - len(values)))
    if not scatter <= _WORST * _NOISE:
        raise Rejected(
            f"{vehicle}'s residuals are {scatter / _NOISE:.0f} times its sensors' noise; was it touched?"
        )
    return np.asarray(values, float), scatter * np.sqrt(np.linalg.pinv(design.T @ design).diagonal())


def _last_run(table: Table, names: tuple[str, ...]) -> _Rows | None:
    """The whole rows of the last step that sent this packet."""
    if not (len(table.time) and table.fields.keys() >= set(names)):
        return None
    rows = {name: table.fields[name] for name in names} | {"time": table.time}
    is_whole = np.isfinite(np.column_stack(list(rows.values()))).all(axis=1)
    earlier = np.flatnonzero((rows["test"] != rows["test"][-1]) | (rows["step"] != rows["step"][-1]))
    is_whole[: earlier[-1] + 1 if len(earlier) else 0] = False
    return {name: values[is_whole] for name, values in rows.items()} if is_whole.any() else None


def _identification(name: str, packet: str, fields: tuple[str, ...], fit_one: _Fit) -> Identification:
    def fit(tables: Mapping[str, Table], gains: GainSet) -> Identified:
        parameters = []
        for topic, table in tables.items():
            if rows := _last_run(table, (*fields, "test", "step", "slot", "rate", "momentum", "attitude")):
                slot = int(rows["slot"][-1])
                try:
                    found, calibration = fit_one(topic.partition("/")[0], rows, gains.calibration(slot))
                    gains = replace(gains, **{ROLES[slot]: calibration})
                except ValueError as error:
                    raise Rejected(f"with the result, {error}") from error
                parameters += found
        if not parameters:
            raise Rejected(f"no test has had a step of the kind `{name}`, as the plan identify-{name} has")
        return Identified(
            parameters, replace(gains, name=f"{gains.name.removesuffix(', identified')[:60]}, identified")
        )

    return Identification(name, (packet,), fit)


IDENTIFICATIONS = (
    _identification("inertia", "swing", ("number",), _inertia),
    _identification("thrusters", "firing", ("thruster", "since"), _torques),
)
