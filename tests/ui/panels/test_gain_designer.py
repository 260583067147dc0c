"""The designer shows the loop that is entered, and nothing of the one before."""

import numpy as np
import pytest
from PySide6.QtTest import QTest

from groundstation.ui.plotting.image_export import chart_of
from support.windows import inked, pick, pick_file, press, rows


@pytest.fixture
def designer(replay):
    made = replay().workspace.reveal("designer")
    pick(made.base, "coupled")
    return made


def enter(line, text):
    line.selectAll()
    QTest.keyClicks(line, text)


def design(designer):
    return {label: text for label, text, _ in rows(designer.table)}


def test_plots_and_figures_follow_the_entries_also_when_the_set_is_refused(designer, tmp_path):
    plots, own = designer.plots, designer.plots.own
    decades, gain = own.gain.getData()
    crossover = 10 ** np.interp(0, -gain, decades)
    phase = np.interp(np.log10(crossover), *own.phase.getData())
    assert design(designer)["Phase margin"] == f"{180 + phase:.3g}°" == "51.4°"
    assert design(designer)["Crossover"] == f"{crossover:.3g} rad/s"
    assert plots.margins[1].getData()[1] == pytest.approx([-180, phase], abs=0.05)
    for canvas in (plots.gain, plots.phase, plots.nyquist):
        assert inked(canvas, designer.session.theme.accent).sum() > 100
    chart = chart_of(plots.gain, "", plots.curve_names())
    saved = next(one for one in chart.lines if one.label == "this design")
    assert saved.x == pytest.approx(10**decades) and saved.y == pytest.approx(gain)
    assert (chart.axes[0], chart.logarithmic) == ("frequency (rad/s)", "x")

    enter(designer.entries[0], "9")
    assert "not stable" in designer.verdict.text() and not designer.save.isEnabled()
    assert [design(designer)[key] for key in ("kp (N/m)", "Phase margin", "Overshoot")] == ["9", "–", "–"]
    assert own.response.getData()[1].max() > 5 and own.poles.getData()[0].max() > 0
    assert not any(len(line.getData()[0]) for line in plots.margins)

    enter(designer.entries[0], "4")
    enter(designer.entries[1], "6.7")  # with a delay of 0.2 s it is stable, and with none it is not
    assert "unstable: sampled every 1 s, acting at once" in designer.verdict.text()
    assert design(designer)["Phase margin"] == "–"

    for text in ("x", "nan", "-1"):
        enter(designer.entries[1], text)
        assert designer.verdict.text().startswith("✗") and not rows(designer.table)
        assert not any(len(item.getData()[0]) for item in vars(own).values())

    enter(designer.entries[1], "2")
    designer.name.clear()
    pick(designer.loop, "attitude")
    assert "name" in designer.verdict.text() and not designer.save.isEnabled()

    (tmp_path / "bad.toml").write_text("relative = [")
    press(designer, "Browse…")
    pick_file(designer, tmp_path / "bad.toml")
    assert "not valid TOML" in designer.verdict.text() and not rows(designer.table)
