"""Works out the dictionary's derived channels."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from groundstation.alarms.findings import Emit
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.column import as_float
from groundstation.telemetry.expression import Expression, Memory, Reference
from groundstation.telemetry.history import History
from groundstation.telemetry.interpolation import HOLD, held
from groundstation.telemetry.names import FORMATION, derived_topic, is_derived
from groundstation.telemetry.split_packets import is_other_part

_LOOK_BACK = 64  # rows, before this batch's, in which another packet's last value is sought
_PATIENCE = 15.0  # s


class Formulas:
    """A formula gets a row for each row of the first packet that it names. Other packets' values are held."""

    def __init__(self, history: History, emit: Emit, complain: Callable[[str, str], None]) -> None:
        """`complain` gets the name of a formula that cannot be worked out, and the reason."""
        self._history, self._emit, self._complain = history, emit, complain
        self._parsed: dict[str, Expression] = {}  # by its text
        self._unmet: dict[str, float] = {}  # by text: since when it has waited for its packets; inf once done
        self._ordered: tuple[object, list[str]] = (None, [])  # a dictionary, and its formulas
        self._broken: set[tuple[str, str]] = set()  # text and subject
        self._memories: dict[tuple[str, str, str], Memory] = defaultdict(dict)  # by name, text and subject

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
                if len(first) == 2:
                    owners = [subject]
                else:
                    owners = list(self._history.vehicles) if general else [FORMATION]
                for owner in (one for one in owners if (text, one) not in self._broken):
                    try:
                        columns = {
                            one: self._column(one, owner, block, blocks) for one in expression.references
                        }
                        if all(column is not None for column in columns.values()):
                            values = expression.evaluate(
                                {key: one for key, one in columns.items() if one is not None},
                                block.session_time,
                                self._memories[name, text, owner],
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
            if is_derived(series.topic) or len(series) > _LOOK_BACK or series.end - series.start > HOLD:
                raise ValueError(f"{series.topic} has no field `{field}`, only {', '.join(series.fields)}")
            return None
        is_text = series.columns[field].dtype.kind == "O"
        own = base.fields.get(field) if series.topic == base.topic else None
        if own is not None and (own.dtype.kind == "O") == is_text and not is_other_part(base, field).any():
            return own if is_text else as_float(own)
        fresh = sum(len(block) for block in blocks if block.topic == series.topic)
        recent = series.read(max(0, len(series) - fresh - _LOOK_BACK), len(series), series.fields)
        recent = recent.take(~is_other_part(recent, field))
        order = np.argsort(recent.session_time, kind="stable")
        period = (series.end - series.start) / max(1, len(series) - 1)
        return held(recent.session_time[order], recent.fields[field][order], base.session_time, period)
