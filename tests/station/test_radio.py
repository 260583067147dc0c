"""Commanding between two hosts, over a link that the kernel cuts and throttles."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from support.product import ROOT

pytestmark = pytest.mark.slow
ALONE = ["unshare", "--map-root-user", "--net", "--mount"]
RELEASE = "1d5eed7"
TRIAL = "ip link add name v0 type veth peer name v1; nft add table ip t; "
TRIAL += "tc qdisc add dev v0 root tbf rate 1mbit burst 4k latency 1s"


@pytest.fixture
def play(tmp_path):
    if missing := [name for name in ("unshare", "nsenter", "ip", "tc", "nft") if not shutil.which(name)]:
        pytest.skip(f"it needs Linux's {', '.join(missing)}")
    if (trial := subprocess.run([*ALONE, "sh", "-ec", TRIAL], capture_output=True, text=True)).returncode:
        pytest.skip(f"a network namespace cannot be made here: {trial.stderr}")

    def run(name, *numbers):
        command = [*ALONE, sys.executable, "-m", "support.radio_lab", name, *map(str, numbers)]
        result = subprocess.run(
            command,
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(ROOT / "tests")},
            capture_output=True,
            text=True,
            timeout=170,
        )
        assert result.returncode == 0, result.stderr
        print(result.stdout)
        return json.loads(result.stdout)

    return run


@pytest.fixture
def released(tmp_path):
    """Has the vehicles run the first release."""
    archive = subprocess.run(["git", "archive", RELEASE, "groundstation"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("it needs the repository's history")
    (tmp_path / "released").mkdir()
    subprocess.run(["tar", "-x", "-C", tmp_path / "released"], input=archive.stdout, check=True)


@pytest.mark.parametrize("seconds", [30, 60])
def test_a_formation_starts_together_and_every_link_is_back_soon_after_a_cut(play, seconds):
    seen = play("long_cut", seconds)
    assert seen["start_gap"] < 0.05
    assert seen["remarks"] == [f"{name} has no link: the abort waits for it." for name in "ab"]
    assert {"abort-unconfirmed", "uplink-lost"} <= set(seen["alarms"])
    assert 0 < seen["abort"] < 3 and seen["telemetry"] < 3 and seen["console"] < 3


def test_a_radio_that_is_too_slow_keeps_no_long_backlog_and_carries_an_abort(play):
    seen = play("slow_radio")  # with every message kept, it would be 17 s behind
    assert seen["age"] < 8 and seen["abort"] < 3


def test_an_abort_reaches_a_released_vehicle_whose_telemetry_is_far_behind(play, released):
    seen = play("slow_radio")
    assert seen["age"] > 10 and "telemetry-lag" in seen["alarms"]
    assert seen["abort"] < 3


def test_a_name_server_that_never_answers_holds_up_no_other_link(play):
    seen = play("silent_name_server")
    assert seen["was_asked"] and seen["age"] < 2 and seen["abort"] < 2


def test_a_command_that_is_caught_in_a_second_cut_never_runs_late(play):
    assert play("two_cuts") == {"was_sent": True, "ran_late": []}


def test_a_second_stations_abort_voids_no_later_command_and_both_are_warned(play):
    assert play("second_station") == {"ran": 1}
