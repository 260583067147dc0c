"""How consoles find the stations that run on this machine."""

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec
from filelock import FileLock, Timeout

from groundstation.archive.journal import journal_path
from groundstation.errors import UserError
from groundstation.files import places


class Listing(msgspec.Struct, frozen=True):
    endpoint: str
    recording: str
    pid: int
    secret: str | None = None  # the file of its key, if it has one


@contextmanager
def announce(endpoint: str, recording: Path, secret: Path | None = None) -> Iterator[None]:
    """Lists a station for as long as it holds its lock, so that a killed one drops out by itself."""
    path = places.stations_folder() / f"{uuid.uuid4().hex}.json"
    try:
        with FileLock(path.with_suffix(".lock")):
            listing = Listing(
                from_here(endpoint), str(recording), os.getpid(), str(secret.absolute()) if secret else None
            )
            path.write_bytes(msgspec.json.encode(listing))
            yield
    finally:
        _forget(path)


def running() -> list[Listing]:
    listings = []
    for path in places.stations_folder().glob("*.json"):
        try:
            with FileLock(
                path.with_suffix(".lock"), timeout=0.01, poll_interval=0.005
            ):  # outwait another look
                pass
            _forget(path)
        except Timeout:
            with suppress(OSError, msgspec.DecodeError):  # it is just starting, or just ending
                listings.append(msgspec.json.decode(path.read_bytes(), type=Listing))
    return sorted(listings, key=lambda listing: listing.recording)


def choose(endpoint: str | None, how: str) -> str:
    """`endpoint`, or that of the only station. `how` tells the user the way to name one."""
    if endpoint:
        return endpoint
    listings = running()
    if not listings:
        raise UserError("No station is running. Start one with `groundstation live` or `groundstation demo`.")
    if len(listings) > 1:
        lines = "".join(f"\n  {listing.endpoint}  recording {listing.recording}" for listing in listings)
        raise UserError(f"{len(listings)} stations are running. Choose one {how}:{lines}")
    return listings[0].endpoint


def recorder_of(recording: Path) -> str | None:
    """The endpoint of the station on this machine that is recording to a file."""
    if not journal_path(recording).exists():
        return None
    return next(
        (one.endpoint for one in running() if Path(one.recording).resolve() == recording.resolve()), None
    )


def from_here(endpoint: str) -> str:
    """Where this machine reaches a station that listens on every interface."""
    return re.sub(r"^tcp://(\*|0\.0\.0\.0):", "tcp://127.0.0.1:", endpoint)


def secret_of(endpoint: str) -> Path | None:
    return next((Path(one.secret) for one in running() if one.secret and one.endpoint == endpoint), None)


def _forget(path: Path) -> None:
    for file in (path, path.with_suffix(".lock")):
        with suppress(OSError):
            file.unlink()
