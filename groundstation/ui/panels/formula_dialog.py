"""The dialog that adds, changes and deletes a window's derived channels."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from groundstation.alarms.actions import Extend
from groundstation.analysis.recipes import VALUE, NotYet
from groundstation.errors import UserError
from groundstation.files.toml import convert
from groundstation.telemetry.dictionary import Dictionary, Formula, Layer
from groundstation.telemetry.names import derived_topic
from groundstation.ui.common.forms import Form
from groundstation.ui.common.widgets import button
from groundstation.ui.model.session import Session
from groundstation.ui.panels.dialogs import OPERATOR

_ABOUT = (
    "packet.field gives a channel for each vehicle, and vehicle.packet.field names one vehicle. Write any "
    'other name as channel("*/motor/pid.p"). There are derivative(x), integral(x), lowpass(x, Hz) and '
    "moving_average(x, s). It covers the whole session, and is saved with the layout."
)
_PLACES = {"in this window": False, "also at the station, for limits and the recording": True}


def edit_formulas(
    parent: QWidget, session: Session, show: Callable[[list[str]], object], at_station: bool = False
) -> Form:
    """`show` gets the pattern of a new channel."""

    def submit(form: Form) -> None:
        name, is_new, own = form.value("name"), form.value("which") is None, session.analyst.formulas
        if is_new and name in own:
            raise UserError(f"There is already a channel called {name}. Choose it above to change it.")
        entry = {"expression": form.value("expression"), "units": form.value("units")}
        content = convert({"derived": {name: entry}}, Dictionary, "The channel")
        try:
            problem = session.problem_of(name, formulas := own | content.derived)
        except ValueError as error:
            raise UserError(f"The channel: {error}.") from None
        if problem and not (isinstance(problem, NotYet) and session.view.is_live):
            raise UserError(f"It gives no channel: {problem}.")
        session.use_formulas(formulas)
        if "place" in form.fields and form.value("place"):
            session.act(Extend(Layer(OPERATOR, content)))
        if is_new:
            show([f"{derived_topic('*', name)}/{VALUE}"])
        form.accept()

    def fill() -> None:
        name = form.value("which")
        formula: Formula | None = session.analyst.formulas.get(name)
        form.set("name", name)
        form.fields["name"].setEnabled(name is None)
        for key in ("expression", "units"):
            form.set(key, getattr(formula, key, None))
        delete.setVisible(name is not None)

    def remove() -> None:
        session.use_formulas(
            {key: one for key, one in session.analyst.formulas.items() if key != form.value("which")}
        )
        form.accept()

    form = Form(parent, "Derived channels", _ABOUT, "Apply", submit)
    form.setMinimumWidth(560)
    which = form.add_choice(
        "which", "Channel", {"A new one": None} | {one: one for one in session.analyst.formulas}
    )
    form.reveal("which", bool(session.analyst.formulas))
    form.add_line("name", "Name", hint="speed")
    form.add_line("expression", "Expression", hint="norm(derivative(state.position))")
    form.add_line("units", "Units", hint="m/s")
    if session.view.is_live:
        form.add_choice("place", "Work it out", _PLACES).setCurrentIndex(int(at_station))
    form.buttons.insertWidget(0, delete := button("Delete", remove))
    which.currentIndexChanged.connect(fill)
    fill()
    form.show()
    return form
