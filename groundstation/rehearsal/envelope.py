"""Sums up a rehearsal's flights as a Prediction."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from groundstation.formation.geometry import volume_margin
from groundstation.formation.prediction import Band, Prediction, Spread, Values, position_channel
from groundstation.formation.situation import Situation, clearance, extent
from groundstation.gnc.orbit.formation import Formation
from groundstation.plugin_loader import catalogue
from groundstation.rehearsal.flight import Trial
from groundstation.telemetry.block import Array
from groundstation.telemetry.names import derived_topic, pair_subject, unescape

_NODES = 400  # at most, and at least a second apart
_POOLED = 10  # nodes on each side over which the scatter is averaged, since a few flights give a poor one
# An envelope's half-width is the model's multiple of the scatter, plus a floor. See docs/rehearsal.md.
_LEAST_LENGTH = 2e-3  # m
_LEAST_FUEL, _FUEL_SHARE = 5e-5, 0.03  # kg, and of what has been used
_GREEK = {"theta": "θ", "phi": "φ"}


def predict(description: str, situation: Situation, trials: Sequence[Trial]) -> Prediction:
    model = catalogue().testbeds[situation.testbed or ""].model
    assert model
    names = tuple(one.name for one in situation.vehicles)
    problems = list(dict.fromkeys(problem for trial in trials for problem in trial.problems))
    if not all(trial.rows for trial in trials):
        return Prediction(description, names, len(trials), situation.time, [], {}, [], problems)
    flights = _Flights(trials, names)
    bands: dict[str, Band] = {}
    for vehicle in situation.vehicles:
        name, fuel = vehicle.name, flights.fuel[vehicle.name]
        axes = [flights.scatter(flights.positions[name][..., axis]) for axis in range(3)]
        width = model.scatters * np.sqrt(np.mean([scatter**2 for _, scatter in axes], axis=0)) + _LEAST_LENGTH
        bands |= {
            position_channel(name, n): Band(_list(mean), _list(width)) for n, (mean, _) in enumerate(axes)
        }
        mean, scatter = flights.scatter(fuel)
        width = model.scatters * scatter + _LEAST_FUEL + _FUEL_SHARE * mean
        bands[f"{derived_topic(name, 'fuel')}/used"] = Band(
            _list(vehicle.fuel_used + mean), _list(width), 0.0
        )
    for channel, by_pair in (
        ("separation/distance", flights.separations),
        ("relative_error/norm", flights.errors),
    ):
        for pair, values in by_pair.items():
            mean, scatter = flights.scatter(values)
            width = model.scatters * scatter + _LEAST_LENGTH
            bands[derived_topic(pair_subject(*pair), channel)] = Band(_list(mean), _list(width), 0.0)
    figures, problems = list(_figures(flights, trials, situation)), [*problems, *_dangers(flights, situation)]
    return Prediction(
        description,
        names,
        len(trials),
        situation.time,
        flights.nodes.tolist(),
        bands,
        figures,
        problems,
        list(model.caveats),
    )


class _Flights:
    """Every array is by flight and then by time, on the first flight's times for as long as all last."""

    def __init__(self, trials: Sequence[Trial], names: Sequence[str]) -> None:
        first = f"{names[0]}/state"
        end = min(trial.rows[first][-1][0] for trial in trials)
        self.time = np.array([time for time, _ in trials[0].rows[first] if time <= end])
        evenly = np.arange(0, end + 1e-9, max(1, np.ceil(end / _NODES)))
        self._at_nodes = np.unique(np.searchsorted(self.time, evenly - 1e-6).clip(max=len(self.time) - 1))
        self.nodes = self.time[self._at_nodes]
        self.positions = {name: self._exact(trials, f"{name}/state") for name in names}
        self.off = {name: self.positions[name] - self._exact(trials, f"{name}/reference") for name in names}
        self.fuel = {
            name: np.array(
                [np.interp(self.time, *np.array(trial.rows[f"{name}/health"]).T) for trial in trials]
            )
            for name in names
        }
        self.separations, errors = (
            {(a, b): np.linalg.norm(vectors[b] - vectors[a], axis=2) for a, b in combinations(names, 2)}
            for vectors in (self.positions, self.off)
        )
        self.errors = {pair: one for pair, one in errors.items() if np.isfinite(one).any(axis=1).all()}

    def scatter(self, values: Array) -> tuple[Array, Array]:
        """At each node: the mean, and the RMS about the line through the means."""
        mean, count = values.mean(axis=0)[self._at_nodes], len(values)
        squares = np.nan_to_num((values - np.interp(self.time, self.nodes, mean)) ** 2).mean(axis=0)
        local = np.maximum.reduceat(squares, self._at_nodes) * (count + 1) / max(1, count - 1)
        around = sliding_window_view(np.pad(local, _POOLED, mode="edge"), 2 * _POOLED + 1)
        return mean, np.sqrt(
            np.maximum(around.mean(axis=1), around[:, _POOLED - 1 : _POOLED + 2].mean(axis=1))
        )

    def _exact(self, trials: Sequence[Trial], topic: str) -> Array:
        tables = [dict(trial.rows.get(topic, ())) for trial in trials]
        return np.array([[table.get(time, (np.nan,) * 3) for time in self.time.tolist()] for table in tables])


