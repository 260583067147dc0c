"""A document as one HTML file, which needs nothing else."""

from base64 import b64encode

import jinja2

from groundstation.files import folders
from groundstation.review.chart import Chart
from groundstation.review.reports import fonts
from groundstation.review.reports.charts import draw
from groundstation.review.reports.document import Document


def as_html(document: Document) -> bytes:
    def picture(chart: Chart) -> str:
        """The reader's browser may have letters that no font here has."""
        return b64encode(draw(chart, "svg", keeps_text=bool(fonts.fallbacks_for(chart.words)[1]))).decode()

    source = (folders.shipped("review.reports") / "report.html").read_text("utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return str(template.render(document=document, picture=picture)).encode(errors="replace")
