"""SPOT's air-table logs, imported, published, and recorded live."""

import numpy as np
import pytest

from groundstation.link.sockets import free_endpoints
from support.product import report, succeed

SEPARATIONS = {  # least and greatest, in m, computed from the logs with NumPy alone
    "three-vehicles": {
        "BLACK RED": (0.8602, 1.0243),
        "BLUE RED": (1.7126, 2.0318),
        "BLACK BLUE": (0.8490, 1.0519),
    },
    "approach": {"BLACK RED": (0.4743, 2.0572), "BLUE RED": (0.6924, 1.7678), "BLACK BLUE": (0.5844, 1.2015)},
}


@pytest.mark.parametrize("name", SEPARATIONS)
@pytest.mark.slow
def test_a_live_recording_of_a_real_run_gives_its_separations(name, lab_data, tmp_path, start_station):
    logs = sorted(lab_data.glob(f"spot/{name}/*/ExpLog*"))
    succeed("import", *logs, "--map", "spot", "--out", tmp_path / "run.h5")
    (endpoint,) = free_endpoints(1)
    station = start_station(endpoint)
    succeed("publish", tmp_path / "run.h5", "--telemetry", endpoint, "--speed", 200)
    live, imported = report(station.stop()), report(tmp_path / "run.h5")
    spans = {
        f"{pair['from']} {pair['to']}": (pair["separation_m"]["min"], pair["separation_m"]["max"])
        for pair in live["pairs"]
    }
    assert spans == {pair: pytest.approx(span, abs=1e-4) for pair, span in SEPARATIONS[name].items()}
    assert live["pairs"] == imported["pairs"]
    assert live["vehicles"] == {
        name: one | {"lost_messages": 0} for name, one in imported["vehicles"].items()
    }
    error = live["vehicles"]["RED"]["tracking_error_m"]
    if name == "approach":
        rows = np.loadtxt(logs[-1], delimiter=",")
        rows = rows[rows[:, 82:84].any(axis=1)]
        expected = np.linalg.norm(rows[:, 4:6] - rows[:, 82:84], axis=1)
        assert (error["mean"], error["max"]) == pytest.approx((expected.mean(), expected.max()), abs=1e-3)
    else:
        assert error is None
