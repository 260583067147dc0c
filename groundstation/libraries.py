"""The libraries that an installation may lack, and how to get each."""

import importlib
import os
import re
import subprocess
import sys
from collections.abc import Callable
from importlib.util import find_spec
from typing import NamedTuple

from groundstation.errors import UserError

INSTALLER_VARIABLE = "GROUNDSTATION_INSTALLER"  # set by ./run, which looks after its own environment


class Library(NamedTuple):
    title: str
    requirement: str  # as in pyproject.toml
    extra: str | None
    caveat: str = ""


LIBRARIES = {  # by module
    "brahe": Library(
        "the orbit library brahe",
        "brahe>=1.8",
        None,  # it comes with groundstation wherever it has a wheel, so ./run has nothing more to try
        "It has wheels for Python 3.14 and older, on x64 Windows, Apple silicon, and Linux with glibc 2.35 "
        "or later. Elsewhere pip compiles it, which needs Rust.",
    ),
    "cyclonedds": Library(
        "Cyclone DDS (the extra `ros`)",
        "cyclonedds>=11.0.1,<12",
        "ros",
        "It has wheels only for Python 3.13 and older.",
    ),
    "distributed": Library("Dask (the extra `cluster`)", "dask[distributed]>=2024.1", "cluster"),
}


def is_installed(module: str) -> bool:
    return find_spec(module) is not None


def require(module: str, user: str, tell: Callable[[str], object] = lambda doing: None) -> None:
    """Raises UserError, which says that `user` needs it. Under ./run, an extra is installed first."""
    if is_installed(module):
        return
    library, installer = LIBRARIES.get(module), os.environ.get(INSTALLER_VARIABLE)
    if library and library.extra and installer:
        tell(f"Installing {library.title}, which happens only once")
        subprocess.run([installer, "install", library.extra], stdin=subprocess.DEVNULL, check=False)
        importlib.invalidate_caches()
    if not is_installed(module):
        raise UserError(lack(module, user))


def lack(module: str, user: str) -> str:
    """The command names the library and this Python, so it works from any folder, with or without a clone."""
    if (library := LIBRARIES.get(module)) is None:
        return f"{user} needs the Python module {module}, which is not installed."
    python = sys.executable if re.fullmatch(r"[\w/\\:.+-]+", sys.executable) else f'"{sys.executable}"'
    pip = f"{python} -m pip install" if is_installed("pip") else f"uv pip install --python {python}"
    sentences = (f"{user} needs {library.title}, which is not installed.", library.caveat)
    return " ".join([*filter(None, sentences), f'To install it, run: {pip} "{library.requirement}"'])
