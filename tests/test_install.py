"""Installs the committed project outside its checkout. An environment is dear, so each serves many checks."""

import json
import os
import platform
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pypdf
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from groundstation.link.sockets import free_endpoints
from support import logs
from support.product import ROOT, examples

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1800)]

GIT_URL = ROOT.as_uri().replace("file://", "git+file://localhost")  # after a name, older pips want a host
ROS_LINK = '[link]\nkind = "ros2"\n'
BRAHE = "needs the orbit library brahe"
OLD_GLIBC = (  # as a .pth file. It is how both pip and the platform module learn the version
    "import os; os.confstr = lambda name, ask=os.confstr: "
    "'glibc 2.31' if name == 'CS_GNU_LIBC_VERSION' else ask(name)"
)
START_PAGE = """
from groundstation.ui.shell.application import Application
from groundstation.ui.shell import application
application.inform = lambda parent, title, text: print(text)
page = Application().show_start_page()
items = map(page.scenarios.topLevelItem, range(page.scenarios.topLevelItemCount()))
page.scenarios.setCurrentItem(next(one for one in items if one.text(0) == "leo-keeping"))
page.scenarios.itemActivated.emit(page.scenarios.currentItem(), 0)
"""


class Installation:
    """A fresh virtual environment, and a folder to work in that is no clone."""

    def __init__(self, folder):
        self.folder, self.scripts = folder, folder / "env" / Path(sys.executable).parent.name
        self.variables = os.environ | {"PIP_NO_COMPILE": "0"}  # which to pip means: do not compile
        for name in ("GROUNDSTATION_INSTALLER", "PYTHONDONTWRITEBYTECODE"):
            self.variables.pop(name, None)
        self.call(sys.executable, "-m", "venv", "env")

    def call(self, *command, fails=False, **options):
        words = command[0] if options.get("shell") else list(map(str, command))
        result = subprocess.run(
            words, cwd=self.folder, env=self.variables, capture_output=True, text=True, **options
        )
        assert bool(result.returncode) == fails and "Traceback" not in result.stderr, result.stderr
        return result.stderr if fails else result.stdout

    def python(self, *arguments):
        return self.call(self.scripts / "python", *arguments)

    def pip(self, *arguments):
        return self.python("-m", "pip", *arguments)

    def run(self, *arguments, fails=False):
        return self.call(self.scripts / "groundstation", *arguments, fails=fails)

    def obey(self, message):
        """Runs the command with which a message ends, as a user who pastes it does."""
        self.call(re.search(r"To install it, run: (.*)", message)[1], shell=True)

    @property
    def versions(self):
        listed = json.loads(self.pip("list", "--format=json"))
        return {canonicalize_name(one["name"]): Version(one["version"]) for one in listed}

    def check_demo(self):
        assert "sat1 to sat2" in self.run("demo", "--record", "a.h5")
        self.check_window("a.h5")

    def check_window(self, recording):
        (picture := self.folder / "a.png").unlink(missing_ok=True)
        self.run("open", recording, "--screenshot", picture)
        assert picture.stat().st_size > 20_000

    def check_orbit(self):
        self.run("sim", "leo-keeping", "--duration", 60, "--out", "orbit.h5")
        assert "sat1 to sat2" in self.run("report", "orbit.h5")


