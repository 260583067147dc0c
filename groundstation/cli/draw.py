import sys
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from groundstation.errors import UserError
from groundstation.files.atomic_write import replacing


def draw(out: Annotated[Path, typer.Option()]) -> None:
    """Draws the chart that a window sends to standard input."""
    from groundstation.review.chart import Chart
    from groundstation.review.reports import charts

    if (form := out.suffix.casefold()) not in (".png", ".svg"):
        raise UserError(f"{out} must end in .png or .svg.")
    chart = msgspec.msgpack.decode(sys.stdin.buffer.read(), type=Chart)
    with replacing(out) as draft:
        draft.write_bytes(charts.draw(chart, "png" if form == ".png" else "svg"))
