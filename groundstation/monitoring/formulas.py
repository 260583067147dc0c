"""Works out the dictionary's derived channels."""

import math
from collections.abc import Callable

import numpy as np

from groundstation.monitoring.findings import Emit
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.column import as_float
from groundstation.telemetry.expression import Expression, Reference
from groundstation.telemetry.history import History
from groundstation.telemetry.names import FORMATION, derived_topic, is_derived

_LOOK_BACK = 64  # rows, before this batch's, in which another packet's last value is sought
_PATIENCE = 15.0  # s
_HOLD = 5.0  # s, or periods if they are longer, for which another packet's value stands


class Formulas:
    """A formula gets a row for each row of the first packet that it names. Other packets' values are held."""

    def __init__(self, history: History, emit: Emit, complain: Callable[[str, str], None]) -> None:
        """`complain` gets the name of a formula that cannot be worked out, and the reason."""
        self._history, self._emit, self._complain = history, emit, complain
        self._parsed: dict[str, Expression] = {}  # by its text
        self._unmet: dict[str, float] = {}  # by text: since when it has waited for its packets; inf once done
        self._ordered: tuple[object, list[str]] = (None, [])  # a dictionary, and its formulas
        self._broken: set[tuple[str, str]] = set()  # text and subject

    def derive(self, blocks: list[Block]) -> None:
        """`blocks` must grow with what is emitted, so that a formula can use another."""
        dictionary = self._history.dictionary
        if self._ordered[0] is not dictionary:
            self._ordered = (dictionary, dictionary.formulas_in_order())
        for name in self._ordered[1]:
            formula = dictionary.derived[name]
            text = formula.expression
            expression = self._parsed[text] = self._parsed.get(text) or Expression(text)
            self._check_patience(name, text, expression)
            first, general = expression.references[0], any(len(one) == 2 for one in expression.references)
            for block in list(blocks):
                subject, packet = block.topic.split("/")[-2:]
                if packet != first[-2] or (len(first) == 3 and subject != first[0]):
                    continue
                owners = (
                    [subject] if len(first) == 2 else list(self._history.vehicles) if general else [FORMATION]
                )
                for owner in (one for one in owners if (text, one) not in self._broken):
                    try:
                        columns = {
                            one: self._column(one, owner, block, blocks) for one in expression.references
                        }
                        if all(column is not None for column in columns.values()):
                            values = expression.evaluate(
                                {key: one for key, one in columns.items() if one is not None}
                            )
                            self._write(name, owner, block, values, formula.units or "")
                    except ValueError as error:
                        self._broken.add((text, owner))
                        self._complain(name, f"{error}; it is switched off for {owner}")

    def _check_patience(self, name: str, text: str, expression: Expression) -> None:
        """A packet that never comes is likely misspelt, but may yet come, so this only says so."""
        now = self._history.end
        if math.isnan(now) or not now - self._unmet.setdefault(text, now) > _PATIENCE:
            return
        self._unmet[text] = math.inf
        known = [tuple(topic.split("/")[-2:]) for topic in self._history.series]
        for *source, _ in expression.references:
            if not any(list(one[-len(source) :]) == source for one in known):
                self._complain(
                    name, f"no packet `{source[-1]}` has come{f' from {source[0]}' * (len(source) - 1)} yet"
                )
                return

    def _write(self, name: str, owner: str, source: Block, values: Array, units: str) -> None:
        about: tuple[str, ...] = (owner,) if owner in self._history.vehicles else ()
        about = about or (() if owner == FORMATION else self._history.series[source.topic].vehicles)
        self._emit(
            Block.at(derived_topic(owner, name), source.session_time, {"value": values}),
            about,
            {"value": units},
        )

    def _column(self, reference: Reference, owner: str, base: Block, blocks: list[Block]) -> Array | None:
        """The field at the times of `base`, or None if its packet has not come yet."""
        subject, packet, field = reference if len(reference) == 3 else (owner, *reference)
        series = self._history.series.get(f"{subject}/{packet}") or self._history.series.get(
            derived_topic(subject, packet)
        )
        if series is None:
            return None
        if field not in series.columns:
            if is_derived(series.topic) or len(series) > _LOOK_BACK or series.end - series.start > _HOLD:
                raise ValueError(f"{series.topic} has no field `{field}`, only {', '.join(series.fields)}")
            return None
        if series.columns[field].dtype.kind == "O":
            raise ValueError(f"`{field}` is text")
        if series.topic == base.topic and field in base.fields and base.fields[field].dtype.kind != "O":
            return as_float(base.fields[field])
        fresh = sum(len(block) for block in blocks if block.topic == series.topic)
        recent = series.read(max(0, len(series) - fresh - _LOOK_BACK), len(series), [field])
        order = np.argsort(recent.session_time, kind="stable")
        times, values = recent.session_time[order], as_float(recent.fields[field][order])
        rows = np.searchsorted(times, base.session_time, side="right") - 1
        period = (series.end - series.start) / max(1, len(series) - 1)
        held = values[rows]
        held[(rows < 0) | (base.session_time - times[rows] > _HOLD * max(1.0, period))] = np.nan
        return held
