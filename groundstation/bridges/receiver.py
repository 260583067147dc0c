"""The inbound half of a link: its source, its map and its health."""

import time
from typing import TYPE_CHECKING

from msgspec.structs import replace

from groundstation.bridges.link_file import LinkFile, NatNet, Ros2, Serial, Udp
from groundstation.bridges.messages import Health, Report, Source
from groundstation.bridges.payloads import Payloads
from groundstation.bridges.translator import PATIENCE, Out, Translator
from groundstation.libraries import is_installed

if TYPE_CHECKING:
    from groundstation.bridges.ros2 import RosSource
    from groundstation.bridges.serial_port import SerialSource

TICK = 0.005  # s for which a source waits, and so the most by which a command does


class Receiver:
    """Each kind's library is imported only for that kind."""

    def __init__(self, file: LinkFile, origin: float, is_alone: bool) -> None:
        self.health, self._file = Health(), file
        self.translator = Translator(file, self.health, origin, is_alone)
        self.payloads: Payloads | None = None
        self.ros: RosSource | None = None
        self.serial: SerialSource | None = None
        self._source = self._open(file)
        self.close = self._source.close
        self._heard = time.perf_counter()
        self._is_deaf = isinstance(file.link, Udp) and not file.link.listen
        if (file.layout.frame == "earth-fixed" or getattr(file.link, "xtce", None)) and is_installed("brahe"):
            import brahe  # noqa: F401 (slow to import, so not while packets wait)
            import scipy.spatial.transform  # noqa: F401

    def receive(self, timeout: float = TICK) -> list[Out]:
        messages, now = self._source.receive(timeout), time.perf_counter()
        self._heard = now if messages else self._heard
        return self.translator.translate(messages, now)

    def report(self, now: float, is_patient: bool = True) -> Report:
        report, left_out = self.health.report(now), self.ros.left_out if self.ros else {}
        problems = [*report.problems, *self.translator.problems(now, left_out, is_patient)]
        if now - self._heard > PATIENCE and not (problems or report.failure or self._is_deaf):
            problems.append(f"nothing arrives on {self._file.whereabouts}")
            problems += [f"{name} is left out: {why}" for name, why in left_out.items()]
        posed = [name for name, one in self.translator.vehicles.items() if one.columns.state]
        return replace(report, problems=problems, posed=posed)

    def _open(self, file: LinkFile) -> Source:
        link, health = file.link, self.health
        if isinstance(link, Ros2):
            from groundstation.bridges.ros2 import RosSource

            self.ros = RosSource(file, link, health)
            return self.ros
        if isinstance(link, NatNet):
            from groundstation.bridges.natnet import NatNetSource

            return NatNetSource(link, health)
        self.payloads = Payloads(file, link, health)
        if isinstance(link, Serial):
            from groundstation.bridges.serial_port import SerialSource

            self.serial = SerialSource(link, self.payloads, health)
            return self.serial
        from groundstation.bridges.udp import UdpSource

        return UdpSource(link, self.payloads, health)
