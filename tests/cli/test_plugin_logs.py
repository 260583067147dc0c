"""A lab's own binary log, imported through its plugin."""

import struct

import h5py
import pytest

from support.product import refuse, report, succeed

PLUGIN = """
import numpy as np
from groundstation.plugin import Importer, Rejected, Table, Testbed

def read(path):
    content = path.read_bytes()
    if not content.startswith(b"CART"):
        raise Rejected("it does not begin with CART")
    rows = np.frombuffer(content[4:], "<f8").reshape(-1, 5)
    fields = {"position": rows[:, 1 : 3 if "flat" in path.name else 4], "motor/temp": rows[:, 4]}
    return {f"{path.stem}/state": Table(rows[:, 0], fields)}

TESTBED = Testbed("carts", importers=[Importer("a cart log", "*.cart", read)])
"""


def log(*rows):
    return b"CART" + b"".join(struct.pack("<5d", *row) for row in rows)


@pytest.fixture
def run(tmp_path):
    (tmp_path / "carts.py").write_text(PLUGIN)
    (tmp_path / "run").mkdir()
    return tmp_path / "run"


def importing(run):
    return "--plugins", run.parent, "import", run, "--out", run.parent / "a.h5"


def test_its_rows_are_sorted_and_give_the_figures_of_any_other_log(run):
    (run / "a.cart").write_bytes(log((0.1, 0, 0, 0, 21), (0, 0, 0, 0, 20), (float("nan"), 9, 9, 9, 9)))
    (run / "b.CART").write_bytes(log((0, 3, 4, 0, 0), (0.1, 6, 8, 0, 0)))
    assert "a/state: kept 2 rows; left out 1 with no time" in succeed(*importing(run))
    assert report(run.parent / "a.h5")["pairs"][0]["separation_m"] == {"min": 5, "max": 10, "coverage": 1}
    with h5py.File(run.parent / "a.h5") as file:
        assert file["telemetry/a/state/motor%2Ftemp"][:].tolist() == [20, 21]
        assert file["telemetry/b/info/testbed"].asstr()[0] == "carts"


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("a.cart", b"junk", "a.cart as a cart log: it does not begin with CART"),
        ("a.cart", log(), "holds no rows"),
        ("a.cart", log((0, 0, 0, 0, 0))[:-8], "(carts.py, line 9)"),
        ("flat.cart", log((0, 0, 0, 0, 0)), "flat/state/position has the shape (1, 2), and needs (1, 3)"),
    ],
)
def test_what_goes_wrong_is_named_and_leaves_no_file(run, name, content, reason):
    (run / name).write_bytes(content)
    assert reason in refuse(*importing(run))
    assert not (run.parent / "a.h5").exists()
