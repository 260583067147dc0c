"""A document as a PDF on A4 paper, with its plots as vectors."""

import io
import logging
from collections.abc import Iterator

from fpdf import FPDF, Align, FontFace

from groundstation.review.chart import Chart
from groundstation.review.figure_tables import Grid
from groundstation.review.reports import fonts
from groundstation.review.reports.charts import WIDTH, draw
from groundstation.review.reports.document import Document, Heading, Listing, Part

_MARGIN = 16  # mm
_FAINT, _RULE = (74, 85, 99), (200, 205, 212)
_LEAST_SCALE = 0.8
_PADDING = 1.0  # mm
_WIDEST_TEXT = 90  # mm that a column asks for, at most
_LONGEST_CELL = 1500  # characters in one row; a row cannot be higher than a page


def as_pdf(document: Document) -> bytes:
    logging.getLogger("fpdf").setLevel(logging.ERROR)
    pages = _Pages(document)
    for part in (Heading(document.title, 0), *document.parts):
        pages.place(part)
    return bytes(pages.output())


class _Pages(FPDF):
    def __init__(self, document: Document) -> None:
        super().__init__(format="A4")
        self._footer = document.footer
        for family, style, file in (
            ("sans", "", "Sans"),
            ("sans", "B", "Sans-Bold"),
            ("mono", "", "SansMono"),
        ):
            self.add_font(family, style, fonts.FOLDER / f"DejaVu{file}.ttf")
        others, self._missing = fonts.fallbacks_for("".join([document.title, *_texts(document)]))
        for number, font in enumerate(others):
            self.add_font(f"other{number}", fname=font.fname)
        self.set_fallback_fonts(
            ["sans", *(f"other{number}" for number in range(len(others)))], exact_match=False
        )
        self.alias_nb_pages("")  # a note may hold the alias
        self.set_title(document.title)
        self.set_margin(_MARGIN)
        self.add_page()

    def footer(self) -> None:
        self.set_y(-12)
        self.set_font("sans", size=7)
        self.set_text_color(_FAINT)
        self.cell(0, 4, f"{self._footer}  ·  page {self.page_no()}", align="R")

    def place(self, part: Part) -> None:
        match part:
            case Heading(text, level):
                self._write(text, "B", (15, 12.5, 10.5)[level], before=(0, 6, 4)[level], needs=50)
            case Grid():
                self._write(part.title, "B", 8.5, before=3, needs=28)
                self._table(part)
            case Chart():
                self._chart(part)
            case Listing(title, text):
                self._write(title, "B", 8.5, before=3, needs=20)
                self._write(text, "", 7, family="mono")
            case str():
                self._write(part, "", 8.5, before=1.5, colour=_FAINT)

    def _write(
        self, text: str, style: str, size: float, *, before: float = 0, needs: float = 0,
        family: str = "sans", colour: tuple[int, int, int] = (0, 0, 0),
    ) -> None:  # fmt: skip
        """`needs` is the room (mm) without which it starts a page, so that no heading ends one."""
        if self.will_page_break(needs):
            self.add_page()
        else:
            self.ln(before)
        self.set_font(family, style, size)
        self.set_text_color(colour)
        self.multi_cell(0, size * 0.48, self._spelt(text), align="L", new_x="LMARGIN", new_y="NEXT")
        self.ln(1)

    def _chart(self, chart: Chart) -> None:
        """It shrinks a little, where that keeps it on this page."""
        self.ln(2)
        height = self.epw * chart.height / WIDTH
        room = (self.page_break_trigger - self.y - 0.1) / height
        scale, picture = room if _LEAST_SCALE < room < 1 else 1.0, io.BytesIO(draw(chart, "svg"))
        self.image(picture, Align.C, w=scale * self.epw, h=scale * height, alt_text=chart.title)

    def _table(self, grid: Grid) -> None:
        rows = [[self._spelt(cell) for cell in row] for row in grid.rows()]
        size, widths = self._fit(grid, rows)
        self.set_font("sans", size=size)
        self.set_draw_color(_RULE)
        with self.table(
            align="L",
            width=sum(widths),
            col_widths=widths,
            text_align=["RIGHT" if column.form else "LEFT" for column in grid.columns],
            line_height=size * 0.45,
            padding=(0.6, _PADDING),
            borders_layout="HORIZONTAL_LINES",
            headings_style=FontFace(emphasis="", color=_FAINT),
            v_align="T",
        ) as table:
            table.row([column.heading for column in grid.columns], v_align="B")
            for row in rows:
                for start in range(0, max(map(len, row)) or 1, _LONGEST_CELL):
                    table.row([cell[start : start + _LONGEST_CELL] for cell in row])

    def _fit(self, grid: Grid, rows: list[list[str]]) -> tuple[float, list[float]]:
        """The largest type in which no word is broken. Text shares out the room that is left."""
        self.set_font("sans", size=8)
        least, wanted = [], []
        for column, cells in zip(grid.columns, zip(*rows, strict=True), strict=True):
            words = {*column.heading.split(), *(word[:24] for cell in cells for word in cell.split())}
            least.append(max(map(self.get_string_width, words)))
            wanted.append(max(least[-1], min(_WIDEST_TEXT, max(map(self.get_string_width, set(cells))))))
        spare = 2 * _PADDING + 0.3
        room = self.epw - spare * len(least)
        spare += min(3.0, max(0.0, room - sum(wanted)) / len(least))
        scale = min(1.0, room / sum(least))
        share = min(1.0, max(0.0, room - sum(least)) / (sum(wanted) - sum(least) or 1))
        return 8 * scale, [
            (low + share * (high - low)) * scale + spare - 1e-6
            for low, high in zip(least, wanted, strict=True)
        ]

    def _spelt(self, text: str) -> str:
        """A letter that no font has is given by its number."""
        spelt = {ord(one): " " for one in text if not one.isprintable() and one != "\n"}
        spelt |= {ord(one): f"<U+{ord(one):04X}>" for one in text if one in self._missing}
        return text.translate(spelt)


def _texts(document: Document) -> Iterator[str]:
    for part in document.parts:
        if isinstance(part, Grid):
            yield from (part.title, *(cell for row in part.rows() for cell in row))
        elif not isinstance(part, Chart):
            yield repr(part)
