"""Satellites, their software, their beacons and their crosslink, stepped together."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.plugin import Connect, VehicleState

from . import faults, hardware
from .air_table import AirTable
from .body import BATTERY_DRAIN, Body
from .crosslink import LOSS, Crosslink
from .dynamics import State
from .flight_software import FlightSoftware
from .gain_set import GainSet
from .mixer import CLOSED
from .network import Bulletin
from .plan import Plan
from .sensors import BEACON_BIAS, Sensors
from .sites import Conditions

# All assumed.
_BOOT_TICKS = 5
_FAILING_DRAIN = 0.08  # V/s
_RESET_VOLTAGE = 10.0
_RESTED_VOLTAGE = 10.4  # to which a flat battery recovers once the reset has shed its load


class _Satellite:
    def __init__(self, body: Body, sensors: Sensors | None, boot: Callable[[float], FlightSoftware]) -> None:
        self._body, self._sensors, self._boot = body, sensors, boot
        self.software = boot(hardware.TANK)
        self._dark_ticks = 0

    def step(self) -> None:
        body = self._body
        if body.battery < _RESET_VOLTAGE:
            body.battery, body.drain = _RESTED_VOLTAGE, 0.0
            self._reset()
        if self._dark_ticks:
            self._dark_ticks -= 1
            body.tick(CLOSED)
            return
        software = self.software
        measured = (
            self._sensors.measure(body.state, body.mean_rate, software.firing.open_for)
            if self._sensors
            else body.state
        )
        software.link.publish("truth", software.clock, **body.state._asdict())
        if software.begins_cycle:
            body.begin_pulse()
        software.tick(measured, body.battery)
        body.tick(software.firing)

    def resume(self, vehicle: VehicleState, estimate: State) -> None:
        self._body.fuel_left = hardware.TANK if vehicle.fuel_left is None else vehicle.fuel_left
        self.software.fuel.left = self._body.fuel_left
        self.software.resume(vehicle, estimate)

    def inject(self, fault: faults.VehicleFault) -> None:
        match fault:
            case faults.EstimatorJump(size=size):
                estimator = self.software.navigation.estimator
                estimator.position = estimator.position + np.array([size, 0, 0])
            case faults.ThrusterDead(thruster=thruster):
                self._body.working[thruster] = 0
            case faults.ThrusterStuck(thruster=thruster):
                self._body.stuck[thruster] = 1
            case faults.TankLow(kg=kg, counted=counted):
                self._body.fuel_left = kg
                if counted:
                    self.software.fuel.left = kg
            case faults.ValveDelay(dead_time=dead_time):
                self._body.dead_time = dead_time
            case faults.MassOffset(x=x, y=y, z=z):
                self._body.place_centre_of_mass(np.array([x, y, z]))
            case faults.BatteryLow():
                self._body.drain = BATTERY_DRAIN + _FAILING_DRAIN
            case faults.Reboot():
                self._reset()

    def _reset(self) -> None:
        self.software = self._boot(self.software.fuel.left)
        self._dark_ticks = _BOOT_TICKS


class World:
    def __init__(
        self,
        states: Sequence[State],
        conditions: Conditions,
        plan: Plan,
        gains: GainSet,
        seed: int,
        connect: Connect,
        names: Sequence[str] = (),
    ) -> None:
        names = names or [f"sat{slot + 1}" for slot in range(len(states))]
        shared, *randoms = np.random.default_rng(seed).spawn(1 + len(states))
        is_ideal = conditions.is_ideal
        self._beacon_bias: Floats = shared.normal(0, BEACON_BIAS, len(hardware.BEACONS))
        table = AirTable(shared) if conditions.site.is_flat and not is_ideal else None
        self._crosslink: Crosslink[Bulletin] = Crosslink(len(states), 0.0 if is_ideal else LOSS, shared)
        self._ticks = 0

        def boot(slot: int, fuel_left: float) -> FlightSoftware:
            return FlightSoftware(
                connect(names[slot]), slot, self._crosslink, conditions, plan, gains, fuel_left
            )

        self._satellites = {
            names[slot]: _Satellite(
                Body(state, conditions, table, random),
                None if is_ideal else Sensors(self._beacon_bias, random, conditions.range_noise),
                partial(boot, slot),
            )
            for slot, (state, random) in enumerate(zip(states, randoms, strict=True))
        }

    @property
    def time(self) -> float:
        return self._ticks / hardware.TICKS_A_SECOND

    @property
    def busy(self) -> bool:
        return any(satellite.software.busy for satellite in self._satellites.values())

    def resume(self, vehicle: VehicleState, estimate: State) -> None:
        self._satellites[vehicle.name].resume(vehicle, estimate)

    def start_test(self) -> None:
        for satellite in self._satellites.values():
            satellite.software.start()

    def inject(self, fault: faults.VehicleFault | faults.BeaconBias | faults.CrosslinkDrop) -> None:
        if isinstance(fault, faults.BeaconBias):
            self._beacon_bias[fault.beacon - 1] += fault.size
        elif isinstance(fault, faults.CrosslinkDrop):
            self._crosslink.cut.add(frozenset((list(self._satellites).index(fault.vehicle), fault.other - 1)))
        else:
            self._satellites[fault.vehicle].inject(fault)

    def step(self) -> None:
        self._crosslink.time = self.time
        for satellite in self._satellites.values():
            satellite.step()
        self._ticks += 1
