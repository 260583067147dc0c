"""ROS 2 over Cyclone DDS, with no ROS installed."""

import ipaddress
import math
import os
import time
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any
from xml.sax.saxutils import quoteattr

from cyclonedds import core
from cyclonedds.builtin import BuiltinDataReader, BuiltinTopicDcpsPublication
from cyclonedds.core import DDSException, Policy, Qos
from cyclonedds.domain import Domain, DomainParticipant
from cyclonedds.pub import DataWriter
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic

from groundstation.bridges.link_file import LOOPBACK, LinkFile, Ros2
from groundstation.bridges.messages import Health, Message, NotSent
from groundstation.bridges.ros_types import RosType, Undecoded, ros_name
from groundstation.bridges.udp import RETRY
from groundstation.column_mapping.column_map import known_messages
from groundstation.readers.ros.message_types import TF, TRANSFORM, Definitions, Unreadable

_LACK = "{} is not defined. Give its .msg file, or its package's folder, in `msg_files`"
_SWEEP = 0.004  # s at least between looks at every topic
_LOOK = 0.1  # s between looks for new ones
_MATCHING = 3.0  # s
_DELIVERY = 2.0  # s, after which a message that a subscriber has not acknowledged is withdrawn
_DEPTH = 1000  # messages
_ANY = core.SampleState.Any | core.ViewState.Any | core.InstanceState.Any


@dataclass
class _Subscription:
    name: str
    type: RosType
    reader: Any
    condition: Any
    announced: float  # when a publisher last appeared; infinite once one has matched


@dataclass
class _Publication:
    topic: Any
    writer: Any
    written: float = math.inf  # the last message that may not have been acknowledged


class RosSource:
    def __init__(self, file: LinkFile, link: Ros2, health: Health) -> None:
        self._link, self._health = link, health
        paths = [file.beside(one) for one in link.msg_files]
        files = [one for path in paths for one in (sorted(path.rglob("*.msg")) if path.is_dir() else [path])]
        self._definitions = Definitions(files, known_messages(file.layout), _LACK)
        self._types: dict[str, RosType] = {}
        self._subscriptions: dict[str, _Subscription] = {}
        self._publications: dict[str, _Publication] = {}
        self.left_out: dict[str, str] = {}  # the reason for each topic
        self._domain: Any = None
        self._participant: Any = None
        self._waitset: Any = None
        self._announcements: Any = None
        self._next_look = self._swept = 0.0
        self._is_busy = False  # the last sweep found something

    def type_of(self, kind: str) -> RosType:
        """Raises Unreadable."""
        if kind not in self._types:
            self._types[kind] = RosType(kind, self._definitions)
        return self._types[kind]

    def receive(self, timeout: float) -> list[Message]:
        if time.perf_counter() > self._next_look:
            self._next_look = time.perf_counter() + (_LOOK if self._participant else RETRY)
            if self._participant or self._open():
                self._look(time.perf_counter())
        if not self._subscriptions:
            time.sleep(timeout)
            return []
        time.sleep(max(0.0, self._swept + _SWEEP - time.perf_counter()))
        if not (self._is_busy or self._waitset.wait(int(timeout * 1e9))):
            return []
        self._swept = now = time.perf_counter()
        messages = [
            message
            for one in self._subscriptions.values()
            for sample in one.reader.take(100, one.condition)
            if isinstance(sample, Undecoded)
            for message in self.messages(one.name, one.type, sample.content, now)
        ]
        self._is_busy = bool(messages)
        return messages

    def messages(self, name: str, kind: RosType, content: bytes, now: float) -> list[Message]:
        """Each frame of tf is a topic, as in a bag."""
        if (message := kind.decode(content)) is None:
            self._health.skip(f"one on {name} does not fit the definition of {kind.kind}")
            return []
        if kind.kind not in TF:
            return [_message(name, kind.fields(message), now, kind.kind)]
        return [
            _message(f"{name}/{one.child_frame_id.strip('/')}", kind.fields(one, TRANSFORM), now, TRANSFORM)
            for one in message.transforms
        ]

    def advertise(self, name: str, kind: RosType) -> None:
        """Ahead of need, since a subscriber takes a moment to match."""
        if self._participant and name not in self._publications:
            topic = Topic(self._participant, f"rt/{name.lstrip('/')}", kind.idl)
            self._publications[name] = _Publication(topic, self._writer(topic))

    def send(self, name: str, kind: RosType, message: Any) -> None:
        self.advertise(name, kind)
        if not (own := self._publications.get(name)) or not own.writer.get_matched_subscriptions():
            raise NotSent(self._health.failure or f"no node subscribes to {name} as {kind.kind}")
        try:
            own.writer.write(message)
        except DDSException as error:
            raise NotSent(f"cannot publish on {name}: {error}") from error
        own.written = min(own.written, time.perf_counter())

    def keep_streaming(self, name: str) -> None:
        """Of a stream, the newest message may always be unacknowledged. That is no cause to withdraw it."""
        if own := self._publications.get(name):
            own.written = time.perf_counter()

    def close(self) -> None:
        self._subscriptions.clear()
        self._publications.clear()
        self._participant = self._waitset = self._announcements = self._domain = None

    def _open(self) -> bool:
        domain = self._link.domain
        if domain is None:
            given = os.environ.get("ROS_DOMAIN_ID", "")
            domain = int(given) if given.isdecimal() else 0
        try:
            self._domain = Domain(domain, _configuration(self._link))
            self._participant = DomainParticipant(domain)
        except (DDSException, UnicodeError):
            self._health.failure = (
                f"cannot join the ROS domain {domain} on the interface {self._link.interface}"
            )
            self.close()
            return False
        self._health.failure = ""
        self._waitset = core.WaitSet(self._participant)
        self._announcements = BuiltinDataReader(self._participant, BuiltinTopicDcpsPublication)
        return True

    def _look(self, now: float) -> None:
        for one in self._announcements.take(_DEPTH):
            is_foreign = one.sample_info.valid_data and one.participant_key != self._participant.guid
            if is_foreign and (one.topic_name or "").startswith("rt/"):
                self._subscribe(one.topic_name[2:], ros_name(one.type_name), now)
        for own in (own for own in self._subscriptions.values() if own.announced < math.inf):
            if own.reader.get_subscription_matched_status().total_count:
                own.announced = math.inf
                self._health.problems.pop(own.name, None)
            elif now - own.announced > _MATCHING:
                self._health.problems[own.name] = (
                    f"{own.name} is published, but never matches; its {own.type.kind} may differ"
                )
        for sent in (one for one in self._publications.values() if one.written < math.inf):
            if sent.writer._wait_for_acks(sent.writer._ref, 0) == 0:  # the public method fails on a timeout
                sent.written = math.inf
            elif now - sent.written > _DELIVERY:  # or DDS would deliver it whenever the link came back
                sent.writer, sent.written = self._writer(sent.topic), math.inf

    def _subscribe(self, name: str, kind: str, now: float) -> None:
        is_wanted = any(
            fnmatchcase(name, one) or fnmatchcase(name[1:], one) for one in self._link.topics or "*"
        )
        if not is_wanted or name == "/parameter_events" or name in self._subscriptions:
            return
        try:
            own = self.type_of(kind)
            # Best effort matches both kinds of publisher, and never asks one to send again.
            policies = (
                Policy.Reliability.BestEffort,
                Policy.History.KeepLast(_DEPTH),
                Policy.IgnoreLocal.Participant,
            )
            reader = DataReader(
                self._participant, Topic(self._participant, f"rt{name}", own.idl), Qos(*policies)
            )
        except (Unreadable, DDSException) as reason:
            self.left_out[name] = str(reason)
            self._health.note(f"left out {name}: {reason}")
            return
        self._waitset.attach(condition := core.ReadCondition(reader, _ANY))
        self._subscriptions[name] = _Subscription(name, own, reader, condition, now)

    def _writer(self, topic: Any) -> Any:
        qos = Qos(
            Policy.Reliability.Reliable(0),
            Policy.History.KeepLast(10),
            Policy.DataRepresentation(use_cdrv0_representation=True),
            Policy.IgnoreLocal.Participant,
        )
        return DataWriter(self._participant, topic, qos)


