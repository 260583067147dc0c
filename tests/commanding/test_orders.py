import pytest

from groundstation.commanding.orders import upload, upload_folders
from groundstation.errors import UserError

PLAN = """
testbed = "spheres"
name = "Wide"  # 20 °C
[[steps]]
kind = "move"
duration = 20
[[steps]]
kind = "circle"
radius = 0.45
period = 120
"""
GAINS = """
testbed = "spheres"
name = "Mine"
relative = { kp = 0.2, kv = 1.2 }
centroid = { kp = 0, kv = 0 }
attitude = { kp = 0.001, kv = 0.006 }
"""


@pytest.fixture
def load(tmp_path):
    def load(kind, content):
        (tmp_path / "file.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return upload(kind, str(tmp_path / "file.toml")).args

    return load


@pytest.mark.parametrize("kind", ["plan", "gains"])
def test_every_shipped_file_is_valid(kind):
    names = [path.stem for folder in upload_folders(kind) for path in folder.glob("*.toml")]
    assert len({upload(kind, name).args["name"] for name in names}) == len(names) > 1


@pytest.mark.parametrize(
    "saved",
    [
        PLAN.encode("utf-8-sig"),
        PLAN.encode("utf-16"),
        PLAN.encode("cp1252"),
        PLAN.replace("\n", "\r\n"),
        PLAN.upper().replace("WIDE", "Wide"),
    ],
    ids=range(5),
)
def test_a_plan_as_editors_save_it_is_the_same_plan(load, saved):
    args = load("plan", saved)
    assert args == load("plan", PLAN)
    assert (args["name"], args["steps"][1]["radius"]) == ("Wide", 0.45)


@pytest.mark.parametrize(
    ("kind", "content", "cause"),
    [
        ("plan", PLAN.replace("radius", "raduis"), "steps #2: unknown key `raduis`; did you mean `radius`"),
        ("plan", PLAN.replace("0.45", "-1"), "steps #2, radius: Expected a number > 0.11"),
        ("plan", PLAN.replace("0.45", "nan"), "steps #2, radius: Expected a finite number"),
        ("plan", PLAN.replace("0.45", '"big"'), "radius: Expected a number, got text"),
        ("plan", PLAN.replace("0.45", "0,45"), "not valid TOML.*line 9"),
        ("plan", PLAN.replace("120", "10"), "needs 0.283 m/s"),
        ("plan", PLAN.replace("circle", "square"), "unknown kind `square`"),
        ("plan", PLAN.replace('"move"', '"hold"'), "step 2 begins at a set place"),
        ("plan", PLAN.replace('testbed = "spheres"', ""), "`testbed` must be one of"),
        ("plan", PLAN.replace("Wide", "Größe").encode("cp1252"), "Save it as UTF-8"),
        ("plan", "format_version = 2\n" + PLAN, "reads up to 1"),
        ("plan", GAINS, "unknown key `relative`"),
        ("gains", GAINS.replace("kv = 1.2", "kv = 9"), "relative loop is not stable"),
        ("gains", GAINS.replace("kv = 0.006", "kv = 0.06"), "attitude loop is not stable"),
        ("gains", GAINS.replace(", kv = 1.2", ""), "relative: give either kp and kv"),
    ],
    ids=range(15),
)
def test_a_wrong_file_is_refused_with_the_place_and_the_reason(load, kind, content, cause):
    with pytest.raises(UserError, match=f"file.toml.*{cause}"):
        load(kind, content)


def test_a_custom_testbed_sends_its_file_as_it_is(load):
    assert load("gains", 'testbed = "custom"\nK = [[1, 2.5]]') == {"K": [[1, 2.5]]}
