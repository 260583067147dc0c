"""CURVE keys: a station's folder of them, and the files that it hands out.

station.key, station.key_secret       the station's own pair
operators/NAME.key, observers/...     the consoles that it lets in
vehicles/NAME.key                     the key that its vehicles answer with
issued/NAME/                          what NAME takes away: NAME.key_secret and station.key
"""

import re
import shutil
from pathlib import Path
from typing import Literal, NamedTuple

from groundstation.errors import UserError

Role = Literal["operator", "observer", "vehicle"]
_STATION = "station"


class Pair(NamedTuple):
    public: bytes
    secret: bytes


def issue(folder: Path, name: str, role: Role) -> Path:
    """Makes and lists a key, and the station's own if it has none. Returns the new secret's file."""
    if not re.fullmatch(r"\w[\w.-]{0,39}", name) or name.casefold() == _STATION:
        raise UserError(f"A key's name is up to 40 letters, digits, dots and dashes, and not {_STATION}.")
    home, listing = folder / "issued" / name, folder / f"{role}s"
    if home.exists() or any(folder.glob(f"*/{name}.key")):
        raise UserError(f"{folder} already has a key called {name}, and keys are never overwritten.")
    if role == "vehicle" and vehicle_key(folder):
        raise UserError(f"{folder} already has a vehicle key. All vehicles share that one.")
    if not station_secret(folder).exists():
        _create(folder, _STATION)
    secret = _create(home, name)
    listing.mkdir(exist_ok=True)
    secret.with_suffix(".key").replace(listing / f"{name}.key")
    shutil.copy(folder / f"{_STATION}.key", home)
    return secret


def station_secret(folder: Path) -> Path:
    return folder / f"{_STATION}.key_secret"


def own_pair(secret_file: Path) -> Pair:
    public, secret = _read(secret_file)
    if secret is None:
        raise UserError(f"{secret_file} holds no secret key. Give the file that ends in .key_secret.")
    return Pair(public, secret)


def station_key(secret_file: Path) -> bytes:
    """The public key that was handed out beside a secret one."""
    return _read(secret_file.with_name(f"{_STATION}.key"))[0]


def listed(folder: Path, role: Role) -> dict[bytes, str]:
    """Names by public key."""
    return {_read(path)[0]: path.stem for path in sorted((folder / f"{role}s").glob("*.key"))}


def vehicle_key(folder: Path) -> bytes | None:
    return next(iter(listed(folder, "vehicle")), None)


def client_options(secret_file: Path, server: bytes) -> dict[str, bytes]:
    pair = own_pair(secret_file)
    return {"curve_publickey": pair.public, "curve_secretkey": pair.secret, "curve_serverkey": server}


def _create(folder: Path, name: str) -> Path:
    from zmq.auth.certs import create_certificates

    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    secret = folder / f"{name}.key_secret"
    secret.touch(0o600)
    create_certificates(folder, name)
    return secret


def _read(path: Path) -> tuple[bytes, bytes | None]:
    from zmq.auth.certs import load_certificate

    if not path.is_file():
        raise UserError(f"There is no key at {path}. `groundstation keys` makes them.")
    try:
        pair = load_certificate(path)
    except (OSError, ValueError) as error:
        raise UserError(f"{path} cannot be read as a key: {error}") from error
    if any(len(key) != 40 for key in pair if key is not None):
        raise UserError(f"{path} is damaged: a key has 40 characters.")
    return pair
