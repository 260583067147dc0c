"""Every channel in a searchable tree, with its value, to be dragged onto a plot."""

from collections.abc import Iterator, Sequence

from PySide6.QtCore import QMimeData, QPoint, Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QLineEdit, QTreeWidgetItem

from groundstation.telemetry.channels import Channel, channels_of, subject
from groundstation.telemetry.names import is_derived, natural_order, unescape
from groundstation.telemetry.queries import Latest, TopicInfo
from groundstation.ui.common import formatting
from groundstation.ui.common.widgets import CHANNELS_MIME_TYPE, Listing, column, row, set_tip, tip_text
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.panel import Panel

_NO_CHANNELS = "Every field that a vehicle sends will be listed here."
_MOST_OPENED = 300  # matches, above which a search leaves their branches closed


class Node(QTreeWidgetItem):
    def __init__(self, label: str, words: str) -> None:
        super().__init__([label, ""])
        self.words = words.casefold()  # what a search looks in
        self.name = ""  # what a plot calls it, if it can be plotted
        self.channel: Channel | None = None  # if it has a single value
        self.setFlags(self.flags() & ~Qt.ItemFlag.ItemIsDragEnabled)

    def make_plottable(self, name: str, description: str) -> None:
        self.name = name
        self.setFlags(self.flags() | Qt.ItemFlag.ItemIsDragEnabled)
        lines = (name, description, "Drag it onto a plot, or double-click for a new plot.")
        self.setToolTip(0, tip_text("\n".join(filter(None, lines))))


class ChannelTree(Listing):
    def mimeTypes(self) -> list[str]:
        return [CHANNELS_MIME_TYPE]

    def mimeData(self, items: Sequence[QTreeWidgetItem]) -> QMimeData:
        data = QMimeData()
        data.setData(
            CHANNELS_MIME_TYPE,
            "\n".join(item.name for item in items if isinstance(item, Node) and item.name).encode(),
        )
        return data


