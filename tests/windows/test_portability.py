"""What Windows needs of the product, as far as any system can check it."""

import ast
import json
import os
import subprocess
import sys

import pytest

from groundstation.errors import UserError
from groundstation.files.atomic_write import patiently
from groundstation.files.folders import find_toml
from groundstation.files.toml import read_toml
from support.product import ROOT, circling, record, refuse, succeed


def test_no_text_file_is_opened_in_the_systems_own_encoding():
    unsafe = []
    for path in (*ROOT.glob("groundstation/**/*.py"), *ROOT.glob("plugins/**/*.py")):
        if "_text(" not in (source := path.read_text("utf-8")) and "open(" not in source:
            continue
        for call in (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)):
            name, given = getattr(call.func, "attr", None), len(call.args)
            modes = [one.value for one in call.args[:2] if isinstance(one, ast.Constant)]
            is_open = name == "open" or getattr(call.func, "id", None) == "open"
            is_text = is_open and (not given or any("b" not in str(mode) for mode in modes))
            if (is_text or (name, given) in (("read_text", 0), ("write_text", 1))) and not any(
                one.arg == "encoding" for one in call.keywords
            ):
                unsafe.append(f"{path.name}:{call.lineno}")
    assert unsafe == []


def test_every_file_has_a_name_that_windows_can_check_out():
    reserved = {"con", "prn", "aux", "nul", *(f"{port}{n}" for port in ("com", "lpt") for n in range(10))}
    paths = [path for top in ROOT.glob("[a-z]*") for path in top.rglob("*")]
    assert len({str(path).casefold() for path in paths}) == len(paths) > 500
    assert not [one for one in paths if one.name.split(".")[0].casefold() in reserved]
    assert not [one for one in paths if set(one.name) & set('<>:"|?*\\')]


def test_a_bridge_never_reads_the_clock_that_is_coarse_on_windows():
    sources = [*ROOT.glob("groundstation/bridges/*.py"), ROOT / "groundstation/station/bridge_processes.py"]
    assert [one.name for one in sources if "monotonic()" in one.read_text("utf-8")] == []


def test_wildcards_are_expanded_in_the_names_of_files_and_brackets_are_no_pattern(tmp_path):
    for name, seconds in (("run[1].h5", 3), ("run1.h5", 1), ("run2.h5", 2)):
        record(tmp_path / name, circling(seconds))
    figures = json.loads(succeed("report", tmp_path / "run?.h5", tmp_path / "run[1].h5", "--json"))
    assert [one["duration_s"] for one in figures] == [1, 2, 3]
    assert "none*.h5" in refuse("report", tmp_path / "none*.h5")


def test_a_thread_that_waits_for_input_leaves_standard_input_free():
    script = (
        "import os; from groundstation.cli.terminal import private_input as p; stream = p(); "
        "print(os.read(0, 9), stream.read())"
    )
    result = subprocess.run([sys.executable, "-c", script], input=b"2.5", capture_output=True)
    assert result.stdout.split() == [b"b''", b"b'2.5'"], result.stderr


@pytest.mark.parametrize(("code", "tries"), [(32, 3), (5, 3), (None, 1)])
def test_only_a_file_in_use_is_tried_again(code, tries):
    attempts, refusal = [], PermissionError(13, "refused")
    refusal.winerror = code

    def change():
        attempts.append(1)
        raise refusal if len(attempts) < 3 else FileNotFoundError

    with pytest.raises(OSError):
        patiently(change)
    assert len(attempts) == tries


@pytest.mark.parametrize("path", [r"C:\Users\ada\cart.toml", r"D:\lab\cart.toml", r"plans\upper.toml"])
def test_backslashes_that_toml_refuses_are_explained(tmp_path, path):
    (tmp_path / "a.toml").write_text(f'testbed = "{path}"', "utf-8")
    with pytest.raises(UserError, match="write a path with / or in single quotes"):
        read_toml(tmp_path / "a.toml", 1)


def test_backslashes_that_toml_takes_for_escapes_are_explained(tmp_path):
    (tmp_path / "a.toml").write_text(r'plan = "tests\ring.toml"', "utf-8")
    with pytest.raises(UserError, match=r"tests\\ring.toml.*single quotes"):
        find_toml(read_toml(tmp_path / "a.toml", 1)["plan"], "plan", tmp_path)


def test_the_txt_that_notepad_adds_is_pointed_out(tmp_path):
    (tmp_path / "a.toml.txt").write_text("", "utf-8")
    with pytest.raises(UserError, match=r"a\.toml\.txt: rename it"):
        find_toml(str(tmp_path / "a.toml"), "plan", tmp_path)
    with pytest.raises(UserError, match=r"a\.toml\.txt: rename it"):
        read_toml(tmp_path / "a.toml", 1)


@pytest.mark.skipif(sys.platform != "linux", reason="the tests under wine start from Linux")
def test_the_tests_under_wine_name_the_programs_that_they_lack(tmp_path):
    command = [sys.executable, ROOT / "tests/windows/wine.py"]
    result = subprocess.run(command, env=os.environ | {"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert result.returncode == 1 and "wine: Debian's wine and wine64" in result.stderr
