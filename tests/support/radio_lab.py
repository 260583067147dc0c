"""A station and its vehicles on two hosts, with a radio between. It runs in a network namespace of its own.

`python -m support.radio_lab NAME` plays one situation, and prints what it measured.
"""

import json
import os
import re
import socket
import subprocess
import sys
import time
from pathlib import Path

from groundstation.commanding.orders import Order
from groundstation.console.client import StationClient
from groundstation.errors import UserError
from groundstation.station.protocol import Ask
from support import radio_vehicles
from support.product import PROGRAM, Station, until
from support.radio_vehicles import COMMANDS, TELEMETRY

CONSOLE = "tcp://10.7.0.1:9874"
NUDGE = Order("blink", ("a",))
started = []


def shell(script, pid=None):
    there = ["nsenter", f"--net=/proc/{pid}/ns/net"] if pid else []
    subprocess.run([*there, "sh", "-ec", script], check=True, timeout=20)


class Lab:
    def __init__(self, padding=0, options=()):
        """The vehicles run the release that is in the folder `released`, if there is one."""
        far = "until ip link set far up 2>/dev/null; do sleep 0.1; done; "
        far += 'ip address add 10.7.0.2/24 dev far; exec "$@"'
        program = [sys.executable, "-P", radio_vehicles.__file__, str(padding)]
        with Path("ran").open("w") as ran:
            command = ["unshare", "--net", "sh", "-c", far, "sh", *program]
            started.append(subprocess.Popen(command, stdout=ran, env=os.environ | {"PYTHONPATH": "released"}))
        self.pid = started[0].pid
        until(lambda: Path(f"/proc/{self.pid}/ns/net").readlink() != Path("/proc/self/ns/net").readlink())
        shell(f"ip link set lo up; ip link add name near type veth peer name far netns {self.pid}")
        shell("ip address add 10.7.0.1/24 dev near; ip link set near up")
        self.station = self.start_station(*options)

    def start_station(self, *options):
        command = [*PROGRAM, "live", "--headless", "--telemetry", TELEMETRY, "--commands", COMMANDS]
        command += options
        started.append(process := subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        station = Station(process, re.match(r"Station at (\S+),", process.stdout.readline())[1], None)
        station.await_uplink()
        return station

    def cut(self, seconds, meanwhile=lambda: None):
        """Each end drops what arrives, so that neither's TCP is told. Returns when the link came back."""
        for pid, device in ((None, "near"), (self.pid, "far")):
            chain = f"chain c {{ type filter hook input priority 0; iifname {device} drop; }}"
            shell(f"echo 'table ip cut {{ {chain}\n}}' | nft -f -", pid)
        time.sleep(seconds)
        meanwhile()
        back = time.time()
        for pid in (None, self.pid):
            shell("nft delete table ip cut", pid)
        return back

    def ran(self, name):
        with Path("ran").open() as lines:
            return [float(line.split()[1]) for line in lines if line.startswith(name)]

    def alarms(self, station=None):
        return sorted({one.name for one in (station or self.station).status.alarms if one.cleared is None})


def remote_console():
    """Prints the time of each answer that it gets."""
    with StationClient(CONSOLE) as client:
        for _ in range(1500):
            client.post(Ask([]))
            time.sleep(0.1)
            if client.collect():
                print(time.time(), flush=True)
            while client.collect():
                pass


def long_cut(seconds):
    lab, seen = Lab(options=("--console", CONSOLE, "--insecure")), {}
    there = ["nsenter", f"--net=/proc/{lab.pid}/ns/net", sys.executable, "-m", "support.radio_lab"]
    with Path("answered").open("w") as answered:
        started.append(subprocess.Popen([*there, "remote_console"], stdout=answered))

    def answers(since):
        return [when for when in map(float, Path("answered").read_text().split()) if when > since]

    until(lambda: answers(0))

    def abort():
        seen["remarks"] = lab.station.client.send(Order("abort")).missed
        time.sleep(1.5)
        seen["alarms"] = lab.alarms()

    lab.station.client.send(Order("start", override="no plugin"))
    starts = until(lambda: len(lab.ran("start")) == 2 and lab.ran("start"))
    back = lab.cut(seconds - 1.5, abort)
    aborts = until(lambda: len(lab.ran("abort")) == 2 and lab.ran("abort"))
    until(lambda: not any(one.stale for one in lab.station.status.vehicles.values()))
    heard = time.time() - back
    until(lambda: "abort-unconfirmed" not in lab.alarms())
    seen["console"] = until(lambda: answers(back))[0] - back
    return seen | {"start_gap": max(starts) - min(starts), "abort": max(aborts) - back, "telemetry": heard}


def slow_radio():
    """About 330 kbit/s on 100."""
    lab = Lab(padding=150)
    shell("tc qdisc add dev far root tbf rate 100kbit burst 4k latency 300ms", lab.pid)
    time.sleep(25)
    age, sent = max(one.age for one in lab.station.status.vehicles.values()), time.time()
    lab.station.client.send(Order("abort"))
    return {"age": age, "abort": until(lambda: lab.ran("abort"))[0] - sent, "alarms": lab.alarms()}


def two_cuts():
    lab = Lab(padding=150)
    shell("tc qdisc add dev far root tbf rate 600kbit burst 4k latency 300ms", lab.pid)
    time.sleep(3)
    lab.cut(5)

    def send():
        try:
            return lab.station.client.send(NUDGE) and time.time()
        except UserError:
            return None

    until(lambda: lab.ran("blink"), pause=lambda: (send(), time.sleep(0.5)))
    sent, before = [], len(lab.ran("blink"))
    lab.cut(0, lambda: (sent.append(send()), time.sleep(5)))
    time.sleep(5)
    return {"was_sent": bool(sent[0]), "ran_late": [when - sent[0] for when in lab.ran("blink")[before:]]}


def second_station():
    lab = Lab()
    other = lab.start_station()
    other.client.send(Order("abort"))
    until(lambda: lab.ran("abort"))
    lab.station.client.send(NUDGE)
    until(lambda: lab.ran("blink"))
    until(lambda: all("second-station" in lab.alarms(one) for one in (lab.station, other)))
    return {"ran": len(lab.ran("blink"))}


def silent_name_server():
    """Of the station's two radios, one has a host name, and the name server never answers."""
    Path("resolv.conf").write_text("nameserver 127.0.0.1\n")
    shell("ip link set lo up; mount --bind resolv.conf /etc/resolv.conf")
    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 53))
        lab = Lab(options=("--telemetry", "tcp://cart.test:9872", "--commands", "tcp://cart.test:9873"))
        ages = []
        for _ in range(60):
            ages += [one.age for one in lab.station.status.vehicles.values()]
            time.sleep(0.2)
        sent = time.time()
        lab.station.client.send(Order("abort"))
        delay = until(lambda: lab.ran("abort"))[0] - sent
        server.settimeout(1)
        return {"was_asked": b"cart" in server.recv(512), "age": max(ages), "abort": delay}


if __name__ == "__main__":
    try:
        print(json.dumps(globals()[sys.argv[1]](*map(int, sys.argv[2:]))))
    finally:
        for one in started:
            one.kill()
