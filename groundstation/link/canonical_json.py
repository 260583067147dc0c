"""JSON in the canonical form of RFC 8785, in which 2 and 2.0 are the same text."""

import json
import math
from decimal import Decimal


def canonical_json(value: object) -> str:
    if isinstance(value, dict):
        members = sorted(value.items(), key=lambda member: str(member[0]).encode("utf-16-be"))
        pairs = (f"{canonical_json(str(key))}:{canonical_json(item)}" for key, item in members)
        return f"{{{','.join(pairs)}}}"
    if isinstance(value, list | tuple):
        return f"[{','.join(map(canonical_json, value))}]"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _number(float(value))
    return json.dumps(value, ensure_ascii=False, default=str)


def _number(value: float) -> str:
    """As JavaScript's JSON.stringify writes it."""
    if not math.isfinite(value):
        return "null"
    if value == 0:
        return "0"
    if 1e-6 <= abs(value) < 1e21:
        return format(Decimal(repr(value)), "f").removesuffix(".0")
    return format(Decimal(repr(value)), "e")
