"""One vehicle of a testbed file, as the numbers that a model needs."""

import msgspec
import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.lq import Pid, Plant, Weights, design_pid, is_stable
from groundstation.gnc.mixing import Mixer, Unreachable
from groundstation.testbed_files.schema import (
    EVERY,
    Estimate,
    Gains,
    Loop,
    TestbedFile,
    VehicleTable,
    estimate,
)

GRAVITY = 9.80665  # m/s²
# What is taken of a vehicle until its own recordings say otherwise.
UNCALIBRATED = {
    "thrust_scale": Estimate(1.0, 0.2),
    "torque_scale": Estimate(1.0, 0.2),
    "delay": Estimate(0.0, 0.05),
    "set_point_delay": Estimate(0.06, 0.04),
    "friction": Estimate(0.0, 0.0),
    "tilt_x": Estimate(0.0, 1e-4),
    "tilt_y": Estimate(0.0, 1e-4),
}
ASSUMED_EXHAUST_SPEED = 600.0  # m/s, of cold air
_PLANAR, _FREE = (0, 1, 5), (0, 1, 2, 3, 4, 5)


class Flyer:
    """Raises ValueError, whose text begins with the key."""

    def __init__(self, name: str, file: TestbedFile) -> None:
        self.name, self.file, self.is_planar = name, file, file.motion == "planar"
        shared, own = (file.vehicles.get(one, VehicleTable()) for one in (EVERY, name))
        given = {key: value for key, value in msgspec.structs.asdict(own).items() if value is not None}
        self.table = table = msgspec.structs.replace(shared, **given)
        if not (table.mass and table.inertia and table.radius and table.thrusters):
            missing = next(
                key for key in ("mass", "inertia", "radius", "thrusters") if not getattr(table, key)
            )
            raise ValueError(f"vehicles, {name}: missing key `{missing}`")
        self.mass, self.radius, self.thrusters = table.mass, table.radius, table.thrusters
        self.dead_time, self.period = table.dead_time or 0.0, file.controller.period
        free = _PLANAR if self.is_planar else _FREE
        self.free: Floats = np.isin(range(6), free).astype(float)  # 1 for each axis of force and torque
        self.inertia = self._inertia(table.inertia)
        self.forces: Floats = np.array([one.force for one in table.thrusters])
        self.wrenches = self._wrenches()  # by thruster: its force and torque, in body axes
        self.estimates = {
            key: default if (told := getattr(table, key)) is None else estimate(told)
            for key, default in UNCALIBRATED.items()
        }
        if not self.is_planar:
            self.estimates |= dict.fromkeys(("tilt_x", "tilt_y"), Estimate(0.0))
        self.tracker_offset: Floats = np.array([*(table.tracker_offset or (0.0, 0.0)), 0.0][:3])
        self.scales = [estimate(one.scale) for one in table.thrusters]
        for key in ("dead_time", "shortest_pulse"):
            if (getattr(table, key) or 0.0) >= self.period:
                raise self._wrong(key, f"it must be shorter than the controller's period, {self.period:g} s")
        if 2 * self.radius >= np.ptp(np.reshape(file.volume, (2, 3)), axis=0)[self.free[:3] > 0].min():
            raise self._wrong("radius", "the vehicle does not fit in the volume")
        try:
            self.mixer = Mixer(
                self.wrenches, self.period, self.period, table.shortest_pulse or 0.0, 1e-4, free
            )
        except Unreachable as reason:
            raise self._wrong("thrusters", f"they cannot span {file.motion} motion: {reason}") from None

    @property
    def flow(self) -> float:
        """Through one open valve (kg/s). It is assumed if the file does not give it."""
        return self.table.flow or float(self.forces.mean()) / ASSUMED_EXHAUST_SPEED

    @property
    def is_calibrated(self) -> bool:
        return self.table.thrust_scale is not None

    @property
    def facts(self) -> dict[str, object]:
        """For its `info` packet."""
        known = {
            "volume": self.file.volume,
            "radius": self.radius,
            "mass": self.mass,
            "tank": self.table.tank,
        }
        return {"testbed": self.file.name} | {key: value for key, value in known.items() if value}

    def label(self, thruster: int) -> str:
        """Its name, or else its place in `on_time`, from 0."""
        return self.thrusters[thruster].name or str(thruster)

    def plant(self, key: str) -> Plant:
        """As the loop `position` or `attitude` feels it, with the thrust that is really delivered."""
        if key == "position":
            mass = self.mass / self.estimates["thrust_scale"].value
        else:
            mass = float(self.inertia.diagonal().max()) / self.estimates["torque_scale"].value
        lag = self.estimates["delay"].value + self.dead_time + self.file.controller.velocity_filter
        return Plant(mass, self.period, self.period / 2 + lag)

    def loop(self, gains: Gains, key: str) -> Loop:
        own: Loop | None = getattr(gains.vehicles.get(self.name), key, None)
        return own or (gains.position if key == "position" else gains.attitude)

    def pid(self, gains: Gains, key: str) -> Pid:
        """An LQ design is for the file's own mass, so that a calibration does not change what is on board."""
        if (loop := self.loop(gains, key)).lq is None:
            return Pid(loop.kp or 0.0, loop.kv or 0.0, loop.ki or 0.0)
        mass = self.mass if key == "position" else float(self.inertia.diagonal().max())
        plant = Plant(mass, self.period, self.period / 2)
        return design_pid(plant, Weights.bryson(*msgspec.structs.astuple(loop.lq)))

    def check(self, gains: Gains) -> None:
        """A loop whose gains are all zero is off."""
        for key in ("position", "attitude"):
            try:
                pid = self.pid(gains, key)
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None
            if any(pid) and not is_stable(pid, self.plant(key)):
                whose = "" if self.name == EVERY else f" on {self.name}"
                raise ValueError(f"{key}: these gains make an unstable loop{whose}")

    def _wrong(self, key: str, reason: str) -> ValueError:
        owner = self.name if getattr(self.file.vehicles.get(self.name), key, None) else EVERY
        return ValueError(f"vehicles, {owner}, {key}: {reason}")

    def _inertia(self, given: float | list[float | list[float]]) -> Floats:
        if not isinstance(given, list):
            if not self.is_planar:
                raise self._wrong("inertia", "give three principal moments, or three rows of three")
            return given * np.eye(3)
        if len({isinstance(one, list) for one in given}) > 1:
            raise self._wrong("inertia", "give three principal moments, or three rows of three")
        values = np.array(given, float)
        matrix = np.diag(values) if values.ndim == 1 else values
        if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix).min() <= 0:
            raise self._wrong("inertia", "it must be symmetric, and each principal moment above 0")
        return np.asarray(matrix[2, 2] * np.eye(3) if self.is_planar else matrix, float)

    def _wrenches(self) -> Floats:
        rows = []
        for number, one in enumerate(self.thrusters, start=1):
            place, way = (np.array([*vector, 0.0][:3]) for vector in (one.position, one.direction))
            if (arm := float(np.linalg.norm(place))) > 3 * self.radius:
                reason = f"#{number} is {arm:g} m from the centre, and the radius is {self.radius:g} m"
                raise self._wrong("thrusters", f"{reason}; give its position in m")
            force = one.force * way / np.linalg.norm(way)
            rows.append([*force, *np.cross(place, force)])
        return np.asarray(np.array(rows) * self.free, float)
