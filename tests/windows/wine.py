"""Runs tests with Windows' own Python and wheels under wine. `./run windows [pytest arguments]` calls it.

It checks the working tree out as Git for Windows would, and runs `run test` there. See docs/windows.md.
"""

import fcntl
import os
import re
import shutil
import ssl
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "groundstation-wine"
PREFIX = CACHE / "prefix"
DRIVE = PREFIX / "drive_c"
CHECKOUT = DRIVE / "Lab files (x64)" / "ground station"
# The oldest that we support, whose clocks are the coarsest. Later ones also call functions that wine 8 lacks.
PYTHON = "3.11"
TOOLS = {
    "wine": "Debian's wine and wine64",
    "wineserver": "Debian's wine",
    "Xvfb": "Debian's xvfb",
    "ld": "Debian's binutils",
    "objdump": "Debian's binutils",
    "git": "Debian's git",
    "micromamba": "conda-forge's package manager, which fetches Python for Windows",
}
FONTS = sorted(Path("/usr/share/fonts").rglob("DejaVuSans*.ttf"))
PICTURE = CHECKOUT / "build" / "window.png"  # which test_window.py takes
# Each command that a test starts costs seconds under wine, so the folders that start many are left out.
SELECTED = [
    f"tests/{name}"
    for name in (
        *("windows", "archive", "column_mapping", "commanding", "files", "formation", "gnc", "link"),
        *("monitoring", "path_checks", "processing", "readers", "recording", "rehearsal", "telemetry"),
        *(
            "test_formats.py",
            "bridges/test_udp_station.py",
            "station/test_live.py",
            "ui/shell/test_replay.py",
        ),
    )
]


def say(message):
    print(message, file=sys.stderr, flush=True)


def call(*command, **options):
    result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, **options)
    if result.returncode:
        sys.exit(f"This failed: {' '.join(map(str, command))}\n{result.stdout}{result.stderr}")
    return result.stdout


def wine(*command, cwd=None):
    """Its exit code. The output goes through a pipe, since Python under wine cannot start on a file."""
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(["wine", *command], cwd=cwd, **streams) as process:
        relay = subprocess.Popen(["cat"], stdin=process.stdout)
        try:
            return process.wait()
        finally:
            subprocess.run(["wineserver", "--kill"])  # and with it whatever is left in this prefix
            subprocess.run(["wineserver", "--wait"])
            relay.wait()


@contextmanager
def display():
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1920x1080x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield f":{server.stdout.readline().strip() or sys.exit('Xvfb did not start.')}"
        finally:
            server.terminate()


def configure(screen):
    for name in [name for name in os.environ if re.match("PYTHON|QT_|GROUNDSTATION_|WAYLAND_|WINE", name)]:
        del os.environ[name]  # they hold this system's paths and choices
    os.environ.update(
        DISPLAY=screen,
        LC_ALL="C.UTF-8",  # for which wine gives the code page 1252
        WINEPREFIX=str(PREFIX),
        WINEARCH="win64",
        WINEDEBUG="-all",
        WINEPATH=r"C:\Python",
        # Microsoft's C runtime, for NumPy, and our cfgmgr32; and no installers, menu entries or debugger.
        WINEDLLOVERRIDES="ucrtbase,cfgmgr32=n,b;mscoree,mshtml,winemenubuilder.exe,winedbg.exe=",
        PIP_COMPILE="false",
    )
    if certificates := os.environ.get("PIP_CERT") or ssl.get_default_verify_paths().cafile:
        os.environ["PIP_CERT"] = f"Z:{certificates}"


