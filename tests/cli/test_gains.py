import json

import pytest

from support.product import refuse, succeed, until


@pytest.mark.slow
def test_a_design_is_saved_uplinked_and_then_is_the_set_on_board(drifting, tmp_path):
    design = (
        "gains",
        "design",
        "--loop",
        "bang-bang",
        "--weights",
        1,
        0.018,
        0.24,
        "--out",
        tmp_path / "soft.toml",
    )
    figures = json.loads(succeed(*design, "--json"))
    assert figures["before"]["bang_bang"]["kp"] == 4.082483
    assert figures["design"]["bang_bang"]["kp"] == pytest.approx(0.24**-0.5)
    assert "already exists" in refuse(*design)
    until(lambda: drifting.latest("sat1/gains") and drifting.latest("sat2/gains"))
    compared = json.loads(succeed("gains", "show", tmp_path / "soft.toml", "--on-board", "--json"))
    assert compared["on_board"]["bang_bang"] == figures["before"]["bang_bang"]
    succeed("send", "gains", tmp_path / "soft.toml", "--yes")
    until(lambda: all(drifting.latest(f"{name}/info")["gains"] == "soft" for name in ("sat1", "sat2")))
    compared = json.loads(succeed("gains", "show", tmp_path / "soft.toml", "--on-board", "--json"))
    assert compared["on_board"] == compared["file"]
    assert 'is for site "table"' in refuse("send", "gains", "table", "--yes")
    assert "is for 3 vehicles" in refuse("send", "plan", "cyclic-pursuit", "--yes")


def test_the_figures_include_the_error_at_which_the_thrusters_saturate():
    relative = json.loads(succeed("gains", "show", "gentle", "--json"))["file"]["relative"]
    assert (relative["saturation_error"], relative["period_s"], relative["delay_s"]) == pytest.approx(
        (0.088 / 0.08, 1, 0.2)
    )
    assert "Phase margin" in succeed("gains", "show", "gentle")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "either --bounds or --weights"),
        (("--bounds", 0, 1, 1), "above 0"),
        (("--weights", 0, 1, 1), "must be above 0"),
        (("--loop", "yaw", "--bounds", 1, 1, 1), "There are: relative"),
        (("--loop", "attitude", "--bounds", 1, 1, 1e-3, "--integral", 1), "no integral action"),
    ],
)
def test_a_wrong_design_is_refused_with_the_reason(arguments, cause):
    assert cause in refuse("gains", "design", *arguments)


def test_the_scenarios_are_listed():
    assert {"iss-spiral", "table-underactuated"} <= {
        line.split()[0] for line in succeed("scenarios").splitlines()
    }
