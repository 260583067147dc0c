"""run.cmd, on a stand-in project that needs nothing from a package index."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from groundstation import __version__
from support.product import ROOT

pytestmark = [pytest.mark.windows, pytest.mark.slow]
PROJECT = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
BACKEND = """
import os, zipfile

def build_editable(folder, *_, **__):
    with zipfile.ZipFile(os.path.join(folder, name := "a-1-py3-none-any.whl"), "w") as wheel:
        wheel.writestr("a.pth", os.getcwd())
        wheel.writestr("a-1.dist-info/METADATA", "Metadata-Version: 2.1\\nName: a\\nVersion: 1")
        wheel.writestr("a-1.dist-info/WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true")
        wheel.writestr("a-1.dist-info/entry_points.txt", "[console_scripts]\\nlint-imports = platform:system")
        wheel.writestr("a-1.dist-info/RECORD", "")
    return name
"""
ECHO = """
import json, os, subprocess, sys
if sys.argv[1:] == ["needs-extra"]:
    sys.exit(subprocess.run([os.environ["GROUNDSTATION_INSTALLER"], "install", "ros"]).returncode)
print(json.dumps([os.getcwd(), *sys.argv[1:]]))
sys.exit(3)
"""


def call(folder, arguments, cwd, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHON"} | variables
    streams = {"stdin": subprocess.DEVNULL, "capture_output": True, "text": True, "errors": "replace"}
    line = f'cmd /s /c ""{folder / "run.cmd"}" {arguments}"'
    return subprocess.run(line, cwd=cwd, env=environment, **streams)


@pytest.fixture
def project(tmp_path):
    (folder := tmp_path / "my lab (2)").mkdir()
    shutil.copy(ROOT / "run.cmd", folder)
    for name, text in (("pyproject.toml", PROJECT), ("backend.py", BACKEND), ("groundstation.py", ECHO)):
        (folder / name).write_text(text, "utf-8")
    return folder


def test_it_sets_up_once_and_passes_on_arguments_folder_and_exit_code(project, tmp_path):
    python = str(Path(sys.base_prefix, "python.exe"))
    first = call(project, 'demo --fault dead,vehicle=sat2 "a & b.h5" */state', tmp_path, PYTHON=python)
    assert first.returncode == 3 and "Making a virtual" in first.stderr and "Installing" in first.stderr
    assert json.loads(first.stdout) == [
        str(tmp_path),
        "demo",
        "--fault",
        "dead,vehicle=sat2",
        "a & b.h5",
        "*/state",
    ]
    again = call(project, "", tmp_path)
    assert (again.returncode, again.stderr) == (3, "")
    (project / "pyproject.toml").write_text(PROJECT + "# changed\n", "utf-8")
    extra = call(project, "needs-extra", tmp_path)
    assert extra.returncode == 0 and extra.stderr.count("Installing") == 2  # the product, and then the extra
    assert call(project, "install ros", tmp_path).stderr == ""
    for tool in ("ruff", "mypy"):
        (project / f"{tool}.py").write_text(f"import sys; print('{tool}', *sys.argv[1:])", "utf-8")
    lint = call(project, "lint", tmp_path)
    assert lint.stdout.splitlines() == ["ruff check .", "ruff format --check .", "mypy"]
    assert lint.returncode == 1 and lint.stderr.endswith("Windows\n")  # from the stand-in for import-linter
    (project / "pyproject.toml").write_text("broken", "utf-8")
    failed = call(project, "demo", tmp_path)
    assert (failed.returncode, failed.stdout) == (1, "")


def test_with_no_python_it_says_so(project, tmp_path):
    result = call(project, "demo", tmp_path, PYTHON=str(tmp_path / "no such" / "python.exe"))
    assert result.returncode == 1 and "needs Python 3.11 or later" in result.stderr


def test_the_checkouts_own_starts_the_product_and_has_the_line_endings_that_each_shell_needs(tmp_path):
    assert call(ROOT, "--version", tmp_path).stdout.split() == ["groundstation", __version__]
    script = (ROOT / "run.cmd").read_bytes()
    assert script.count(b"\r\n") == script.count(b"\n")
    assert not [
        one for one in (ROOT / "run", *ROOT.glob("tests/formats/*.toml")) if b"\r" in one.read_bytes()
    ]
