"""Formations in low Earth orbit: their truth, flight software and scenarios."""

from groundstation.plugin import Testbed

from .gain_set import GainSet, control_loops
from .mirror import MIRROR
from .model import MODEL
from .plan import Plan
from .scenarios import FOLDER, SCENARIOS

_UNITS = {
    **dict.fromkeys(("duration", "hold", "first", "in_plane_every", "cross_track_every"), "s"),
    **dict.fromkeys(("p", "s", "l", "threshold", "positions"), "m"),
    **dict.fromkeys(("layer", "dead_band"), "m/s"),
    **{f"attitude_{mode}.kp": "N m/rad" for mode in ("common", "formation")},
    **{f"attitude_{mode}.kv": "N m s/rad" for mode in ("common", "formation")},
    **dict.fromkeys(("range_sigma", "range_bias"), "m"),
    **dict.fromkeys(("angle_sigma", "angle_bias"), "rad"),
    "process_noise": "m²/s³",
    "kp": "N/m",
    "kv": "N s/m",
    "alpha": "1/s",
    "k": "m/s²",
}

TESTBED = Testbed(
    "leo",
    plan=Plan,
    gains=GainSet,
    folder=FOLDER,
    scenarios=SCENARIOS,
    mirror=MIRROR,
    loops=control_loops,
    model=MODEL,
    units=_UNITS,
)
