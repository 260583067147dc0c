"""Three Basilisk spacecraft behind `Vehicle`: a chief and two deputies that send GNSS fixes and take burns.

Their drag is unequal, and their thrust is 10 % lower than they say. docs/orbit.md tells how to run it.
"""

import argparse
import math
import tempfile
import time
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from Basilisk.simulation import dragDynamicEffector, exponentialAtmosphere, extForceTorque, gravityEffector
from Basilisk.simulation.spacecraft import Spacecraft
from Basilisk.utilities import orbitalMotion
from Basilisk.utilities.SimulationBaseClass import SimBaseClass

from groundstation import Command, Radio, Rejected, Vehicle

MU, RADIUS, ZONALS = 3.986004415e14, 6378136.3, {2: 1.08262668e-3, 3: -2.5326565e-6, 4: -1.6196216e-6}
AXIS, INCLINATION, EPOCH = RADIUS + 450e3, math.radians(97.2), 1774008000.0  # 2026-03-20 12:00 UTC
MASS, THRUST, EXHAUST_SPEED, TANK, KEEP_OUT = 100.0, 1.0, 2150.0, 2.0, 150.0
DELIVERED = 0.9  # of THRUST
NOISE = 1.0, 0.01  # m and m/s, of each coordinate of a fix
FORMATION = {"chief": (0.0, 1.0), "inner": (300.0, 1.3), "outer": (900.0, 0.8)}  # p = s in m, and area in m²


class Satellite:
    def __init__(self, name: str, radio: Radio, simulation: Any, earth: Any, air: Any) -> None:
        size, area = FORMATION[name]
        self.body, self.push = Spacecraft(), extForceTorque.ExtForceTorque()
        self.drag = dragDynamicEffector.DragDynamicEffector()
        self.drag.coreParams.projectedArea, self.drag.coreParams.dragCoeff = area, 2.2
        self.body.hub.mHub = MASS
        self.body.hub.r_CN_NInit, self.body.hub.v_CN_NInit = first_state(size)
        self.body.gravField.gravBodies = gravityEffector.GravBodyVector([earth])
        air.addSpacecraftToModel(self.body.scStateOutMsg)
        self.drag.atmoDensInMsg.subscribeTo(air.envOutMsgs[-1])
        simulation.AddModelToTask("flight", self.body)
        for effector in (self.push, self.drag):
            self.body.addDynamicEffector(effector)
            simulation.AddModelToTask("flight", effector)
        self.burns: list[tuple[Command, Any]] = []  # each with the Δv that is still to be asked for
        self.dv_used, self.is_chief = 0.0, not size
        self.vehicle = Vehicle(name, radio, source="sim")
        self.vehicle.on("impulse", self.begin_burn, check=self.check_burn)
        self.vehicle.on("abort", lambda command: self.burns.clear())

    @property
    def state(self) -> Any:
        found = self.body.scStateOutMsg.read()
        return np.array([found.r_BN_N, found.v_BN_N])

    def check_burn(self, command: Command) -> None:
        if self.is_chief:
            raise Rejected("the chief has no thrusters")

    def begin_burn(self, command: Command) -> None:
        command.defer()
        self.burns.append((command, np.array(command.args["dv"], float)))

    def fire(self) -> None:
        """For the next second, along its own Hill axes."""
        asked = np.zeros(3)
        for command, left in self.burns:
            if not left.any():
                command.complete()
            step = left.clip(-THRUST / MASS, THRUST / MASS)
            left -= step
            asked += step
        self.burns = [(command, left) for command, left in self.burns if not command.ended]
        self.dv_used += float(abs(asked).sum())
        axes = orbitalMotion.hillFrame(*self.state) if asked.any() else np.eye(3)
        self.push.extForce_N = DELIVERED * MASS * asked @ axes

    def report(self, now: int, random: np.random.Generator) -> None:
        publish, state = self.vehicle.publish, self.state
        position, velocity = state + random.normal(size=(2, 3)) * np.array(NOISE)[:, None]
        publish("orbit" if self.is_chief else "ephemeris", now, position=position, velocity=velocity)
        if now % 10 == 0:
            fuel = MASS * self.dv_used / EXHAUST_SPEED
            publish("truth", now, inertial=state.ravel())
            publish("health", now, fuel_used=fuel, fuel_left=TANK - fuel, dv_used=self.dv_used)
            craft = {"mass": MASS, "thrust": THRUST, "exhaust_speed": EXHAUST_SPEED, "tank": TANK}
            publish("info", now, keep_out=KEEP_OUT, frame="GCRF", epoch=EPOCH, **craft)


def first_state(size: float) -> Any:
    """The e and i vectors are parallel, which is passively safe."""
    mean, first = orbitalMotion.ClassicElements(), orbitalMotion.ClassicElements()
    mean.a, mean.e, mean.i, mean.omega = AXIS, 1e-3 + size / AXIS, INCLINATION, math.pi / 2
    mean.Omega, mean.f = size / AXIS / math.sin(INCLINATION), -size / AXIS / math.tan(INCLINATION)
    orbitalMotion.clMeanOscMap(RADIUS, ZONALS[2], mean, first, 1)
    return orbitalMotion.elem2rv(MU, first)


def make_earth() -> Any:
    """Basilisk's wheel has no gravity file, so this writes one."""
    earth = gravityEffector.GravBodyData()
    earth.planetName, earth.mu, earth.radEquator, earth.isCentralBody = "earth", MU, RADIUS, True
    zonal = {0: 1.0} | {degree: -j / math.sqrt(2 * degree + 1) for degree, j in ZONALS.items()}
    rows = [f"{n},{m},{0 if m else zonal.get(n, 0)},0,0,0" for n in range(5) for m in range(n + 1)]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "gravity.txt")).write_text("\n".join([f"{RADIUS},{MU},0,4,4,1,0,0", *rows]))
        earth.useSphericalHarmonicsGravityModel(str(path), 4)
    return earth


def fly(radio: Radio, speed: float, seed: int) -> None:
    simulation, earth, random = SimBaseClass(), make_earth(), np.random.default_rng(seed)
    simulation.CreateNewProcess("world").addTask(simulation.CreateNewTask("flight", 10**9))
    air = exponentialAtmosphere.ExponentialAtmosphere()
    air.planetRadius, air.baseDensity, air.scaleHeight = AXIS, 1.6e-12, 61e3  # about the orbit's height
    simulation.AddModelToTask("flight", air)
    satellites = [Satellite(name, radio, simulation, earth, air) for name in FORMATION]
    simulation.InitializeSimulation()
    radio.wait_for_station(60)
    due = time.monotonic()
    for now in count():
        simulation.ConfigureStopTime(now * 10**9)
        simulation.ExecuteSimulation()
        for one in satellites:
            one.report(now, random)
            one.vehicle.poll(now)
            one.fire()
        due = max(due + 1 / speed, time.monotonic() - 0.1)
        time.sleep(max(0.0, due - time.monotonic()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speed", type=float, default=20.0, help="times real time")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--telemetry", default="tcp://127.0.0.1:9872")
    parser.add_argument("--commands", default="tcp://127.0.0.1:9873")
    options = parser.parse_args()
    fly(Radio(options.telemetry, options.commands), options.speed, options.seed)
