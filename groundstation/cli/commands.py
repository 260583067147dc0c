from groundstation.cli.ordering import Json, Recording, Station
from groundstation.cli.terminal import print_json, tell, warn


def commands(
    recording: Recording = None,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """List a session's commands: who sent each, where it stands, and the countdown to its time tag."""
    from groundstation.commanding.ledger import Ledger
    from groundstation.station.client import StationClient
    from groundstation.station.follower import Follower
    from groundstation.station.sources import opened

    with opened(recording, station, warn) as source:
        if isinstance(source, StationClient):
            follower = Follower(source)
            ledger, clocks = (
                follower.ledger,
                {name: one.clock for name, one in follower.refresh().vehicles.items()},
            )
        else:
            ledger, clocks = Ledger(source.history.events), {}
    if as_json:
        rows = [
            one.facts
            | {
                "time": one.time,
                "stages": [event.detail["stage"] for event in one.events if "stage" in event.detail],
            }
            for one in ledger.entries.values()
        ]
        print_json(rows)
        return
    for entry in ledger.entries.values():
        left = entry.time_left(clocks.get(entry.vehicle))
        countdown = "" if left is None else f", runs in {left:.0f} s"
        sender = entry.facts["operator"] or "(found on board)"
        tell(f"{entry.id[:8]}  {entry.time:8.1f} s  {sender}  {entry}{countdown}")
    if not ledger.entries:
        tell("There are no commands.")