def make_windows():
    """Windows 10, with Python on its path."""
    ready, recipe = CACHE / "ready", f"{PYTHON} {call('wine', '--version')}"
    if ready.exists() and ready.read_text("utf-8") == recipe:
        return
    say(f"Setting up wine and Python {PYTHON} for Windows in {CACHE}...")
    ready.unlink(missing_ok=True)
    shutil.rmtree(PREFIX, ignore_errors=True)
    if wine("winecfg", "-v", "win10"):
        sys.exit("wine cannot run 64-bit programs. On Debian, install wine64.")
    source = ["--platform", "win-64", "--override-channels", "--channel", "conda-forge"]
    call("micromamba", "create", "--yes", *source, "--prefix", DRIVE / "Python", f"python={PYTHON}", "icu")
    supply_missing_libraries()
    ready.write_text(recipe, "utf-8")


def supply_missing_libraries():
    """What Windows 10 has and wine 8 lacks: Rust's random numbers, Qt's ICU, pyserial's call, fonts."""
    system, libraries = DRIVE / "windows" / "system32", DRIVE / "Python" / "Library" / "bin"
    if not (system / "bcryptprimitives.dll").exists():
        forward(system / "bcryptprimitives.dll", {"ProcessPrng": "advapi32.SystemFunction036"})
    (icu,) = libraries.glob("icuuc[0-9]*.dll")
    version = icu.stem.removeprefix("icuuc")
    for library in libraries.glob(f"icu*{version}.dll"):
        shutil.copy(library, system)
    names = re.findall(rf"\] (\w+)_{version}$", call("objdump", "-p", icu), re.MULTILINE)
    forward(system / "icuuc.dll", {name: f"{icu.stem}.{name}_{version}" for name in names})
    exports = call("objdump", "-p", system / "cfgmgr32.dll")
    functions = {name: f"setupapi.{name}" for name in re.findall(r"-- setupapi\.(\w+)", exports)}
    forward(system / "cfgmgr32.dll", functions | {"CM_MapCrToWin32Err": "ntdll.RtlNtStatusToDosError"})
    for profile in system.rglob("*.icm"):  # which Qt would read with a function that wine lacks
        profile.unlink()
    for font in FONTS:
        shutil.copy(font, DRIVE / "windows" / "Fonts")


def forward(library, functions):
    """Makes a DLL that only passes its functions on to other DLLs."""
    with tempfile.TemporaryDirectory() as folder:
        lines = [f"LIBRARY {library.name}", "EXPORTS", *(f"{a} = {b}" for a, b in functions.items())]
        (definition := Path(folder, "exports.def")).write_text("\n".join(lines) + "\n", "utf-8")
        call("ld", "-m", "i386pep", "--shared", "--entry=0", "-o", library, definition)


def check_out():
    """Through a repository of its own, so that uncommitted work is tested, and .gitattributes too."""
    store = PREFIX / "git"
    call("git", "init", "--bare", store)
    CHECKOUT.mkdir(parents=True, exist_ok=True)
    here, there = (["git", f"--git-dir={store}", f"--work-tree={one}"] for one in (ROOT, CHECKOUT))
    call(*here, "add", "--all", cwd=ROOT)
    tree = call(*here, "write-tree").strip()
    environment = os.environ | {"GIT_INDEX_FILE": str(store / "checked-out")}
    call(*there, "-c", "core.autocrlf=true", "read-tree", "--reset", "-u", tree, env=environment)


def main(arguments):
    missing = [f"  {name}: {source}" for name, source in TOOLS.items() if not shutil.which(name)]
    if missing := missing + ([] if FONTS else ["  DejaVu Sans: Debian's fonts-dejavu-core"]):
        sys.exit("\n".join(["The tests under wine need these, which were not found:", *missing]))
    if not any(one.startswith("tests") for one in arguments):
        arguments = [*SELECTED, *arguments]
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / "lock").open("wb") as lock, display() as screen:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            sys.exit(f"Another run is using {CACHE}.")
        configure(screen)
        make_windows()
        check_out()
        PICTURE.unlink(missing_ok=True)
        options = ["-n", "0", "-m", "windows or not slow"]
        code = wine("cmd", "/c", "run", "test", *options, *arguments, cwd=CHECKOUT)
    if PICTURE.exists():
        say(f"The window's picture is {PICTURE}")
    return code


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
