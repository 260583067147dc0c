import h5py
import hdf5storage
import numpy as np
import pytest
from scipy.io import savemat

from groundstation.errors import UserError
from support.logs import read

MAP = """time = "t"
[vehicles.cart]
state = { position = ["pose(:,1)", "pose(:,2)"], yaw = "run.yaw" }"""


@pytest.fixture(params=["5", "7.3"])
def save(request, tmp_path):
    def save(content):
        path = str(tmp_path / "log.mat")
        savemat(path, content) if request.param == "5" else hdf5storage.savemat(
            path, content, store_python_metadata=False
        )
        return {"log.mat": None}

    return save


def test_vectors_and_matrices_in_a_struct_are_read_by_their_matlab_names(tmp_path, save):
    pose = np.arange(10.0).reshape(5, 2)
    log = save({"run": {"t": np.arange(5.0), "pose": pose, "yaw": np.zeros(5), "who": "me"}})
    state = read(tmp_path, log, MAP)[0]["cart/state"]
    assert state.time.tolist() == [0, 1, 2, 3, 4]
    assert state.fields["position"][:, :2].tolist() == pose.tolist()


@pytest.mark.parametrize("samples", [5, 13, 40])
def test_the_spheres_ground_layout_needs_no_map(tmp_path, save, samples):
    states = np.random.default_rng(samples).normal(size=(2, 13, samples))
    cells = np.empty((1, 3), object)
    for place, state, count in zip((0, 2), states, (samples, samples - 1), strict=True):
        cells[0, place] = {
            "BackTel": {"StdTime": 200.0 * np.arange(count)[None], "StdState": state[:, :count]}
        }
    cells[0, 1] = np.empty((0, 0))
    blocks, _ = read(tmp_path, save({"data": cells}))
    assert [topic for topic in blocks if "columns" not in topic] == ["sat1/state", "sat3/state"]
    assert blocks["sat3/state"].time == pytest.approx(0.2 * np.arange(samples - 1))
    assert (
        np.hstack(
            [blocks["sat1/state"].fields[one] for one in ("position", "velocity", "attitude", "rate")]
        ).tolist()
        == states[0].T.tolist()
    )


def test_vectors_of_different_lengths_are_refused(tmp_path, save):
    with pytest.raises(UserError, match=r"run\.yaw has 4 values, beside 5 times"):
        read(tmp_path, save({"run": {"t": np.arange(5.0), "pose": np.ones((5, 2)), "yaw": np.zeros(4)}}), MAP)


def test_a_cut_file_is_called_damaged(tmp_path, save):
    log = save({"t": np.random.default_rng(0).random(5000)})
    with pytest.raises(UserError, match="damaged MAT file"):
        read(tmp_path, (tmp_path / "log.mat").read_bytes()[:3000], MAP, next(iter(log)))


def test_a_mat_file_cannot_lead_to_another_file(tmp_path):
    hdf5storage.savemat(str(tmp_path / "log.mat"), {"t": np.arange(3.0)})
    with h5py.File(tmp_path / "log.mat", "a") as file:
        file["x"] = h5py.ExternalLink("other.h5", "/x")
    with pytest.raises(UserError, match="has a link at x"):
        read(tmp_path, {"log.mat": None}, MAP)
