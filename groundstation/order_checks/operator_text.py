"""Verdicts, rehearsals and commands as people read them, in a terminal or a window."""

import math

from groundstation.commanding.command_history import Entry
from groundstation.commanding.orders import describe
from groundstation.commanding.upload_content import inline
from groundstation.formation.prediction import Spread
from groundstation.order_checks.verdict import Verdict
from groundstation.path_checks.check import Check
from groundstation.telemetry.names import unescape

_MARKS = {"passed": "✓", "caution": "▲", "refused": "✗", "invalid": "✗"}
_MOST_BURNS = 6
_FACTS = {
    "operator": "Sent by",
    "approver": "Approved by",
    "override": "Checks overridden",
    "hash": "Hash echoed",
}


def headline(verdict: Verdict) -> str:
    """The order, its vehicles, and the Δv that it asks of each."""
    order = verdict.order
    text = order.title
    is_changing = any(one.name == "load_plan" for one in verdict.situation.scheduled)
    if order.starts and not is_changing and (plan := verdict.situation.vehicle(order.vehicles[0]).plan):
        title = f"“{plan.get('name')}”"
        text = text.replace("the test", title).replace("autonomous mode", f"autonomous mode, and fly {title}")
    each = (
        unescape(name) + (f" (Δv {1000 * verdict.dv[name]:.3g} mm/s)" if name in verdict.dv else "")
        for name in order.vehicles
    )
    burns = [f"    {describe(one.name, one.args, one.at)}" for one in order.parts if one is not order]
    more = [f"    and {len(burns) - _MOST_BURNS} more"] if len(burns) > _MOST_BURNS else []
    return "\n".join([text, f"on {', '.join(each)}", *burns[:_MOST_BURNS], *more])


def check_line(check: Check) -> str:
    mark = _MARKS[check.level] if check.is_checked else "?"
    return f"{mark} {check.name.capitalize()}: {check.message}"


def spread_row(spread: Spread) -> tuple[str, str, str, str]:
    """The label with its unit; then mean, least and most."""
    values = (spread.mean, spread.least, spread.most)
    if spread.units == "rad":
        mean, least, most = (f"{math.degrees(value):.1f}" for value in values)
        return f"{spread.label} (°)", mean, least, most
    if spread.units == "m" and (spread.most >= 5 or spread.key.startswith("end/")):
        mean, least, most = (f"{value:.1f}" for value in values)
        return f"{spread.label} (m)", mean, least, most
    mean, least, most = (f"{1000 * value:.{0 if value >= 0.1 else 2}f}" for value in values)
    return f"{spread.label} ({'mm' if spread.units == 'm' else 'g'})", mean, least, most


def stage_history(entry: Entry, origin: float) -> str:
    """All that was recorded of one command. Times count from `origin`."""
    facts, prefix = entry.facts, len(entry.description.partition(" at ")[0])
    lines = [f"{entry.description}, on {unescape(entry.vehicle)}", f"Id: {entry.id}"]
    lines += [f"{label}: {facts[key]}" for key, label in _FACTS.items() if facts.get(key)]
    lines += [
        "",
        *(
            f"{event.time - origin:.1f} s  {event.message[prefix:].partition(': ')[2]}"
            for event in entry.events
        ),
    ]
    if checks := facts.get("checks"):
        lines += ["", *(check_line(Check(**check)) for check in checks)]
    if facts["args"]:
        lines += ["", *(f"{key} = {inline(value)}" for key, value in facts["args"].items())]
    return "\n".join(lines)
