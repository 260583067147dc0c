"""Plays a ROS 2 bag over and over, as `ros2 bag play --loop` does, on a computer with no ROS.

    python examples/play_bag.py BAG LINK.toml

The link file gives the ROS domain and any custom message types. Only nodes on this computer hear the bag,
but they hear all of it, so stop any that would pass its commands to real thrusters.
It needs the extra `ros`, and it uses modules of groundstation that are not part of its public interface.
"""

import argparse
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from groundstation.bridges.extras import require_extras
from groundstation.bridges.link_file import LOOPBACK, LinkFile, Ros2, load_link
from groundstation.bridges.messages import Health, NotSent
from groundstation.errors import UserError
from groundstation.readers.ros import storage
from groundstation.readers.ros.message_types import Unreadable

if TYPE_CHECKING:
    from groundstation.bridges.ros2 import RosSource
    from groundstation.bridges.ros_types import RosType


def bag_files(bag: Path) -> list[Path]:
    if not bag.exists():
        raise UserError(f"There is no {bag}.")
    found = [one for one in (bag.iterdir() if bag.is_dir() else [bag]) if one.suffix in (".db3", ".mcap")]
    if not found:
        raise UserError(f"{bag} is no ROS 2 bag: it has no .db3 or .mcap file.")
    return sorted(found, key=lambda one: (len(one.name), one.name))  # so that _10 follows _9


def join(file: LinkFile) -> "RosSource":
    if not isinstance(file.link, Ros2):
        raise UserError('The link file is not for ROS 2: its `kind` is not "ros2".')
    require_extras(file, print)
    from groundstation.bridges.ros2 import RosSource

    health = Health()
    ros = RosSource(file, replace(file.link, interface=LOOPBACK, peers=[]), health)
    ros.receive(0)
    if health.failure:
        raise UserError(f"It {health.failure}.")
    return ros


def advertise(ros: "RosSource", files: list[Path]) -> dict[storage.Channel, "RosType"]:
    channels = {channel for file in files for channel, *_ in storage.messages(file, lambda share: None)}
    kinds = {}
    for channel in sorted(channels):
        try:
            kinds[channel] = ros.type_of(channel.kind)
            ros.advertise(channel.topic, kinds[channel])
        except Unreadable as reason:
            print(f"Left out {channel.topic}: {reason}")
    if not kinds:
        raise UserError("The bag has no topic that can be played.")
    return kinds


def play_once(ros: "RosSource", files: list[Path], kinds: dict[storage.Channel, "RosType"]) -> None:
    origin = None
    for file in files:
        for channel, nanoseconds, payload in storage.messages(file, lambda share: None):
            origin = origin or time.monotonic() - nanoseconds / 1e9
            time.sleep(max(0.0, origin + nanoseconds / 1e9 - time.monotonic()))
            if kind := kinds.get(channel):
                content = storage.unpacked(payload) if payload.startswith(storage.ZSTD) else payload
                message = object.__new__(kind.idl)  # which DDS only asks for its bytes
                message.serialize = lambda content=content, **options: content
                with suppress(NotSent):  # nobody is listening yet
                    ros.send(channel.topic, kind, message)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("bag", type=Path, help="its folder, or one of its files")
    parser.add_argument("link", help="a link file, or the name of one")
    options = parser.parse_args()
    try:
        files = bag_files(options.bag)
        with suppress(KeyboardInterrupt), closing(join(load_link(options.link))) as ros:
            kinds = advertise(ros, files)
            print(f"Playing {len(kinds)} topics over and over, until Ctrl+C.", flush=True)
            while True:
                play_once(ros, files, kinds)
    except storage.Damage as damage:
        parser.exit(1, f"{options.bag} cannot be played: {damage}.\n")
    except UserError as error:
        parser.exit(1, f"{error}\n")


if __name__ == "__main__":
    main()
