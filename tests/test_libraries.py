"""What is said and done about a library that is missing. test_install.py does it in real installations."""

import struct
import sys
import tomllib

import numpy as np
import pytest
from packaging.requirements import Requirement

from groundstation.bridges.extras import require_extras
from groundstation.errors import UserError
from groundstation.libraries import INSTALLER_VARIABLE, LIBRARIES, Library, lack, require
from groundstation.plugin_loader import catalogue, cause
from support.labs import Bench, link_file
from support.logs import circular, oem, read
from support.product import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
BRAHE = next(one for one in map(Requirement, PROJECT["dependencies"]) if one.name == "brahe")
ADVICE = r'needs the orbit library brahe, which is not installed\. .* pip install "brahe>=[\d.]+"$'
TIME = np.arange(0, 601, 60.0)
LINK = """time = 1
frame = "earth-fixed"
[link]
kind = "udp"
listen = "127.0.0.1:9"
layout = "<4d"
[vehicles.a]
state.position = [2, 3, 4]"""


@pytest.fixture
def no_brahe(monkeypatch):
    monkeypatch.setitem(sys.modules, "brahe", None)


def test_the_messages_ask_for_what_the_project_does():
    assert LIBRARIES["brahe"].requirement == f"brahe{BRAHE.specifier}"
    for one in LIBRARIES.values():
        assert one.extra is None or PROJECT["optional-dependencies"][one.extra] == [one.requirement]


@pytest.mark.parametrize(
    ("system", "machine", "python", "has_wheel"),
    [
        ("linux", "x86_64", "3.11", True),
        ("linux", "aarch64", "3.14", True),
        ("darwin", "arm64", "3.13", True),
        ("win32", "AMD64", "3.12", True),
        ("linux", "x86_64", "3.15", False),
        ("win32", "AMD64", "3.15", False),
        ("linux", "armv7l", "3.11", False),
        ("darwin", "x86_64", "3.12", False),
        ("win32", "ARM64", "3.13", False),
    ],
)
def test_brahe_is_installed_only_where_it_has_a_wheel(system, machine, python, has_wheel):
    where = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    assert BRAHE.marker.evaluate(where) == has_wheel


@pytest.mark.parametrize("keys", [{"REF_FRAME": "ITRF"}, {"TIME_SYSTEM": "GPS"}])
def test_only_an_import_that_needs_brahe_asks_for_it(tmp_path, no_brahe, keys):
    assert len(read(tmp_path, oem("A", TIME, circular(TIME)))[0]["A/state"]) == len(TIME)
    with pytest.raises(UserError, match=f"Turning (ITRF|GPS) .*{ADVICE}"):
        read(tmp_path, oem("A", TIME, circular(TIME), **keys))


def test_an_earth_fixed_link_asks_for_brahe_and_loses_no_fix(no_brahe):
    with pytest.raises(UserError, match=ADVICE):
        require_extras(link_file(LINK), print)
    bench = Bench(LINK).feed(struct.pack("<4d", 1.7e9, 7e6, 0, 0))  # as when an XTCE gives the frame
    assert bench.values("a/earth_fixed", "position") == [[7e6, 0, 0]] and not bench.values("a/state", "time")
    assert bench.health.report(bench.now).problems == [
        lack("brahe", "Turning ITRF states into the frame GCRF")
    ]


def test_a_scenario_in_orbit_is_listed_and_refused(no_brahe):
    assert catalogue().scenario("iss-circle") and "leo-keeping" in catalogue().scenarios
    with pytest.raises(UserError, match=f"The scenario leo-keeping {ADVICE}"):
        catalogue().scenario("leo-keeping")
    with pytest.raises(ModuleNotFoundError) as failure:  # as in a rehearsal, which no scenario starts
        catalogue().scenarios["leo-keeping"].start(0, None)
    assert cause(failure.value).startswith(
        "it needs brahe, which is not installed; `groundstation scenarios`"
    )


def test_a_plugin_may_need_a_module_of_its_own():
    with pytest.raises(UserError, match=r"^It needs the Python module not_there, which is not installed\.$"):
        require("not_there", "It")


def test_the_command_suits_a_path_with_spaces_and_an_environment_with_no_pip(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/my lab/python")
    monkeypatch.setitem(sys.modules, "pip", None)
    assert 'run: uv pip install --python "/my lab/python" "dask[' in lack("distributed", "It")


@pytest.mark.skipif(sys.platform == "win32", reason="the installer is a script")
def test_the_run_script_is_asked_once_for_an_extra(tmp_path, monkeypatch):
    (installer := tmp_path / "run").write_text(f'#!/bin/sh\necho "# $*" >> "{tmp_path}/wanted.py"\n')
    installer.chmod(0o755)
    monkeypatch.setenv(INSTALLER_VARIABLE, str(installer))
    monkeypatch.setitem(LIBRARIES, "wanted", Library("Wanted", "wanted>=1", "more"))
    monkeypatch.syspath_prepend(tmp_path)
    told = []
    for _ in range(2):
        require("wanted", "It", told.append)
    assert (tmp_path / "wanted.py").read_text() == "# install more\n" and len(told) == 1
