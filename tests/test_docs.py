"""The manual's examples, run as they are printed."""

import re
import sys
from pathlib import Path

import pytest

from groundstation.archive.logs.column_map import load_map
from groundstation.commanding.maneuvers import read_maneuver
from groundstation.commanding.order_files import read_impulse, upload
from groundstation.link.sockets import free_endpoints
from groundstation.link.wire import COMMAND_ENDPOINT, TELEMETRY_ENDPOINT
from groundstation.sweeps.study import load_study, points_of
from groundstation.telemetry.dictionary import combine, read_layer, standard
from groundstation.ui.layout_file import load_layout
from support import ROOT, circling, examples, record, refuse, succeed, until


@pytest.fixture
def connect(spawn, start_station):
    def connect(script):
        telemetry, commands = free_endpoints(2)
        script = script.replace(TELEMETRY_ENDPOINT, telemetry).replace(COMMAND_ENDPOINT, commands)
        spawn("-c", script, program=[sys.executable])
        return start_station(telemetry, commands=commands)

    return connect


def test_the_ten_line_publisher_is_heard(connect):
    script = examples("connecting.md", "python")[0]
    assert len(script.splitlines()) <= 10
    station = connect(script)
    assert until(lambda: station.latest("cart/state"))["motor_temp"] >= 20


def test_the_vehicle_example_takes_commands(connect):
    station = connect(examples("connecting.md", "python")[1])
    station.await_uplink(vehicles=1)
    assert "more than 50 mm/s" in refuse("send", "impulse", "--vehicle", "cart", "--dv", 1, 0, 0, "--yes")
    succeed("send", "impulse", "--vehicle", "cart", "--dv", 0, 0.01, 0, "--yes")
    until(lambda: station.latest("cart/state")["velocity"] == [0, 0.01, 0])


def test_the_script_example_nudges_a_satellite(drifting, spawn):
    output, errors = spawn("-c", examples("scripts.md", "python")[0], program=[sys.executable]).communicate(
        timeout=60
    )
    assert output.startswith("completed 0.17"), errors


@pytest.mark.parametrize(
    ("page", "number", "read", "expected"),
    [
        ("plans.md", 0, lambda path: upload("plan", path).args["name"], "Small circle"),
        ("commanding.md", 0, lambda path: read_impulse(Path(path)).at, 120),
        ("gains.md", 0, lambda path: upload("gains", path).args["name"], "Mine"),
        (
            "alarms.md",
            0,
            lambda path: combine(standard(), read_layer(Path(path))).limits["separation"].caution.low,
            0.5,
        ),
        ("leo.md", 0, lambda path: len(upload("plan", path).args["steps"]), 2),
        ("orbit.md", 0, lambda path: read_maneuver(Path(path)).end.s, 600),
        ("teams.md", 0, lambda path: upload("plan", path).args["name"], "Small ellipse"),
        ("importing.md", 0, lambda path: load_map(path).time_unit, "ms"),
        ("sweeps.md", 0, lambda path: len(points_of(load_study(path))), 6),
        ("session.md", 0, lambda path: load_layout(path).panels["speed"].unit, "mm/s"),
    ],
)
def test_the_toml_examples_are_valid(tmp_path, page, number, read, expected):
    (tmp_path / "a.toml").write_text(examples(page, "toml")[number], encoding="utf-8")
    assert read(str(tmp_path / "a.toml")) == expected


def test_the_three_lines_give_a_channel_as_arrays(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record(tmp_path / "coupled.h5", [(topic.replace("a/", "sat1/"), body) for topic, body in circling()])
    exec(examples("review.md", "python")[0], names := {})
    assert names["position"].shape == (len(names["time"]), 3) == (101, 3)
    names["run"].close()


def test_every_link_leads_to_a_file():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
