"""Turns a log's axes into the station's: z up, and for a body x forward and z up."""

import numpy as np

from groundstation.telemetry.block import Array


def in_lab(vectors: Array, frame: str) -> Array:
    """Two columns are horizontal, and get a z of zero. North-east-down becomes east-north-up."""
    if vectors.shape[1] == 2:
        return np.pad(vectors[:, ::-1] if frame == "ned" else vectors, ((0, 0), (0, 1)))
    if frame == "ned":
        return np.asarray(vectors[:, [1, 0, 2]] * [1, 1, -1])
    return in_body(vectors, frame)


def in_body(vectors: Array, frame: str) -> Array:
    """A quarter turn about x takes y up to z up, and a half turn takes z down to z up."""
    if frame == "y-up":
        return np.asarray(vectors[:, [0, 2, 1]] * [1, -1, 1])
    return np.asarray(vectors * [1, -1, -1]) if frame == "ned" else vectors


def about_z(values: Array, frame: str) -> Array:
    """Of a rate or a torque about the vertical."""
    return np.pad((-values if frame == "ned" else values)[:, None], ((0, 0), (2, 0)))


def from_yaw(yaw: Array, frame: str) -> Array:
    half = (np.pi / 2 - yaw if frame == "ned" else yaw) / 2
    return np.column_stack([about_z(np.sin(half), "lab"), np.cos(half)])


def attitude(quaternions: Array, frame: str) -> Array:
    """With the scalar last."""
    if frame == "y-up":
        return np.column_stack([in_body(quaternions[:, :3], frame), quaternions[:, 3]])
    if frame == "ned":
        x, y, z, w = quaternions.T
        return np.asarray(np.column_stack([x + y, x - y, w - z, w + z]) / np.sqrt(2))
    return quaternions
