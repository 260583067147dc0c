"""The base of the panels that show any channels which are dropped on them."""

from collections.abc import Sequence
from functools import partial

from msgspec.structs import replace
from PySide6.QtCore import QPoint, Qt, Signal
from PySide6.QtGui import QContextMenuEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QInputDialog, QMenu

from groundstation.telemetry.channels import Channel, find, short_labels
from groundstation.telemetry.names import is_derived
from groundstation.ui.common import formatting
from groundstation.ui.common.widgets import CHANNELS_MIME_TYPE
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.panel import Panel

_MOST_NAMES = 3  # in a title


class ChannelPanel(Panel):
    takes_text = False
    most = 32  # channels
    invitation = "Drag channels here from the Channels panel."
    prefix = ""  # of a title that follows the channels
    renamed = Signal(str)
    text_dropped = Signal(list)  # on a panel that cannot show it

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.channels: list[Channel] = []
        self.labels: list[str] = []
        self.unit = spec.unit  # in which it shows the channels that this suits
        self.heading, self.remark, self.hint = self.title, "", ""  # the hint is for while it is empty
        self._resolved: tuple[int, PanelSpec] | None = None
        self._is_named = False  # by the operator
        self.setAcceptDrops(True)

    def add_channels(self, names: Sequence[str]) -> None:
        """A title that no longer tells what is shown gives way to one that does."""
        self.resolve()
        topics, spec = self.session.topics, self.spec
        found = {name: find(name, topics, with_text=True) for name in names}
        if not self.takes_text and (
            texts := [name for name in names if any(one.is_text for one in found[name])]
        ):
            self.text_dropped.emit(texts)
            names = [name for name in names if name not in texts]
        kinds = {one.words[1:3] for one in self.channels}
        is_alike = all(one.words[1:3] in kinds for name in names for one in found[name])
        shown = spec.channels if any(find(one, topics, True) for one in spec.channels) else self._stand_ins()
        if names:
            title = spec.title if self._is_named or is_alike else ""
            self.change(channels=list(dict.fromkeys([*shown, *names])), title=title)

    def change(self, **changes: object) -> None:
        self.spec = replace(self.spec, **changes)

    def resolve(self) -> None:
        """Matches the patterns against the session's channels, whenever either has changed."""
        spec, topics = self.spec, self.session.topics
        if self._resolved == (self.session.revision, spec):
            return
        self._resolved = (self.session.revision, spec)
        found = [find(pattern, topics, self.takes_text) for pattern in spec.channels]
        other = next(filter(None, (find(pattern, topics) for pattern in spec.otherwise)), None)
        if is_fallback := not any(found) and other is not None:
            found = [other or []]
        channels = list(dict.fromkeys(channel for matches in found for channel in matches))
        absent, hidden = sum(not matches for matches in found), len(channels) - self.most
        self.remark = f"{absent} with no data yet" if absent and channels else ""
        if hidden > 0:
            self.remark = f"{hidden} more not shown"
        self.channels = channels[: self.most]
        self.unit = spec.unit if not is_fallback or is_derived(channels[0].topic) else None
        self.heading = ("" if is_fallback else spec.title) or self._own_title()
        is_one_list = len(channels) > _MOST_NAMES and len({one.words[1:3] for one in channels}) == 1
        is_titled = len(found) == 1 and (bool(spec.title) or (is_one_list and not self.takes_text))
        self.labels = short_labels(self.channels, is_titled)
        waiting = f"No data yet for {', '.join(spec.channels[:2])}{' and more' if len(found) > 2 else ''}."
        self.hint = "" if channels else (spec.hint or waiting) if found else self.invitation
        self._lay_out()
        self.renamed.emit(self.heading)

    def _lay_out(self) -> None:
        """The channels, or how they are shown, have changed."""
        raise NotImplementedError

    def _own_title(self) -> str:
        words = (one.words[1 if is_derived(one.topic) else 2] for one in self.channels)
        names = [name.replace("_", " ") for name in dict.fromkeys(words)]
        text = ", ".join(names[:_MOST_NAMES]) + (" and more" if names[_MOST_NAMES:] else "")
        if not text:
            return self.title
        return f"{self.prefix} {text}" if self.prefix else text[0].upper() + text[1:]

    def _stand_ins(self) -> list[str]:
        """The patterns, and the one of `otherwise` that is shown in their place."""
        shown = [one for one in self.spec.otherwise if find(one, self.session.topics)][:1]
        return shown or self.spec.channels

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(event.mimeData().hasFormat(CHANNELS_MIME_TYPE))

    def dropEvent(self, event: QDropEvent) -> None:
        self.add_channels(bytes(event.mimeData().data(CHANNELS_MIME_TYPE).data()).decode().splitlines())
        event.acceptProposedAction()

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        self.show_menu(event.globalPos())

    def show_menu(self, place: QPoint) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        for channel, label in zip(self.channels, self.labels, strict=True):
            own = menu.addMenu(label.replace("&", "&&"))
            self._offer_for(channel, own)
            own.addAction("Remove", partial(self._remove, channel))
        title = self.spec.title if self._is_named else ""
        empty = partial(self.change, channels=[], otherwise=[], curves={}, hint="", title=title)
        menu.addAction("Remove all", empty).setEnabled(bool(self.spec.channels))
        menu.addSeparator()
        present = {channel.units for channel in self.channels} - {"share"}
        for unit, (source, _) in formatting.DISPLAY_UNITS.items():
            if source in present:
                other = None if self.spec.unit == unit else unit
                menu.addAction(f"Show in {other or source}", partial(self.change, unit=other))
        menu.addAction("Rename…", self._ask_title)
        self._offer(menu)
        menu.popup(place)

    def _offer_for(self, channel: Channel, menu: QMenu) -> None:
        """Adds to one channel's menu."""

    def _offer(self, menu: QMenu) -> None:
        """Adds to the panel's menu."""

    def _remove(self, gone: Channel) -> None:
        kept = []
        for pattern in self.spec.channels:
            names = [channel.name for channel in find(pattern, self.session.topics, self.takes_text)]
            kept += [name for name in names if name != gone.name] if gone.name in names else [pattern]
        curves = {name: style for name, style in self.spec.curves.items() if name != gone.name}
        otherwise = [] if kept == self.spec.channels else self.spec.otherwise
        title = self.spec.title if kept or self._is_named else ""
        self.change(channels=kept, otherwise=otherwise, curves=curves, title=title)

    def _ask_title(self) -> None:
        def rename(title: str) -> None:
            self._is_named = bool(title)
            self.change(title=title)

        dialog = QInputDialog(self)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setWindowTitle("Rename the panel")
        dialog.setLabelText("Title")
        dialog.setTextValue(self.spec.title)
        dialog.textValueSelected.connect(rename)
        dialog.show()
