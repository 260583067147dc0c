"""Runs a plugin's fit of its vehicles' parameters, and makes a gain set of the result."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from groundstation.commanding.order_files import save_upload, validate
from groundstation.commanding.orders import Order
from groundstation.errors import UserError
from groundstation.files.toml import convert
from groundstation.plugin import Identification, Parameter, Rejected, Testbed
from groundstation.plugin_loader import catalogue
from groundstation.telemetry.names import topics_of, unescape
from groundstation.telemetry.queries import Latest, Query, Rows

HEADINGS = ("Vehicle", "Parameter", "Fitted", "1σ", "On board", "Change")


class Offer(NamedTuple):
    testbed: str
    parameters: Sequence[Parameter]
    content: dict[str, Any]  # the gain set

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return [
            (
                unescape(one.vehicle),
                f"{one.name} ({one.units})",
                f"{one.value:#.4g}",
                f"{one.sigma:.2g}",
                f"{one.on_board:#.4g}",
                f"{100 * (one.value / one.on_board - 1):+.1f} %" if one.on_board else "–",
            )
            for one in self.parameters
        ]

    def order(self) -> Order:
        return Order("load_gains", args=self.content)

    def save(self, path: Path) -> None:
        save_upload(path, self.testbed, self.content)


class Request(NamedTuple):
    testbed: Testbed
    identification: Identification
    topics: list[str]
    gains_topic: str

    @classmethod
    def of(cls, testbed: str | None, name: str, topics: Iterable[str]) -> "Request":
        known, topics = catalogue().testbeds.get(testbed or ""), list(topics)
        if not (known and known.identifications):
            raise UserError("These vehicles name no testbed whose plugin can identify anything.")
        choices = {one.name: one for one in known.identifications}
        if (chosen := choices.get(name.casefold())) is None:
            raise UserError(f"The {known.name} plugin identifies {', '.join(choices)}; not {name}.")
        return cls(
            known, chosen, topics_of(topics, chosen.packets), next(iter(topics_of(topics, ["gains"])), "")
        )

    def queries(self) -> list[Query[Any]]:
        return [
            Latest(self.gains_topic, math.inf),
            *(Rows(topic, (), -math.inf, math.inf) for topic in self.topics),
        ]

    def fit(self, answers: Sequence[Any]) -> Offer:
        (reported, *tables), testbed = answers, self.testbed
        try:
            content = msgspec.json.decode(reported.values["content"])
        except (AttributeError, KeyError, TypeError, msgspec.DecodeError) as error:
            raise UserError("The vehicles do not report the gain set that they have on board.") from error
        others = [one for one in testbed.identifications if one is not self.identification]
        try:
            with catalogue().guard(testbed.name, f"{self.identification.name} fit", identifications=others):
                gains = convert(content, testbed.gains or dict, "The set on board")
                found = self.identification.fit(dict(zip(self.topics, tables, strict=True)), gains)
                parameters, content = found.parameters, msgspec.to_builtins(found.gains)
        except Rejected as refusal:
            raise UserError(f"It cannot be fitted: {refusal}.") from refusal
        return Offer(testbed.name, parameters, validate("gains", testbed, content, "The fitted set"))
