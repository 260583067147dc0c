"""MIT's SPHERES satellites: their model, flight software and scenarios."""

from groundstation.plugin import Testbed

from .gain_set import GainSet, control_loops
from .mirror import MIRROR
from .plan import Plan
from .scenarios import FOLDER, SCENARIOS

TESTBED = Testbed("spheres", Plan, GainSet, FOLDER, SCENARIOS, MIRROR, control_loops)
