import h5py
import msgspec
import numpy as np
import pytest

from groundstation.errors import UserError
from groundstation.files.toml import write_toml
from groundstation.processing.pipeline import Pipeline
from groundstation.recording.creation import write_recording
from groundstation.telemetry.dictionary import combine, read_layer, standard
from groundstation.telemetry.expression import Expression
from support.product import frames, ingest, layered, raised, whole

VECTORS = {("s", "v"): np.array([[3.0, 4, 0], [0, 0, -2], [np.nan, 1, 1]]), ("s", "x"): np.array([1.0, 0, 2])}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("norm(s.v)", [5, 2, np.nan]),
        ("-s.v[1] + 2 ** s.x", [-2, 1, 3]),
        ("s.v * s.x", [[3, 4, 0], [0, 0, 0], [np.nan, 2, 2]]),
        ("1 / s.x", [1, np.inf, 0.5]),
        ("degrees(atan2(s.x, s.x)) + 0 * pi", [45, 0, 45]),
        ("where(s.v[0] > 1 and not s.x == 0, 10, max(s.x, 7))", [10, 7, np.nan]),
        ("dot(s.v, s.v) - sum(abs(s.v))", [18, 2, np.nan]),
        ("9 ** 9 ** 9 ** 9 * s.x", [np.inf, np.nan, np.inf]),
    ],
)
def test_an_expression_works_on_whole_columns(text, expected):
    np.testing.assert_allclose(Expression(text).evaluate(VECTORS), expected)


@pytest.mark.parametrize(
    "text",
    [
        "open('x')",
        "s.v.a.b.c",
        "s.v.sum()",
        "[s.x]",
        "lambda: s.x",
        "'a' * s.x",
        "s.v[s.x]",
        "s.x if s.x else 1",
        "(y := s.x)",
        "-" * 499 + "x",
    ],
    ids=range(10),
)
def test_nothing_but_arithmetic_is_allowed(text):
    with pytest.raises(ValueError, match=r"no function|not allowed|not a channel|too deeply"):
        Expression(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('derived.speed.expression = "nrom(state.velocity)"', "derived, speed: there is no function `nrom`"),
        ('derived.speed.expression = "state.x ^ 2"', r"derived, speed: write a power as \*\*"),
        ('derived.speed.expression = "norm(state.x"', "derived, speed: cannot read the expression"),
        ('derived.fuel.expression = "state.x"', "derived, fuel: .*not a built-in one"),
        (
            "limits.separation.caution.low = 0.1",
            "limits, separation: the low warning .0.25. must not be above",
        ),
        (
            "limits.separation.caution = { low = 2, high = 1 }",
            "limits, separation, caution: low .2. must be below",
        ),
        ("limits.separation.persistance = 1", "limits, separation: unknown key `persistance`; did you mean"),
        ("limits.separation.hysteresis = -1", "limits, separation, hysteresis: Expected a number >= 0"),
        (
            "limits.seperation.hysteresis = 1",
            "limits, seperation: give a `channel`, or name one of .*separation",
        ),
        ('limits.x.channel = "battery"', "limits, x: the channel `battery` must be vehicle/packet/field"),
        ('packets.imu.rate = "fast"', "packets, imu, rate: Expected a number"),
        (
            'derived.a.expression = "b.value"\nderived.b.expression = "a.value"',
            "derived, a: it depends on itself",
        ),
    ],
    ids=range(12),
)
def test_a_wrong_dictionary_gets_the_file_the_key_and_the_reason(tmp_path, text, cause):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(UserError, match=f"mine.toml: {cause}"):
        combine(standard(), read_layer(tmp_path / "mine.toml"))


def test_a_layer_replaces_only_what_it_gives_and_a_saved_dictionary_reads_back(tmp_path):
    (tmp_path / "mine.toml").write_text("[LIMITS.Separation]\ncaution.low = 0.5\nwarning = {}")
    combined = combine(standard(), read_layer(tmp_path / "mine.toml"))
    limit = combined.limits["separation"]
    assert (limit.caution.low, limit.warning.low, limit.role) == (0.5, None, "safety")
    write_toml(tmp_path / "saved.toml", 1, msgspec.to_builtins(combined))
    assert combine(standard(), read_layer(tmp_path / "saved.toml")) == combined


FORMULAS = """
[derived]
energy = { expression = "0.5 * speed.value ** 2 * health.mass" }
speed = { expression = "norm(state.velocity)", units = "m/s", description = "Speed over the table" }
ahead = { expression = "b.state.velocity[0] - a.state.velocity[0]" }
[limits.fast]
channel = "derived/*/speed/value"
caution.high = 20
[packets.health.fields]
mass = { units = "kg", description = "Wet mass" }
"""
MOVING = [
    message
    for time in range(8)
    for name, factor in (("a", 1), ("b", 2))
    for message in (
        (f"{name}/state", {"timestamp": time, "velocity": [3 * time * factor, 4 * time * factor, 0]}),
        (f"{name}/health", {"timestamp": time, "mass": 2}),
    )
]


@pytest.mark.parametrize("batch", [4, 12, None])
def test_formulas_run_for_each_vehicle_build_on_each_other_and_have_limits(batch):
    pipeline = ingest(MOVING, batch, dictionary=FORMULAS)
    assert whole(pipeline.history, "derived/b/speed", "value").tolist() == [10 * time for time in range(8)]
    assert whole(pipeline.history, "derived/a/energy", "value").tolist() == [
        25 * time**2 for time in range(8)
    ]
    assert whole(pipeline.history, "derived/formation/ahead", "value").tolist() == [
        3 * time for time in range(8)
    ]
    assert [one for one in raised(pipeline) if one[0] != "not-watched"] == [("fast", 3), ("fast", 5)]


def test_units_and_descriptions_reach_the_recording(tmp_path):
    pipeline = Pipeline(layered(FORMULAS))
    write_recording(tmp_path / "a.h5", pipeline, [pipeline.ingest(frames(MOVING))])
    with h5py.File(tmp_path / "a.h5") as file:
        assert dict(file["telemetry/a/health/mass"].attrs) == {"units": "kg", "description": "Wet mass"}
        assert dict(file["derived/a/speed/value"].attrs) == {
            "units": "m/s",
            "description": "Speed over the table",
        }


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ("a.state.velocty[0]", "a/state has no field `velocty`, only velocity"),
        ("a.state.velocity[3]", "an index is beyond"),
        ("a.stat.velocity[0]", "no packet `stat` has come"),
    ],
)
def test_a_formula_that_fails_on_the_data_is_named_once_and_the_rest_goes_on(expression, cause):
    late = [("a/state", {"timestamp": time}) for time in range(8, 30)]
    simulated = [(topic, fields | {"source": "sim"}) for topic, fields in MOVING + late]
    pipeline = ingest(simulated, 4, dictionary=f'derived.bad.expression = "{expression}"')
    (complaint,) = [event.message for event in pipeline.history.events if event.kind == "station"]
    assert complaint.startswith("mine.toml: derived, bad: ") and cause in complaint
    assert len(pipeline.history.series["a/state"]) == 30
