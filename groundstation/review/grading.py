"""Holds a test's figures to its criteria. What is missing or thinly covered never passes."""

from collections.abc import Iterator

from groundstation.commanding.criteria import Criteria, is_floor
from groundstation.review.key_figures import WHOLE, CriterionFigures, Figures, Grade, Outcome

# No further data could bring these back within their limits.
_CONCLUSIVE = ("max_error_peak", "min_separation", "min_passive_safety", "max_fuel", "max_warnings")
_CUT_SHORT = {
    "aborted": "the test was aborted",
    "failed": "the test broke off",
    "unknown": "the test is not known to have completed",
}
_Found = tuple[float | None, float]  # a figure, and its coverage


def grade(criteria: Criteria, figures: Figures, outcome: Outcome) -> Iterator[CriterionFigures]:
    for key, limit in criteria.limits.items():
        value, coverage = _figure(key, figures)
        doubt = _CUT_SHORT.get(outcome) or figures.shortfall
        if value is None:
            doubt = doubt or "the telemetry does not give this figure"
        elif coverage < WHOLE:
            doubt = doubt or f"it rests on only {int(100 * coverage)} % of the test"
        is_broken = value is not None and not (value >= limit if is_floor(key) else value <= limit)
        if is_broken and (doubt is None or key in _CONCLUSIVE):
            yield CriterionFigures(key, limit, value, "failed", "")
        else:
            yield CriterionFigures(key, limit, value, "not checked" if doubt else "passed", doubt or "")


def overall(criteria: list[CriterionFigures]) -> Grade | None:
    """The worst of them."""
    grades: tuple[Grade, ...] = ("failed", "not checked", "passed")
    return next((grade for grade in grades if any(one.verdict == grade for one in criteria)), None)


def _figure(key: str, figures: Figures) -> _Found:
    thrusting = [one for one in figures.vehicles.values() if one.actuated or key == "max_fuel"]
    if key.startswith("max_error") or key == "max_pointing_rms":
        error = figures.error("pointing" if "pointing" in key else "")
        field = key.rpartition("_")[2].replace("peak", "max")
        return (getattr(error, field), error.coverage * _share_with(figures, key)) if error else (None, 0.0)
    if key == "min_separation":
        return (apart.min, apart.coverage) if (apart := figures.separation) else (None, 0.0)
    if key == "min_passive_safety":
        safe = [pair.safe_distance_m for pair in figures.pairs if pair.safe_distance_m]
        return min((one.min for one in safe), default=None), min((one.coverage for one in safe), default=0.0)
    if key.startswith("max_fuel"):
        coverage = min((one.fuel_coverage or 0.0 for one in thrusting), default=0.0)
        used = [one.fuel_used_kg for one in figures.vehicles.values() if one.fuel_used_kg is not None]
        return max(used, default=None) if key == "max_fuel" else figures.fuel_balance, coverage
    seen = figures.separation or figures.error()
    if key == "max_warnings":
        return sum(one.severity == "warning" for one in figures.alarms), seen.coverage if seen else 0.0
    field = "settling_time_s" if key == "max_settling_time" else "overshoot"
    own = [getattr(one, field) for one in figures.pairs or figures.vehicles.values()]
    return None if None in own or not own else max(own), seen.coverage if seen else 0.0


def _share_with(figures: Figures, key: str) -> float:
    """Of the pairs or vehicles, that have the error at all. Pointing is often asked of only some."""
    if "pointing" in key:
        return 1.0
    if figures.error_kind == "relative":
        return sum(bool(pair.relative_error_m) for pair in figures.pairs) / len(figures.pairs)
    placed = [one for one in figures.vehicles.values() if one.samples or one.tracking_error_m]
    return sum(bool(one.tracking_error_m) for one in placed) / len(placed)