def lower_bounds():
    """Of what a user can install, extras included."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    bounds = {}
    for one in map(Requirement, [*project["dependencies"], *extras["cluster"], *extras["ros"]]):
        if not one.marker or one.marker.evaluate():
            (bound,) = (part.version for part in one.specifier if part.operator == ">=")
            bounds[canonicalize_name(one.name)] = Version(bound)
    return bounds


def test_the_wheel_runs_the_demos(tmp_path, no_display):
    fresh = Installation(tmp_path)
    fresh.pip("wheel", "--no-deps", GIT_URL)
    (wheel,) = tmp_path.glob("*.whl")
    folders = ("groundstation", "layouts", "recordings", "plugins")
    tracked = fresh.call("git", "-C", ROOT, "ls-tree", "-r", "--name-only", "HEAD", *folders).split()
    with zipfile.ZipFile(wheel) as archive:
        assert sum(".dist-info" not in name for name in archive.namelist()) == len(tracked)
    fresh.pip("install", wheel)
    fresh.check_demo()
    fresh.check_orbit()


def test_the_git_url_runs_the_demos_and_takes_extras_as_the_manual_says(tmp_path, no_display):
    fresh = Installation(tmp_path)
    fresh.pip("install", GIT_URL)
    fresh.check_demo()
    fresh.check_orbit()
    (command,) = re.findall(r'pip install "(.* @ git.*)"', "".join(examples("installing.md", "sh")))
    fresh.pip("install", command.replace("git+URL", GIT_URL))
    assert "distributed" in fresh.versions


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it poses as an older glibc")
@pytest.mark.skipif(sys.version_info >= (3, 13), reason="the oldest versions have no wheels for this Python")
def test_the_oldest_versions_work_and_what_is_missing_installs_as_the_messages_say(tmp_path, no_display):
    fresh, bounds = Installation(tmp_path), lower_bounds()
    (tmp_path / "oldest.txt").write_text("".join(f"{name}=={one}\n" for name, one in bounds.items()))
    fresh.variables["PIP_CONSTRAINT"] = "oldest.txt"
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    (packages / "old_glibc.pth").write_text(OLD_GLIBC)
    fresh.pip("install", "--only-binary", ":all:", GIT_URL)
    assert not fresh.versions.keys() & {"brahe", "dask", "cyclonedds"}

    fresh.check_demo()
    check_reports_and_imports(fresh)
    advice = check_without_brahe(fresh)
    (packages / "old_glibc.pth").unlink()
    fresh.obey(advice)
    fresh.check_orbit()
    assert "Turned ITRF" in fresh.run("import", "fixed.oem", "--out", "fixed.h5")
    check_extras(fresh)
    assert {name: one for name, one in fresh.versions.items() if name in bounds} == bounds


def check_reports_and_imports(fresh):
    for name in ("report.html", "report.pdf"):
        fresh.run("report", "a.h5", "--out", name)
    assert "sat1 to sat2" in (fresh.folder / "report.html").read_text("utf-8")
    pages = pypdf.PdfReader(fresh.folder / "report.pdf").pages
    assert "sat1 to sat2" in "".join(page.extract_text() for page in pages)
    time = np.arange(0, 601, 60.0)
    for name, text in {
        "take.csv": logs.motive(),
        "inertial.oem": logs.oem("A", time, logs.circular(time)),
        "fixed.oem": logs.oem("A", time, logs.circular(time), REF_FRAME="ITRF"),
    }.items():
        (fresh.folder / name).write_text(text, "utf-8")
    fresh.run("import", "take.csv", "--out", "take.h5")
    assert "Body A to Body B" in fresh.run("report", "take.h5")


def check_without_brahe(fresh):
    """Returns a message that asks for it."""
    assert "forecast" in fresh.run("--help")
    listed = {line.split()[0]: "[needs brahe]" in line for line in fresh.run("scenarios").splitlines()}
    assert "leo-keeping" in listed and all(needs == (name[:3] == "leo") for name, needs in listed.items())
    fresh.run("sim", "teams-telescope", "--duration", 2, "--out", "teams.h5")
    fresh.run("import", "inertial.oem", "--out", "inertial.h5")
    fresh.check_window(in_orbit := ROOT / "tests/formats/recording-orbit.h5")
    assert BRAHE in fresh.python("-c", f"import os; os.environ['QT_QPA_PLATFORM'] = 'offscreen'{START_PAGE}")
    assert BRAHE in fresh.run("forecast", in_orbit, fails=True)
    assert BRAHE in fresh.run("import", "fixed.oem", "--out", "fixed.h5", fails=True)
    advice = fresh.run("demo", "leo-keeping", fails=True)
    assert BRAHE in advice
    return advice


def check_extras(fresh):
    sweep = ("sweep", "iss-circle", "--scheduler", free_endpoints(1)[0], "--out", "sweep")
    fresh.obey(fresh.run(*sweep, fails=True))
    assert "No Dask scheduler answers" in fresh.run(*sweep, fails=True)
    (fresh.folder / "ros.toml").write_text(ROS_LINK, "utf-8")
    fresh.obey(fresh.run("listen", "ros.toml", fails=True))
    fresh.python("-c", "import groundstation.bridges.ros2")  # listening would reach beyond this machine