def _figures(flights: _Flights, trials: Sequence[Trial], situation: Situation) -> Iterator[Spread]:
    def spread(key: str, label: str, units: str, values: Array) -> Spread:
        return Spread(key, label, units, float(values.mean()), float(values.min()), float(values.max()))

    if flights.errors:
        errors = np.hstack(list(flights.errors.values()))
        yield spread("mean_relative_error", "Mean relative error", "m", np.nanmean(errors, axis=1))
        yield spread("max_relative_error", "Largest relative error", "m", np.nanmax(errors, axis=1))
    only, *others = flights.off.values()
    if not others and np.isfinite(errors := np.linalg.norm(only, axis=2)).any(axis=1).all():
        yield spread("mean_tracking_error", "Mean tracking error", "m", np.nanmean(errors, axis=1))
        yield spread("max_tracking_error", "Largest tracking error", "m", np.nanmax(errors, axis=1))
    if flights.separations:
        yield spread(
            "closest_approach",
            "Closest approach",
            "m",
            np.nanmin(np.hstack(list(flights.separations.values())), axis=1),
        )
    stops = np.array(list(zip(*(trial.stops for trial in trials), strict=False)))
    for number, stop in enumerate(stops, start=1):
        yield spread(f"closest_if_stopped/{number}", f"If it stops after {number}: closest", "m", stop[:, 1])
    if len(stops):
        yield spread("passive_safety", "Passive safety at the end", "m", stops[-1, :, 0])
    if ends := [trial.end for trial in trials if trial.end]:
        elements = dict(zip(Formation._fields, np.array(ends).T, strict=True))
        for name in ("p", "s", "theta", "phi", "da", "l"):
            label, is_angle = f"{_GREEK.get(name, name)} at the end", name in _GREEK
            values = np.unwrap(elements[name]) if is_angle else elements[name]
            yield spread(f"end/{name}", label, "rad" if is_angle else "m", values)
    for name, fuel in flights.fuel.items():
        if fuel.any() or not (situation.chief and situation.chief.name == name):
            yield spread(f"fuel/{unescape(name)}", f"Fuel of {unescape(name)}", "kg", fuel[:, -1])


def _dangers(flights: _Flights, situation: Situation) -> Iterator[str]:
    def when(is_bad: Array) -> str:
        first = flights.time[is_bad.any(axis=0).argmax()]
        return f"after {first:.0f} s, in {is_bad.any(axis=1).sum()} of {len(is_bad)} flights"

    for pair, distance in flights.separations.items():
        first, second = map(situation.vehicle, pair)
        what = "enter the keep-out zone" if first.craft.keep_out or second.craft.keep_out else "touch"
        if (touch := distance < clearance(first, second)).any():
            yield f"{' and '.join(map(unescape, pair))} {what} {when(touch)}"
    for one in situation.vehicles:
        if one.volume:
            margins = [
                volume_margin(path, np.array(one.volume), extent(one)) for path in flights.positions[one.name]
            ]
            if (outside := np.array(margins) < 0).any():
                yield f"{unescape(one.name)} leaves the volume {when(outside)}"


def _list(values: Array) -> Values:
    return [None if np.isnan(value) else float(f"{value:.7g}") for value in values.tolist()]
