"""The expected scales and residuals are from plain least squares in NumPy."""

import json

import numpy as np
import pytest

from groundstation.testbed_files.description import Description
from support.product import succeed

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("log", "vehicle", "scale", "residual"),
    [
        ("spot/approach", "RED", 0.58, 0.025),
        ("spot/three-vehicles", "RED", 0.66, 0.009),
        ("ros/stanford-free-flyer", "robot", 0.54, 0.02),
    ],
)
def test_real_vehicles_deliver_what_least_squares_finds(lab_data, tmp_path, log, vehicle, scale, residual):
    succeed("import", lab_data / log, "--out", tmp_path / "a.h5")
    fits = json.loads(succeed("calibrate", tmp_path / "a.h5", "--json", "--out", tmp_path / "a.toml"))[
        "vehicles"
    ]
    fit = fits.pop(vehicle)
    assert (
        fit["thrust_scale"]["value"] == pytest.approx(scale, abs=0.05) and fit["thrust_scale"]["sigma"] < 0.1
    )
    assert fit["residual"]["fitted_undisturbed"] < residual and fit["residual"]["coverage"] > 0.95
    if log == "spot/three-vehicles":  # on the stretches that least squares was tried on, and left 6 mN
        curves = {key: np.array(one, float) for key, one in fit["comparison"].items()}
        off = (curves["measured"] - curves["predicted"])[
            :, (curves["time_s"] > 20) & (curves["time_s"] % 40 < 20)
        ]
        print(error := 11.211 * np.sqrt(np.nanmean(off**2)))
        assert error < 0.006
    assert all(one["thrust_scale"]["not_observable"] for one in fits.values())
    assert [one.name for one in Description.read(tmp_path / "a.toml").flyers if one.is_calibrated] == [
        vehicle
    ]
    succeed("sim", tmp_path / "a.toml", "--duration", 20, "--out", tmp_path / "b.h5")
