"""The testbed file with a calibration's results in it. What is not observable stays as it was."""

import math
from statistics import median
from typing import Any

import numpy as np
from msgspec.structs import replace

from groundstation.calibration.recordings import Evidence
from groundstation.calibration.results import Calibration, Fitted, VehicleFit
from groundstation.errors import UserError
from groundstation.gnc.lq import Plant, place_poles
from groundstation.telemetry import defaults
from groundstation.testbed_files.description import Description
from groundstation.testbed_files.flyer import UNCALIBRATED, Flyer
from groundstation.testbed_files.schema import EVERY, Estimate, TestbedFile, VehicleTable

_PERIOD, _FREQUENCY, _DAMPING = 0.1, 0.4, 0.8  # of the controller that a first file assumes: s, rad/s


def corrected(evidence: Evidence, found: Calibration, name: str) -> TestbedFile:
    """Recordings that name no testbed give a first file, called `name`, which says what it assumes."""
    if not (fits := {own: fit for own, fit in found.vehicles.items() if fit.thrust_scale.value}):
        raise UserError("Nothing was written, since no vehicle's thrust is observable.")
    description = evidence.description or _first_file(evidence, found, name)
    file, tables = description.file, dict(description.file.vehicles)
    for own, fit in fits.items():
        if flyer := description.flyer(own):
            tables[own] = _table(tables.get(own, VehicleTable()), flyer, fit)
    noises = {
        key: _rounded(median(values))
        for key, field in (("noise", "tracker_noise"), ("angle_noise", "angle_noise"))
        if (values := [one for fit in fits.values() if (one := getattr(fit, field)) is not None])
    }
    assumed = [one for one in file.assumed if one != "tracker noise"]
    return replace(file, vehicles=tables, tracker=replace(file.tracker, **noises), assumed=assumed)


def _table(table: VehicleTable, flyer: Flyer, fit: VehicleFit) -> VehicleTable:
    changes: dict[str, Any] = {key: one for key in UNCALIBRATED if (one := _estimate(getattr(fit, key)))}
    changes["disturbance"] = _rounded(fit.disturbance or 0.0)
    if fit.mass != flyer.mass:
        changes["mass"] = fit.mass
    if fit.tracker_offset:
        changes["tracker_offset"] = [_rounded(one.value or 0.0) for one in fit.tracker_offset]
    scales = [_estimate(one) for one in fit.thrusters.values() if fit.thrusters_differ]
    scales = scales or [None] * len(flyer.thrusters)
    # The vehicle's scale was fitted beside these, and beside 1 for the others.
    thrusters = [replace(one, scale=scale or 1.0) for one, scale in zip(flyer.thrusters, scales, strict=True)]
    if thrusters != flyer.thrusters:
        changes["thrusters"] = thrusters
    return replace(table, **changes)


def _estimate(fitted: Fitted) -> Estimate | None:
    if fitted.value is None or fitted.sigma is None:
        return None
    return Estimate(_rounded(fitted.value, 4), _rounded(fitted.sigma))


def _rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def _first_file(evidence: Evidence, found: Calibration, name: str) -> Description:
    fits = {own: fit for own, fit in found.vehicles.items() if fit.mass and fit.most_force and own != EVERY}
    is_planar, assumed = all(map(evidence.is_planar, fits)), ["controller", "inertia", "thrusters"]
    vehicles, loops = {}, {}
    for own, fit in fits.items():
        radius, mass = evidence.radii.get(own, defaults.RADIUS), fit.mass or 0.0
        inertia = _rounded(mass * radius**2 / 2, 3)
        thrusters = _pairs(is_planar, radius, _rounded(fit.most_force or 0.0))
        vehicles[own] = {"mass": mass, "radius": radius, "thrusters": thrusters}
        vehicles[own]["inertia"] = inertia if is_planar else [inertia] * 3
        loops[own] = {"position": _loop(mass), "attitude": _loop(inertia)}
    if fits.keys() - evidence.radii.keys():
        assumed.append("radius")
    if (volume := evidence.volume) is None:
        assumed.append("volume")
        places = np.concatenate([run.position.values for own in fits for run in evidence.runs[own]])
        margin = 0.5 + max(evidence.radii.values(), default=0.0)
        volume = np.array([places.min(axis=0) - margin, places.max(axis=0) + margin]).round(2)
        volume[:, 2] *= not is_planar
    first, *others = loops
    controller = {"period": _PERIOD, **loops[first], "vehicles": {own: loops[own] for own in others}}
    content = {"name": name, "motion": "planar" if is_planar else "6dof", "volume": volume.ravel().tolist()}
    content |= {"assumed": assumed, "controller": controller, "vehicles": vehicles}  # type: ignore[dict-item]
    return Description.of(content, "A first testbed file")


def _loop(mass: float) -> dict[str, float]:
    pid = place_poles(Plant(mass, _PERIOD, _PERIOD / 2), _FREQUENCY, _DAMPING)
    return {"kp": _rounded(pid.kp, 3), "kv": _rounded(pid.kv, 3)}


def _pairs(is_planar: bool, radius: float, most_force: float) -> list[dict[str, object]]:
    """Two thrusters for each way along each axis."""
    count, arm = 2 if is_planar else 3, _rounded(radius / math.sqrt(2))
    axes = np.eye(count)
    return [
        {
            "position": (side * arm * axes[(axis + 1) % count] + 0.0).tolist(),
            "direction": (sign * axes[axis] + 0.0).tolist(),
            "force": most_force,
        }
        for axis in range(count)
        for sign in (1, -1)
        for side in (1, -1)
    ]
