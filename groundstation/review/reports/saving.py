"""Saves a document in the form that a file's name asks for."""

import re
from pathlib import Path

from groundstation.errors import UserError
from groundstation.files.atomic_write import replacing
from groundstation.files.csv_writer import writing_csv
from groundstation.review.chart import Chart
from groundstation.review.figure_tables import Grid
from groundstation.review.reports.charts import draw
from groundstation.review.reports.document import Document

FORMS = (".html", ".htm", ".pdf", ".csv", ".svg", ".png")


def check_name(path: Path) -> None:
    if path.suffix.casefold() not in FORMS:
        raise UserError(f"{path} must end in .html, .pdf, .csv (the table), or .svg or .png (each plot).")


def save(document: Document, path: Path) -> list[Path]:
    """As CSV it is its table. As pictures, the first plot takes the name and the others add theirs."""
    check_name(path)
    form, files = path.suffix.casefold(), {}
    if form == ".csv":
        columns = (document.table or next(one for one in document.parts if isinstance(one, Grid))).columns
        with writing_csv(path, [column.heading for column in columns]) as write:
            write([column.numbers() for column in columns])
        return [path]
    if form == ".pdf":
        from groundstation.review.reports.pdf import as_pdf  # slow to import

        files[path] = as_pdf(document)
    elif form in (".svg", ".png"):
        for number, chart in enumerate((part for part in document.parts if isinstance(part, Chart)), 1):
            words = "-".join(re.findall(r"[a-z]+", chart.title.lower().replace("δ", "d")))
            name = path.with_stem(f"{path.stem}_{number}_{words}") if files else path
            files[name] = draw(chart, "svg" if form == ".svg" else "png")
        if not files:
            raise UserError("There is nothing to plot.")
    else:
        from groundstation.review.reports.web import as_html

        files[path] = as_html(document)
    for name, content in files.items():
        with replacing(name) as draft:
            draft.write_bytes(content)
    return list(files)
