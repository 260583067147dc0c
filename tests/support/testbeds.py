"""Testbed files, and logs of a point mass that share no code with the product."""

import numpy as np

from support.product import examples

TABLE = examples("testbeds.md", "toml")[0]
_PAIRS = [
    (np.roll([0, side * 0.1, 0], axis).tolist(), np.roll([sign, 0, 0], axis).tolist())
    for axis in range(3)
    for sign in (1, -1)
    for side in (1, -1)
]
_THRUSTERS = ", ".join(f"{{ position = {place}, direction = {way}, force = 0.2 }}" for place, way in _PAIRS)
CABIN = f"""
motion = "6dof"
volume = [-1, -1, -1, 1, 1, 1]
tracker = {{ noise = 0.0001, angle_noise = 0.0005 }}
[controller]
period = 0.2
takes_velocity = true
position = {{ kp = 1, kv = 4, ki = 0.03 }}
attitude = {{ kp = 0.02, kv = 0.06 }}
[vehicles."*"]
mass = 9
inertia = [[0.15, 0.002, 0], [0.002, 0.14, 0], [0, 0, 0.16]]
radius = 0.16
thrusters = [{_THRUSTERS}]
[vehicles.bee]
[vehicles.wasp]
"""
MAP = """
time = 1
[vehicles.cart]
mass = 12
state.position = [2, 3]
control.force = [4, 5]
"""


def written(folder, text, name="table"):
    (path := folder / f"{name}.toml").write_text(text, "utf-8")
    return path


def cart(seed, scale=0.6, seconds=120, rate=10, tilt=(0, 0), noise=1e-4, reach=0.2, gusts=0.0, delay=0.0):
    """Rows of time, x, y and commanded force. It has 12 kg, and goes to a new place every 15 s under PD.

    `scale` may be a function of time.
    """
    random, step, rows = np.random.default_rng(seed), 0.02, []
    place, speed, goal, gust = np.ones(2), np.zeros(2), np.ones(2), np.zeros(2)
    queue, force = [np.zeros(2)] * round(delay / step), np.zeros(2)
    for tick in range(round(seconds / step)):
        if tick % round(15 / step) == 250:
            goal = 1 + random.uniform(-reach, reach, 2)
        if tick % round(1 / rate / step) == 0:
            force = (2 * (goal - place) - 8 * speed).clip(-0.4, 0.4)
            rows.append([tick * step, *(place + random.normal(0, noise, 2)), *force])
        queue.append(force)
        gust += -gust * step / 5 + gusts * np.sqrt(2 * step / 5) * random.normal(size=2)
        push = (scale(tick * step) if callable(scale) else scale) * queue.pop(0) + gust
        speed = speed + step * (push / 12 + 9.81 * np.array(tilt))
        place = place + step * speed
    return np.array(rows)


def imported(folder, rows, layout=MAP, name="run"):
    from groundstation.column_mapping.column_map import load_map
    from groundstation.offline.imports import record_logs

    np.savetxt(folder / f"{name}.csv", rows, delimiter=",", fmt="%.7f")
    layout = load_map(str(written(folder, layout, f"{name}-map")))
    return record_logs([folder / f"{name}.csv"], layout, folder / f"{name}.h5")[0]
