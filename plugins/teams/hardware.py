"""The TEAMS 5-DoF vehicles. The table, counts and tracking rate are the paper's; the rest is assumed."""

import math

import numpy as np

from groundstation.gnc.arrays import Floats

TABLE = (-2.5, -2.0, 0.0, 2.5, 2.0, 0.0)  # m
MASS, RADIUS = 50.0, 0.4  # kg and m
INERTIA = (1.6, 1.8, 2.4, 0.12, -0.10, 0.15)  # kg m²: xx, yy, zz, xy, xz, yz, of the attitude platform
MOST_TILT = math.radians(20)

TICKS_A_SECOND = 60  # of tracking
TICKS_A_CYCLE = 3  # of control
TICK, CYCLE = 1 / TICKS_A_SECOND, TICKS_A_CYCLE / TICKS_A_SECOND
LATENCY = 2 * TICK  # s from the exposure of a frame to its arrival on board

THRUST, THRUST_LAG = 0.25, 0.04  # N and s
FLOW = THRUST / 440.0  # kg/s of air, at full thrust
TANK = 1.2  # kg
# Four pods on the body's x and y axes, each with nozzles both ways along the rim and both ways along z.
_PODS = np.array([[1.0, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])
PLACES = np.repeat(0.3 * _PODS, 4, axis=0)
DIRECTIONS = np.array(
    [sign * way for pod in _PODS for way in (np.cross([0, 0, 1], pod), np.eye(3)[2]) for sign in (1, -1)]
)
TORQUES = THRUST * np.cross(PLACES, DIRECTIONS)

WHEEL_TORQUE, WHEEL_MOMENTUM, WHEEL_LAG = 0.12, 0.6, 0.02  # N m, N m s and s, along each body axis

# In body axes, from the centre of the air bearing. The laser shines along x, and the target faces along x.
LASER = (0.30, 0.10, 0.12)
TARGET = (0.35, 0.0, 0.20)

POSITION_SIGMA, ATTITUDE_SIGMA = 5e-4, math.radians(0.05)  # of each frame of tracking
GYRO_SIGMA = 1e-3  # rad/s, of each sample
TACHOMETER_SIGMA, TACHOMETER_SCALE = 2e-4, 0.003  # N m s of each sample, and a fixed share


def tensor(inertia: tuple[float, ...] | Floats) -> Floats:
    xx, yy, zz, xy, xz, yz = inertia
    return np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])


def cross(a: Floats, b: Floats) -> Floats:
    """Twenty times faster than NumPy's, for one pair."""
    (x, y, z), (u, v, w) = a.tolist(), b.tolist()
    return np.array([y * w - z * v, z * u - x * w, x * v - y * u])
