"""A hold, judged by the simulator's truth."""

import pytest

from support.hold import PAIR, Commanded


@pytest.mark.slow
@pytest.mark.parametrize("moment", [57, 105, 135])  # on the way to the ellipse, and on it
def test_a_hold_brakes_the_vehicles_and_then_they_stand(moment):
    flight = Commanded("teams-telescope", moment + 14, (moment, "hold"), (moment + 1, "start"))
    assert flight.alarms == []
    for name in PAIR:
        answer, speed = flight.replies[f"{name} hold {moment}"], flight.speeds(name, moment)[0]
        assert answer.stage == "completed" and speed > 0.02
        assert "still braking" in flight.replies[f"{name} start {moment + 1}"].reason
        assert flight.strays(name, moment) < speed**2 / (2 * 0.3 / 50) + 0.04  # with 0.3 N, and the wobble
        assert flight.speeds(name, answer.time - 0.1)[0] < 0.012  # of which the wobble is 5 mm/s or more
        assert flight.strays(name, answer.time + 1) < 1e-4 and flight.fuel(name, answer.time + 1) < 1e-9
        assert not flight.read(f"{name}/health", "test", moment + 0.5).any()


def test_a_vehicle_that_stands_holds_already_and_an_abort_cuts_the_braking_short():
    orders = ((2, "hold"), (3, "abort"), (4, "hold"), (6, "start"))
    flight = Commanded("teams-telescope", 8, *orders)
    assert [flight.replies[f"sat1 {name} {time}"].stage for time, name in orders] == [
        "cancelled",
        "completed",
        "completed",
        "executing",
    ]
    assert flight.read("sat1/health", "holding", 2.3, 2.9).all() and flight.fuel("sat1", 3.6, 5.9) < 1e-8
    assert flight.read("sat1/health", "test", 7).all()


def test_a_vehicle_that_is_lost_from_sight_while_it_brakes_is_set_down():
    flight = Commanded("teams-telescope", 7, (2, "hold"), faults=("hidden,vehicle=sat1,duration=5,at=2.1",))
    assert flight.replies["sat1 hold 2"].time < flight.replies["sat2 hold 2"].time
    assert flight.speeds("sat1", 6.5).max() < 1e-4
