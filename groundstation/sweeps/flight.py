"""One flight of a sweep. It runs in a worker, here or on a cluster, and depends on its request alone."""

import hashlib
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import msgspec

import groundstation
from groundstation.errors import UserError
from groundstation.files.toml import convert
from groundstation.link.decoder import Decoder
from groundstation.link.vehicle import Rejected
from groundstation.plugin_loader import catalogue
from groundstation.review.key_figures import ErrorFigures
from groundstation.review.metrics import measure
from groundstation.simulation.runner import FlightOptions, fly_offline
from groundstation.telemetry.clocks.session import Clocks
from groundstation.telemetry.history import History
from groundstation.telemetry.queries import Latest

_LONGEST = 20  # times the scenario's own duration
_PACKETS = (b"/truth", b"/state", b"/reference", b"/health", b"/pointing")


class Request(msgspec.Struct, frozen=True):
    scenario: str
    uploads: dict[str, dict[str, Any]]
    seed: int
    faults: list[str]
    code: str  # stands for the program that is to fly it


class Outcome(msgspec.Struct, frozen=True):
    errors: dict[str, ErrorFigures | None] = {}  # relative, tracking and pointing
    fuel_kg: float | None = None
    failure: str | None = None


def fly(encoded: bytes) -> bytes:
    """From a Request to an Outcome, both as JSON."""
    request = msgspec.json.decode(encoded, type=Request)
    if request.code != fingerprint(request.scenario):
        raise UserError("A worker has another version of groundstation or of its plugins than this machine.")
    try:
        return msgspec.json.encode(_fly(request))
    except (UserError, Rejected) as error:
        return msgspec.json.encode(Outcome(failure=str(error)))


@cache
def fingerprint(scenario: str) -> str:
    """Of the code that flies and measures, so that results of other code are never mixed in."""
    digest, core = hashlib.sha256(), Path(groundstation.__file__).parent
    packages = ["formation", "free_flyers", "gnc", "link", "plugin", "review", "simulation", "sweeps"]
    packages += ["telemetry", "testbed_files"]
    folders = [core / name for name in packages]
    own = catalogue().testbeds[owner := catalogue().owner(catalogue().scenario(scenario))].folder
    if described := catalogue().described.get(owner):
        digest.update(msgspec.json.encode(described.file))
    for folder in filter(None, (*folders, own)):
        for path in sorted(folder.rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def _fly(request: Request) -> Outcome:
    scenario = catalogue().scenario(request.scenario)
    testbed = catalogue().testbeds[catalogue().owner(scenario)]
    assert scenario.tuning
    plan, gains = (convert(request.uploads[kind], getattr(testbed, kind), kind) for kind in ("plan", "gains"))
    tuned = replace(scenario, start=scenario.tuning.start(plan, gains))
    history, decoder = History(), Decoder()
    clocks = Clocks()
    options = FlightOptions(request.seed, faults=tuple(request.faults))
    for frames in fly_offline(tuned, options, overtime=_LONGEST * scenario.duration):
        kept = [number for number, topic in enumerate(frames.topics) if topic.endswith(_PACKETS)]
        for block in clocks.place(decoder.decode(frames.take(kept)), frames.until):
            history.append(block)
    for vehicle in history.vehicles:  # its test would have ended early, with a flattering error
        health = history.answer(Latest(f"{vehicle}/health", history.end))
        if health and health.values.get("fuel_left") == 0:
            return Outcome(failure=f"{vehicle} ran out of fuel.")
    has_truth = any(topic.endswith("/truth") for topic in history.series)
    figures = measure(history, packet="truth" if has_truth else "state")
    if figures.shortfall:
        return Outcome(failure=f"{figures.shortfall}.")
    return Outcome({kind: figures.error(kind) for kind in ("relative", "tracking", "pointing")}, figures.fuel)
