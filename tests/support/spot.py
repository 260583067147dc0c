"""Judges velocities on the SPOT logs against the slope of the positions themselves."""

import numpy as np

from groundstation.column_mapping.column_map import load_map
from groundstation.offline.imports import record_logs
from groundstation.recording.recovery import open_recording
from support.product import whole


def import_run(data, name, folder):
    record_logs(sorted(data.glob(f"spot/{name}/*/ExpLog*")), load_map("spot"), folder / f"{name}.h5")
    return open_recording(folder / f"{name}.h5")


def velocities(history, vehicle, topic="mirror"):
    """The mirror's, the lab's, and the slope of a cubic fitted to the positions half a second either side."""
    mirror, state = f"derived/{vehicle}/{topic}", f"{vehicle}/state"
    time, first = np.unique(whole(history, state, "time"), return_index=True)
    position, logged = (whole(history, state, name)[first, :2] for name in ("position", "velocity"))
    instants, rows, others = np.intersect1d(whole(history, mirror, "time"), time, return_indices=True)
    table = []
    for now, own, lab in zip(
        instants, whole(history, mirror, "velocity")[rows, :2], logged[others], strict=True
    ):
        near = abs(time - now) <= 0.51
        if near.sum() >= 16 and now > time[0] + 2:
            table.append([own, lab, np.polyfit(time[near] - now, position[near], 3)[2]])
    return np.moveaxis(np.array(table), 1, 0)


def rms(vectors):
    return float(np.sqrt((vectors**2).sum(axis=1).mean()))


def roughness(velocity):
    return rms(np.diff(velocity, 2, axis=0))
