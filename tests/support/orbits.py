"""A formation in orbit that shares no code with the product: SciPy's integrator, and brahe's elements."""

from itertools import pairwise

import brahe
import numpy as np
from scipy.integrate import solve_ivp

MU, RADIUS, J2, J3 = 3.986004415e14, 6378136.3, 1.08262668e-3, -2.5326565e-6
LOW, HIGH = RADIUS + 350e3, 6892937.0
INFO = {"mass": 150.0, "thrust": 1.0, "exhaust_speed": 2150.0, "keep_out": 200.0}


def first_state(a, tilt, p=0, s=0, theta=0, phi=0, da=0, offset=0, u=0):
    """Inertial, from mean elements in m and degrees."""
    tilt, theta, phi, u = np.radians([tilt, theta, phi, u])
    vector = 5e-4j + p / a * np.exp(1j * theta)
    node = s / a * np.sin(phi) / np.sin(tilt)
    anomaly = u + offset / a - node * np.cos(tilt) - np.angle(vector)
    mean = np.array([a + da, abs(vector), tilt + s / a * np.cos(phi), 1 + node, np.angle(vector), anomaly])
    radians = brahe.AngleFormat.RADIANS
    osculating = brahe.state_koe_mean_to_osc(mean, brahe.MeanElementMethod.BROUWER_LYDDANE, radians)
    return brahe.state_koe_to_eci(osculating, radians)


def _rates(_, flat, drags, j3):
    position, velocity = flat.reshape(-1, 2, 3).swapaxes(0, 1)
    r = np.linalg.norm(position, axis=1, keepdims=True)
    up, pole, ratio = position / r, np.array([0, 0, 1]), RADIUS / r
    z = up[:, 2:]
    second = 1.5 * J2 * ratio**2 * ((5 * z**2 - 1) * up - 2 * z * pole)
    third = 0.5 * j3 * ratio**3 * ((35 * z**3 - 15 * z) * up + (3 - 15 * z**2) * pole)
    drag = drags[:, None] * velocity / np.linalg.norm(velocity, axis=1, keepdims=True)
    return np.hstack([velocity, MU / r**2 * (second + third - up) - drag]).ravel()


def coast(states, time, drags=None, burns=(), j3=J3):
    """By time and vehicle. `drags` are decelerations; a burn is its time, its vehicle's place, and its Δv."""
    states, time, found = np.array(states), np.array(time, float), []
    forces = (np.zeros(len(states)) if drags is None else np.array(drags), j3)
    for start, end in pairwise([0.0, *sorted({burn[0] for burn in burns}), time[-1] + 1e-3]):
        for _, place, dv in (burn for burn in burns if burn[0] == start):
            states[place, 3:] += brahe.rotation_rtn_to_eci(states[place]) @ dv
        accuracy = {"rtol": 1e-11, "atol": 1e-7, "dense_output": True}
        path = solve_ivp(_rates, (start, end), states.ravel(), "DOP853", args=forces, **accuracy)
        if len(within := time[(time >= start) & (time < end)]):
            found.append(path.sol(within).T.reshape(len(within), -1, 6))
        states = path.y[:, -1].reshape(-1, 6).copy()
    return np.vstack(found)


def distance(paths, first, second):
    return np.linalg.norm(paths[:, first, :3] - paths[:, second, :3], axis=1)


def in_hill(paths, place):
    """Positions, seen from the first vehicle."""
    return np.array([brahe.state_eci_to_rtn(one[0].copy(), one[place].copy())[:3] for one in paths])


def fixes(time, paths, noise=(0.0, 0.0), seed=0, **info):
    """The messages of vehicles a, b and c, which have only GNSS."""
    noisy = paths + np.random.default_rng(seed).normal(size=paths.shape) * np.repeat(noise, 3)
    messages = []
    for seq, (now, states) in enumerate(zip(np.array(time, float).tolist(), noisy.tolist(), strict=True)):
        for name, state in zip("abc", states, strict=False):
            if seq % 50 == 0:
                messages.append((f"{name}/info", {"timestamp": now} | INFO | info))
            fields = {"timestamp": now, "seq": seq, "position": state[:3], "velocity": state[3:]}
            messages.append((f"{name}/{'orbit' if name == 'a' else 'ephemeris'}", fields | {"source": "sim"}))
    return messages
