"""Saves a plot as it is on screen, as PNG or SVG."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QPoint, QRect, Qt
from PySide6.QtGui import QImage, QPainter, QPalette, QRegion
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QMenu, QWidget

from groundstation.errors import UserError
from groundstation.files.whole import replacing
from groundstation.ui.widgets import choose_file, inform

_SHARPNESS = 3  # pixels of a PNG to one of the window


def offer_pictures(menu: QMenu, plot: QWidget, title: str) -> None:
    def save(path: str) -> None:
        try:
            save_picture(plot, title, Path(path))
        except UserError as error:
            inform(plot.window(), "groundstation", str(error))

    for form in ("png", "svg"):
        ask = partial(choose_file, plot.window(), "Save the plot", title, form, save, save=True)
        menu.addAction(f"Save as {form.upper()}…", ask)


def save_picture(plot: QWidget, title: str, path: Path) -> None:
    heading = plot.fontMetrics().height() + 8
    area = QRect(0, 0, plot.width(), plot.height() + heading)

    def paint(device: QImage | QSvgGenerator) -> bool:
        if not (painter := QPainter(device)).isActive():
            return False
        painter.fillRect(area, plot.palette().color(QPalette.ColorRole.Base))
        font = plot.font()
        font.setBold(True)
        painter.setFont(font)
        painter.setPen(plot.palette().color(QPalette.ColorRole.Text))
        painter.drawText(QRect(8, 0, area.width(), heading), Qt.AlignmentFlag.AlignVCenter, title)
        plot.render(painter, QPoint(0, heading), QRegion(), QWidget.RenderFlag.DrawChildren)
        return painter.end()

    if path.suffix.casefold() not in (".png", ".svg"):
        raise UserError(f"{path} must end in .png or .svg.")
    with replacing(path) as draft:
        if path.suffix.casefold() == ".svg":
            drawing = QSvgGenerator()
            drawing.setFileName(str(draft))
            drawing.setSize(area.size())
            drawing.setViewBox(area)
            drawing.setResolution(plot.logicalDpiX())
            drawing.setTitle(title)
            drawing.setDescription("")
            is_saved = paint(drawing)
        else:
            image = QImage(area.size() * _SHARPNESS, QImage.Format.Format_RGB32)
            image.setDevicePixelRatio(_SHARPNESS)
            is_saved = paint(image) and image.save(str(draft), "PNG")  # type: ignore[call-overload]
        if not is_saved:
            raise OSError("it cannot be written there")
