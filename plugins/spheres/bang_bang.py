"""Speed and path control, after Barbaro, "Satellite Relative Motion Control for MIT's SPHERES Program".

Along each body axis the thrusters are full on against kp·e + τ·kv·ė, and about each against the Lyapunov
law's q + Kd·ω − ω × Jω, unless that is within the dead zone or would pass a rate limit. No measurement comes
while they fire, so the law is stepped through the firing window on the motion that its own pulses predict.
"""

import math

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats

from . import hardware, mixer
from .attitude import AttitudeError
from .dynamics import State
from .gain_set import BangBangGains
from .mixer import Firing
from .sites import Site, cross

IDEAL_STEP = 0.005  # s, where there is no shortest pulse


def schedule(
    gains: BangBangGains, site: Site, state: State, error: Floats, pointing: AttitudeError, step: float
) -> list[Firing]:
    """The pulses of each tick in the window. `error` is a row of position over a row of velocity, global."""
    to_global = quaternion.matrix(state.attitude)
    (position, velocity), speed = error @ to_global * site.free_axes, state.velocity @ to_global
    angle, gyroscopic = pointing.angle * site.free_turns, cross(state.rate, site.inertia @ state.rate)
    size = math.hypot(*angle.tolist())
    # From a rotation vector to a quaternion's vector part.
    shrink = math.sin(size / 2) / size if size else 0.5
    ticks = math.ceil(hardware.FIRING_WINDOW / hardware.TICK)
    open_for, moments = np.zeros((2, ticks, hardware.THRUSTERS))
    # Thrusters 2n and 2n + 1, and their opposites, push along one axis and turn about the next.
    for axis in range(3):
        first, about = 2 * axis, (axis + 1) % 3
        push, spin = float(site.push[first, axis]) * step, float(site.spin[first, about]) * step
        e, de, v = float(position[axis]), float(velocity[axis]), float(speed[axis])
        theta = float(angle[about])
        rate = float(state.rate[about])
        wanted = float(pointing.wanted_rate[about])
        bias = float(gyroscopic[about])
        for number in range(round(gains.window / step)):
            force = (
                _switch(-gains.kp * e - gains.tau * gains.kv * de, gains.dead_zone, v, gains.speed_limit)
                if push
                else 0
            )
            torque = (
                _switch(bias - shrink * theta - gains.kd * rate, gains.dead_zone, rate, gains.rate_limit)
                if spin
                else 0
            )
            dv = dw = 0.0
            if force or torque:
                time = (number + 0.5) * step
                tick = int(time / hardware.TICK)
                for thruster, demand, sense in ((first, force + torque, 1), (first + 1, force - torque, -1)):
                    if demand:
                        sign = 1 if demand > 0 else -1
                        valve = thruster if sign > 0 else thruster + 6
                        open_for[tick, valve] += step
                        moments[tick, valve] += step * (time - tick * hardware.TICK)
                        dv, dw = dv + sign * push, dw + sign * sense * spin
            e, theta = e + (de + dv / 2) * step, theta + (rate + dw / 2 - wanted) * step
            de, v, rate = de + dv, v + dv, rate + dw
    centres = np.divide(moments, open_for, out=np.zeros_like(moments), where=open_for > 0)
    return list(map(Firing, open_for, centres))


def single_pulses(firings: list[Firing]) -> list[Firing]:
    """For real valves: one pulse for each thruster, from the start of the cycle, with opposites cancelled."""
    total = np.sum([firing.open_for for firing in firings], axis=0)
    return mixer.by_tick(mixer.legal(total))


def _switch(signal: float, dead_zone: float, rate: float, limit: float) -> int:
    if signal > dead_zone:
        return int(rate < limit)
    return -int(rate > -limit) if signal < -dead_zone else 0
