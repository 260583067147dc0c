import sys

import pytest

from groundstation.link.sockets import free_endpoints
from groundstation.script import NotCompleted, UserError, connect
from support import ROOT, until


def test_the_example_procedure_runs(drifting, spawn):
    procedure = spawn(ROOT / "examples/line_up.py", program=[sys.executable])
    output, errors = procedure.communicate(timeout=120)
    assert procedure.returncode == 0, errors
    assert "Lined up 0.60 m apart" in output and "Nudged sat1: completed" in output


def test_a_script_meets_the_same_rules_as_an_operator(drifting):
    with connect(operator="ada") as station:
        assert station.vehicles == ["sat1", "sat2"] and station.read("sat1/state/nothing") is None
        assert station.read("sat1/state/position[0]") == pytest.approx(0.25, abs=0.02)
        with pytest.raises(TimeoutError, match="battery is 12"):
            station.wait_until("sat1/health/battery", lambda volts: volts < 5, timeout=0.1)
        with pytest.raises(UserError, match="leave the volume"):
            station.impulse("sat1", (0.1, 0, 0)).check()
        nudge = station.impulse("sat1", (0, 0.002, 0), at=station.clock("sat1") + 100)
        sent = nudge.arm().send()
        with pytest.raises(UserError, match="arm"):
            nudge.send()
        until(lambda: sent.outcomes()[0].stage == "accepted")
        sent.cancel()
        with pytest.raises(NotCompleted, match="cancelled"):
            sent.wait()
        waiting = nudge.arm().send()
        station.abort().wait()
        assert waiting.outcomes()[0].stage == "cancelled"
        time, values = station.history("sat2/state/position", 0, 1e4)
        assert values.shape == (len(time), 3) and len(time) > 10


def test_a_tagged_impulse_runs_during_a_loss_of_signal_and_is_accounted_for_afterwards(spawn, start_station):
    telemetry, commands = free_endpoints(2)
    running = start_station(telemetry, commands=commands)
    spawn("sim", "iss-loss-of-signal", "--speed", 5, "--telemetry", telemetry, "--commands", commands)
    with connect() as station:
        station.wait_until("sat2/state/converged", bool)
        running.await_uplink()
        sent = station.impulse("sat2", (0, 0, 0.003), at=31).arm().send()
        until(lambda: sent.outcomes()[0].stage == "unknown")
        sent.wait()
        assert until(lambda: sent.outcomes()[0].achieved) == pytest.approx((0, 0, 0.003), abs=8e-4)
    assert {alarm.name for alarm in running.status.alarms} == {"stale"}
