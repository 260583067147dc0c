"""A deputy's running estimate as a derived topic, which windows and the command line plan from."""

from collections.abc import Sequence

import numpy as np

from groundstation.gnc.orbit.element_filter import Estimate
from groundstation.gnc.orbit.formation import Orbit
from groundstation.telemetry.block import Block
from groundstation.telemetry.names import derived_topic, pair_subject
from groundstation.telemetry.queries import Row

UNITS = {"elements": "m"} | dict.fromkeys(("drag", "drag_sigma", "yaw_drag", "yaw_sigma"), "m/s²")


def topic_of(chief: str, deputy: str) -> str:
    return derived_topic(pair_subject(chief, deputy), "estimate")


def block_of(chief: str, deputy: str, estimates: Sequence[Estimate]) -> Block:
    fields = {name: np.array([getattr(one, name) for one in estimates]) for name in Estimate._fields[1:]}
    fields["drag_sigma"] = np.sqrt(fields["covariance"][:, 6, 6])
    fields["covariance"] = fields["covariance"].reshape(-1, 49)
    return Block.at(topic_of(chief, deputy), np.array([one.orbit.time for one in estimates]), fields)


def estimate_of(row: Row | None, orbit: Orbit) -> Estimate | None:
    """Carried to the time of `orbit`, the chief's."""
    if row is None or not set(Estimate._fields[1:]) <= row.values.keys():
        return None
    elements, drag, covariance, *yaw = (row.values[name] for name in Estimate._fields[1:])
    then = Estimate(orbit.at(row.time), np.array(elements), drag, np.reshape(covariance, (7, 7)), *yaw)
    return then.about(orbit)
