"""Who a console is."""

import getpass
import os
from dataclasses import dataclass
from pathlib import Path

from groundstation.commanding.authority import Operator

NAME_VARIABLE, KEY_VARIABLE, OBSERVER_VARIABLE = (
    f"GROUNDSTATION_{what}" for what in ("OPERATOR", "KEY", "OBSERVER")
)


@dataclass(frozen=True)
class Identity:
    operator: Operator
    key: Path | None  # a secret key's file


def identify(name: str | None = None, key: str | Path | None = None, is_observer: bool = False) -> Identity:
    """What is not given comes from the environment, and failing that the name is the login's."""
    name, key = (name or os.environ.get(NAME_VARIABLE, "")).strip(), key or os.environ.get(KEY_VARIABLE)
    is_observer = is_observer or bool(os.environ.get(OBSERVER_VARIABLE))
    return Identity(Operator(name[:40] or _login(), is_observer), Path(key) if key else None)


def _login() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "operator"
