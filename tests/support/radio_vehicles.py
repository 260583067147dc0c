"""The vehicles beyond the radio. They use only the public interface, so any release can run them."""

import sys
import time

from groundstation import Radio, Vehicle

TELEMETRY, COMMANDS = "tcp://10.7.0.2:9872", "tcp://10.7.0.2:9873"


def run(command):
    print(command.name, time.time(), flush=True)
    if command.name == "start":
        command.defer()


def fly(padding):
    """Two vehicles whose clocks are 18 s apart. What they run is printed with the machine's time."""
    with Radio(TELEMETRY, COMMANDS, insecure=True) as radio:
        vehicles = {offset: Vehicle(name, radio) for name, offset in (("a", 100), ("b", 118))}
        for vehicle in vehicles.values():
            for name in ("abort", "blink", "start"):
                vehicle.on(name, run)
        origin, due = time.monotonic(), 0.0
        while (now := time.monotonic() - origin) < 150:
            for offset, vehicle in vehicles.items():
                vehicle.poll(now + offset)
                if now >= due:
                    fields = {"position": [offset, 0, 0], "velocity": [0, 0, 0], "padding": "x" * padding}
                    vehicle.publish("state", now + offset, **fields)
            due += 0.0125 * (now >= due)
            time.sleep(0.002)


if __name__ == "__main__":
    fly(int(sys.argv[1]))
