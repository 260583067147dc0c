import numpy as np
import pytest
from scipy.integrate import solve_ivp

from groundstation.errors import UserError
from support.logs import MU, circular, dates, oem, read

TIME = np.arange(0, 1201, 60.0)
START = 1589709600  # 2020-05-17T10:00:00 as Unix time
LEAD = 1e-4
EXPECTED = 7e6 * np.array([np.cos(LEAD) - 1, np.sin(LEAD), 0])
TABLE = """time = 1
frame = "earth-fixed"
length_unit = "km"
[vehicles."*"]
state = { position = [2, 3, 4], velocity = [5, 6, 7] }"""


def table(states, time=TIME):
    rows = zip(dates(time), states / 1000, strict=True)
    return "".join(f"{date},{','.join(map(repr, state.tolist()))}\n" for date, state in rows)


@pytest.mark.parametrize("xml", [False, True])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_two_oems_give_the_second_in_the_hill_frame_of_the_first(tmp_path, xml, encoding):
    files = {
        "1.oem": oem("TRAIL / 2", TIME, circular(TIME, LEAD), xml).replace("\n", "\r\n").encode(encoding),
        "2.oem": oem("CHIEF", TIME, circular(TIME), xml),
    }
    blocks, _ = read(tmp_path, files)
    deputy = blocks["TRAIL %2F 2/state"]
    assert deputy.time == pytest.approx(START + TIME, abs=1e-6)
    assert deputy.fields["position"] == pytest.approx(np.tile(EXPECTED, (len(TIME), 1)), abs=1e-5)
    assert blocks["CHIEF/orbit"].fields["velocity"] == pytest.approx(circular(TIME)[:, 3:], abs=1e-6)


def test_epochs_and_time_systems_that_differ_are_brought_together(tmp_path):
    def rates(_, state):  # the Earth's oblateness, and a steady push that our model knows nothing of
        r, z = np.linalg.norm(state[:3]), state[2]
        oblate = 1.5 * 1.08262668e-3 * (6378137 / r) ** 2 * (np.array([1, 1, 3]) - 5 * z**2 / r**2)
        return [*state[3:], *(-MU * state[:3] / r**3 * (1 + oblate) + 1e-4)]

    chief, deputy = (
        solve_ivp(rates, (0, 1200), circular([0], lead)[0], "DOP853", dense_output=True, rtol=1e-13).sol
        for lead in (0, LEAD)
    )
    other = TIME[:-1] + 23
    files = {
        "a": oem("A", TIME, chief(TIME).T),
        "b": oem("B", other + 18, deputy(other).T, TIME_SYSTEM="GPS"),
    }
    state = read(tmp_path, files)[0]["B/state"]
    assert state.time == pytest.approx(START + other, abs=1e-6)
    distance = np.linalg.norm((deputy(other) - chief(other))[:3], axis=0)
    assert np.linalg.norm(state.fields["position"], axis=1) == pytest.approx(distance, abs=1e-3)


def test_an_earth_fixed_table_is_turned_as_astropy_turns_it(tmp_path):
    from astropy import coordinates, time, units
    from astropy.utils import iers

    inertial = circular(TIME)
    with iers.conf.set_temp("auto_download", False), iers.earth_orientation_table.set(iers.IERS_B.open()):
        epochs = time.Time(dates(TIME), scale="utc")
        velocity = coordinates.CartesianDifferential(inertial[:, 3:].T * units.m / units.s)
        place = coordinates.CartesianRepresentation(inertial[:, :3].T * units.m, differentials=velocity)
        fixed = coordinates.GCRS(place, obstime=epochs).transform_to(coordinates.ITRS(obstime=epochs))
    states = np.vstack([fixed.cartesian.xyz.to_value("m"), fixed.velocity.d_xyz.to_value("m/s")]).T
    state = read(tmp_path, table(states), TABLE)[0]["log/state"]
    assert state.fields["position"] == pytest.approx(inertial[:, :3], abs=0.05)
    assert state.fields["velocity"] == pytest.approx(inertial[:, 3:], abs=1e-3)


def test_segments_are_joined_and_what_is_left_out_is_said(tmp_path):
    first = oem("A", TIME[:11], circular(TIME[:11]), USEABLE_START_TIME="2020-138T10:02:00")
    second = oem("A", TIME[10:], circular(TIME[10:])).partition("\n")[2]
    blocks, notes = read(tmp_path, f"{first}COVARIANCE_START\n1e-3\nCOVARIANCE_STOP\n{second[:-4]}")
    assert blocks["A/state"].time == pytest.approx(START + TIME[2:-1])
    for remark in ("2 states outside the usable span", "covariances", "cut off", "1 states whose epoch"):
        assert remark in notes


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"CENTER_NAME": "MOON"}, "line 4: CENTER_NAME is MOON"),
        ({"TIME_SYSTEM": "MET"}, "line 6: TIME_SYSTEM is MET"),
        ({"REF_FRAME": "RTN"}, "line 5: REF_FRAME is RTN"),
        ({"REF_FRAME": "TOD", "REF_FRAME_EPOCH": "2020-001T00:00:00"}, "frozen at an epoch"),
    ],
)
def test_an_oem_that_cannot_be_used_gets_its_cause_and_line(tmp_path, keys, cause):
    with pytest.raises(UserError, match=cause):
        read(tmp_path, oem("A", TIME, circular(TIME), **keys))


@pytest.mark.parametrize(
    ("files", "layout", "cause"),
    [
        (table(circular(TIME) / 1000), TABLE, "7 km from the Earth's centre"),
        (table(circular(TIME) * [1, 1, 1, 10, 10, 10]), TABLE, "velocities do not agree"),
        (
            {"a": oem("A", TIME, circular(TIME)), "b": oem("B", TIME + 9000, circular(TIME))},
            None,
            "no epoch in common",
        ),
        (
            oem("A", TIME, circular(TIME), True).replace("<oem", '<!DOCTYPE oem [<!ENTITY a "b">]><oem'),
            None,
            "DOCTYPE",
        ),
    ],
    ids=range(4),
)
def test_orbits_that_would_mislead_are_refused(tmp_path, files, layout, cause):
    with pytest.raises(UserError, match=cause):
        read(tmp_path, files, layout)
