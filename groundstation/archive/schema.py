"""Where things are in a recording. docs/formats.md describes the same for users."""

from groundstation.telemetry.names import is_derived

FORMAT_VERSION = 1
EVENT_NUMBERS = ("time", "received")
EVENT_TEXTS = ("kind", "vehicle", "message", "detail")


def group_path(topic: str) -> str:
    return topic if is_derived(topic) else f"telemetry/{topic}"


def level_path(topic: str, column: str, level: int) -> str:
    """The dataset of one level, counted from 1, of a column's min/max pyramid."""
    return f"index/{group_path(topic)}/{column}/{level}"
