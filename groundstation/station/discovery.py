"""How consoles find the stations that run on this machine."""

import os
import re
import socket
import uuid
from contextlib import suppress
from pathlib import Path

import msgspec
from filelock import FileLock, Timeout

from groundstation.archive.journal import journal_path
from groundstation.errors import UserError
from groundstation.files import folders
from groundstation.files.atomic_write import replacing


class Listing(msgspec.Struct, frozen=True):
    endpoint: str
    recording: str
    pid: int
    secret: str | None = None  # the file of its key, if it has one
    name: str = ""  # of its files in the folder
    telemetry: tuple[str, ...] = ()  # what it listens to
    earlier: tuple[str, ...] = ()  # where it recorded before
    is_everywhere: bool = False  # it listens on every interface, and `endpoint` is only one of them


class Announcement:
    """Lists a station for as long as it holds its lock, so that a killed one drops out by itself."""

    def __init__(
        self, endpoint: str, recording: Path, secret: Path | None, telemetry: tuple[str, ...]
    ) -> None:
        self._path = folders.stations_folder() / f"{uuid.uuid4().hex}.json"
        self._lock = FileLock(self._path.with_suffix(".lock"))
        self._lock.acquire()
        key = str(secret.absolute()) if secret else None
        here = from_here(endpoint)
        self._listing = Listing(
            here, str(recording), os.getpid(), key, self._path.stem, telemetry, is_everywhere=here != endpoint
        )
        self._path.write_bytes(msgspec.json.encode(self._listing))

    @property
    def is_told_to_stop(self) -> bool:
        return self._path.with_suffix(".stop").exists()

    def move(self, recording: Path) -> None:
        old = self._listing
        self._listing = msgspec.structs.replace(
            old, recording=str(recording), earlier=(*old.earlier, old.recording)
        )
        with suppress(UserError), replacing(self._path) as draft:  # on failure, it stays listed as it was
            draft.write_bytes(msgspec.json.encode(self._listing))

    def close(self) -> None:
        self._lock.release()
        _forget(self._path)


def tell_to_stop(listing: Listing) -> None:
    """As Ctrl+C would. Windows has no signal that one process can send another and that it can catch."""
    (folders.stations_folder() / f"{listing.name}.stop").touch()


def running() -> list[Listing]:
    listings = []
    for path in folders.stations_folder().glob("*.json"):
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
        return listing.endpoint if (listing := _listing_at(endpoint)) else endpoint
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
        (
            one.endpoint
            for one in running()
            if recording.resolve() in (Path(name).resolve() for name in (one.recording, *one.earlier))
        ),
        None,
    )


def from_here(endpoint: str) -> str:
    """Where this machine reaches a station that listens on every interface."""
    return re.sub(r"^tcp://(\*|0\.0\.0\.0):", "tcp://127.0.0.1:", endpoint)


def secret_of(endpoint: str) -> Path | None:
    """The key of the station at `endpoint`, if that runs on this machine."""
    listing = _listing_at(endpoint)
    return Path(listing.secret) if listing and listing.secret else None


def _listing_at(endpoint: str) -> Listing | None:
    """The station on this machine that `endpoint` means, by whichever name or address."""
    listings = running()
    if exact := next((one for one in listings if one.endpoint == endpoint), None):
        return exact
    host, port = _host_and_port(endpoint)
    listings = [one for one in listings if host and _host_and_port(one.endpoint)[1] == port]
    if not listings:
        return None  # and no name server is asked
    addresses = _own_addresses(host)
    for one in listings:
        if _host_and_port(one.endpoint)[0] in addresses or (one.is_everywhere and addresses):
            return one
    # Debian gives the machine's name the address 127.0.1.1, where a station on one interface does not listen.
    is_own_name = host.casefold() == socket.gethostname().casefold()
    return listings[0] if is_own_name and len(listings) == 1 else None


def _host_and_port(endpoint: str) -> tuple[str, str]:
    """Both are empty unless it is TCP."""
    found = re.fullmatch(r"tcp://(.+):(\d+)", endpoint)
    return (found[1], found[2]) if found else ("", "")


def _own_addresses(host: str) -> list[str]:
    """Those of the host's addresses that are this machine's, which are those that it can bind."""
    try:
        found = socket.getaddrinfo(host, None, socket.AF_INET, socket.SOCK_DGRAM)
    except (OSError, UnicodeError):
        return []
    own = []
    for *_, address in found:
        with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.bind(address)  # fails unless the address is this machine's
            own.append(str(address[0]))
    return own


def _forget(path: Path) -> None:
    for file in (path, path.with_suffix(".lock"), path.with_suffix(".stop")):
        with suppress(OSError):  # another process may have cleared it away
            file.unlink()
