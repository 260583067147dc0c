"""MIT's SPHERES satellites: their model, flight software and scenarios."""

from groundstation.plugin import Testbed

from .gain_set import GainSet
from .mirror import MIRROR
from .plan import Plan
from .scenarios import FOLDER, SCENARIOS

TESTBED = Testbed("spheres", Plan, GainSet, FOLDER, SCENARIOS, MIRROR)
