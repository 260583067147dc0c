import math

from groundstation.cli.station_access import Json, Recording, Station
from groundstation.cli.terminal import print_json, tell, warn


def commands(
    recording: Recording = None,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """List a session's commands: who sent each, where it stands, and the countdown to its time tag."""
    from groundstation.commanding.command_history import CommandHistory
    from groundstation.console.client import StationClient
    from groundstation.console.session_source import opened
    from groundstation.console.waiter import Waiter

    with opened(recording, station, warn) as source:
        if isinstance(source, StationClient):
            waiter = Waiter(source)
            command_history = waiter.command_history
            clocks = {name: one.clock for name, one in waiter.refresh().vehicles.items()}
        else:
            command_history, clocks = CommandHistory(source.history.events), {}
    if as_json:
        rows = [
            one.facts
            | {
                "time": one.time,
                "stages": [event.detail["stage"] for event in one.events if "stage" in event.detail],
            }
            for one in command_history.entries.values()
        ]
        print_json(rows)
        return
    for entry in command_history.entries.values():
        left = entry.time_left(clocks.get(entry.vehicle))
        countdown = "" if left is None else f", runs in {left:.0f} s"
        sender = entry.facts["operator"] or "(found on board)"
        when = "–" if math.isnan(entry.time) else f"{entry.time:.1f} s"
        tell(f"{entry.id[:8]}  {when:>10}  {sender}  {entry}{countdown}")
    if not command_history.entries:
        tell("There are no commands.")
