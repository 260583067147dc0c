"""A table of pinned values."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QTreeWidgetItem

from groundstation.telemetry.queries import Latest
from groundstation.ui.common.figure_table import RIGHT, offer_copy
from groundstation.ui.common.widgets import Listing, column, tip_text
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.channel_panel import ChannelPanel
from groundstation.ui.plotting.traces import reading_of


class WatchPanel(ChannelPanel):
    title = "Watch"
    takes_text = True
    most = 64
    invitation = "Drag channels here from the Channels panel, to pin their values."

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.table = Listing(["Channel", "Value"], "")
        self.table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.table.fit_columns(wide=0)
        self.table.headerItem().setTextAlignment(1, RIGHT)
        offer_copy(self.table)
        self.table.setContextMenuPolicy(self.contextMenuPolicy())
        self.items: list[QTreeWidgetItem] = []
        self.setLayout(column(self.table))

    def _own_title(self) -> str:
        return self.title

    def _lay_out(self) -> None:
        self.table.clear()
        self.table.when_empty = self.hint
        self.items = [QTreeWidgetItem(self.table, [label]) for label in self.labels]
        for item, channel in zip(self.items, self.channels, strict=True):
            item.setTextAlignment(1, RIGHT)
            item.setToolTip(0, tip_text(channel.name))
        if self.remark:
            QTreeWidgetItem(self.table, [self.remark]).setDisabled(True)

    def prepare(self, frame: Frame) -> Draw:
        self.resolve()
        view, items, channels = self.session.view, self.items, self.channels
        moment = view.horizon if view.cursor is None else view.cursor
        rows = [frame.ask(Latest(one.topic, moment, fill=True)) for one in channels]

        def draw() -> None:
            theme = self.session.theme
            for item, channel, row in zip(items, channels, rows, strict=True) if items is self.items else ():
                text, is_old = reading_of(channel, row.value, moment, self.session, self.unit)
                item.setText(1, text)
                item.setToolTip(1, tip_text(str(channel.value(row.value)) if row.value else ""))
                item.setForeground(1, QColor(theme.faint if is_old else theme.text))

        return draw
