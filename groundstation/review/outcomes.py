"""How each test ended, what it flew, and the card that it was started with."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np

from groundstation.commanding.command_history import ACCEPTED_STAGES, CommandHistory, Entry
from groundstation.commanding.criteria import Card
from groundstation.commanding.orders import STOPS
from groundstation.link.wire import UNCONFIRMED, content_hash
from groundstation.review.key_figures import Change, Outcome
from groundstation.review.spans import Span
from groundstation.telemetry.column import real
from groundstation.telemetry.events import Event
from groundstation.telemetry.history import History
from groundstation.telemetry.names import unescape
from groundstation.telemetry.queries import Latest

_LAG = 2.5  # s, or periods, by which telemetry may follow what a command did
_HASH = 12  # digits, as vehicles report them
_MOST_CHANGES = 20


class Conduct(NamedTuple):
    outcome: Outcome
    reason: str
    card: Card | None
    flown: dict[str, Any]  # plan, plan_hash, gains and gains_hash, as it began
    changes: list[Change]


def conduct_of(history: History, tests: Sequence[Span]) -> Iterator[Conduct]:
    entries, before = list(CommandHistory(history.events).entries.values()), -math.inf
    restarts = [one for one in history.events if one.kind == "restart"]
    for test in tests:
        lag = _LAG * max(
            1.0, *(history.period(name) for name in test.vehicles if name in history.vehicles), 0
        )
        own = [one for one in entries if one.vehicle in test.vehicles and _may_have_run(one)]
        starts = {
            one.vehicle: one
            for one in own
            if one.facts["name"] == "start"
            and before < _began(one) <= test.start + lag
            and (_began(one) >= test.start - lag or _ended(one) >= test.start)
        }
        before = max([test.start, *map(_began, starts.values())])
        cards = [one.facts["card"] for one in starts.values() if one.facts.get("card")]
        yield Conduct(
            *_outcome(history, test, list(starts.values()), own, restarts, lag),
            _card(cards[0]) if cards else None,
            *_uploads(history, test, own),
        )


def _card(detail: object) -> Card | None:
    try:
        return msgspec.convert(detail, Card)
    except msgspec.ValidationError:  # then the test has no verdict, and keeps its figures
        return None


def _may_have_run(entry: Entry) -> bool:
    if entry.facts.get("began") is not None or entry.stage in ("executing", "completed", UNCONFIRMED):
        return True
    return entry.stage == "unknown" or (entry.stage in ("sent", "accepted") and entry.facts["at"] is None)


def _began(entry: Entry) -> float:
    times = (entry.facts.get(key) for key in ("began", "due"))
    return float(next((time for time in times if time is not None), entry.time))


def _ended(entry: Entry) -> float:
    if (time := entry.facts.get("ended")) is not None:
        return float(time)
    return entry.events[-1].time if entry.is_final else math.inf


def _outcome(
    history: History,
    test: Span,
    starts: list[Entry],
    commands: list[Entry],
    restarts: list[Event],
    lag: float,
) -> tuple[Outcome, str]:
    """A test that only stopped is not taken to have completed."""

    def when(time: float) -> str:
        return f"{max(0.0, time - test.start):.0f} s into it"

    done = {
        one.vehicle: _ended(one)
        for one in starts
        if one.stage == "completed" and _ended(one) >= test.end - lag and _ended(one) > _began(one)
    }
    troubles: list[tuple[float, Outcome, str]] = []
    for one in commands:
        is_stop = one.facts["name"] in STOPS or one.facts["args"] == {"mode": "ground"}
        is_during = test.start <= _began(one) <= test.end + (0 if test.has_end else 1e-6)
        if is_stop and is_during and one.vehicle not in done and not (test.has_end and one.stage == "sent"):
            what = {"abort": "an abort", "hold": "a hold"}.get(one.facts["name"], "ground mode")
            who = f" from {one.facts['operator']}" if one.facts["operator"] else ""
            troubles.append((_began(one), "aborted", f"{what}{who}, {when(_began(one))}"))
    for one in starts:
        time, why = min(_ended(one), test.end), f"{unescape(one.vehicle)}: {one.remark or one.stage}"
        if one.stage in ("failed", "cancelled"):  # a stop that was seen says more than its effect
            outcome: Outcome = "failed" if one.stage == "failed" else "aborted"
            troubles.append((time + (lag if outcome == "aborted" else 0), outcome, f"{why}, {when(time)}"))
    for event in restarts:
        if event.vehicle in test.vehicles and test.start < event.time <= test.end:
            troubles.append(
                (event.time, "failed", f"{unescape(event.vehicle)} restarted, {when(event.time)}")
            )
    if troubles:
        return min(troubles)[1:]
    for name in (name for name in test.vehicles if name not in done):
        row = history.answer(Latest(f"{name}/progress", test.end, fill=True))
        elapsed, duration = (
            real(row.values.get(key)) if row and row.time >= test.start else None
            for key in ("elapsed", "duration")
        )
        if elapsed is not None and duration and elapsed >= duration - lag:
            continue
        if test.has_end:
            return "unknown", "it had not ended when the telemetry did"
        if elapsed is None or not duration:
            return "unknown", f"{unescape(name)} does not say whether it finished its plan"
        return "unknown", f"{unescape(name)} was last heard in it at {elapsed:.0f} of {duration:.0f} s"
    return "completed", ""


def _uploads(history: History, test: Span, commands: list[Entry]) -> tuple[dict[str, Any], list[Change]]:
    """As the vehicles report them; or failing that, as they accepted them."""
    flown: dict[str, Any] = {}
    changes: dict[tuple[str, str | None, str | None], Change] = {}
    for kind in ("plan", "gains"):
        first = None
        for vehicle in test.vehicles:
            held = _reported(history, test, vehicle, kind)
            if not any(digest for *_, digest in held):
                held = _accepted(commands, test, vehicle, kind) or held
            for time, name, digest in held:
                first = first or (name, digest)
                if (name, digest) != first and len(changes) < _MOST_CHANGES:
                    changes.setdefault((kind, name, digest), Change(time, vehicle, kind, name, digest))
        flown[kind], flown[f"{kind}_hash"] = first or (None, None)
    return flown, sorted(changes.values(), key=lambda one: one.time)


_Held = list[tuple[float, str | None, str | None]]  # from when, its name, and its hash


def _reported(history: History, test: Span, vehicle: str, kind: str) -> _Held:
    """Each that it named during the test; or if it named none, the last before."""
    if (series := history.series.get(f"{vehicle}/info")) is None:
        return []
    keys = (kind, f"{kind}_hash")
    block = series.between(
        test.start, test.end if test.has_end else math.nextafter(test.end, -math.inf), keys
    )
    block = block.take(np.argsort(block.session_time, kind="stable"))
    texts = [block.fields.get(key, np.empty(0)) for key in keys]
    texts = [one if one.dtype.kind == "O" else np.full(len(block), "", object) for one in texts]
    is_new = np.append(True, (texts[0][1:] != texts[0][:-1]) | (texts[1][1:] != texts[1][:-1]))[: len(block)]
    rows = list(zip(block.session_time[is_new].tolist(), *(one[is_new] for one in texts), strict=True))
    is_prompt = bool(rows) and rows[0][0] <= test.start + _LAG
    if not is_prompt and (last := history.answer(Latest(series.topic, test.start, fill=True))):
        rows.insert(0, (test.start, *(last.values.get(key) for key in keys)))
    held: _Held = []
    for time, *values in rows:
        name, digest = (one if isinstance(one, str) and one else None for one in values)
        if held and not (name and digest):  # a packet may come in parts
            then, old_name, old_digest = held[-1]
            if name in (None, old_name) and digest in (None, old_digest):
                continue
            if not (old_name and name) and not (old_digest and digest):
                held[-1] = (then, name or old_name, digest or old_digest)
                continue
        if (name or digest) and not (held and held[-1][1:] == (name, digest)):
            held.append((time, name, digest))
    return held


def _accepted(commands: list[Entry], test: Span, vehicle: str, kind: str) -> _Held:
    loads = [
        (max(_began(one), test.start), str(args.get("name", "unnamed")), content_hash(args)[:_HASH])
        for one in commands
        if (one.vehicle, one.facts["name"]) == (vehicle, f"load_{kind}")
        and one.stage in ACCEPTED_STAGES
        and _began(one) < test.end
        for args in [one.facts["args"]]
    ]
    earlier = sum(time == test.start for time, *_ in loads)
    return list(loads[earlier - 1 :]) if earlier else []
