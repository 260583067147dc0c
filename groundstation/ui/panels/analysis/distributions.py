"""How a channel's values are spread: over frequency, and over their own range."""

import math

import numpy as np

from groundstation.analysis import studies
from groundstation.telemetry.block import Array
from groundstation.ui.common import formatting
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.analysis.study_base import StudyPanel, with_units

_NOTHING = np.empty((0, 2))
_DECADES = 8  # under the highest density, that are shown


class SpectrumPanel(StudyPanel):
    title = "Spectrum"
    prefix = "Spectrum of"

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.canvas.make_logarithmic()

    def _arrange(self) -> None:
        self.canvas.name_axis("bottom", "frequency (Hz)")
        self.canvas.name_axis("left", with_units("density", [f"{one or 1}/√Hz" for one in self.units]))

    def prepare(self, frame: Frame) -> Draw:
        return self._prepare_each(studies.spectra, _on_log_axes, lambda spectrum, _: _peak(spectrum))


def _on_log_axes(spectrum: studies.Spectrum | None, scale: float) -> Array:
    if spectrum is None or not (highest := spectrum.density.max()) > 0:
        return _NOTHING
    density = scale * spectrum.density.clip(highest / 10**_DECADES)
    return np.column_stack([np.log10(spectrum.frequency), np.log10(density)])


def _peak(spectrum: studies.Spectrum | None) -> str:
    if spectrum is None:
        return f"under {studies.FEWEST_FOR_SPECTRUM} samples with no gap"
    peak = "no clear peak" if math.isnan(spectrum.peak) else f"peak {spectrum.peak:.3g} Hz"
    return peak + formatting.coverage(spectrum.coverage)


class HistogramPanel(StudyPanel):
    title = "Histogram"
    prefix = "Histogram of"

    def _arrange(self) -> None:
        self.canvas.name_axis("bottom", with_units("value", self.units))
        self.canvas.name_axis("left", "samples (%)")

    def prepare(self, frame: Frame) -> Draw:
        return self._prepare_each(studies.histograms, _outline, _moments)


def _outline(histogram: studies.Histogram | None, scale: float) -> Array:
    if histogram is None:
        return _NOTHING
    return np.column_stack([scale * histogram.edges.repeat(2), 100 * np.pad(histogram.shares.repeat(2), 1)])


def _moments(histogram: studies.Histogram | None, scale: float) -> str:
    if histogram is None:
        return "no samples"
    found = histogram.figures
    mean, sigma = (formatting.figure(one, scale) for one in (found.mean, found.sigma))
    return f"mean {mean} · σ {sigma} · n {found.samples}{formatting.coverage(found.coverage)}"
