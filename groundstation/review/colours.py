"""The colours of vehicles, from Paul Tol's colour-blind-safe schemes. None is amber or red."""

from collections.abc import Iterable, Sequence

ON_DARK = ("#33bbee", "#bbcc33", "#d98ad0", "#44bb99", "#8f9bff", "#dddddd")
ON_LIGHT = ("#0077bb", "#7a7a14", "#aa4499", "#009988", "#332288", "#555555")
_NAMED = {"blue": 0, "yellow": 1, "red": 2, "pink": 2, "green": 3, "purple": 4, "black": 5, "white": 5}


def assign(names: Iterable[str], palette: Sequence[str]) -> dict[str, str]:
    """A colour for each vehicle, in order of appearance. One called BLUE gets blue, if that is free."""
    taken: dict[str, int] = {}
    for name in names:
        wishes = (_NAMED.get(name.casefold(), -1), *range(len(palette)))
        free = (place for place in wishes if place >= 0 and place not in taken.values())
        taken[name] = next(free, len(taken) % len(palette))
    return {name: palette[place] for name, place in taken.items()}
