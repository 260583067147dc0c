"""The onboard estimator, run again on the ground from the downlinked measurements."""

import math

import numpy as np
from msgspec.structs import replace

from groundstation.gnc.arrays import Floats
from groundstation.plugin import MirrorOutput, MirrorSpec, Packet, record_difference, report_divergence

from . import hardware
from .beacon_check import BeaconCheck
from .estimator import CHECKPOINT_LENGTH, Estimator, Innovations, Settings
from .sensors import Measurements
from .sites import ISS, TABLE
from .thruster_check import ThrusterCheck, Verdict

_ROUNDING = 1e-7  # m
_DIVERGED = 5e-3  # m, while the mirror has had every measurement
_DEGRADED_EXTRA = 3e-3  # m more, and then
_DEGRADED_SIGMAS = 4.0  # of its own uncertainty, while it has not
_DIVERGED_ANGLE = 0.15  # rad
_REJOINED = 3e-3  # m
_PERSISTENCE = 2  # samples
_LONGEST_COAST = 10  # ticks; after a longer gap it waits for a checkpoint
_BEACON_FIELDS = [f"beacon_{number}" for number in range(1, len(hardware.BEACONS) + 1)]


class _Copy:
    """One vehicle's mirror."""

    def __init__(self) -> None:
        self.estimator: Estimator | None = None
        self.boot: object = None
        self.tick = 0  # the next that it expects
        self.time = math.nan  # of its estimate
        self.is_exact = False  # it has had every measurement since it last equalled the onboard filter
        self.is_diverged = False
        self.strikes = 0
        self.thrusters = ThrusterCheck(ISS, Settings())  # until a checkpoint names the site


