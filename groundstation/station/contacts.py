"""How the station stands with each vehicle: its clock, how lately it was heard, and its command link."""

from groundstation.commanding.dispatcher import Dispatcher
from groundstation.commanding.tracking import Contact
from groundstation.link.uplink import Uplink
from groundstation.station.pipeline import Pipeline
from groundstation.station.protocol import VehicleStatus


def contacts_of(pipeline: Pipeline, now: float, speed: float | None) -> dict[str, Contact]:
    """`speed` is a demo's. Just after it has slowed down, the measured pace is still the old one."""
    contacts = {}
    for name, sender in pipeline.traffic.senders.items():
        epoch = pipeline.clocks.current[name]
        pace = max(1.0, sender.pace if speed is None else min(sender.pace, speed))
        reading, received = epoch.reading()
        age = now - max(received, epoch.first_received)  # stored packets say nothing of the clock now
        stale = not epoch.is_live or age > pipeline.monitor.link.patience(name)
        is_replay = sender.source == "replay"
        contacts[name] = Contact(reading + age * pace, epoch.offset, pace, epoch.boot, age, stale, is_replay)
    return contacts


def standings(
    contacts: dict[str, Contact], pipeline: Pipeline, dispatcher: Dispatcher, uplink: Uplink, now: float
) -> dict[str, VehicleStatus]:
    usual, vehicles = dispatcher.usual_targets(contacts), {}
    for name, contact in contacts.items():
        sender = pipeline.traffic.senders[name]
        vehicles[name] = VehicleStatus(
            now - sender.heard,
            now - sender.heard > pipeline.monitor.link.patience(name),
            sender.source,
            contact.clock,
            dispatcher.obstacle(name, contact, now),
            uplink.is_answering(name, now),
            uplink.has_answered(name),
            name in usual,
        )
    return vehicles
