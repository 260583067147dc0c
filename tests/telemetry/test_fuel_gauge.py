import numpy as np
import pytest

from groundstation.review.metrics import measure
from groundstation.telemetry.queries import Latest
from support.product import ingest

TIME = np.arange(0, 120, 0.2)
BURNING = 0.05 - 0.01 * TIME / TIME[-1]
PULSED = 0.05 - 0.002 * (TIME // 20)
GAUGES = {  # each with the 10 g that it used
    "steady": BURNING,
    "in pulses": PULSED,
    "with a new tank": BURNING + 0.04 * (TIME > 70),
    "with a small top-up": BURNING + 0.004 * (TIME > 50),
    "filled over seconds": BURNING + np.interp(TIME, [60, 63], [0, 0.03]),
    "up late": BURNING * (TIME > 1),
    "with dropouts": BURNING * (abs(TIME % 30 - 15) > 0.5),
}


def accounts(left, **options):
    messages = [
        ("a/health", {"timestamp": t, "fuel_left": one})
        for t, one in zip(TIME.tolist(), left.tolist(), strict=True)
    ]
    history = ingest(messages, 50, **options).history
    live = history.answer(Latest("derived/a/fuel", np.inf)).values
    return measure(history), live


@pytest.mark.parametrize("kind", GAUGES)
@pytest.mark.parametrize(("noise", "within"), [(0, 3e-4), (1e-4, 5e-4), (5e-4, 1e-3)])
def test_a_gauge_gives_the_fuel_used_through_noise_and_top_ups(kind, noise, within):
    left = GAUGES[kind] + np.random.default_rng(1).normal(0, noise, len(TIME)) * (GAUGES[kind] > 0)
    figures, live = accounts(left)
    assert [figures.vehicles["a"].fuel_used_kg, live["used"]] == pytest.approx([0.01, 0.01], abs=within)
    assert live["left"] == pytest.approx(GAUGES[kind][-1], abs=within)
    assert not figures.alarms


@pytest.mark.parametrize("seed", range(10))
def test_noise_half_as_large_as_what_was_used_leaves_it_within_half(seed):
    left = 0.02 - 0.002 * TIME / TIME[-1] + np.random.default_rng(seed).normal(0, 0.001, len(TIME))
    figures, live = accounts(left)
    assert [figures.vehicles["a"].fuel_used_kg, live["used"]] == pytest.approx([0.002, 0.002], abs=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "left",
    [
        pytest.param(
            np.round(BURNING + np.random.default_rng(0).normal(0, 2e-4, len(TIME)), 3), id="whole grams"
        ),
        pytest.param(BURNING + 0.001 * np.sin(2 * np.pi * TIME / 11.98), id="slosh"),
        pytest.param(
            BURNING + np.random.default_rng(0).normal(0, 1e-4, len(TIME)) + 0.02 * (TIME == 60), id="spike"
        ),
    ],
)
def test_other_faults_of_a_gauge_are_no_top_ups(left):
    assert accounts(left)[0].vehicles["a"].fuel_used_kg == pytest.approx(0.01, abs=1.1e-3)


def test_a_late_join_counts_only_what_it_saw_and_blames_no_vehicle():
    messages = []
    for t, left in zip(TIME.tolist(), BURNING.tolist(), strict=True):
        messages.append(("a/health", {"timestamp": t, "fuel_left": left}))
        if t >= 90:
            messages.append(("b/health", {"timestamp": t, "fuel_left": left}))
    figures = measure(
        ingest(messages, 50, dictionary="tank = 0.1\nlimits.separation.enabled = false").history
    )
    assert figures.vehicles["b"].fuel_used_kg == pytest.approx(0.0025, abs=1e-4) and not figures.alarms
    counted = [("a/health", {"timestamp": 500 + t, "fuel_used": 0.04 + t / 1e3}) for t in range(3)]
    own = measure(ingest(counted).history).vehicles["a"]
    assert (own.fuel_used_kg, own.fuel_before_kg) == pytest.approx((0.002, 0.04))
