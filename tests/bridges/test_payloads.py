"""Bytes to packets, with no socket."""

import json
import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundstation.bridges.framing import FrameFinder, Framing
from groundstation.bridges.payloads import guess_layouts
from groundstation.column_mapping.column_map import load_map
from groundstation.errors import UserError
from groundstation.readers.read_run import read_logs
from support.labs import Bench, link_file

UDP = '[link]\nkind = "udp"\nlisten = 9000\n'
CART = '[vehicles.cart]\nstate.position = ["x", "y"]\n'
SERIAL = '[link]\nkind = "serial"\nport = "x"\nsync = "AA 55"\n'


def test_a_struct_has_its_byte_order_its_scales_and_several_vehicles():
    text = (
        'time = 1\ntime_unit = "ms"\n'
        + UDP
        + 'layout = ">I4h4sB"\nscale = { 2 = 0.001, 3 = 0.001, 7 = [0.5, -40] }\n'
    )
    text += "[vehicles.a]\nstate.position = [2, 3]\n[vehicles.b]\nstate.position = [4, 5]\n"
    bench = Bench(text).feed(bytes.fromhex("000004d2 03e8 fc18 0002 0003 6f6b0000 78"))
    assert bench.values("a/state", "position") == [[1, -1, 0]]
    assert bench.values("b/state", "position") == [[2, 3, 0]]
    assert bench.values("b/state", "time") == [pytest.approx(1.234)]
    assert (bench.values("a/columns", "column 6"), bench.values("a/columns", "column 7")) == (["ok"], [20])


@pytest.mark.parametrize(
    "bad",
    [
        b"",
        b"x" * 23,
        b"x" * 25,
        b"x" * 48,
        struct.pack("<3d", 2, 1e300, 0),
        struct.pack("<3d", math.nan, 1, 1),
    ],
)
def test_a_short_long_or_garbled_datagram_is_counted_and_skipped(bad):
    bench = Bench("time = 1\n" + UDP + 'layout = "<3d"\n[vehicles.a]\nstate.position = [2, 3]')
    bench.feed(struct.pack("<3d", 1, 1, 2), bad, struct.pack("<3d", 3, 5, 6))
    assert bench.values("a/state", "position") == [[1, 2, 0], [5, 6, 0]]
    assert bench.health.skipped == 1


@pytest.mark.parametrize(
    "datagrams",
    [
        [b"t,x,y\n", b"0.5,1.5,-2\r\n"],
        [b"\xef\xbb\xbf# T;X;Y\n0,5;1,5;-2\n\0\0"],
        [b"t\tx\ty\n\n0.5\t1.5\t-2"],
        [b"t x y", b"  0.5   1.5  -2 "],
        [b"t=0.5, x=1.5, y=-2"],
        [b"t:0.5 x:1.5 y:-2"],
        [b'{"y": -2, "x": 1.5, "t": 0.5}'],
        [b'{\n "T": 0.5,\n "X": "1.5",\n "Y": -2\n}\n'],
        [b'{"status": "up"}\n{"t": 0.5, "x": 1.5, "y": -2}\n'],
    ],
)
def test_text_as_people_send_it(datagrams):
    bench = Bench('time = "t"\n' + UDP + CART).feed(*datagrams)
    assert bench.values("cart/state", "position") == [[1.5, -2, 0]]
    assert (bench.values("cart/state", "time"), bench.health.skipped) == ([0.5], 0)


def test_bad_lines_are_skipped_and_a_blank_is_a_gap():
    bench = Bench(UDP + 'columns = ["x", "y", "n"]\n' + CART)
    bench.feed(
        b"1,2,3", b"1,2", b"1,2,3,4", b"1,#?,3", b"\xff\xfe\x01", b"{1,2,3", b"booting", b"1,,3", b"4,5,6"
    )
    assert np.array_equal(
        bench.values("cart/state", "position"), [[1, 2, 0], [math.nan] * 3, [4, 5, 0]], True
    )
    assert bench.health.skipped == 6


def test_with_no_map_json_gives_a_vehicle_and_keeps_every_field():
    row = {"timestamp": 3.0, "pose": {"x": 1, "y": 2, "z": 3}, "mode": "idle", "seq": 7, "valves": [1, 0]}
    bench = Bench(UDP).feed(json.dumps(row).encode())
    assert bench.values("lab/state", "position") == [[1, 2, 3]]
    assert bench.out[-1].fields == {"mode": "idle", "seq_": 7, "valves": [1, 0]}
    assert Bench(UDP).feed(b'{"position": [4, 5]}').values("lab/state", "position") == [[4, 5, 0]]


