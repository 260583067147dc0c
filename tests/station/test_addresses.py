"""Reaching a station on its own machine, by any of the machine's names and addresses."""

import shlex
import shutil
import subprocess
import sys
from contextlib import closing

import pytest

from groundstation.station import discovery
from support.product import PROGRAM, succeed

UNSHARE = ["unshare", "--map-root-user", "--net", "--uts", "--mount"]
MACHINE = """
ip link set lo up
ip link add lan type veth peer name far
ip address add 10.9.0.1/24 dev lan
ip link set lan up
ip link set far up
hostname bench
printf '127.0.0.1 localhost\\n127.0.1.1 bench\\n10.9.0.1 bench.lab\\n' >hosts
mount --bind hosts /etc/hosts
"""
NEIGHBOUR = "from groundstation.station.discovery import secret_of; print(secret_of('tcp://10.9.0.2:9874'))"


@pytest.mark.parametrize(
    ("listens", "asked", "is_it"),
    [
        ("127.0.0.1:9874", "localhost:9874", True),
        ("0.0.0.0:9874", "127.0.0.2:9874", True),
        ("127.0.0.1:9874", "127.0.0.2:9874", False),  # perhaps a tunnel to another station
        ("0.0.0.0:9874", "localhost:9875", False),
    ],
)
def test_a_stations_key_is_found_only_where_it_listens(tmp_path, listens, asked, is_it):
    secret = tmp_path / "station.key_secret"
    with closing(discovery.Announcement(f"tcp://{listens}", tmp_path / "a.h5", secret, ())):
        assert discovery.secret_of(f"tcp://{asked}") == (secret if is_it else None)
        assert discovery.choose(f"tcp://{asked}", "") == (
            "tcp://127.0.0.1:9874" if is_it else f"tcp://{asked}"
        )


@pytest.mark.slow
@pytest.mark.parametrize("listens", ["0.0.0.0", "10.9.0.1"])
def test_a_station_with_keys_answers_its_own_machine_by_name_and_by_address(tmp_path, listens):
    def run(script):
        command = [*UNSHARE, "sh", "-ec", MACHINE + script]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=150)

    if not shutil.which("unshare"):
        pytest.skip("it needs Linux's unshare")
    if (trial := run("")).returncode:
        pytest.skip(f"a network namespace cannot be made here: {trial.stderr}")
    succeed("keys", tmp_path / "lab", "ada")
    program = shlex.join(PROGRAM)
    result = run(f"""
        mkfifo said
        timeout 120 {program} live --headless --keys lab --console tcp://{listens}:9874 >said 2>&1 &
        trap 'kill $!; wait' EXIT
        exec 3<said
        read -r started <&3
        for host in 10.9.0.1 bench bench.lab; do
            {program} --operator bo authority --station tcp://$host:9874
        done
        {shlex.join([sys.executable, "-c", NEIGHBOUR])}
    """)
    assert result.stdout.count("You are bo") == 3, result.stderr
    assert result.stdout.endswith("None\n"), "the same port on another machine is another station"
