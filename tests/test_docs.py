"""The manual's examples, run as they are printed."""

import re
import sys
from pathlib import Path

import pytest

from groundstation.bridges.link_file import load_link
from groundstation.column_mapping.column_map import load_map
from groundstation.commanding.order_files import read_impulse, upload
from groundstation.commanding.queue_file import prepare, read_queue
from groundstation.flight_dynamics.maneuvers import read_maneuver
from groundstation.link.sockets import free_endpoints
from groundstation.link.wire import COMMAND_ENDPOINT, TELEMETRY_ENDPOINT
from groundstation.sweeps.study import load_study, points_of
from groundstation.telemetry.dictionary import combine, read_layer, standard
from groundstation.testbed_files.description import Description
from groundstation.ui.model.layout_file import load_layout
from support.product import ROOT, circling, examples, record, refuse, succeed, until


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
        ("queue.md", 0, lambda path: prepare(read_queue(Path(path)).tests[1]).gains["name"], "Gentle"),
        ("gains.md", 0, lambda path: upload("gains", path).args["name"], "Mine"),
        (
            "alarms.md",
            0,
            lambda path: combine(standard(), read_layer(Path(path))).limits["separation"].caution.low,
            0.5,
        ),
        ("clocks.md", 0, lambda path: read_layer(Path(path)).content.clock_of("cart").unit, "ms"),
        ("links.md", 0, lambda path: load_link(path).link.layout, "<7d"),
        ("links.md", 1, lambda path: load_link(path).link.checksum, "crc16-ccitt"),
        ("links.md", 2, lambda path: load_link(path).layout.vehicles["cart"].radius, 0.15),
        ("links.md", 3, lambda path: len(load_link(path).link.commands.abort.steps), 2),
        ("links.md", 4, lambda path: load_link(path).link.commands.setpoint.topic, "/*/goal"),
        ("testbeds.md", 0, lambda path: Description.read(Path(path)).names, ["red", "blue"]),
        ("testbeds.md", 1, lambda path: upload("plan", path).args["vehicles"], ["RED", "BLUE"]),
        ("leo.md", 0, lambda path: len(upload("plan", path).args["steps"]), 2),
        ("orbit.md", 0, lambda path: read_maneuver(Path(path)).end.s, 600),
        ("teams.md", 0, lambda path: upload("plan", path).args["name"], "Small ellipse"),
        ("importing.md", 0, lambda path: load_map(path).time_unit, "ms"),
        ("sweeps.md", 0, lambda path: len(points_of(load_study(path))), 6),
        ("analysis.md", 0, lambda path: load_layout(path).derived["speed"].units, "m/s"),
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


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def links(page):
    """The file and the anchor of each link and picture."""
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = target.partition("#")
        yield (page.parent / (path or page.name)).resolve(), anchor


def anchors(page):
    """As GitHub makes them of the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]


def test_every_link_leads_to_a_file_and_its_heading():
    broken = [
        f"{page.relative_to(ROOT)}: {path.name}#{anchor}"
        for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md"))
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_every_page_and_picture_is_reached_from_the_readme():
    reached, waiting = set(), [(ROOT / "README.md").resolve()]
    while waiting:
        reached.add(page := waiting.pop())
        if page.suffix == ".md" and page.exists():
            waiting += {path for path, _ in links(page)} - reached
    manual = {path.resolve() for path in ROOT.glob("docs/**/*") if path.suffix in (".md", ".png")}
    assert len(manual) > 40 and manual - reached == set()


def test_every_module_that_the_architecture_page_names_exists():
    named = re.findall(r"`(\w+/[\w/]+\.(?:py|toml))`", (ROOT / "docs/architecture.md").read_text("utf-8"))
    assert len(named) > 30
    assert [name for name in named if not (ROOT / "groundstation" / name).exists()] == []
