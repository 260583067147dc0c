import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from groundstation.gnc import quaternion


@given(st.integers(0, 10_000), st.sampled_from([0, 1e-9, 0.1, 3]), st.sampled_from([1, -1]))
def test_quaternions_agree_with_scipy(seed, size, sign):
    random = np.random.default_rng(seed)
    rotation, vector = Rotation.from_quat(random.normal(size=4)), size * random.normal(size=3)
    q = sign * rotation.as_quat()
    assert quaternion.matrix(q) == pytest.approx(rotation.as_matrix())
    assert quaternion.rotation_vector(q) == pytest.approx(rotation.as_rotvec())
    turned = Rotation.from_quat(quaternion.turn(q, vector))
    assert turned.approx_equal(rotation * Rotation.from_rotvec(vector))
