import sys

import pytest

from groundstation.link.sockets import free_endpoints
from groundstation.script import NotCompleted, UserError, connect
from support.product import ROOT, succeed, until


@pytest.mark.slow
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


@pytest.mark.slow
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


def test_burns_that_are_under_way_count_against_the_next_and_an_abort_disarms(drifting):
    with connect() as station:
        burn, sent = station.impulse("sat1", (0, 0, 0.03)), 0
        with pytest.raises(UserError, match="leave the volume"):
            for _ in range(3):
                burn.arm().send()
                sent += 1
        assert sent == 1
        brake = station.impulse("sat1", (0, 0, -0.002)).arm()
        station.abort()
        with pytest.raises(UserError, match="an abort came since it was armed"):
            brake.send()


def test_a_start_is_checked_against_the_plan_that_has_just_been_loaded(drifting):
    with connect() as station:
        for name, grams in (("line-up", "0."), ("circle", "2."), ("line-up", "0.")):
            station.plan(name, vehicles=["sat1"]).send().wait()
            station.plan(name, vehicles=["sat2"]).send().wait()
            assert f"needs about {grams}" in station.start().check()[-1]


@pytest.mark.slow
def test_a_prediction_includes_the_burn_before_it_and_outlasts_one_that_is_only_tagged(drifting):
    def predictions():
        return [event for event in drifting.events if event.kind == "prediction"]

    with connect() as station:
        own = station.impulse("sat1", (0, 0.004, 0))
        own.rehearse(flights=2)
        station.impulse("sat2", (0, 0, 0.01)).arm().send()
        own.arm().send().wait()
        until(lambda: predictions() and predictions()[-1].message.startswith("Watching"))
        height = predictions()[-1].detail["bands"]["sat2/state/position[2]"]["mean"]
        assert (height[25] - height[5]) / 20 == pytest.approx(0.01, abs=0.002)
        tagged = (
            station.impulse("sat1", (0, -0.004, 0), at=station.clock("sat1") + 500)
            .arm()
            .send(override="far off")
        )
        until(lambda: tagged.outcomes()[0].stage == "accepted")
        assert predictions()[-1].message.startswith("Watching")


def test_a_hold_needs_no_arming_or_authority_and_stops_what_an_abort_left_coasting(drifting):
    with connect(operator="ada") as station:
        station.impulse("sat1", (0, 0.008, 0)).arm().send().wait()
        waiting = station.impulse("sat2", (0, 0.002, 0), at=station.clock("sat2") + 100).arm().send()
        until(lambda: waiting.outcomes()[0].stage == "accepted")
        station.abort(vehicles=["sat1"]).wait()
        assert station.read("sat1/truth/velocity[1]") > 0.006
        assert "Hold" in succeed("--operator", "bo", "send", "hold", "--vehicle", "sat1")
        station.wait_until("sat1/truth/velocity[1]", lambda speed: abs(speed) < 0.002)
        assert waiting.outcomes()[0].stage == "accepted" and not station.read("sat2/health/holding")
        assert [one.vehicle for one in station.hold().wait()] == ["sat1", "sat2"]
        assert waiting.outcomes()[0].stage == "cancelled"
