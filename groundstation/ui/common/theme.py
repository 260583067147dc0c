"""Colours. Amber and red are kept for trouble, so no vehicle gets them."""

from collections.abc import Iterable
from dataclasses import dataclass

from PySide6.QtCore import QSettings, Qt
from PySide6.QtGui import QColor, QGuiApplication, QPalette
from PySide6.QtWidgets import QApplication

from groundstation.files import folders
from groundstation.review import colours


@dataclass(frozen=True)
class Theme:
    name: str
    window: str
    panel: str
    raised: str
    line: str
    text: str
    faint: str
    accent: str
    good: str
    caution: str
    warning: str
    simulated: str
    vehicles: tuple[str, ...]
    series: tuple[str, ...]  # for the curves of one vehicle, on a plot that has no other

    def assign(self, names: Iterable[str]) -> dict[str, str]:
        return colours.assign(names, self.vehicles)


SERIES_NAMES = (
    *("Plain", "Lavender", "Teal", "Orchid", "Khaki", "Sky"),
    *("Lime", "Violet", "Green", "Pink", "Blue", "Aqua"),
)
DARK = Theme(
    "dark", "#0f1318", "#181d24", "#242b35", "#343d4a", "#e4e9f0", "#96a1b0", "#5aa9f0", "#4cc38a", "#f5b53f",
    "#ff6b62", "#b79cff", colours.ON_DARK,
    ("#e4e9f0", "#8f9bff", "#44bb99", "#d98ad0", "#a89f7c", "#33bbee",
     "#bbcc33", "#a550f0", "#3fa535", "#e0409a", "#2f6fe0", "#8ff0e6"),
)  # fmt: skip
LIGHT = Theme(
    "light", "#dfe3e9", "#ffffff", "#eef1f5", "#c5ccd6", "#1a212b", "#5a6573", "#1668b8", "#17794a",
    "#9a6200", "#c22b20", "#6a44c8", colours.ON_LIGHT,
    ("#1a212b", "#5560e0", "#009988", "#aa4499", "#8a8260", "#2a9fd8",
     "#8f9a00", "#6a1fb0", "#1f7a1f", "#e560a8", "#123f8c", "#00585e"),
)  # fmt: skip


def preferences() -> QSettings:
    return QSettings(str(folders.preferences_file()), QSettings.Format.IniFormat)


def preferred_theme() -> Theme:
    """The user's choice, or else the desktop's."""
    desktop = LIGHT if QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Light else DARK
    return {"dark": DARK, "light": LIGHT}.get(str(preferences().value("theme")), desktop)


def apply_theme(application: QApplication, theme: Theme) -> None:
    palette, role = QPalette(QColor(theme.raised), QColor(theme.window)), QPalette.ColorRole
    for colour, roles in {
        theme.panel: (role.Base, role.ToolTipBase, role.HighlightedText),
        theme.raised: (role.AlternateBase, role.Button),
        theme.text: (role.Text, role.WindowText, role.ButtonText, role.ToolTipText),
        theme.faint: (role.PlaceholderText,),
        theme.accent: (role.Highlight, role.Link, role.Accent),
    }.items():
        for one in roles:
            palette.setColor(one, QColor(colour))
    for one in (role.Text, role.WindowText, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, one, QColor(theme.faint))
    application.setPalette(palette)
    application.setStyleSheet(_style(theme))


def _style(t: Theme) -> str:
    return f"""
    Panel {{ background: {t.panel}; }}
    Header, Transport {{ background: {t.panel}; }}
    QScrollArea, QScrollArea > QWidget > QWidget {{ background: transparent; border: none; }}
    QScrollBar:vertical {{ background: {t.panel}; width: 10px; }}
    QScrollBar:horizontal {{ background: {t.panel}; height: 10px; }}
    QScrollBar::handle {{ background: {t.line}; border-radius: 3px; margin: 2px; }}
    QScrollBar::handle:vertical {{ min-height: 20px; }}
    QScrollBar::handle:horizontal {{ min-width: 20px; }}
    QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0; }}
    QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
    QTreeView {{ border: none; padding: 0 4px; }}
    QHeaderView {{ background: {t.panel}; }}
    QHeaderView::section {{ background: {t.panel}; color: {t.faint}; border: none;
        border-bottom: 1px solid {t.line}; padding: 2px 6px; }}
    QTableView {{ border: none; gridline-color: {t.line}; }}
    QTableCornerButton::section {{ background: {t.panel}; border: none; }}
    QSplitter::handle {{ background: {t.window}; }}
    QPushButton, QToolButton[framed="true"] {{ background: {t.raised}; border: 1px solid {t.line};
        border-radius: 4px; padding: 4px 12px; }}
    QToolButton[framed="true"] {{ padding: 3px 5px; }}
    QToolButton[small="true"] {{ background: {t.raised}; border: 1px solid {t.line}; border-radius: 3px;
        padding: 0 3px; }}
    QToolButton[small="true"]:disabled {{ background: transparent; color: {t.faint}; }}
    QToolButton::menu-indicator {{ image: none; }}
    QPushButton:hover, QPushButton:focus, QToolButton[framed="true"]:hover {{ border-color: {t.accent}; }}
    QPushButton[primary="true"] {{ background: {t.accent}; color: {t.panel}; font-weight: 600; }}
    QPushButton:checked {{ background: {t.text}; color: {t.panel}; font-weight: 600; }}
    QPushButton#abort {{ background: {t.text}; color: {t.panel}; font-weight: 700; padding: 5px 20px; }}
    QPushButton#hold {{ border-color: {t.text}; font-weight: 700; padding: 5px 12px; }}
    QPushButton:disabled, QPushButton#abort:disabled {{ background: transparent; color: {t.faint}; }}
    QPushButton#hold:disabled {{ border-color: {t.line}; }}
    QLineEdit {{ border: 1px solid {t.line}; border-radius: 4px; padding: 2px; background: {t.panel}; }}
    QLineEdit:disabled {{ border: 1px dashed {t.line}; background: transparent; }}
    QCheckBox::indicator:unchecked, QTreeView::indicator:unchecked {{
        border: 1px solid {t.faint}; border-radius: 2px;
    }}
    QCheckBox::indicator:disabled {{ border: 1px dashed {t.line}; }}
    QCheckBox:disabled {{ color: {t.faint}; }}
    QFileDialog QToolButton {{ background: {t.faint}; border-radius: 3px; }}
    QDialogButtonBox {{ dialogbuttonbox-buttons-have-icons: 0; }}
    QTabWidget::pane {{ border: none; }}
    QTabBar::tab {{ background: transparent; color: {t.faint}; padding: 4px 12px;
        border-bottom: 2px solid {t.line}; }}
    QTabBar::tab:selected {{ color: {t.text}; border-bottom-color: {t.accent}; }}
    QFrame[card="true"] {{ background: {t.raised}; border-radius: 5px; }}
    QLabel[tone="faint"] {{ color: {t.faint}; }}
    QLabel[tone="good"] {{ color: {t.good}; }}
    QLabel[tone="caution"] {{ color: {t.caution}; }}
    QLabel[tone="warning"] {{ color: {t.warning}; }}
    QToolTip {{ background: {t.raised}; color: {t.text}; border: 1px solid {t.line}; }}
    """
