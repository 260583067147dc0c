"""A queue of tests as a file. Each test names its plan and gain set, which stay in files of their own."""

import os
from pathlib import Path
from typing import Annotated, Any, NamedTuple, get_args

import msgspec
from msgspec import Meta
from msgspec.structs import replace

from groundstation.commanding.criteria import Card, Criteria
from groundstation.commanding.order_files import UploadKind, read_content
from groundstation.errors import UserError
from groundstation.files.toml import convert, read_toml, write_toml
from groundstation.link.wire import content_hash

FORMAT_VERSION = 1
_LONGEST_NAME = 80
_Text = Annotated[str, Meta(max_length=4096)]


class Queued(msgspec.Struct, frozen=True, omit_defaults=True):
    name: Annotated[str, Meta(max_length=_LONGEST_NAME)]
    plan: _Text  # a file, or the name of a shipped one
    gains: _Text | None = None  # likewise; None flies whatever is on board by then
    criteria: Criteria = Criteria()


class Queue(msgspec.Struct, frozen=True, omit_defaults=True):
    test_time: Annotated[float, Meta(gt=0, le=1e9)] | None = None  # s, from the session's first telemetry
    turnaround: Annotated[float, Meta(ge=0, le=1e9)] = 30.0  # s allowed before each test
    tests: Annotated[list[Queued], Meta(max_length=200)] = []

    def __post_init__(self) -> None:
        for number, test in enumerate(self.tests, 1):
            texts = {"name": test.name, "plan": test.plan, "gains": test.gains}
            if key := next(
                (key for key, text in texts.items() if text is not None and not text.strip()), None
            ):
                raise ValueError(f"test {number} has an empty `{key}`")
        names = [one.name for one in self.tests]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"two tests are called “{twice}”; give each a name of its own")


class Prepared(NamedTuple):
    """A test, with what its files hold now."""

    testbed: str
    plan: dict[str, Any]
    gains: dict[str, Any] | None
    card: Card


def read_queue(path: Path) -> Queue:
    """The paths in it count from its folder, and come back absolute."""
    queue = convert(read_toml(path, FORMAT_VERSION), Queue, path)

    def located(name: str) -> str:
        file = path.absolute().parent / name.strip().replace("\\", "/")
        return os.path.normpath(file) if is_path(name) else name.strip()

    tests = [
        replace(one, plan=located(one.plan), gains=one.gains and located(one.gains)) for one in queue.tests
    ]
    return replace(queue, tests=tests)


def save_queue(queue: Queue, path: Path) -> None:
    def written(name: str) -> str:
        if not is_path(name):
            return name
        try:
            near = Path(os.path.relpath(name, path.absolute().parent)).as_posix()
        except ValueError:  # it is on another drive
            return name
        return near if is_path(near) else f"./{near}"

    tests = [
        replace(one, plan=written(one.plan), gains=one.gains and written(one.gains)) for one in queue.tests
    ]
    write_toml(path, FORMAT_VERSION, msgspec.to_builtins(replace(queue, tests=tests)))


def is_path(name: str) -> bool:
    """As opposed to the name of a shipped one."""
    return name.strip().casefold().endswith(".toml") or "/" in name or "\\" in name


def _is_file(name: str) -> bool:
    try:
        return Path(name).is_file()
    except OSError:  # such as a name that is too long
        return False


def prepare(test: Queued) -> Prepared:
    """Raises UserError if a file is missing or wrong."""
    for kind in get_args(UploadKind):
        if (
            (name := getattr(test, kind))
            and (is_path(name) or len(name) > _LONGEST_NAME)
            and not _is_file(name)
        ):
            raise UserError(f"There is no file {name}.")
    testbed, plan = read_content("plan", test.plan)
    other, gains = read_content("gains", test.gains) if test.gains else (testbed, None)
    if other != testbed:
        raise UserError(f"The plan is for the testbed {testbed}, and the gain set for {other}.")
    card = Card(test.name, content_hash(plan), None if gains is None else content_hash(gains), test.criteria)
    return Prepared(testbed, plan, gains, card)