class SpheresMirror:
    def __init__(self, settings: Settings, output: MirrorOutput) -> None:
        self._settings, self._output = settings, output
        self._follows = settings == Settings()  # with other settings it is its own filter, and never copies
        self._copies: dict[str, _Copy] = {}
        self._beacons = BeaconCheck()
        self._judged = -math.inf

    def feed(self, packet: Packet) -> None:
        copy = self._copies[packet.vehicle] = self._copies.get(packet.vehicle) or _Copy()
        if (boot := packet.fields.get("boot")) != copy.boot:
            copy.boot, copy.estimator = boot, None
        if packet.name == "state":
            if "converged" in packet.fields:  # in ideal conditions there is no estimator to mirror
                self._compare(copy, packet)
            return
        tick = packet.fields.get("tick", math.nan)
        if not math.isfinite(tick):
            return
        if packet.name == "filter":
            self._synchronise(copy, packet, int(tick))
        elif measured := _measurements(packet):
            before = _array(packet, "before", 3 + hardware.THRUSTERS)
            if copy.estimator and tick > copy.tick and before is not None and np.isfinite(before).all():
                copy.is_exact = False  # the lost tick's ranges are gone, but not its motion
                self._step(
                    copy,
                    packet.vehicle,
                    packet.time - hardware.TICK,
                    int(tick) - 1,
                    Measurements(before[:3], before[3:], None),
                )
            self._step(copy, packet.vehicle, packet.time, int(tick), measured)

    def _catch_up(self, copy: _Copy, tick: int) -> None:
        if copy.estimator is None or tick != copy.tick:
            copy.is_exact = False
            copy.thrusters.interrupt()
        if copy.estimator and not 0 <= tick - copy.tick <= _LONGEST_COAST:
            copy.estimator = None
        if copy.estimator:
            for _ in range(tick - copy.tick):
                copy.estimator.coast()
        copy.tick = tick

    def _synchronise(self, copy: _Copy, packet: Packet, tick: int) -> None:
        """A checkpoint is copied only if the mirror has lost measurements, and has no reason to doubt it."""
        checkpoint = _array(packet, "checkpoint", CHECKPOINT_LENGTH)
        if checkpoint is None or not np.isfinite(checkpoint).all():
            return
        if copy.estimator and 0 < tick - copy.tick <= _LONGEST_COAST:
            return  # it is a tick or more behind, so there is nothing to check this one against
        self._catch_up(copy, tick)
        if (own := copy.estimator) is not None:
            distance = float(np.linalg.norm(checkpoint[:3] - own.position))
            doubted = distance > (_REJOINED if copy.is_diverged else self._tolerance(copy, own))
            if copy.is_exact or not self._follows or (doubted and self._can_judge(copy, own)):
                return
        site = TABLE if packet.fields.get("site") == TABLE.name else ISS
        settings, range_noise = self._settings, packet.numbers(1, "range_noise")
        if (
            settings.range_noise == hardware.RANGE_NOISE
            and range_noise is not None
            and 1e-5 <= range_noise[0] <= 1
        ):
            settings = replace(settings, range_noise=float(range_noise[0]))  # as the vehicle is tuned
        if site is not copy.thrusters.site or settings != copy.thrusters.settings:
            copy.thrusters = ThrusterCheck(site, settings)
        copy.estimator = Estimator(settings, site)
        copy.estimator.restore(checkpoint)
        copy.is_exact, copy.strikes = True, 0
        if copy.is_diverged:
            copy.is_diverged = False
            self._output.clear("mirror-divergence", packet.vehicle, packet.time)

    def _step(self, copy: _Copy, vehicle: str, time: float, tick: int, measured: Measurements) -> None:
        self._catch_up(copy, tick)
        if (estimator := copy.estimator) is None:
            return
        innovations = estimator.step(measured)
        copy.tick, copy.time = copy.tick + 1, time
        position, velocity, attitude, rate = estimator.state
        estimate = {
            "position": position,
            "velocity": velocity,
            "attitude": attitude,
            "gyro_bias": estimator.gyro_bias,
        }
        self._output.record(vehicle, "mirror", time, **estimate)
        if not estimator.converged:
            return
        if innovations:
            by_beacon = dict(zip(_BEACON_FIELDS, innovations.by_beacon.tolist(), strict=True))
            self._output.record(vehicle, "innovations", time, **by_beacon)
            self._output.record(vehicle, "outliers", time, rejected=innovations.rejected)
            if not copy.thrusters.is_upset:
                self._check_beacons(vehicle, time, innovations, copy.thrusters.settings.range_noise)
        trusted = None if self._beacons.is_doubtful else innovations
        for verdict in copy.thrusters.step(measured, rate, attitude, trusted):
            self._report(vehicle, time, verdict)

    def _report(self, vehicle: str, time: float, verdict: Verdict) -> None:
        name, part = "thruster-fault", f"thruster {verdict.thruster}"
        if verdict.thruster is None:
            name, part, channel = "tank-empty", "", "thrusters/on_time"
            trouble = "its thrusters give no thrust, so its tank has probably run dry"
        elif verdict.condition == "stuck":
            trouble, channel = f"{part} is stuck open", "sensors/gyro"
        else:
            trouble, channel = (
                f"{part} gives no thrust when commanded",
                f"thrusters/on_time[{verdict.thruster}]",
            )
        if verdict.condition == "working":
            self._output.clear(name, vehicle, time, part=part)
        else:
            self._output.alarm(
                name, vehicle, time, f"{vehicle}: {trouble}", part=part, channel=f"{vehicle}/{channel}"
            )

    def _check_beacons(self, vehicle: str, time: float, innovations: Innovations, range_noise: float) -> None:
        self._beacons.add(vehicle, time, innovations)
        if abs(time - self._judged) < hardware.CYCLE - 1e-6:
            return
        self._judged, before = time, self._beacons.suspect
        self._beacons.judge(time, range_noise)
        suspect = self._beacons.suspect
        if before and (suspect is None or suspect.beacon != before.beacon):
            self._output.clear("sensor-inconsistent", "", time, part=str(before.beacon))
        if suspect:
            beacon, bias = suspect
            excess = f"{abs(1000 * bias):.0f} mm too {'long' if bias > 0 else 'short'}"
            message = f"Ranges to beacon {beacon} are {excess} to agree with the others"
            channel = f"innovations/{_BEACON_FIELDS[beacon - 1]}"
            self._output.alarm(
                "sensor-inconsistent",
                "",
                time,
                message,
                part=str(beacon),
                channel=channel,
                value=bias,
                units="m",
            )

    def _compare(self, copy: _Copy, packet: Packet) -> None:
        own = copy.estimator
        position, attitude = _array(packet, "position", 3), _array(packet, "attitude", 4)
        if own is None or copy.time != packet.time or position is None:
            record_difference(self._output, packet, None)
            return
        bound = 3 * math.sqrt(own.covariance.diagonal()[:3].max()) if own.converged else math.nan  # or metres
        distance = record_difference(
            self._output,
            packet,
            own.position - position,
            bound=bound,
            degraded=not (copy.is_exact or copy.is_diverged),
        )
        angle = 0.0 if attitude is None else 2 * math.acos(min(1.0, abs(float(own.attitude @ attitude))))
        differs = distance > self._tolerance(copy, own) or (copy.is_exact and angle > _DIVERGED_ANGLE)
        copy.strikes = copy.strikes + 1 if differs and self._can_judge(copy, own) else 0
        if copy.strikes >= _PERSISTENCE or copy.is_diverged:
            copy.is_diverged, copy.is_exact = True, False
            turned = f" and {math.degrees(angle):.0f}°" if angle > _DIVERGED_ANGLE else ""
            report_divergence(self._output, packet, distance, f"{1000 * distance:.0f} mm{turned}")
        elif distance > _ROUNDING and not copy.strikes and self._follows:
            copy.is_exact = False

    def _tolerance(self, copy: _Copy, own: Estimator) -> float:
        if copy.is_exact:
            return _DIVERGED
        return _DIVERGED + _DEGRADED_EXTRA + _DEGRADED_SIGMAS * math.sqrt(own.covariance.diagonal()[:3].sum())

    def _can_judge(self, copy: _Copy, own: Estimator) -> bool:
        """Two copies that saw different data can disagree widely while either is being misled."""
        is_misled = (
            self._beacons.is_doubtful
            or copy.thrusters.is_upset
            or copy.thrusters.has_dead
            or not own.converged
        )
        return copy.is_exact or not is_misled


def _array(packet: Packet, name: str, length: int) -> Floats | None:
    values = packet.fields.get(name)
    return values.astype(float) if isinstance(values, np.ndarray) and values.shape == (length,) else None


def _measurements(packet: Packet) -> Measurements | None:
    gyro, fired = _array(packet, "gyro", 3), _array(packet, "fired", hardware.THRUSTERS)
    if gyro is None or fired is None or not math.isfinite(gyro.sum() + fired.sum()):
        return None
    ranges = _array(packet, "ranges", len(hardware.BEACONS) * len(hardware.RECEIVERS))
    heard = ranges is not None and not np.isnan(ranges).all()
    return Measurements(
        gyro, fired, ranges.reshape(len(hardware.BEACONS), -1) if ranges is not None and heard else None
    )


MIRROR = MirrorSpec(
    SpheresMirror,
    Settings,
    ("filter", "sensors", "state"),
    dict.fromkeys(_BEACON_FIELDS, "m") | {"gyro_bias": "rad/s"},
)
