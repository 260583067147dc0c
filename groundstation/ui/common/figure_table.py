"""A table of figures as a widget."""

import textwrap
from collections.abc import Sequence

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QSize, Qt
from PySide6.QtGui import QAction, QGuiApplication, QKeySequence
from PySide6.QtWidgets import QStyledItemDelegate, QStyleOptionViewItem, QTreeWidget, QTreeWidgetItem

from groundstation.files.csv_writer import inert
from groundstation.files.delimited_lines import is_number
from groundstation.review.figure_tables import Grid
from groundstation.ui.common.widgets import Listing, tip_text

RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_WIDEST = 330  # px
_OVER_FIGURES, _OVER_TEXT = 13, 40  # characters on a line of a heading


class Row(QTreeWidgetItem):
    """It sorts by its values, not by their text."""

    def __init__(self, place: int, texts: Sequence[str], values: Sequence[object]) -> None:
        super().__init__(list(texts))
        self.place, self.keys = place, [(value is not None, value) for value in values]

    def __lt__(self, other: QTreeWidgetItem) -> bool:
        place = self.treeWidget().sortColumn()
        return isinstance(other, Row) and 0 <= place < len(self.keys) and self.keys[place] < other.keys[place]


class Roomy(QStyledItemDelegate):
    """Keeps neighbouring cells apart."""

    def __init__(self, table: QTreeWidget, extra: QSize) -> None:
        super().__init__(table)
        self._extra = extra

    def sizeHint(self, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex) -> QSize:
        return super().sizeHint(option, index) + self._extra


class GridView(Listing):
    def __init__(self, when_empty: str) -> None:
        super().__init__([""], when_empty)
        self.rows: list[Row] = []  # in the grid's order
        self.header().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSelectionMode(self.SelectionMode.ExtendedSelection)
        offer_copy(self)

    @property
    def chosen(self) -> list[int]:
        return [one.place for one in self.rows if one.isSelected() and not one.isHidden()]

    def show_grid(self, grid: Grid) -> None:
        chosen = self.chosen
        self.setSortingEnabled(False)
        self.clear()
        self.setColumnCount(len(grid.columns))
        self.header().setStretchLastSection(not any(one.form for one in grid.columns[-1:]))
        self.setHeaderLabels(
            [
                textwrap.fill(one.heading.replace("N s", "N\xa0s"), _OVER_FIGURES if one.form else _OVER_TEXT)
                for one in grid.columns
            ]
        )
        self.rows = [
            Row(place, texts, [one.values[place] for one in grid.columns])
            for place, texts in enumerate(grid.rows())
        ]
        self.addTopLevelItems(self.rows)
        for place, own in enumerate(grid.columns):
            for item in (self.headerItem(), *self.rows):
                if own.form:
                    item.setTextAlignment(place, RIGHT)
                else:
                    item.setData(
                        place, Qt.ItemDataRole.TextAlignmentRole, None
                    )  # the heading may have had one
                    item.setToolTip(place, tip_text(item.text(place)))
        for one in self.rows:
            one.setSelected(one.place in chosen)
        self.fit()
        self.setSortingEnabled(True)

    def fit(self) -> None:
        """Qt would leave room for a sort mark in every heading."""
        for place in range(self.columnCount()):
            heading = self.fontMetrics().size(0, self.headerItem().text(place)).width()
            self.setColumnWidth(place, min(_WIDEST, max(heading, self.sizeHintForColumn(place)) + 16))


def add_group(table: QTreeWidget, heading: str) -> QTreeWidgetItem:
    group = QTreeWidgetItem(table, [heading])
    font = group.font(0)
    font.setBold(True)
    group.setFont(0, font)
    group.setExpanded(True)
    return group


def offer_copy(table: QTreeWidget) -> None:
    """With tabs between the cells, so that it pastes into a spreadsheet."""

    def copy() -> None:
        items = [] if table.isHeaderHidden() else [table.headerItem()]
        for top in filter(None, map(table.topLevelItem, range(table.topLevelItemCount()))):
            items += [] if top.isHidden() else [top, *filter(None, map(top.child, range(top.childCount())))]
        rows = (
            [" ".join(item.text(place).split()) for place in range(table.columnCount())] for item in items
        )
        QGuiApplication.clipboard().setText("\n".join("\t".join(map(_pasteable, cells)) for cells in rows))

    action = QAction("Copy the table", table, shortcut=QKeySequence(QKeySequence.StandardKey.Copy))
    action.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
    action.triggered.connect(copy)
    table.addAction(action)
    table.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)


def _pasteable(cell: str) -> str:
    return cell if is_number(cell) else str(inert(cell))
