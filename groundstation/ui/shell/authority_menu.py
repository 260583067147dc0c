"""The menu that shows who is attached, and moves command authority."""

from functools import partial

from PySide6.QtWidgets import QMenu, QWidget

from groundstation.errors import UserError
from groundstation.station import protocol
from groundstation.ui.common.forms import Form
from groundstation.ui.model.session import Session


def fill_authority_menu(menu: QMenu, parent: QWidget, session: Session) -> None:
    menu.clear()
    if not (status := session.status):
        menu.addAction("The station is not answering").setEnabled(False)
        return
    access = status.access
    own = access.operator
    is_holder = access.holder == own.name and not own.is_observer
    menu.addAction(f"{access.holder or 'No one'} holds command authority".replace("&", "&&")).setEnabled(
        False
    )
    for other in (one for one in access.present if one != own):
        name = other.name.replace("&", "&&")
        hand_over = partial(session.request, protocol.Hand("give", other.name))
        can_give = is_holder and not other.is_observer
        presence = "observing" if other.is_observer else "attached"
        text = f"Hand over to {name}" if can_give else f"{name} is {presence}"
        menu.addAction(text, hand_over).setEnabled(can_give)
    if is_holder:
        menu.addAction("Release it", lambda: session.request(protocol.Hand("release")))
    elif access.holder is None and not own.is_observer:
        menu.addAction("Take it", lambda: session.request(protocol.Hand("take")))
    elif not own.is_observer and all(one.name != access.holder for one in access.present):
        menu.addAction("Take it…", lambda: _ask_reason(parent, session, str(access.holder)))


def _ask_reason(parent: QWidget, session: Session, holder: str) -> None:
    def submit(form: Form) -> None:
        if not form.value("reason"):
            raise UserError("Give a reason.")
        session.request(protocol.Hand("take", form.value("reason")))
        form.accept()

    form = Form(
        parent,
        "Take command authority",
        f"{holder} is not attached. The reason is recorded.",
        "Take it",
        submit,
    )
    form.add_line("reason", "Reason")
    form.show()
