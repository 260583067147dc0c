"""The folders that the product reads and writes."""

import os
from importlib.resources import files
from pathlib import Path

import platformdirs

from groundstation.errors import BACKSLASHES, UserError
from groundstation.files.text import added_ending

HOME_VARIABLE = "GROUNDSTATION_HOME"


def recordings_folder() -> Path:
    """Where a session is recorded unless the user names a file."""
    return _folder("recordings", platformdirs.user_documents_path() / "groundstation")


def layouts_folder() -> Path:
    """Where the user's own layouts are kept."""
    return _folder("layouts", platformdirs.user_config_path("groundstation", False) / "layouts")


def maps_folder() -> Path:
    """Where the user's own column maps are kept."""
    return _folder("maps", platformdirs.user_config_path("groundstation", False) / "maps")


def links_folder() -> Path:
    """Where the user's own link files are kept."""
    return _folder("links", platformdirs.user_config_path("groundstation", False) / "links")


def testbeds_folder() -> Path:
    """Where the user's own testbed files are kept."""
    return _folder("testbeds", platformdirs.user_config_path("groundstation", False) / "testbeds")


def used_testbeds_folder() -> Path:
    """Holds the path of each testbed file that has been used from elsewhere, under the testbed's name."""
    return _folder("used-testbeds", platformdirs.user_state_path("groundstation", False) / "used-testbeds")


def cache_folder() -> Path:
    """For what can be worked out again."""
    return _folder("cache", platformdirs.user_cache_path("groundstation", False))


def preferences_file() -> Path:
    """Where the window remembers its theme and the last connection."""
    return _folder("settings", platformdirs.user_config_path("groundstation", False)) / "window.ini"


def stations_folder() -> Path:
    """Where running stations announce themselves."""
    return _folder("stations", platformdirs.user_state_path("groundstation", False) / "stations")


def rescue_folder() -> Path:
    """Where a recording goes when its own disk fails, if the usual folder will not do."""
    return _folder("rescued", platformdirs.user_state_path("groundstation", False) / "rescued")


def serial_file() -> Path:
    """Holds a number above the serial of every command that a station on this machine has sent."""
    return stations_folder() / "serial"


def uploads_folder() -> Path:
    """Where the plans and gain sets that were sent are kept, under their hashes."""
    return _folder("uploads", platformdirs.user_state_path("groundstation", False) / "uploads")


def shipped(package: str) -> Path:
    """A folder of files that come with the product."""
    return Path(str(files(f"groundstation.{package}")))


def find_toml(name: str, what: str, *folders: Path) -> Path:
    """The file called `name`, or else `name`.toml from the first of `folders` that has it."""
    if Path(name).is_file():
        return Path(name)
    known = {path.stem.casefold(): path for folder in reversed(folders) for path in folder.glob("*.toml")}
    if name.casefold() not in known:
        if set(name) & set("\b\t\n\f\r"):
            raise UserError(f"There is no {what} called {name!r}. {BACKSLASHES}")
        advice = added_ending(name) or f" Give a TOML file, or one of: {', '.join(sorted(known))}."
        raise UserError(f"There is no {what} called {name}.{advice}")
    return known[name.casefold()]


def _folder(name: str, default: Path) -> Path:
    home = os.environ.get(HOME_VARIABLE)
    folder = Path(home).absolute() / name if home else default
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(
            f"Cannot create {folder}: {error.strerror}. Set {HOME_VARIABLE} to a folder you can write to."
        ) from error
    return folder
