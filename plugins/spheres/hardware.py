"""A SPHERES satellite's nominal figures.

Mass, inertia and thrusters are from Barbaro, "Satellite Relative Motion Control for MIT's SPHERES Program".
"""

import numpy as np

MASS = 4.16  # kg
INERTIA = np.array(
    [[2.30e-2, 9.90e-5, -2.95e-4], [9.90e-5, 2.42e-2, -2.54e-5], [-2.95e-4, -2.54e-5, 2.14e-2]]
)
RADIUS = 0.11  # m

THRUST = 0.11  # N
ARM = 0.193 / 2  # m
# Thruster n + 6 is the opposite of thruster n. Rows are thrusters, and columns body axes.
_PUSH = np.array([[1, 0, 0], [1, 0, 0], [0, 1, 0], [0, 1, 0], [0, 0, 1], [0, 0, 1]], float)
_TWIST = np.array([[0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1], [1, 0, 0], [-1, 0, 0]], float)
FORCE_DIRECTIONS = np.vstack([_PUSH, -_PUSH])
TORQUE_DIRECTIONS = np.vstack([_TWIST, -_TWIST])
THRUSTERS = 12

TICKS_A_SECOND = 5  # of sensing and of state telemetry
TICK = 1 / TICKS_A_SECOND  # s
CYCLE = 1.0  # s between control updates
FIRING_WINDOW = 0.4  # s at the start of a cycle
SHORTEST_PULSE = 0.010  # s
PULSE_STEP = 0.001  # s
MEAN_FORCE = 2 * THRUST * FIRING_WINDOW / CYCLE  # N, the most along one axis
TOP_SPEED = 0.1  # m/s, the limit inside the station

TANK = 0.172  # kg; assumed
FLOW = 0.378e-3  # kg/s through one thruster; assumed
RANGE_NOISE = 5e-3  # m, 1σ; assumed

# Both assumed. The beacons, numbered from 1, lie in directions that tell a fault of each from the others'.
BEACONS = np.array(
    [[1.15, 0.85, 0.4], [0.0, -0.85, -1.2], [-1.15, 0.85, 0.4], [0.7, -0.85, 1.0], [0.7, 0.85, -1.0]]
)
# Four receivers on each face, in the order +x, -x, +y, -y, +z, -z (m, body axes).
RECEIVER_NORMALS = np.repeat([sign * axis for axis in np.eye(3) for sign in (1, -1)], 4, axis=0)
_CORNERS = np.tile([[1, 1], [1, -1], [-1, 1], [-1, -1]], (6, 1))
RECEIVERS = 0.1 * RECEIVER_NORMALS + 0.04 * (
    _CORNERS[:, :1] * np.roll(abs(RECEIVER_NORMALS), 1, axis=1)
    + _CORNERS[:, 1:] * np.roll(abs(RECEIVER_NORMALS), 2, axis=1)
)
