"""The public interface for plugins. A plugin exposes one Testbed. Import from here, not from the modules."""

from groundstation.link.vehicle import Command, Rejected, Vehicle
from groundstation.plugin.flights import Connect, Fault, Flight, Model, Preview, Scenario, Tuning
from groundstation.plugin.mirrors import Mirror, MirrorOutput, MirrorSpec, Packet
from groundstation.plugin.readings import Drawing, Identification, Identified, Parameter, Shape, View
from groundstation.plugin.testbed import Testbed
from groundstation.plugin.uploads import ControlLoop, Uploads, parse_upload, read_upload
from groundstation.telemetry.queries import Table
from groundstation.telemetry.situation import Scheduled, Situation, VehicleState

__all__ = [
    "Command",
    "Connect",
    "ControlLoop",
    "Drawing",
    "Fault",
    "Flight",
    "Identification",
    "Identified",
    "Mirror",
    "MirrorOutput",
    "MirrorSpec",
    "Model",
    "Packet",
    "Parameter",
    "Preview",
    "Rejected",
    "Scenario",
    "Scheduled",
    "Shape",
    "Situation",
    "Table",
    "Testbed",
    "Tuning",
    "Uploads",
    "Vehicle",
    "VehicleState",
    "View",
    "parse_upload",
    "read_upload",
]
