"""The panel that each `kind` of a layout stands for."""

from groundstation.ui.layout_file import PanelKind
from groundstation.ui.panels.alarms import AlarmsPanel
from groundstation.ui.panels.channels import ChannelsPanel
from groundstation.ui.panels.commands import CommandsPanel
from groundstation.ui.panels.coverage import CoveragePanel
from groundstation.ui.panels.designer import DesignerPanel
from groundstation.ui.panels.events import EventsPanel
from groundstation.ui.panels.figures import FiguresPanel
from groundstation.ui.panels.formation import FormationPanel
from groundstation.ui.panels.identification import IdentificationPanel
from groundstation.ui.panels.mirror import MirrorPanel
from groundstation.ui.panels.orbit.burns import BurnsPanel
from groundstation.ui.panels.orbit.determination import DeterminationPanel
from groundstation.ui.panels.orbit.elements import ElementsPanel
from groundstation.ui.panels.orbit.planes import HillPanel, SafetyPanel, VectorsPanel
from groundstation.ui.panels.orbit.planner import PlannerPanel
from groundstation.ui.panels.panel import Panel
from groundstation.ui.panels.phase_plane import PhasePlanePanel
from groundstation.ui.panels.plot import PlotPanel
from groundstation.ui.panels.rehearsal import RehearsalPanel
from groundstation.ui.panels.relative import RelativePanel
from groundstation.ui.panels.results import ResultsPanel
from groundstation.ui.panels.thrusters import ThrustersPanel
from groundstation.ui.panels.uplink import UplinkPanel
from groundstation.ui.panels.vehicles import VehiclesPanel
from groundstation.ui.panels.view import ViewPanel

ORBIT_PANELS: dict[PanelKind, type[Panel]] = {
    "elements": ElementsPanel,
    "hill": HillPanel,
    "safety-plane": SafetyPanel,
    "ei-vectors": VectorsPanel,
    "burns": BurnsPanel,
    "determination": DeterminationPanel,
    "planner": PlannerPanel,
}
PANELS: dict[PanelKind, type[Panel]] = {
    "plot": PlotPanel,
    "formation": FormationPanel,
    "vehicles": VehiclesPanel,
    "channels": ChannelsPanel,
    "figures": FiguresPanel,
    "results": ResultsPanel,
    "uplink": UplinkPanel,
    "commands": CommandsPanel,
    "events": EventsPanel,
    "alarms": AlarmsPanel,
    "mirror": MirrorPanel,
    "designer": DesignerPanel,
    "rehearsal": RehearsalPanel,
    "phase-plane": PhasePlanePanel,
    "relative": RelativePanel,
    "thrusters": ThrustersPanel,
    "coverage": CoveragePanel,
    "view": ViewPanel,
    "identification": IdentificationPanel,
    **ORBIT_PANELS,
}