def test_a_column_says_whose_row_it_is():
    text = UDP + 'layout = "<B2f"\nsplit_by = 1\nnames = { red = 1, blue = 2, gone = 3 }\n'
    bench = Bench(text + '[vehicles."*"]\nstate.position = [2, 3]')
    bench.feed(*(struct.pack("<B2f", who, who, 1) for who in (1, 2, 9, 1)), step=1.5)
    assert bench.values("red/state", "position") == [[1, 1, 0]] * 2
    assert bench.values("blue/state", "position") == [[2, 1, 0]]
    assert bench.health.skipped == 1
    assert bench.problems == ["nothing has come from gone; there is red, blue"]


def test_what_the_map_names_and_never_comes_is_reported():
    text = (
        "zero_is_lost = true\n"
        + UDP
        + CART
        + 'health.battery = "voltage"\n[vehicles.b]\nstate.position = ["p", "q"]'
    )
    bench = Bench(text).feed(*[b'{"x": 1, "y": 2, "voltge": 12, "p": 0, "q": 0}'] * 3, step=2)
    assert bench.problems == [
        "there is no column `voltage`, but there is voltge",
        "b has had no position yet, so it is not watched",
    ]
    assert {one.vehicle for one in bench.out} == {"cart"}


def test_with_other_links_a_clock_of_its_own_becomes_this_computers_without_its_jitter():
    bench = Bench('time = "t"\ntime_unit = "ms"\n' + UDP + CART, is_alone=False)
    for step, delay in enumerate([0, *np.random.default_rng(1).uniform(0, 0.04, 99)]):
        bench.now = 100 + step / 20 + delay
        bench.feed(b"t=%d x=1 y=1" % (5000 + 50 * step), step=0)
    assert np.subtract(bench.values("cart/state", "time"), 1.7e9) == pytest.approx(
        100 + np.arange(100) / 20, abs=1e-5
    )


@pytest.mark.parametrize("frame", ["lab", "y-up", "ned"])
@pytest.mark.parametrize(
    "turn",
    ["yaw = 5\nstate.yaw_rate = 6", "euler = [5, 6, 7]", "rotation_vector = [5, 6, 7]",
     "attitude = [5, 6, 7, 8]", "matrix = [13, 14, 15, 16, 17, 18, 19, 20, 21]\nstate.rate = [5, 6, 7]"],
)  # fmt: skip
def test_a_map_gives_the_same_live_as_from_a_log(tmp_path, frame, turn):
    random = np.random.default_rng(3)
    table = np.column_stack(
        [np.arange(20) / 8, random.normal(0, 50, (20, 9)), random.integers(0, 2, (20, 2))]
    )
    turns = np.linalg.qr(random.normal(size=(20, 3, 3)))[0]
    table = np.hstack([table, (turns * np.linalg.det(turns)[:, None, None]).reshape(20, 9)])
    table[7, 1:4], table[:, 9], table[11, 9] = 0, 1, -1
    text = f"""time = 1\nframe = "{frame}"\nlength_unit = "cm"\nvelocity_unit = "mm/s"\nangle_unit = "deg"
        quaternion_order = "wxyz"\neuler_order = "yzx"\nzero_is_lost = true\n{UDP}layout = "<21d"
        [vehicles.a]\nstate.position = [2, 3, 4]\nstate.velocity = [7, 8, 9]\nstate.lost_if_negative = 10
        state.{turn}\nreference.position = [8, 9]\nestimate.position = [3, 2]
        control = {{ force = [6, 7], torque = 8 }}
        thrusters.open = [11, 12]\nflow = 0.01\nextra.p = 9"""
    (tmp_path / "a.toml").write_text(text)
    np.savetxt(tmp_path / "a.csv", table, delimiter=",")
    bench = Bench(text).feed(*(row.tobytes() for row in table))
    blocks = read_logs([tmp_path / "a.csv"], load_map(str(tmp_path / "a.toml"))).blocks
    assert len(blocks) == 7
    for block in blocks:
        for name, logged in {"time": block.time, **block.fields}.items():
            live = np.array(bench.values(block.topic, name))
            assert len(live) == 20 - (
                block.packet in ("thrusters", "health")
            )  # the last valves are still open
            if name == "attitude":
                live *= np.sign((live * logged).sum(axis=1, keepdims=True))
            assert live == pytest.approx(logged[: len(live)], nan_ok=True), (block.topic, name)


