"""Reads dates and times of day as seconds since 1970."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from groundstation.errors import UserError

DateOrder = Literal["dmy", "mdy"]
_MOMENT = re.compile(
    r"(?:(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{4}-\d{3})(?:[T ]+|$))?"
    r"(?:(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?)? ?([AP]M)? ?(?:Z|UTC|([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_WORDED = [
    re.compile(rf"(?:[a-z]{{3,9}},? +)??{form}(?:[-T:, ]+(?P<rest>.+))?", re.IGNORECASE)
    for form in (
        rf"(?P<day>\d\d?)\.?[-/ ]*{_MONTH}[-/ ,]*(?P<year>\d{{4}})",
        rf"{_MONTH}[-/ ]+(?P<day>\d\d?)[-/ ,]+(?P<year>\d{{4}})",
        rf"(?P<year>\d{{4}})[-/ ]+{_MONTH}[-/ ]+(?P<day>\d\d?)",
        r"(?P<year>\d{4}) +(?P<month>\d\d?) +(?P<day>\d\d?)",
    )
]
_FIRST_DAY = date(1970, 1, 1).toordinal()
_DAY = 86_400


def read_moments(
    texts: Sequence[str], order: DateOrder | None, place: Callable[[int], str]
) -> NDArray[np.float64]:
    """An empty text gives NaN. `place` words where a row is, for an error.

    Times of day with no date count from the first midnight, and go on through the next.
    """
    seconds, dates = np.full(len(texts), np.nan), dict[str | None, list[int]]()
    for row, text in enumerate(texts):
        if not text:
            continue
        match = _MOMENT.fullmatch(text) or _MOMENT.fullmatch(_in_numbers(text))
        if not match or not (match[1] or match[2]):
            raise UserError(f"{place(row)}: `{text[:40]}` is neither a number nor a date and time.")
        day, hour, minute, second, half, sign, zone_hours, zone_minutes = match.groups()
        hours, minutes, rest = int(hour or 0), int(minute or 0), float((second or "0").replace(",", "."))
        if hours > (12 if half else 24) or minutes > 59 or rest >= 61:
            raise UserError(f"{place(row)}: `{text}` is no time of day.")
        if half:
            hours = hours % 12 + (12 if half.upper() == "PM" else 0)
        if sign:
            minutes -= int(sign + "1") * (60 * int(zone_hours) + int(zone_minutes or 0))
        seconds[row] = 3600 * hours + 60 * minutes + rest
        dates.setdefault(day, []).append(row)
    if None in dates:
        if len(dates) > 1:
            raise UserError(f"{place(dates[None][0])}: `{texts[dates[None][0]]}` has no date.")
        rows = dates[None]
        seconds[rows[1:]] += _DAY * np.cumsum(np.diff(seconds[rows]) < -_DAY / 2)
        return seconds
    order = order or _order_of([day for day in dates if day])
    for day, rows in dates.items():
        try:
            seconds[rows] += _DAY * (_ordinal(day or "", order) - _FIRST_DAY)
        except ValueError as error:
            raise UserError(f"{place(rows[0])}: `{day}` {error}.") from None
    return seconds


def is_worded_date(text: str) -> bool:
    return any(form.fullmatch(text) for form in _WORDED[:-1])


def _in_numbers(text: str) -> str:
    """A date with its month's name, or with spaces between its parts, as year-month-day."""
    if not (match := next(filter(None, (form.fullmatch(text) for form in _WORDED)), None)):
        return text
    month = match["month"] if match["month"].isdecimal() else _MONTHS.index(match["month"].casefold()) + 1
    rest = match["rest"] or ""
    if parts := re.fullmatch(r"(\d\d?) +(\d\d?) +(\d\d?(?:\.\d*)?)", rest):
        rest = f"{parts[1]}:{int(parts[2]):02}:{float(parts[3]):012.9f}"
    return f"{match['year']}-{month}-{match['day']} {rest}".strip()


def _order_of(days: list[str]) -> DateOrder | None:
    """What a day over 12 shows. Dates with points are always day first."""
    parts = [re.split("[-/.]", day) for day in days]
    short = [(int(one[0]), int(one[1])) for one in parts if len(one[0]) < 4]
    if any(first > 12 for first, _ in short) or any("." in day for day in days):
        return "dmy"
    return "mdy" if any(second > 12 for _, second in short) else None


def _ordinal(day: str, order: DateOrder | None) -> int:
    parts = re.split("[-/.]", day)
    numbers = list(map(int, parts))
    if len(parts[0]) < 4:
        if len(parts[2]) < 4:
            raise ValueError("needs a year of four digits")
        if order is None and numbers[0] != numbers[1]:
            raise ValueError(
                'could have its day or its month first; give date_order = "dmy" or "mdy" in the map'
            )
        numbers = [numbers[2], *numbers[:2]] if order == "mdy" else numbers[::-1]
    try:
        if len(numbers) == 3:
            return date(*numbers).toordinal()
        if date.fromordinal(found := date(numbers[0], 1, 1).toordinal() + numbers[1] - 1).year == numbers[0]:
            return found
    except ValueError:
        pass  # a day or month out of range, which is refused below
    raise ValueError("is no date")