def _message(name: str, fields: dict[str, Any], now: float, kind: str) -> Message:
    prefix = "header.stamp." if "header.stamp.sec" in fields else "stamp."
    stamp = fields.get(f"{prefix}sec", 0) + fields.get(f"{prefix}nanosec", 0) / 1e9
    if not stamp and kind.startswith("px4_msgs/"):
        stamp = fields.get("timestamp", 0) / 1e6
    return Message(name, fields, now, stamp or None, kind)


def _configuration(link: Ros2) -> str:
    """Some publishers never match unless their type information is ignored: Fast DDS is vendor 1.15."""
    try:
        key, is_local = "address", ipaddress.ip_address(link.interface).is_loopback
    except ValueError:
        key, is_local = "name", link.interface in ("lo", "lo0")
    hosts = [LOOPBACK, *link.peers] if is_local else link.peers
    peers = "".join(f"<Peer address={quoteattr(one)}/>" for one in hosts)
    return f"""<CycloneDDS><Domain>
        <General>
            <Interfaces><NetworkInterface {key}={quoteattr(link.interface)}/></Interfaces>
            <AllowMulticast>{"false" if is_local else "default"}</AllowMulticast>
        </General>
        <Discovery>
            <ParticipantIndex>auto</ParticipantIndex><MaxAutoParticipantIndex>64</MaxAutoParticipantIndex>
            <SPDPInterval>2 s</SPDPInterval><Peers>{peers}</Peers>
        </Discovery>
        <Compatibility><IgnoreTypeInformation>1.15</IgnoreTypeInformation></Compatibility>
        <Internal><WriterLingerDuration>0 s</WriterLingerDuration></Internal>
        <Tracing><Verbosity>none</Verbosity></Tracing>
    </Domain></CycloneDDS>"""
