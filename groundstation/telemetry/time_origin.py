"""The session time that plots, reports and the command line call zero, and its date."""

from datetime import UTC, datetime, timedelta

from groundstation.telemetry.column import real
from groundstation.telemetry.queries import Row

ISO = "%Y-%m-%dT%H:%M:%SZ"
_UNIX_LIKE = 1e6  # s
_FIRST_DATE, _LAST_DATE = -4e8, 7e9  # s since 1970


def origin_of(start: float | None) -> float:
    """A clock that counts from 1970 is shown from the session's start."""
    return start if start is not None and abs(start) > _UNIX_LIKE else 0.0


def epoch_of(info: Row | None, offset: float = 0.0) -> float | None:
    """The Unix time of session time 0, if a vehicle's `info` dates its clock.

    It does with an `epoch`, or with a `frame` and a clock that counts from 1970. `offset` (s) leads from that
    clock to session time.
    """
    if info is None:
        return None
    if (epoch := real(info.values.get("epoch"))) is None and not (
        "frame" in info.values and abs(info.time - offset) > 100 * _UNIX_LIKE
    ):
        return None
    found = (epoch or 0.0) - offset
    return found if _FIRST_DATE < found + info.time < _LAST_DATE else None


def utc(moment: float, form: str = "%Y-%m-%d %H:%M:%S") -> str:
    """Of a Unix time."""
    if not _FIRST_DATE < moment < _LAST_DATE:
        return "–"
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=round(moment))).strftime(form)
