"""Flies what a sweep still lacks, and sums up each point. The file of flights is only ever appended to."""

import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

import msgspec

from groundstation.errors import UserError
from groundstation.files.progress import Progress
from groundstation.sweeps.flight import Outcome, Request, fingerprint
from groundstation.sweeps.study import Point, Study
from groundstation.sweeps.workers import Results


class Result(msgspec.Struct, frozen=True):
    """Means over the seeds, and their standard deviations. The error is in m, or for pointing in rad."""

    point: int
    settings: dict[str, Any]
    error: float | None = None
    error_sigma: float | None = None
    fuel_kg: float | None = None
    fuel_sigma_kg: float | None = None
    pareto: bool = False
    problem: str | None = None


class _Line(msgspec.Struct, frozen=True):
    key: str
    outcome: Outcome


class Campaign:
    """Each flight is appended to a file as it ends, under a hash of all that it depends on."""

    def __init__(self, study: Study, points: Sequence[Point], folder: Path) -> None:
        self._study, self._points, self._file = study, points, folder / "flights.jsonl"
        code = fingerprint(study.scenario)
        self._requests = {
            point.number: [
                msgspec.json.encode(Request(study.scenario, point.uploads, seed, study.faults, code))
                for seed in range(study.seeds)
            ]
            for point in points
            if not point.refusal
        }
        self._flown: dict[str, Outcome] = {}
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lines = self._file.read_bytes().splitlines() if self._file.exists() else []
        except OSError as error:
            raise UserError(f"Cannot use the folder {folder}: {error.strerror}.") from error
        for text in lines:
            try:
                line = msgspec.json.decode(text, type=_Line)
            except (msgspec.DecodeError, UnicodeError):
                continue  # an interruption may have cut it short; that flight is flown again
            self._flown[line.key] = line.outcome
        self.flights = list(dict.fromkeys(one for own in self._requests.values() for one in own))
        self.missing = [one for one in self.flights if _key(one) not in self._flown]

    def fly(self, workers: Callable[[Sequence[bytes]], Results], progress: Progress) -> None:
        if not self.missing:
            return
        total = len(self.flights)
        with self._file.open("ab", buffering=0) as file:
            if file.tell():  # the last line may have been cut short
                file.write(b"\n")
            for done, (request, encoded) in enumerate(workers(self.missing), total - len(self.missing) + 1):
                outcome = self._flown[_key(request)] = msgspec.json.decode(encoded, type=Outcome)
                file.write(msgspec.json.encode(_Line(_key(request), outcome)) + b"\n")
                progress(f"Flown {done} of {total}", done / total)
        self.missing = []

    @property
    def kind(self) -> str:
        """Of the error: the study's choice, or else relative error if there is any."""
        has_pairs = any(self._flown[_key(one)].errors.get("relative") for one in self.flights)
        return self._study.error or ("relative" if has_pairs else "tracking")

    def results(self) -> list[Result]:
        kind = self.kind
        found = [self._result(point, kind) for point in self._points]
        front = pareto_front([(one.fuel_kg, one.error) for one in found])
        return [msgspec.structs.replace(one, pareto=number in front) for number, one in enumerate(found)]

    def _result(self, point: Point, kind: str) -> Result:
        outcomes = [self._flown[_key(one)] for one in self._requests.get(point.number, ())]
        errors = [
            getattr(figures, self._study.statistic) for one in outcomes if (figures := one.errors.get(kind))
        ]
        fuels = [one.fuel_kg for one in outcomes if one.fuel_kg is not None]
        problem = point.refusal or next((one.failure for one in outcomes if one.failure), None)
        if not problem and min(len(errors), len(fuels)) < len(outcomes):
            problem = f"It has no {f'{kind} error' if len(errors) < len(outcomes) else 'fuel'} to measure."
        if problem:
            return Result(point.number, point.settings, problem=problem)
        error_sigma, fuel_sigma = (stdev(values) if len(values) > 1 else None for values in (errors, fuels))
        return Result(point.number, point.settings, fmean(errors), error_sigma, fmean(fuels), fuel_sigma)


def pareto_front(costs: Sequence[tuple[float | None, float | None]]) -> set[int]:
    """The places of the pairs that no other beats in one cost without being worse in the other."""
    known = sorted((a, b, place) for place, (a, b) in enumerate(costs) if a is not None and b is not None)
    front, best = set(), (float("inf"), float("inf"))
    for first, second, place in known:
        if second < best[1] or (first, second) == best:
            front.add(place)
            best = (first, second)
    return front


def _key(request: bytes) -> str:
    return hashlib.sha256(request).hexdigest()[:32]
