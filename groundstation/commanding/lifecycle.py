"""A command's life: the events that move it on from each stage. Any other event changes nothing."""

from typing import NamedTuple

from groundstation.link.wire import FINAL_STAGES

# An event is named for the stage that it leads to. `unknown` is silence or a restart, and keeps the row
# of the stage before it, so that a late answer carries on from there. Final stages have no row.
EVENTS: dict[str, frozenset[str]] = {
    "queued": frozenset({"sent", "accepted", "cancelled", "expired", "failed"}),  # accepted: found on board
    "sent": FINAL_STAGES | {"accepted", "executing", "unknown"},
    "accepted": FINAL_STAGES | {"accepted", "executing", "unknown"},
    "executing": FINAL_STAGES | {"executing", "unknown"},
}


class State(NamedTuple):
    stage: str = "queued"
    known: str = "queued"  # the last stage other than unknown

    def after(self, event: str) -> "State":
        if event not in EVENTS.get(self.known, ()):
            return self
        return State(event, self.known if event == "unknown" else event)
