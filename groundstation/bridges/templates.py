"""Fills in the values of an outbound message. Text in braces is a name, or arithmetic on names."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from groundstation.telemetry.expression import Expression

_BRACES = re.compile(r"\{\{|\}\}|\{([^{}:]+)(?::([^{}]*))?\}")
_NAME = re.compile(r"[^\W\d]\w*(\.\w+|\[\d+\])*")
_ROOTS = ("target", "command", "dv", "goal", "gains")
Names = Mapping[str, Any]  # nested, from the roots


def check_template(template: Any) -> None:
    """Raises ValueError for what no command could fill in."""
    if isinstance(template, dict | list):
        for one in template.values() if isinstance(template, dict) else template:
            check_template(one)
    for found in _BRACES.finditer(template) if isinstance(template, str) else ():
        if text := (found[1] or "").strip():
            is_name = _NAME.fullmatch(text)
            for root, *_ in [_steps(text)] if is_name else Expression(text).references:
                if root not in _ROOTS:
                    raise ValueError(f"`{text}`: a name begins with one of {', '.join(_ROOTS)}")


def filled(template: Any, names: Names) -> Any:
    """Text that is all one pair of braces becomes the value itself. Raises ValueError."""
    if isinstance(template, dict):
        return {key: filled(one, names) for key, one in template.items()}
    if isinstance(template, list):
        return [filled(one, names) for one in template]
    if not isinstance(template, str):
        return template
    if (whole := _BRACES.fullmatch(template)) and whole[1] and not whole[2]:
        return _value(whole[1].strip(), names)

    def text(found: re.Match[str]) -> str:
        if not found[1]:
            return found[0][0]
        value = _value(found[1].strip(), names)
        is_whole = (
            isinstance(value, float) and value.is_integer() and (found[2] or "").endswith(("d", "x", "X"))
        )
        try:
            return format(int(value) if is_whole else value, found[2] or "")
        except TypeError:
            raise ValueError(f"{found[0]} is no single value") from None

    return _BRACES.sub(text, template)


def _value(text: str, names: Names) -> Any:
    if _NAME.fullmatch(text):
        return _look_up(_steps(text), names)
    expression = Expression(text)
    try:
        columns = {one: np.array([_look_up(one, names)], float) for one in expression.references}
    except TypeError:
        raise ValueError(f"`{text}` takes numbers") from None
    value = expression.evaluate(columns)[0].tolist()
    if not all(map(math.isfinite, value if isinstance(value, list) else [value])):
        raise ValueError(f"`{text}` is not a finite number")
    return value


def _steps(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"\w+", name))


def _look_up(steps: tuple[str, ...], names: Any) -> Any:
    for step in steps:
        if isinstance(names, list) and step.isdecimal() and int(step) < len(names):
            names = names[int(step)]
        elif isinstance(names, Mapping) and step in names:
            names = names[step]
        else:
            raise ValueError(f"the link file needs `{'.'.join(steps)}`, which was not given")
    return names
