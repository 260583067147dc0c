"""Other labs' files, with the format detected. The expected values were computed with NumPy alone."""

import numpy as np
import pytest

from groundstation.data import load
from groundstation.errors import UserError
from groundstation.offline.imports import record_logs
from groundstation.recording.recovery import open_recording
from groundstation.review.metrics import measure


@pytest.fixture
def imported(lab_data, tmp_path):
    def imported(pattern):
        with open_recording(
            record_logs(sorted(lab_data.glob(pattern)), None, tmp_path / "run.h5")[0]
        ) as made:
            return measure(made.history)

    return imported


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pattern", "pair", "span", "tolerance"),
    [
        ("spot/*.mat", "BLACK RED", (0.8311, 0.9131), 1e-4),
        ("spot/*.mat", "BLUE RED", (1.5794, 2.7915), 1e-4),
        ("spot/*.mat", "BLACK BLUE", (0.7435, 2.0597), 1e-4),
        ("spot/three-vehicles", "BLACK RED", (0.8602, 1.0243), 1e-4),
        ("vicon/*.csv", "PHIL_ROBOT_01 TAG_07", (1.51474, 3.23752), 1e-5),
        ("qualisys/*.tsv", "Foot IMU Upper Leg IMU", (0.55719, 0.55801), 1e-5),
        ("grace/grc?_*.csv", "GRACE-A GRACE-B", (224061.44, 227842.44), 0.01),
    ],
)
def test_separations(imported, pattern, pair, span, tolerance):
    (found,) = [one.separation_m for one in imported(pattern).pairs if f"{one.first} {one.second}" == pair]
    assert (found.min, found.max) == pytest.approx(span, abs=tolerance)


@pytest.mark.parametrize(
    ("pattern", "vehicle", "samples"),
    [
        ("motive/V4*", "V4Glider", 268),
        ("motive/sample*", "Rigid Body 1", 250),
        ("vicon/*.csv", "TAG_11", 1596),
        ("oem/ISS*", "ISS", 25),
        ("oem/OEMExample5.txt", "ISS", 49),
        ("oem/OEMExample5ITRF.txt", "ISS", 49),
    ],
)
def test_valid_frames(imported, pattern, vehicle, samples):
    assert imported(pattern).vehicles[vehicle].samples == samples


def test_motive_positions_are_metres_in_the_files_axes(imported, tmp_path):
    imported("motive/V4*")
    with load(tmp_path / "run.h5") as run:
        assert run["V4Glider/state/position"].values[0] == pytest.approx(
            [-1.119850, 1.560916, 0.034504], abs=1e-6
        )


def test_the_single_vehicles_tracking_error_and_thruster_time(imported, lab_data):
    vehicle = imported("single-vehicle/*.csv").vehicles["vehicle"]
    assert (vehicle.tracking_error_m.mean, vehicle.tracking_error_m.max) == pytest.approx(
        (0.179139, 0.932829), abs=1e-6
    )
    lists = (lab_data / "single-vehicle/real_test_data.csv").read_text().split('"')[1::2]
    assert vehicle.thruster_time_s == pytest.approx(0.06 * "".join(lists).count("1"))


def test_grace_agrees_with_its_k_band_range_and_has_steady_elements(imported, tmp_path):
    imported("grace")
    with load(tmp_path / "run.h5") as run:
        measured, derived = (
            run["GRACE-B/extra/k_band_range"],
            run["derived/GRACE-A_to_GRACE-B/separation/distance"],
        )
        assert abs(derived.values[np.isin(derived.time, measured.time)] - measured.values).max() < 0.040
        assert abs(run["derived/GRACE-A_to_GRACE-B/elements/da"].values).max() < 100  # the Hill x is 3.7 km


@pytest.mark.parametrize(
    ("name", "cause"), [("OEMExample1.txt", "MARS"), ("OEMExample3.xml", "MARS"), ("OEMExample2.txt", "MRT")]
)
def test_oems_that_cannot_be_used_name_the_cause(imported, tmp_path, name, cause):
    with pytest.raises(UserError, match=cause):
        imported(f"oem/{name}")
    assert list(tmp_path.iterdir()) == []
