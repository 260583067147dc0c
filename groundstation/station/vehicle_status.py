"""How the station stands with each vehicle: its clock, how lately it was heard, and its command link."""

from groundstation.commanding.dispatcher import Dispatcher
from groundstation.commanding.tracked_command import Contact
from groundstation.link.uplink import Uplink
from groundstation.processing.pipeline import Pipeline
from groundstation.station.protocol import VehicleStatus


def contacts_of(pipeline: Pipeline, uplink: Uplink, now: float, speed: float | None) -> dict[str, Contact]:
    """`speed` is a demo's. Just after it has slowed down, the measured pace is still the old one."""
    contacts = {}
    for name, sender in pipeline.traffic.senders.items():
        clock = pipeline.clocks.vehicles[name]
        assert clock.run
        pace = 1.0 if clock.run.is_real_time else max(1.0, min(sender.pace, speed or sender.pace))
        if speed is None and (proven := uplink.proven_pace(name)) is not None:
            pace = min(pace, max(1.0, proven))
        reading, offset = pipeline.clocks.reading(name, now, pace)
        silence = now - clock.heard_live  # stored packets say nothing of the present
        stale = not clock.run.is_live or clock.is_late or silence > pipeline.monitor.link.patience(name)
        is_replay = sender.source == "replay"
        contacts[name] = Contact(
            reading,
            offset,
            pace,
            clock.run.boot,
            silence + clock.lag,
            stale,
            is_replay,
            clock.restarts,
            clock.is_late,
            known_at=now,
        )
    return contacts


def standings(
    contacts: dict[str, Contact], pipeline: Pipeline, dispatcher: Dispatcher, uplink: Uplink, now: float
) -> dict[str, VehicleStatus]:
    usual, vehicles = dispatcher.usual_targets(contacts), {}
    for name, contact in contacts.items():
        sender, clock = pipeline.traffic.senders[name], pipeline.clocks.vehicles[name]
        is_silent = now - clock.heard > pipeline.monitor.link.patience(name)
        vehicles[name] = VehicleStatus(
            now - clock.heard + clock.lag,
            is_silent or clock.is_late,
            sender.source,
            contact.clock,
            dispatcher.obstacle(name, contact, now),
            uplink.is_answering(name, now),
            uplink.has_answered(name),
            name in usual,
            clock.is_late and not is_silent,
        )
    return vehicles
