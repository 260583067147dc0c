"""The dialogs for limits, dictionaries, tanks and faults."""

import difflib
from pathlib import Path

import msgspec
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCompleter, QWidget
from shiboken6 import isValid

from groundstation.alarms.actions import Extend, LoadTank, OperatorAction
from groundstation.commanding.orders import Order
from groundstation.errors import UserError
from groundstation.files.toml import convert, write_toml
from groundstation.plugin import Fault
from groundstation.simulation import faults
from groundstation.telemetry import dictionary
from groundstation.telemetry.channels import find
from groundstation.telemetry.dictionary import Bounds, Dictionary, Layer, Limit
from groundstation.telemetry.names import is_derived, unescape
from groundstation.ui.common.forms import Form
from groundstation.ui.common.theme import preferences
from groundstation.ui.common.widgets import choose_file
from groundstation.ui.model.session import Session

OPERATOR = "the operator"  # the source of a layer that is made in the window
_LASTING = "A change counts at once, in this session. Alarms > Save dictionary keeps it for the next."
_BOUNDS = (("warning", "high"), ("caution", "high"), ("caution", "low"), ("warning", "low"))


def _act(session: Session, form: Form, action: OperatorAction) -> None:
    """The form closes once the station has agreed."""

    def answered(refusal: str | None) -> None:
        if not isValid(form):  # the operator has closed it meanwhile
            return
        if refusal:
            form.refuse(refusal)
        else:
            form.accept()

    session.act(action, answered)


def edit_limits(parent: QWidget, session: Session, channel: str = "") -> Form:
    """Opens on the limit that watches `channel`, or else on a new one for it."""
    limits = session.dictionary.limits
    patterns = sorted(
        {
            f"{'derived/' if is_derived(info.topic) else ''}*/{info.topic.rpartition('/')[2]}/{field.name}"
            for info in session.topics.values()
            for field in info.fields
            if not field.is_text and session.is_recorded(info.topic)
        }
    )

    def submit(form: Form) -> None:
        if not form.value("name") or not form.value("channel"):
            raise UserError("A limit needs a name and a channel.")
        if form.value("which") is None and form.value("name").casefold() in map(str.casefold, limits):
            raise UserError(f"There is already a limit called {form.value('name')}.")
        entry: dict[str, object] = {"channel": form.value("channel"), "enabled": form.value("enabled")}
        for level in ("caution", "warning"):
            entry[level] = {
                side: value
                for side in ("low", "high")
                if (value := form.number(f"{level} {side}")) is not None
            }
        entry |= {key: form.number(key) or 0 for key in ("persistence", "hysteresis")}
        content = Dictionary(limits={form.value("name"): convert(entry, Limit, "The limit")})
        _act(session, form, Extend(Layer(OPERATOR, content)))

    def fill() -> None:
        name = form.value("which")
        limit = limits[name] if name else Limit(channel or None)
        form.set("name", name or "-".join(channel.split("/")[-1:]))
        form.fields["name"].setEnabled(name is None)
        for key in ("channel", "persistence", "hysteresis"):
            form.set(key, getattr(limit, key))
        for level, side in _BOUNDS:
            form.set(f"{level} {side}", getattr(getattr(limit, level) or Bounds(), side))
        enabled.setCurrentIndex(1 if limit.enabled is False else 0)

    def describe() -> None:
        found = find(form.value("channel"), session.topics)
        units = ", ".join(dict.fromkeys(one.units for one in found if one.units))
        text = f"It matches {len(found)} {'channel' if len(found) == 1 else 'channels'} now."
        if units:
            text += f" Values are in {units}."
        close = difflib.get_close_matches(form.value("channel"), patterns, 1, 0.4) if not found else []
        text += "".join(f" Did you mean {one}?" for one in close)
        form.problem.say(text.replace("in share", "shares of 1"), "faint" if found else "caution")

    form = Form(parent, "Limits", _LASTING, "Apply", submit)
    which = form.add_choice("which", "Limit", {"A new limit": None} | {name: name for name in limits})
    form.add_line("name", "Name")
    line = form.add_line("channel", "Channel", hint="Type part of its name; * is any vehicle")
    line.textChanged.connect(describe)
    line.setCompleter(QCompleter(patterns, line))
    if completer := line.completer():
        completer.setFilterMode(Qt.MatchFlag.MatchContains)
        completer.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
    for level, side in _BOUNDS:
        form.add_line(
            f"{level} {side}", f"{level.capitalize()} {'above' if side == 'high' else 'below'}", hint="none"
        )
    form.add_line("persistence", "Persistence (s)", hint="0")
    form.add_line("hysteresis", "Hysteresis", hint="0")
    enabled = form.add_choice("enabled", "State", {"On": True, "Off": False})
    watching = [name for name, limit in limits.items() if channel in session.watched_by(limit)]
    which.setCurrentIndex(max(0, which.findData(watching[0])) if watching else 0)
    which.currentIndexChanged.connect(fill)
    fill()
    form.show()
    return form


def load_dictionary(parent: QWidget, session: Session) -> None:
    def load(path: str) -> None:
        with session.attempt():
            session.act(Extend(dictionary.read_layer(Path(path))))

    choose_file(parent, "Load a dictionary", Path.cwd(), "toml", load)


def save_dictionary(parent: QWidget, session: Session) -> None:
    def save(path: str) -> None:
        with session.attempt():
            write_toml(Path(path), dictionary.FORMAT_VERSION, msgspec.to_builtins(session.dictionary))
            preferences().setValue("dictionary", path)  # the start page offers it next time

    choose_file(parent, "Save the dictionary", Path.cwd(), "toml", save, save=True)


def enter_tank(parent: QWidget, session: Session, vehicle: str) -> Form:
    def submit(form: Form) -> None:
        _act(session, form, LoadTank(vehicle, (form.number("grams") or 0) / 1000, form.value("is_new")))

    about = "The station then counts down from this, in place of the vehicle's own fuel_left."
    form = Form(parent, f"Tank of {unescape(vehicle)}", about, "Record", submit)
    form.add_choice(
        "is_new", "This is", {"what the present tank started with": False, "a new tank, put in now": True}
    )
    form.add_line("grams", "Fuel (g)")
    form.show()
    return form


def inject_fault(parent: QWidget, session: Session, name: str, kind: type[Fault]) -> Form:
    def submit(form: Form) -> None:
        values = {key: form.number(key) for key in numbers}
        if "vehicle" in form.fields and form.value("vehicle"):
            values["vehicle"] = form.value("vehicle")
        given = {key: value for key, value in values.items() if value is not None}
        convert(given, kind, name)
        text = ",".join([name, *(f"{key}={value}" for key, value in given.items())])
        heard = [one for one in session.simulated if not session.silence(one)[1]]
        session.send(Order(faults.COMMAND, tuple((heard or session.simulated)[:1]), {"fault": text}))
        form.accept()

    form = Form(parent, f"Inject {name}", kind.__doc__ or "", "Inject", submit)
    for field in msgspec.structs.fields(kind):
        if field.name == "vehicle":
            everyone = {} if field.required else {"all": None}
            form.add_choice("vehicle", "Vehicle", {**everyone, **{one: one for one in session.simulated}})
    numbers = form.add_numbers(kind, skip=("vehicle", "at"))
    form.show()
    return form