@pytest.mark.parametrize(
    ("name", "check"),
    [("sum8", "dd"), ("xor8", "31"), ("fletcher16", "dd15"), ("crc16-ccitt", "29b1"),
     ("crc16-xmodem", "31c3"), ("crc16-modbus", "374b"), ("crc32", "cbf43926")],
)  # fmt: skip
def test_each_checksum_has_its_published_check_value(name, check):
    framing = Framing(link_file(f'{SERIAL}layout = ">9s"\nchecksum = "{name}"').link)
    assert framing.wrap(b"123456789") == b"\xaa\x55123456789" + bytes.fromhex(check)


@pytest.mark.parametrize("checksum", ["", 'checksum = "crc16-ccitt"'])
@given(st.data())
def test_a_stream_finds_its_sync_again(checksum, data):
    framing, skips = Framing(link_file(f'{SERIAL}layout = "<HH"\n{checksum}').link), []
    frames = [framing.wrap(struct.pack("<HH", number, 0x55AA if checksum else 0)) for number in range(12)]
    damaged = frames[5][: data.draw(st.integers(1, 5))] + data.draw(st.sampled_from([b"", b"\0" * 9]))
    stream = b"".join([frames[0][3:], *frames[1:5], damaged, *frames[6:]])
    size, finder = data.draw(st.integers(1, 40)), FrameFinder(framing, 4, skips.append)
    pieces = [*(stream[at : at + size] for at in range(0, len(stream), size)), b""]
    found = [one for piece in pieces for one in finder.frames(piece)]
    assert set(frames[1:4] + frames[6:]) <= set(found) <= set(frames) - {frames[5]}
    assert len(skips) == 1


@given(st.binary(max_size=60), st.sampled_from(["", 'layout = "<2f?3s"', 'split_by = "x"', "scale.x = 2"]))
def test_no_datagram_brings_a_bridge_down(content, setting):
    bench = Bench(UDP + setting)
    bench.feed(content, b"x,y\n1,2", content, b'{"x": [1], "y": {"a": null}}', b'{"x": "a"}', content)
    assert bench.health.received + bench.health.skipped >= 3


def test_a_layout_is_guessed_only_where_its_values_are_plausible():
    values = (1356.12, 812.33, 1203.71, 0.31, 0, 0)
    assert guess_layouts(struct.pack("<6d", *values)) == ["<6d"]
    assert guess_layouts(struct.pack(">5f", *values[:5])) == [">5f"]
    assert guess_layouts(b"\xff" * 7) == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time = 1", "no [link] table"),
        ('[link]\nkind = "tcp"', "udp"),
        ('[link]\nkind = "udp"', "give `listen`"),
        ('[link]\nkind = "udp"\nlisten = "127.0.0.1:99999"', "is no address"),
        (UDP + 'layout = "10 doubles"', "struct notation"),
        (UDP + 'layout = "<2d"\n[vehicles.a]\nstate.position = [2, 3]', "only 2 values"),
        (UDP + 'layout = "<2d"\ncolumns = ["a"]', "columns names 1"),
        (UDP + 'xtce = "none.xml"', "there is no none.xml"),
        ('[link]\nkind = "serial"\nport = "x"\nlayout = "<d"', "needs `sync`"),
        (UDP + '[link.commands.abort]\ntext = "stop"', "say where commands go"),
        (UDP + 'to = "9001"\n[link.commands.abrot]\ntext = "stop"', "abort"),
        (UDP + 'to = "9001"\n[link.commands.start]\ntext = "{dvx}"', "a name begins with"),
        (UDP + 'to = "9001"\n[link.commands.start]\ntext = "{open(dv.x)}"', "no function"),
        ('[link]\nkind = "natnet"\nserver = "192.0.2.1"', "give `listen`"),
    ],
)
def test_a_bad_link_file_is_refused_with_its_cause(text, words):
    with pytest.raises(UserError) as refusal:
        link_file(text)
    assert words in str(refusal.value)
