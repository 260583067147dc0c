"""The words of a column's heading."""

import re

_UNIT_WORDS = {
    "s": ("s", "sec", "secs", "second", "seconds", "sod", "sow", "tow"),
    "ms": ("ms", "msec", "millis", "millisecond", "milliseconds"),
    "us": ("us", "µs", "μs", "usec", "micros", "microsecond", "microseconds"),
    "ns": ("ns", "nsec", "nsecs", "nanos", "nanosec", "nanosecond", "nanoseconds"),
    "mjd": ("mjd",),
    "jd": ("jd",),
}
TIME_UNIT_OF = {word: unit for unit, words in _UNIT_WORDS.items() for word in words}


def spelt_words(name: int | str) -> list[str]:
    """`setPx1 (mm)` has set, Px, 1 and mm. A numbered column has none."""
    if isinstance(name, int):
        return []
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d_])(?=\d)|(?<=\d)(?=[^\W\d_])", " ", name)
    return re.findall(r"[^\W_]+", parted)


def words_of(name: int | str) -> list[str]:
    return [word.casefold() for word in spelt_words(name)]


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())
