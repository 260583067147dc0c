"""The time that a window looks at, which all its panels share."""

import math

from groundstation.telemetry.time_origin import origin_of

USUAL_SPAN = 300.0  # s
_SHORTEST_VIEW = 20.0  # s shown at the start of a live session
_NARROWEST = 1e-4  # s
_STEPS = 50  # in a view's width, by which the range that is asked for moves


def stepwise_around(start: float, end: float, reach: float) -> tuple[float, float]:
    """A range that holds the view and `reach` on each side. A slight pan gives the same range."""
    if not 0 < (width := end - start) < 1e100:
        return start - reach, end + reach
    step = 2 ** (math.ceil(32 * math.log2(width) - 0.01) / 32) / _STEPS  # so that a slight growth does too
    first = math.floor((start - reach) / step - 0.5)
    return first * step, (first + _STEPS + 2.25 + math.floor(2 * reach / step + 0.8)) * step


class TimeView:
    def __init__(self, is_live: bool) -> None:
        self.is_live = is_live
        self.start = self.end = math.nan  # of the session
        self.span: float | None = USUAL_SPAN if is_live else None  # s that the plots show; None is all
        self.playhead: float | None = None  # None is the session's end
        self.zoom: tuple[float, float] | None = None
        self.cursor: float | None = None  # under the mouse
        self.selection: tuple[float, float] | None = None  # a span that is measured
        self.is_selecting = False  # it is still being dragged
        self.playing = False
        self.speed = 1.0
        self.resets = 0  # counts returns to the default view, for panels with a zoom of their own

    @property
    def has_data(self) -> bool:
        return not math.isnan(self.end)

    @property
    def origin(self) -> float:
        """The session time that the window calls zero."""
        return origin_of(self.start)

    @property
    def now(self) -> float:
        return self.end if self.playhead is None else self.playhead

    @property
    def horizon(self) -> float:
        """The time at which to ask for current values."""
        return math.inf if self.playhead is None else self.playhead

    @property
    def is_following(self) -> bool:
        return self.is_live and self.playhead is None and self.zoom is None

    @property
    def visible(self) -> tuple[float, float]:
        if not self.has_data:
            return 0.0, _SHORTEST_VIEW
        if self.zoom:
            return self.zoom
        if self.span is not None and self.end - self.start > self.span:
            start = max(self.start, self.now - self.span)
            return start, start + self.span * 1.02
        length = self.end - self.start
        return self.start, self.start + (
            max(length * 1.02, _SHORTEST_VIEW) if self.is_live else length or 1.0
        )

    def advance(self, elapsed: float) -> None:
        if self.playing:
            self.seek(self.now + elapsed * self.speed)
            if self.now >= self.end:
                self.playing = False
                if self.is_live:
                    self.reset()

    def seek(self, time: float) -> None:
        if not self.has_data:
            return
        if self.is_live and self.zoom is None:
            self.zoom = self.visible  # the plots hold still while the operator looks at the past
        self.playhead = float(min(max(time, self.start), self.end))
        if self.zoom and not self.zoom[0] <= self.playhead <= self.zoom[1]:
            width = self.zoom[1] - self.zoom[0]
            start = max(self.start, self.playhead - width / 10)
            self.zoom = (start, start + width)

    def look_at(self, time: float) -> None:
        """Stops on a moment, with what led up to it in view."""
        if self.has_data:
            self.playing, self.zoom = False, (max(self.start, time - 30), time + 15)
            self.seek(time)

    def toggle_play(self) -> None:
        if self.playing or (self.is_live and self.playhead is None):
            self.playing = False
            self.seek(self.now)
        elif self.has_data:
            if self.now >= self.end and not self.is_live:
                self.seek(self.start)
            self.playing = True

    def set_zoom(self, start: float, end: float) -> None:
        """A range too narrow or too wide to draw is ignored, so the wheel stops at the limit."""
        if self.has_data and max(_NARROWEST, 100 * math.ulp(end)) < end - start < 1e12:
            self.zoom = (start, end)

    def select(self, start: float, end: float, is_done: bool) -> None:
        start, end = max(start, self.start), min(end, self.end)
        self.selection = (start, end) if self.has_data and start < end else None
        self.is_selecting = not is_done

    def set_span(self, span: float | None) -> None:
        self.span, self.zoom = span, None

    def reset(self) -> None:
        """Back to now in a live session, and to the default zoom in a replay."""
        self.zoom = self.selection = None
        self.resets += 1
        if self.is_live:
            self.playhead, self.playing = None, False
