"""Installs the committed project outside its checkout."""

import subprocess
import sys
import zipfile

import pytest

from support import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]


def call(*command, cwd):
    result = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_fresh_environment_runs_the_demo(source, tmp_path, no_display):
    call(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    pip, program = tmp_path / "env/bin/pip", tmp_path / "env/bin/groundstation"
    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        call(pip, "wheel", "--no-deps", target, cwd=tmp_path)
        (target,) = tmp_path.glob("*.whl")
        tracked = call(
            "git", "ls-files", "groundstation", "layouts", "recordings", "plugins", cwd=ROOT
        ).split()
        with zipfile.ZipFile(target) as wheel:
            assert sum(".dist-info" not in name for name in wheel.namelist()) == len(tracked)
    call(pip, "install", target, cwd=tmp_path)
    assert "sat1 to sat2" in call(program, "demo", "--record", "a.h5", cwd=tmp_path)
    call(program, "open", "a.h5", "--screenshot", "a.png", cwd=tmp_path)
    assert (tmp_path / "a.png").stat().st_size > 20_000
