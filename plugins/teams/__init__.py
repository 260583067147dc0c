"""DLR's TEAMS air-bearing table.

After Wehrmann and Schlotterer, "Coordinated Orbit and Attitude Control of a Satellite Formation in a
Satellite Simulator Testbed".
"""

from groundstation.plugin import Testbed

from .gain_set import AXES, GainSet, control_loops
from .identification import IDENTIFICATIONS
from .mirror import MIRROR
from .model import MODEL
from .plan import Plan
from .scenarios import FOLDER, SCENARIOS
from .target_view import TARGET

_UNITS = {
    **dict.fromkeys(("duration", "period"), "s"),
    **dict.fromkeys(("radius", "centre", "offset"), "m"),
    **dict.fromkeys(("torque", "torques"), "N m"),
    **{f"{axis}.{gain}": units for axis in AXES for gain, units in (("kp", "N m/rad"), ("kv", "N m s/rad"))},
    "kp": "N/m",
    "kv": "N s/m",
    "ki": "N/(m s)",
    "inertia": "kg m²",
}

TESTBED = Testbed(
    "teams",
    plan=Plan,
    gains=GainSet,
    folder=FOLDER,
    scenarios=SCENARIOS,
    mirror=MIRROR,
    loops=control_loops,
    model=MODEL,
    units=_UNITS,
    views=[TARGET],
    identifications=IDENTIFICATIONS,
    layout="telescope",
)
