import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from groundstation.column_mapping.column_map import ColumnMap, load_map, save_map
from groundstation.errors import NoMap, UserError
from groundstation.readers.read_run import read_logs
from support import logs

MAP = """
time = "t"
time_unit = "ms"
length_unit = "mm"
angle_unit = "deg"
zero_is_lost = true
[vehicles.cart]
state = { position = ["x", "y"], yaw = "heading" }
extra = { "tiny value" = 5 }
"""
LOG = """t,x,y,heading,tiny
0,0,0,0,1e-5
100,20.66,-5,90,2
200,0,0,0,3
300,21.5,-4,45.5,4
300,21.5,-4,45.5,4
"""


@pytest.fixture
def read(tmp_path):
    return lambda log=LOG, layout=MAP: logs.read(tmp_path, log, layout)


@pytest.mark.parametrize(
    "log",
    [
        LOG,
        LOG.encode("utf-8-sig"),
        LOG.encode("utf-16"),
        LOG.encode("utf-16-be"),
        ("Versuch über 20 °C\n\n" + LOG).encode("cp1252"),
        LOG.replace("\n", "\r\n"),
        LOG.replace("\n", "\r"),
        LOG.replace(",", ";").replace(".", ","),
        LOG.replace(",", "\t"),
        LOG.replace(",", "   "),
        LOG.replace(",", ", "),
        LOG.upper(),
        "Run 7,,,,\n,,,,\n" + LOG.replace("\n", "\n\n"),
        "".join('"' + line.replace(",", '","') + '"\n' for line in LOG.splitlines()),
        LOG + "400,22",
        LOG.replace("200,", "# paused\n200,") + "End of log\n",
        LOG.replace("tiny", '"tiny\nvalue"'),
    ],
    ids=range(17),
)
def test_a_log_as_people_save_it_gives_the_same_si_values(read, log):
    blocks, _ = read(log)
    state = blocks["cart/state"]
    assert state.time == pytest.approx([0.1, 0.2, 0.3])
    np.testing.assert_allclose(
        state.fields["position"], [[0.02066, -0.005, 0], [np.nan] * 3, [0.0215, -0.004, 0]]
    )
    assert state.fields["attitude"][0] == pytest.approx(Rotation.from_euler("z", 90, degrees=True).as_quat())
    assert blocks["cart/extra"].fields["tiny value"].tolist() == [1e-5, 2, 3, 4]


def test_an_import_says_what_it_left_out(read):
    _, notes = read(LOG + "400,22")
    assert "line 7, which is cut off" in notes
    assert "1 before its first or after its last value, 1 that repeat the row before" in notes


def test_a_first_row_of_numbers_is_data(read):
    blocks, _ = read("1e-5,1,2\n2,3,4\n", "time = 1\n[vehicles.a]\nstate = { position = [2, 3] }")
    assert blocks["a/state"].time.tolist() == [1e-5, 2]


@pytest.mark.parametrize(
    ("log", "layout", "cause"),
    [
        (LOG.replace("-5", "oops"), MAP, "line 3, column 3: `oops` is not a number"),
        (LOG.replace("0,0,0,0,1e", "ca. 0,0,0,0,1e"), MAP, "line 2, column 1: `ca. 0` is not a number"),
        (LOG.replace("200,0,0,", "200,0,"), MAP, "line 4: 4 cells"),
        (LOG.replace("20.66", '"1,234"'), MAP, "line 3, column 2.*decimals or thousands"),
        (LOG.replace("heading", "headng"), MAP, "'heading' for cart.*no such heading.*nearest is 'headng'"),
        (LOG, MAP.replace("= 5", "= 9"), "only 5 columns"),
        (LOG, MAP.replace('"mm"', '"inch"'), "length_unit: unknown value `inch`"),
        (LOG, MAP.replace("yaw", "jaw"), "did you mean `yaw`"),
        ("", MAP, "no rows of numbers"),
        (b"\x89HDF\r\n\x1a\n\x00\x00\x01", MAP, "an HDF5 file"),
        (b"\x01\x00\x00\x02\x03", MAP, "not a text file"),
        (LOG.replace("20.66", "2_0"), MAP, "line 3, column 2: `2_0` is not a number"),
        (
            LOG.replace(",", ";").replace(".", ",").replace(";-5;", ";-5.000;"),
            MAP,
            "line 3, column 3.*thousands",
        ),
        (LOG.replace("300,", "3e14,"), MAP, "time_unit"),
        (LOG.replace("200,0,0,0,3", ",,,,"), MAP.replace('time = "t"', "rate = 10"), "line 4, is empty"),
    ],
    ids=range(15),
)
def test_what_cannot_be_read_gets_its_cause_and_place(read, log, layout, cause):
    with pytest.raises(UserError, match=cause):
        read(log, layout)


def test_logs_of_two_runs_are_not_mixed(lab_data):
    with pytest.raises(UserError, match="one run at a time"):
        read_logs(sorted(lab_data.glob("spot/*/*RED*/ExpLog*")), load_map("spot"))


def test_each_spot_vehicle_gets_its_forces_from_its_own_log(lab_data):
    logs = sorted(lab_data.glob("spot/three-vehicles/*/ExpLog2"))
    blocks = {block.topic: block for block in read_logs(logs, load_map("spot")).blocks}
    for log, name, column in zip(logs, ("BLACK", "BLUE", "RED"), (21, 41, 1), strict=True):
        forces = np.loadtxt(log, delimiter=",")[:, column]
        assert set(blocks[f"{name}/control"].fields["force"][:, 0]) == set(forces)