class ChannelsPanel(Panel):
    title = "Channels"
    rest = 0.008
    plot_wanted = Signal(list)

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.nodes: dict[tuple[str, ...], Node] = {}
        self._revision = -1
        self._added: dict[str, TopicInfo] = {}
        self.search = QLineEdit(placeholderText="Search channels", clearButtonEnabled=True)
        self.search.textChanged.connect(self._filter)
        self.search.returnPressed.connect(self._plot_found)
        set_tip(self.search, "Words from a channel's name, as sat1 position x. Enter plots what is found.")
        self.tree = ChannelTree(["Channel", "Value"], _NO_CHANNELS)
        self.tree.setHeaderHidden(True)
        self.tree.setRootIsDecorated(True)
        self.tree.setIndentation(11)
        self.tree.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.tree.setDragDropMode(QAbstractItemView.DragDropMode.DragOnly)
        self.tree.header().setStretchLastSection(False)
        self.tree.header().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.tree.itemActivated.connect(self._plot)
        self.setLayout(column(row(self.search, margin=5), self.tree, spacing=0))

    def prepare(self, frame: Frame) -> Draw:
        if self._revision != self.session.revision:
            self._revision = self.session.revision
            if any(key[1] not in self.session.topics for key in self.nodes if key[1:]):  # a formula has gone
                self.nodes, self._added = {}, {}
                self.tree.clear()
            for topic in self.session.topics.values():
                if self._added.get(topic.topic) != topic:
                    self._add(topic)
            self._added = dict(self.session.topics)
            if self.search.text():
                self._filter()
        horizon = self.session.view.horizon
        asked = [
            (node, node.channel, frame.ask(Latest(node.channel.topic, horizon, fill=True)))
            for node in self._in_view()
            if node.channel
        ]

        def draw() -> None:
            theme = self.session.theme
            for node, channel, latest in asked:
                value = channel.value(latest.value)
                text = "" if value is None else f"{formatting.number(value)} {channel.units}".strip()
                if text != node.text(1):
                    node.setText(1, text)
                    node.setToolTip(1, tip_text(f"{value} {channel.units}" if text else ""))
                is_stale = any(map(self.session.is_stale, channel.vehicles))
                node.setForeground(1, QColor(theme.faint if is_stale else theme.text))

        return draw

    def _in_view(self) -> Iterator[Node]:
        item = self.tree.itemAt(QPoint(0, 0))
        while isinstance(item, Node) and self.tree.visualItemRect(item).top() < self.tree.viewport().height():
            yield item
            item = self.tree.itemBelow(item)

    def _add(self, topic: TopicInfo) -> None:
        owner, packet = subject(topic.topic, topic.vehicles), unescape(topic.topic.rpartition("/")[2])
        branch: tuple[str, ...] = (owner, topic.topic)
        words = f"{owner} {unescape(topic.topic)}"
        if (owner,) not in self.nodes:
            top = self._node((owner,), owner, owner)
            if len(topic.vehicles) == 1:
                top.setForeground(0, QColor(self.session.colour(topic.vehicles[0])))
            top.setExpanded(len(self.session.vehicles) == 1 and not is_derived(topic.topic))
        self._node(branch, packet, words)
        for field in topic.fields:
            name = f"{topic.topic}/{field.name}"
            node = self._node((*branch, field.name), unescape(field.name), f"{owner} {unescape(name)}")
            for channel in channels_of(topic, field):
                leaf = node
                if channel.index is not None:
                    spelled = f"{owner} {unescape(channel.name)}"
                    leaf = self._node((*branch, field.name, str(channel.index)), channel.axis, spelled)
                    leaf.make_plottable(channel.name, field.description)
                leaf.channel = channel
            node.make_plottable(name, field.description)

    def _node(self, key: tuple[str, ...], label: str, words: str) -> Node:
        if key not in self.nodes:
            node = self.nodes[key] = Node(label, words)
            parent = self.nodes.get(key[:-1]) or self.tree.invisibleRootItem()
            place = parent.childCount()
            if len(key) < 3:  # subjects and packets go in order of name, and fields in the order sent
                siblings = (one.text(0) for other, one in self.nodes.items() if other[:-1] == key[:-1])
                place = sum(_rank(sibling, self.session) < _rank(label, self.session) for sibling in siblings)
            parent.insertChild(place, node)
            node.setFirstColumnSpanned(len(key) < 3)
        return self.nodes[key]

    def _filter(self) -> None:
        """Each word must be somewhere in the channel's name; a lone x, y or z means that axis."""
        words = self.search.text().casefold().split()
        found = [
            key
            for key, node in self.nodes.items()
            if all(
                word == node.text(0) if word in ("x", "y", "z") and len(key) == 4 else word in node.words
                for word in words
            )
        ]
        shown = {key[:depth] for key in found for depth in range(1, len(key) + 1)}
        for key, node in self.nodes.items():
            node.setHidden(key not in shown)
            node.setExpanded(bool(words) and key in shown and len(found) <= _MOST_OPENED)
        self.tree.when_empty = "No channel matches." if self.nodes else _NO_CHANNELS

    def _plot_found(self) -> None:
        """A list whose elements were all found is plotted as one."""
        names = []
        for node in self.nodes.values():
            parts = [node.child(number) for number in range(node.childCount())]
            is_whole = node.name and not any(one.isHidden() for one in (node, *parts) if one)
            if is_whole and getattr(node.parent(), "name", "") not in names:
                names.append(node.name)
        if names and self.search.text().strip():
            self.plot_wanted.emit(names[:_MOST_OPENED])

    def _plot(self, item: QTreeWidgetItem) -> None:
        if isinstance(item, Node) and item.name:
            self.plot_wanted.emit([item.name])


def _rank(label: str, session: Session) -> tuple[bool, object]:
    return label not in session.periods, natural_order(label)
