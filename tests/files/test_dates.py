from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given, strategies

from groundstation.errors import UserError
from groundstation.files.dates import read_moments


@given(strategies.datetimes(datetime(1960, 1, 1), datetime(2100, 1, 1)), strategies.integers(-47, 47))
def test_every_spelling_of_a_moment_gives_its_unix_time(moment, quarters):
    moment = moment.replace(tzinfo=UTC)
    zoned = moment.astimezone(timezone(timedelta(minutes=15 * quarters))).isoformat()
    for text, order in (
        (zoned, None),
        (f"{moment:%Y-%jT%H:%M:%S.%f}Z", None),
        (f"{moment:%d.%m.%Y %H:%M:%S,%f}", None),
        (f"{moment:%d/%m/%Y %H:%M:%S.%f}", "dmy"),
        (f"{moment:%m/%d/%Y %I:%M:%S.%f %p}", "mdy"),
    ):
        assert read_moments([text], order, str)[0] == pytest.approx(moment.timestamp(), abs=1e-5)


def test_times_of_day_go_on_through_midnight():
    assert read_moments(["23:59:59", "00:00:01"], None, str).tolist() == [86399, 86401]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("01/02/2024 10:00", "day or its month first"),
        ("2023-02-29", "is no date"),
        ("27/7/10", "four digits"),
        ("25:00", "no time"),
    ],
)
def test_a_doubtful_date_is_refused(text, cause):
    with pytest.raises(UserError, match=f"line 1.*{cause}"):
        read_moments([text], None, lambda row: f"line {row + 1}")
