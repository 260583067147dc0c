import pytest

from groundstation.commanding.order_files import upload, upload_folders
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
        ("plan", PLAN + "unactuated = [3]", "step 2: there is no vehicle 3 in a plan for 2"),
        ("plan", PLAN + "dropped = [1]\nunactuated = [2]", "no vehicle is left to fire"),
        (
            "plan",
            "vehicles = 3" + PLAN + "topologies = [[[1, 2], [2, 1]]]",
            "must join all vehicles with 2 edges",
        ),
        ("plan", 'site = "table"' + PLAN + "centre = [0, 0, 0.1]", "on the table, z must be 0"),
        ("plan", GAINS, "unknown key `relative`"),
        ("gains", GAINS.replace("kv = 1.2", "kv = 9"), "relative loop is not stable"),
        ("gains", GAINS.replace("kv = 0.006", "kv = 0.06"), "attitude loop is not stable"),
        ("gains", GAINS.replace(", kv = 1.2", ""), "relative: give either kp and kv"),
    ],
    ids=range(19),
)
def test_a_wrong_file_is_refused_with_the_place_and_the_reason(load, kind, content, cause):
    with pytest.raises(UserError, match=f"file.toml.*{cause}"):
        load(kind, content)


def test_a_custom_testbed_sends_its_file_as_it_is(load):
    assert load("gains", 'testbed = "custom"\nK = [[1, 2.5]]') == {"K": [[1, 2.5]]}


ROUTES = """
testbed = "spheres"
name = "Routes"
steps = [
  { kind = "move", duration = 20 },
  { kind = "waypoints", routes = [
      { points = [[0, 0, 0, 0], [9, 0, 0, 0]] }, { points = "a.csv", relative_to = 1 }] },
]
"""


@pytest.mark.parametrize(
    "text",
    [
        "0,0.4,0,0\n10,0.4,0.25,0",
        "X (m);Y (m);Z (m);Time (s)\n0,4;0;0;0\n0,4;0,25;0;10",
        "Route\n\nt,x,y,z,note\n0,.4,0,0,a\n10,.4,.25,0,b",
    ],
)
def test_waypoints_come_from_a_csv_file_beside_the_plan(load, tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert load("plan", ROUTES)["steps"][1]["routes"][1]["points"] == [[0, 0.4, 0, 0], [10, 0.4, 0.25, 0]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,x (mm),y,z\n0,400,0,0\n9,400,0,0", r"no column headed `x` or `x \(m\)`"),
        ("0,0.4,0\n9,0.4,0", "must have the columns time, x, y, z"),
        ("t,x,y,z\n0,0.4,0,0\n9,,0,0", "line 3, column 2: `` is not a finite number"),
        ("t,x,y,z\n0,0.4,0,0\n9,0.4,0,0\n12,0.4", "line 4, which is cut off"),
        ("0,0.4,0,0\n9,0.4,0,0\n8,0.4,0,0", "point 3, at 8 s, is not later"),
        ("0,0.4,0,0\n1,0.9,0,0", "needs 0.500 m/s"),
    ],
    ids=range(6),
)
def test_wrong_waypoints_are_refused_with_the_cause(load, tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(UserError, match=cause):
        load("plan", ROUTES)
