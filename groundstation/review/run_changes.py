"""What changed between runs: their plans and gain sets key by key, and how they were simulated."""

from collections.abc import Iterator, Sequence
from typing import Any

from groundstation.commanding.situation_builder import uploads_of
from groundstation.commanding.upload_content import inline
from groundstation.link.wire import hashes_of
from groundstation.review.curves import Run
from groundstation.review.figure_tables import NONE, Column, Grid
from groundstation.review.key_figures import TestFigures
from groundstation.telemetry.history import History

_NOUNS = {"plan": "Plan", "gains": "Gain set"}
_UNKNOWN = "not known"
_LONGEST = 60  # letters of a value; a longer list is compared item by item
_MOST_ROWS = 200


def changes(runs: Sequence[Run]) -> Grid:
    """A row for each setting that is not known to be the same in all, and a column for each run."""
    rows: dict[str, list[str]] = {}
    for kind, noun in _NOUNS.items():
        tests = [run.figures if isinstance(run.figures, TestFigures) else None for run in runs]
        titles = [test.flew(kind) if test else None for test in tests]
        digests = [getattr(test, f"{kind}_hash", None) for test in tests]
        if len(set(titles)) <= 1 and (None not in digests or not any(titles)):
            continue
        rows[noun] = [title or _UNKNOWN for title in titles]
        contents = [_content(run.history, kind, one) for run, one in zip(runs, digests, strict=True)]
        if None in contents:
            rows[f"{noun}: content"] = [_UNKNOWN if one is None else "known" for one in contents]
        settings = [None if one is None else dict(_settings(one, ())) for one in contents]
        keys = list(dict.fromkeys(key for one in settings for key in one or () if key != "name"))
        tables = {key.partition(",")[0]: place for place, key in reversed(list(enumerate(keys)))}
        for key in sorted(keys, key=lambda one: tables[one.partition(",")[0]]):
            if len({one.get(key) for one in settings if one is not None}) > 1:
                rows[f"{noun}: {key}"] = [
                    _UNKNOWN if one is None else one.get(key, "not set") for one in settings
                ]
    for key in ("seed", "faults"):
        values = [run.history.configuration.get(key) for run in runs]
        texts = [NONE if one in (None, [], ()) else inline(one) for one in values]
        if len(set(texts)) > 1:
            rows[f"Simulation: {key}"] = texts
    names = list(rows)[:_MOST_ROWS]
    if (more := len(rows) - len(names)) > 0:
        names.append(f"and {more} more")
        rows[names[-1]] = [""] * len(runs)
    columns = [Column(run.label, [rows[name][place] for name in names]) for place, run in enumerate(runs)]
    return Grid("What changed", [Column("Setting", names), *columns] if names else [])


def sameness(runs: Sequence[Run]) -> str:
    """What to say of runs between which no change was found."""
    kinds = [
        noun.lower()
        for kind, noun in _NOUNS.items()
        if not all(getattr(run.figures, f"{kind}_hash", None) for run in runs)
    ]
    if kinds:
        return f"No change is known. These runs do not say which {' or '.join(kinds)} they flew."
    return "These runs flew the same plan and gain set."


def recorded_uploads(history: History) -> list[dict[str, Any]]:
    uploads: list[dict[str, Any]] = history.configuration.get("uploads") or uploads_of(history)
    return uploads


def _content(history: History, kind: str, digest: str | None) -> dict[str, Any] | None:
    for upload in recorded_uploads(history) if digest else ():
        if upload["kind"] == kind and (content := upload["content"]) is not None:
            known = (*hashes_of(content), upload.get("hash", ""))
            if digest and any(one.startswith(digest.lower()) for one in known):
                return dict(content)
    return None


def _settings(value: Any, path: tuple[str | int, ...]) -> Iterator[tuple[str, str]]:
    """Each value, under a name such as "steps #3, radius"."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _settings(item, (*path, key))
    elif isinstance(value, list) and (
        any(isinstance(item, dict) for item in value) or len(inline(value)) > _LONGEST
    ):
        for place, item in enumerate(value):
            yield from _settings(item, (*path, place))
    elif value is not None:
        name = "".join(f" #{key + 1}" if isinstance(key, int) else f", {key}" for key in path)[2:]
        yield name, value if isinstance(value, str) else inline(value)
