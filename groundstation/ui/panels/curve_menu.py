"""What a plot's menu offers for one curve: how it is drawn, and channels made from it."""

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QIcon, QPixmap
from PySide6.QtWidgets import QColorDialog, QMenu, QWidget

from groundstation.analysis.recipes import VALUE, TransformName, transformed
from groundstation.errors import UserError
from groundstation.telemetry.channels import Channel, short_labels
from groundstation.telemetry.names import derived_topic
from groundstation.ui.common.forms import Form
from groundstation.ui.common.theme import SERIES_NAMES, Theme
from groundstation.ui.model.layout_file import CurveStyle
from groundstation.ui.model.session import Session

_DRAWINGS = {"As suits its values": None, "Line": "line", "Steps": "steps", "Points": "points"}
# Each with what its setting is called, and what it does.
_FILTERS: dict[TransformName, tuple[str, str, str]] = {
    "lowpass": ("Low-pass", "Cutoff (Hz)", "A second-order Butterworth filter. It lags by 0.225 s / cutoff."),
    "moving_average": ("Moving average", "Length (s)", "It looks back, so it lags by half its length."),
}


def offer_styles(menu: QMenu, theme: Theme, style: CurveStyle, restyle: Callable[..., None]) -> None:
    def pick() -> None:
        dialog = QColorDialog(QColor(style.colour or theme.text), window)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setOption(QColorDialog.ColorDialogOption.DontUseNativeDialog)  # which would keep F12
        dialog.colorSelected.connect(lambda colour: restyle(colour=colour.name()))
        dialog.show()

    window = menu.parentWidget()
    while isinstance(window, QMenu):
        window = window.parentWidget()
    drawings, colours = menu.addMenu("Draw as"), menu.addMenu("Colour")
    for text, drawn in _DRAWINGS.items():
        _add_choice(drawings, text, drawn == style.drawn, partial(restyle, drawn=drawn))
    _add_choice(colours, "Its own", style.colour is None, partial(restyle, colour=None))
    for name, colour in zip(SERIES_NAMES, theme.series, strict=True):
        (swatch := QPixmap(12, 12)).fill(QColor(colour))
        colours.addAction(QIcon(swatch), name, partial(restyle, colour=colour))
    colours.addAction("Other…", pick)
    is_right = style.axis == "right"
    _add_choice(menu, "On the right axis", is_right, partial(restyle, axis="left" if is_right else "right"))


def _add_choice(menu: QMenu, text: str, is_chosen: bool, choose: Callable[[], None]) -> None:
    action = menu.addAction(text)
    action.setCheckable(True)
    action.setChecked(is_chosen)
    action.triggered.connect(lambda: choose())


def offer_transforms(
    menu: QMenu, parent: QWidget, session: Session, channel: Channel, show: Callable[[Sequence[str]], None]
) -> None:
    def add(kind: TransformName, setting: float | None = None) -> None:
        name, formula = transformed(channel, kind, setting)
        while session.analyst.formulas.get(name, formula) != formula:
            name += "_"
        session.use_formulas(session.analyst.formulas | {name: formula})
        show([f"{derived_topic(channel.topic.split('/')[-2], name)}/{VALUE}"])

    def ask(kind: TransformName) -> None:
        def submit(form: Form) -> None:
            if not 1e-6 <= (setting := form.number("setting") or 0.0) <= 1e6:
                raise UserError(f"{label} must be a number from 0.000001 to 1000000.")
            add(kind, setting)
            form.accept()

        title, label, about = _FILTERS[kind]
        (name,) = short_labels([channel], titled=False)
        form = Form(parent, f"{title} of {name}", about, "Add", submit)
        form.add_line("setting", label)
        form.show()

    menu.addAction("Derivative", partial(add, "derivative"))
    menu.addAction("Integral", partial(add, "integral"))
    for kind, (title, *_) in _FILTERS.items():
        menu.addAction(f"{title}…", partial(ask, kind))
