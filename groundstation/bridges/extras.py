"""The libraries that only some kinds of link need."""

from collections.abc import Callable

from groundstation.bridges.link_file import LinkFile, Ros2
from groundstation.libraries import require


def require_extras(file: LinkFile, tell: Callable[[str], object]) -> None:
    if isinstance(file.link, Ros2):
        require("cyclonedds", f"The ROS 2 link {file.name}", tell)
    if file.layout.frame == "earth-fixed":
        require("brahe", f"The Earth-fixed orbit of the link {file.name}")