def test_a_last_cell_that_lacks_digits_is_taken_as_cut_off(read):
    log = "".join(f"{row},1.2345,2.3456\n" for row in range(8))
    blocks, notes = read(log[:-3], "time = 1\n[vehicles.a]\nstate = { position = [2, 3] }")
    assert len(blocks["a/state"]) == 7 and "line 8, which is cut off" in notes
    assert len(read(log[:-1], "time = 1\n[vehicles.a]\nstate = { position = [2, 3] }")[0]["a/state"]) == 8


def test_a_rate_a_scalar_first_quaternion_and_y_up_are_converted(read):
    turn = Rotation.from_euler("y", 30, degrees=True)  # about the vertical
    row = "1,2,3," + ",".join(map(str, turn.as_quat(scalar_first=True))) + "\n"
    layout = 'rate = 4\nframe = "y-up"\nquaternion_order = "wxyz"\n[vehicles."*"]\n'
    state = read(row * 3, layout + "state = { position = [1, 2, 3], attitude = [4, 5, 6, 7] }")[0][
        "log/state"
    ]
    assert state.time.tolist() == [0, 0.25, 0.5]
    assert state.fields["position"][0].tolist() == [1, -3, 2]
    assert state.fields["attitude"][0] == pytest.approx(Rotation.from_euler("z", 30, degrees=True).as_quat())


def test_a_saved_map_is_recognised_and_with_none_the_import_asks_for_the_unit(tmp_path, home):
    with pytest.raises(NoMap, match="seconds or milliseconds"):
        logs.read(tmp_path, LOG)
    (home / "maps" / "cart.toml").write_text(MAP)
    blocks, notes = logs.read(tmp_path, LOG)
    assert "cart/state" in blocks and "as cart" in notes
    (home / "maps" / "other.toml").write_text(MAP.replace('"mm"', '"m"'))
    with pytest.raises(NoMap, match="cart, other"):
        logs.read(tmp_path, LOG)


def test_columns_that_the_map_does_not_name_are_kept(read):
    kept = read(LOG, MAP.replace("extra", "# extra"))[0]["cart/columns"]
    assert {name: values.tolist() for name, values in kept.fields.items()} == {"tiny": [1e-5, 2, 3, 4, 4]}


PLAIN = "time = 1\n[vehicles.a]\nstate = { position = [2, 3] }"


def test_a_clock_that_starts_again_is_refused_unless_the_map_expects_it(read):
    log = "".join(f"{row / 10},{part},0\n" for part in (1, 4) for row in range(50))
    with pytest.raises(UserError, match=r"line 51, column 1: the time falls back by 4\.9 s"):
        read(log, PLAIN)
    state = read(log, "restarts = true\n" + PLAIN)[0]["a/state"]
    assert state.fields["position"][:, 0].tolist() == [1] * 50 + [4] * 50


def test_a_stray_timestamp_is_left_out_and_a_row_of_other_units_is_pointed_out(read):
    blocks, notes = read(
        "t,x,y\ns,mm,mm\n0,1,1\n" + "".join(f"{1.7e9 + row},1,1\n" for row in range(30)), PLAIN
    )
    assert blocks["a/state"].time[0] == 1.7e9
    assert "1 rows with a wild time" in notes and "in mm, and the map in m" in notes


@pytest.mark.parametrize(
    ("heading", "page"), [("давление", "cp1251"), ("圧力", "shift_jis"), ("Höhe", "mac_roman")]
)
def test_a_heading_in_the_map_is_found_in_a_legacy_code_page(read, heading, page):
    blocks, _ = read(
        f"t,x,y,{heading}\n0,1,1,7\n1,1,1,8\n".encode(page), f'{PLAIN}\nextra = {{ p = "{heading}" }}'
    )
    assert blocks["a/extra"].fields["p"].tolist() == [7, 8]


@pytest.mark.parametrize("text", ["\n", "# The logs of our ta", "format_version = 1\n"])
def test_a_map_that_says_nothing_is_refused(tmp_path, text):
    (tmp_path / "cut.toml").write_text(text)
    with pytest.raises(UserError, match=r"cut\.toml.*empty"):
        load_map(str(tmp_path / "cut.toml"))


def test_a_saved_map_of_defaults_opens(tmp_path):
    save_map(ColumnMap(), tmp_path / "plain.toml")
    assert load_map(str(tmp_path / "plain.toml")) == ColumnMap()


def test_a_link_file_as_a_map_brings_the_map_that_it_names(tmp_path):
    (tmp_path / "cart.toml").write_text(MAP)
    (tmp_path / "lab.toml").write_text('Length_Unit = "cm"\n[Link]\nkind = "udp"\nMap = "cart.toml"')
    (tmp_path / "log.csv").write_text("t,x,y,heading,tiny\n0,20,-5,90,2\n100,30,-5,90,2\n")
    found = logs.by_topic(read_logs([tmp_path / "log.csv"], load_map(str(tmp_path / "lab.toml"))))
    np.testing.assert_allclose(found["cart/state"].fields["position"], [[0.2, -0.05, 0], [0.3, -0.05, 0]])


def test_link_files_that_take_their_maps_from_each_other_are_refused(tmp_path):
    for own, other in ("ab", "ba"):
        (tmp_path / f"{own}.toml").write_text(f'[link]\nkind = "udp"\nmap = "{other}.toml"')
    with pytest.raises(UserError, match=r"a\.toml.*from itself"):
        load_map(str(tmp_path / "a.toml"))
