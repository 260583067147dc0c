"""From a window's formulas and a session's topics to the channels that they make, and how."""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np

from groundstation.telemetry.channels import Channel
from groundstation.telemetry.dictionary import Dictionary, Formula
from groundstation.telemetry.expression import Expression, Reference
from groundstation.telemetry.names import FORMATION, derived_topic, is_derived
from groundstation.telemetry.queries import FieldInfo, TopicInfo

VALUE = "value"  # the one field of a formula's topic
TransformName = Literal["derivative", "integral", "lowpass", "moving_average"]
_RATES = {"": "1/s", "s": "", "m/s": "m/s²", "m/s²": "m/s³", "rad/s": "rad/s²", "N s": "N", "N m s": "N m"}


class Recipe(NamedTuple):
    """Of one subject's channel."""

    expression: str
    sources: "tuple[Source, ...]"  # of each of its references


Source = tuple[str, str] | Recipe  # a topic and a field; or another formula


class NotYet(ValueError):
    """A packet has not come, and in a live session still may."""


class Recipes:
    def __init__(self, formulas: Mapping[str, Formula], known: Mapping[str, TopicInfo]) -> None:
        self.by_topic: dict[str, Recipe] = {}
        self.topics = dict(known)  # with those of the formulas
        self.problems: dict[str, ValueError] = {}  # by name: why a formula gives no channel
        for name in Dictionary(derived=dict(formulas)).formulas_in_order():
            expression, count = Expression(formulas[name].expression), len(self.by_topic)
            reason: ValueError = NotYet(f"no packet `{expression.references[0][-2]}` has come")
            for owner, vehicles in list(self._owners(expression)):
                try:
                    self._add(derived_topic(owner, name), vehicles, formulas[name], expression, owner)
                except ValueError as error:
                    reason = error
            if len(self.by_topic) == count:
                self.problems[name] = reason

    def _owners(self, expression: Expression) -> Iterator[tuple[str, tuple[str, ...]]]:
        """As for the dictionary's formulas."""
        first = expression.references[0]
        if len(first) == 2:
            for topic, info in self.topics.items():
                subject, packet = topic.split("/")[-2:]
                if packet == first[0]:
                    yield subject, info.vehicles
        elif any(len(one) == 2 for one in expression.references):
            own = (info.vehicles for topic, info in self.topics.items() if not is_derived(topic))
            yield from {vehicles[0]: vehicles for vehicles in own}.items()
        else:
            yield FORMATION, ()

    def _add(
        self, topic: str, vehicles: tuple[str, ...], formula: Formula, expression: Expression, owner: str
    ) -> None:
        found = {one: self._find(one, owner) for one in expression.references}
        blanks = {
            one: np.zeros((1, field.length or 1), object if field.is_text else float)
            for one, (_, field) in found.items()
        }
        shape = expression.evaluate(blanks, np.zeros(1)).shape[1:]
        sources = tuple(self.by_topic.get(name, (name, field.name)) for name, field in found.values())
        about = formula.description or formula.expression
        field = FieldInfo(VALUE, shape[0] if shape else None, formula.units or "", False, about)
        self.by_topic[topic] = Recipe(formula.expression, sources)
        self.topics[topic] = TopicInfo(topic, vehicles, [field])

    def _find(self, reference: Reference, owner: str) -> tuple[str, FieldInfo]:
        subject, packet, name = reference if len(reference) == 3 else (owner, *reference)
        info = self.topics.get(f"{subject}/{packet}") or self.topics.get(derived_topic(subject, packet))
        if info is None:
            raise NotYet(f"no packet `{packet}` has come from {subject}")
        fields = {one.name: one for one in info.fields}
        if name not in fields:
            raise ValueError(f"{info.topic} has no field `{name}`, only {', '.join(fields)}")
        return info.topic, fields[name]


def transformed(channel: Channel, name: TransformName, setting: float | None = None) -> tuple[str, Formula]:
    """A formula for each subject's channel like this one, and a name for it."""
    _, packet, field, axis = channel.words
    words = [packet, "" if field == VALUE else field, axis, name, "" if setting is None else f"{setting:g}"]
    spelled = "".join(one if f"_{one}".isidentifier() else " " for one in " ".join(words))
    label = "_".join(spelled.split())
    source = "*/" + "/".join(channel.name.split("/")[-2:])
    expression = f"{name}(channel({source!r}){'' if setting is None else f', {setting!r}'})"
    return label if label.isidentifier() else f"_{label}", Formula(expression, _units(channel.units, name))


def _units(units: str, name: TransformName) -> str:
    if name == "derivative":
        return _RATES.get(units, f"{units}/s")
    if name == "integral":
        usual = units.removesuffix("/s") if units.endswith("/s") else f"{units} s"
        return {rate: own for own, rate in _RATES.items()}.get(units, usual)
    return units
