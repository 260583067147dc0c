"""The public interface for plugins. A plugin exposes one Testbed. Import from here, not from the modules."""

from groundstation.errors import UserError
from groundstation.formation.situation import Chief, Scheduled, Situation, VehicleState
from groundstation.link.vehicle import Command, Rejected, Vehicle
from groundstation.plugin.analyses import Drawing, Identification, Identified, Parameter, Shape, View
from groundstation.plugin.importers import Importer
from groundstation.plugin.mirror_interface import (
    Mirror,
    MirrorOutput,
    MirrorSpec,
    Packet,
    record_difference,
    report_divergence,
)
from groundstation.plugin.simulators import Connect, Fault, Flight, Model, Preview, Scenario, Tuning
from groundstation.plugin.testbed import Testbed
from groundstation.plugin.uploads import ControlLoop, Uploads, parse_upload, read_upload, uploads_on_board
from groundstation.telemetry.queries import Table

__all__ = [
    "Chief",
    "Command",
    "Connect",
    "ControlLoop",
    "Drawing",
    "Fault",
    "Flight",
    "Identification",
    "Identified",
    "Importer",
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
    "UserError",
    "Vehicle",
    "VehicleState",
    "View",
    "parse_upload",
    "read_upload",
    "record_difference",
    "report_divergence",
    "uploads_on_board",
]
