"""The simulated satellites. The sensor errors are Hu, Zeng and Yao's; the rest is assumed."""

import math

import numpy as np

from groundstation.gnc.orbit.planning import Craft

MASS = 150.0  # kg, taken as constant
RADIUS = 1.0  # m
INERTIA = np.diag([22.0, 25.0, 18.0])  # kg m²
AREA, DRAG, REFLECTION = 1.5, 2.3, 1.3  # m², and the coefficients of drag and solar pressure
EXTRA_AREA = 0.05  # of each vehicle over the one before it

THRUST = 1.0  # N, from each of six thrusters: +x, −x, +y, −y, +z, −z
DIRECTIONS = np.kron(np.eye(3), [[1.0], [-1.0]])
ACCELERATION = THRUST / MASS
EXHAUST_SPEED = 2150.0  # m/s
FLOW = THRUST / EXHAUST_SPEED  # kg/s
TANK = 5.0  # kg
SHORTEST_PULSE, LONGEST_BURN = 0.005, 900.0  # s
SIZE_ERROR, AIM_ERROR = 0.01, math.radians(0.5)  # RMS, drawn for each firing
MOST_TORQUE = 0.02  # N m about each axis, from wheels
CYCLE = 1.0  # s, of continuous control

RANGING_SIGMA = np.array([0.1, math.radians(0.01), math.radians(0.01)])
FIX_SIGMA = np.repeat([10.0, 0.1], 3)  # of the chief's inertial position and velocity
ATTITUDE_SIGMA, RATE_SIGMA = 1e-4, 1e-5  # rad and rad/s
CROSSLINK_DELAY, CROSSLINK_LOSS = 1.0, 0.1  # s; and the share of messages

CRAFT = Craft(MASS, THRUST, EXHAUST_SPEED)
