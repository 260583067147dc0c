"""The crosslink, and what the ring's coupling does over it, measured on the truth."""

import numpy as np
import pytest

from groundstation_leo.crosslink import Crosslink, Report
from support.leo import Flight, gain_set, triangle, uncoupled

AGILE = gain_set("orbit-agile")
PUSHED = (450, 600)  # s; the leak begins at 200 s and ends at 600 s
# A spring gives way by force over stiffness. The filter's lag behind an unknown force adds to that.
COUPLED, ALONE = 0.2 / AGILE.formation.kp, 0.2 / AGILE.common.kp


def test_a_message_arrives_after_the_delay_and_never_at_its_sender():
    link = Crosslink(3, np.random.default_rng(0), delay=2.5, loss=0.0)
    for time in (10.0, 11.0):
        link.send(0, Report(time, np.zeros((2, 6))))
    heard = [link.last_heard(1, 0, now) for now in (11.0, 12.4, 12.5, 13.4, 13.5, 99.0)]
    assert [one and one.time for one in heard] == [None, None, 10, 10, 11, 11]
    assert link.last_heard(0, 0, 99.0) is None and link.last_heard(1, 2, 99.0) is None


def test_as_shipped_it_is_a_second_late_and_each_listener_misses_its_own_tenth():
    link, ages = Crosslink(3, np.random.default_rng(0)), []
    for now in range(5000):
        link.send(0, Report(now, np.zeros((2, 6))))
        ages.append([now - one.time if (one := link.last_heard(other, 0, now)) else 2 for other in (1, 2)])
    is_missed = np.array(ages) > 1
    assert np.min(ages) == 1 and is_missed.mean(axis=0) == pytest.approx([0.1, 0.1], abs=0.015)
    assert is_missed.all(axis=1).mean() == pytest.approx(0.01, abs=0.005)


@pytest.fixture(scope="module")
def coupled():
    return Flight("leo-ring-disturbed")


@pytest.fixture(scope="module")
def apart():
    return Flight("leo-ring-disturbed", duration=600, gains=uncoupled(AGILE))


@pytest.mark.slow
def test_coupling_holds_the_shape_while_one_vehicle_is_pushed(coupled, apart):
    (shape, centre), (shape_apart, centre_apart) = (triangle(one, *PUSHED) for one in (coupled, apart))
    assert COUPLED < shape < ALONE < shape_apart and shape < shape_apart / 2
    assert centre == pytest.approx(centre_apart, rel=0.15)  # the common mode is the same
    assert triangle(coupled, 800, 900)[0] < 0.1 and coupled.alarms == apart.alarms == []


@pytest.mark.slow
def test_it_does_so_by_the_others_giving_way(coupled, apart):
    followed = [one.read("sat3/truth", "position")[slice(*PUSHED), 1].mean() + 15 for one in (coupled, apart)]
    assert followed[0] > (ALONE - COUPLED) / 3 and abs(followed[1]) < 0.02


@pytest.mark.slow
def test_once_the_crosslink_is_cut_each_vehicle_keeps_its_own_place(coupled, apart):
    cut = Flight("leo-ring-disturbed", 0, "crosslink-loss,at=350", duration=600)
    assert triangle(cut, 300, 350) == pytest.approx(triangle(coupled, 300, 350))
    assert triangle(cut, 500, 600) == pytest.approx(triangle(apart, 500, 600), rel=0.05)
    assert cut.alarms == []
