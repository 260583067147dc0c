"""A check can take seconds, as when a virus scanner looks at each library that it loads."""

from contextlib import closing

from groundstation import Radio, Vehicle
from groundstation.commanding.orders import Order
from groundstation.commanding.tracked_command import Contact
from groundstation.console.identity import identify
from groundstation.link.uplink import Uplink
from groundstation.station.command_processor import CommandProcessor
from support.product import circling, ingest, until


def test_the_time_to_acknowledge_begins_once_the_checks_are_done():
    heard = Contact(clock=20.0, offset=0.0, pace=1.0, boot=None, age=0.1, stale=False, is_replay=False)
    contacts, said = dict.fromkeys("ab", heard._replace(known_at=5.0)), []
    with (
        Radio("tcp://127.0.0.1:*", "tcp://127.0.0.1:*") as radio,
        closing(Uplink([radio.commands], now=lambda: 0.0)) as uplink,
    ):
        vehicles = [Vehicle(name, radio) for name in contacts]

        def call():
            for vehicle in vehicles:
                uplink.ping(vehicle.name, 99)
                vehicle.poll(20)
            uplink.listen()

        until(lambda: all(map(uplink.has_answered, contacts)), pause=call)
        processor = CommandProcessor(
            ingest(circling()), uplink, lambda: contacts, lambda *event: said.append(event[2]), print, False
        )
        processor.send(Order("start", override="a test"), identify("ada").operator, now=0.0)
        processor.listen(5.9)
        assert not any("did not acknowledge" in line for line in said)
        processor.listen(6.1)
        assert any("did not acknowledge" in line for line in said)
