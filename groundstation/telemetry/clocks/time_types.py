"""The three kinds of time. All are in seconds."""

from typing import NewType

Arrival = NewType("Arrival", float)  # on the station's clock
Reading = NewType("Reading", float)  # of a vehicle's clock
SessionTime = NewType("SessionTime", float)

TICK = 0.5  # s of arrival between the moments at which anything is decided
JITTER = 0.25  # s; a link's usual unevenness stays under this, so more is a step or a lag
LATE = 1.5  # s of lag from which telemetry no longer shows the present
LEAP = 1e6  # s; more is another time base
UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
