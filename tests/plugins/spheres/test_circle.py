import re
import tomllib

import h5py
import msgspec
import numpy as np
import pytest

from groundstation.offline.flights import record_simulation
from groundstation.plugin import read_upload
from groundstation.plugin_loader import catalogue
from groundstation.simulation.runner import FlightOptions
from groundstation_spheres.gain_set import GainSet, Loop
from support.seeds import seeds


def fly(folder, seed, name="flight.h5", duration=None):
    return h5py.File(
        record_simulation(catalogue().scenario("iss-circle"), folder / name, FlightOptions(seed, duration))
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(3))
def test_the_true_circle_is_at_least_as_good_as_the_one_azkarate_flew(tmp_path, seed):
    with fly(tmp_path, seed) as file:
        first, second = (file[f"telemetry/{name}"] for name in ("sat1", "sat2"))
        scored = first["reference/time"][:][first["reference/scored"][:] == 1]
        rows = np.isin(first["truth/time"][:], scored)
        angle = 2 * np.pi * (scored - scored[0]) / 180
        wanted = -0.8 * np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
        flown = second["truth/position"][:][rows] - first["truth/position"][:][rows]
        assert len(scored) == 180 * 5
        assert np.linalg.norm(flown - wanted, axis=1).mean() < 5.1e-3
        for vehicle in (first, second):
            fuel = np.interp(scored[[0, -1]], vehicle["health/time"], vehicle["health/fuel_used"])
            assert 1.25e-3 < fuel[1] - fuel[0] < 6.41e-3  # no less than the centripetal force costs
            assert vehicle["health/fuel_used"][-1] == pytest.approx(
                0.378e-3 * vehicle["thrusters/on_time"][:].sum()
            )
            assert vehicle["truth/time"][:].tolist() == vehicle["state/time"][:].tolist()


@pytest.mark.slow
def test_a_seed_decides_the_flight(tmp_path):
    flights = []
    for number, seed in enumerate((4, 4, 5)):
        with fly(tmp_path, seed, f"{number}.h5", duration=20) as file:
            flights.append(file["telemetry/sat2/state/position"][:].tolist())
    assert flights[0] == flights[1] != flights[2]


@pytest.mark.parametrize(("name", "mass"), [("coupled", 4.16), ("table", 12.75)])
def test_the_shipped_gains_are_the_lq_designs_that_their_file_names(name, mass):
    path = catalogue().testbeds["spheres"].folder / "gains" / f"{name}.toml"
    gains = read_upload(path, GainSet)
    designs = [tomllib.loads(line) for line in re.findall(r"optimum for (.*)", path.read_text())]
    for loop, design in zip((gains.relative, gains.centroid), designs, strict=True):
        assert loop.pid(mass) == pytest.approx(msgspec.convert(design, Loop).pid(mass), rel=1e-3)
