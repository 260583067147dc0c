"""The panel that each `kind` of a layout stands for."""

from groundstation.ui.model.layout_file import PanelKind
from groundstation.ui.panels.alarms import AlarmsPanel
from groundstation.ui.panels.analysis.distributions import HistogramPanel, SpectrumPanel
from groundstation.ui.panels.analysis.span import SpanPanel
from groundstation.ui.panels.analysis.states import StatesPanel
from groundstation.ui.panels.analysis.watch import WatchPanel
from groundstation.ui.panels.analysis.xy import XYPanel
from groundstation.ui.panels.calibration import CalibrationPanel
from groundstation.ui.panels.channels import ChannelsPanel
from groundstation.ui.panels.commands import CommandsPanel
from groundstation.ui.panels.events import EventsPanel
from groundstation.ui.panels.figures import FiguresPanel
from groundstation.ui.panels.formation import FormationPanel
from groundstation.ui.panels.gain_designer import DesignerPanel
from groundstation.ui.panels.identification import IdentificationPanel
from groundstation.ui.panels.mirror import MirrorPanel
from groundstation.ui.panels.orbit.burns import BurnsPanel
from groundstation.ui.panels.orbit.determination import DeterminationPanel
from groundstation.ui.panels.orbit.elements import ElementsPanel
from groundstation.ui.panels.orbit.forecast import ForecastPanel
from groundstation.ui.panels.orbit.pairs import PairsPanel
from groundstation.ui.panels.orbit.planes import HillPanel, SafetyPanel, VectorsPanel
from groundstation.ui.panels.orbit.planner import PlannerPanel
from groundstation.ui.panels.panel import Panel
from groundstation.ui.panels.phase_plane import PhasePlanePanel
from groundstation.ui.panels.plot import PlotPanel
from groundstation.ui.panels.plugin_view import ViewPanel
from groundstation.ui.panels.queue.panel import QueuePanel
from groundstation.ui.panels.rehearsal import RehearsalPanel
from groundstation.ui.panels.relative import RelativePanel
from groundstation.ui.panels.results import ResultsPanel
from groundstation.ui.panels.thrusters import ThrustersPanel
from groundstation.ui.panels.uplink import UplinkPanel
from groundstation.ui.panels.uv_coverage import CoveragePanel
from groundstation.ui.panels.vehicles import VehiclesPanel

ORBIT_PANELS: dict[PanelKind, type[Panel]] = {
    "elements": ElementsPanel,
    "pairs": PairsPanel,
    "forecast": ForecastPanel,
    "hill": HillPanel,
    "safety-plane": SafetyPanel,
    "ei-vectors": VectorsPanel,
    "burns": BurnsPanel,
    "determination": DeterminationPanel,
    "planner": PlannerPanel,
}
PANELS: dict[PanelKind, type[Panel]] = {
    "plot": PlotPanel,
    "xy": XYPanel,
    "spectrum": SpectrumPanel,
    "histogram": HistogramPanel,
    "states": StatesPanel,
    "watch": WatchPanel,
    "span": SpanPanel,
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
    "queue": QueuePanel,
    "phase-plane": PhasePlanePanel,
    "relative": RelativePanel,
    "thrusters": ThrustersPanel,
    "coverage": CoveragePanel,
    "view": ViewPanel,
    "identification": IdentificationPanel,
    "calibration": CalibrationPanel,
    **ORBIT_PANELS,
}
