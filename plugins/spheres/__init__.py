"""MIT's SPHERES satellites: their model, flight software and scenarios."""

from groundstation.plugin import Model, Testbed

from .gain_set import GainSet, control_loops
from .mirror import MIRROR
from .plan import Plan
from .preview import burn, preview
from .resume import resume
from .scenarios import FOLDER, SCENARIOS

_UNITS = {
    **dict.fromkeys(("duration", "period", "interval", "switch_every", "kd", "window"), "s"),
    **dict.fromkeys(("radius", "end_radius", "centre", "positions", "position", "error"), "m"),
    **dict.fromkeys(("speed", "speed_limit", "lq.velocity"), "m/s"),
    "kp": "N/m",
    "kv": "N s/m",
    "ki": "N/(m s)",
    "force": "N",
    "integral": "m s",
    "attitude.kp": "N m/rad",
    "attitude.kv": "N m s/rad",
    "spacing": "rad",
    "beta": "s/(N s)",
    "rate_limit": "rad/s",
}

TESTBED = Testbed(
    "spheres",
    plan=Plan,
    gains=GainSet,
    folder=FOLDER,
    scenarios=SCENARIOS,
    mirror=MIRROR,
    loops=control_loops,
    model=Model(preview, burn, resume),
    units=_UNITS,
)
