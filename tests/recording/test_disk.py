"""A disk that fills or goes away, and a clock that is set."""

import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from groundstation.archive import journal_writer
from groundstation.archive.journal import JournalReader, journal_path
from groundstation.link.sockets import free_endpoints
from groundstation.recording.disk_watch import DiskWatch
from groundstation.recording.recorder import Recorder
from groundstation.recording.recovery import open_recording
from groundstation.telemetry.history import History
from support.product import PROGRAM, circling, deliver, frames, refuse, report, succeed, until, whole

MESSAGES = circling(seconds=60)


def active(station):
    return {one.name: one for one in station.status.alarms if one.is_active}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows deletes no file that is open")
def test_a_recording_whose_folder_goes_away_moves_whole(publisher, start_station, tmp_path, home):
    (folder := tmp_path / "stick").mkdir()
    station = start_station(publisher.endpoint, "--record", folder / "a.h5")
    publisher.await_subscriber()
    deliver(publisher, station, MESSAGES[:900])
    shutil.rmtree(folder)
    until(lambda: station.status.recording == str(home / "recordings" / "a.h5"))
    deliver(publisher, station, MESSAGES[900:])
    assert (
        "has gone"
        in until(lambda: [one for one in station.status.alarms if one.name == "recording-moved"])[0].message
    )
    station.stop()
    assert report(home / "recordings" / "a.h5")["vehicles"]["b"]["samples"] == 301


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it limits another process's files")
def test_with_no_room_anywhere_watching_and_commanding_go_on_and_recording_resumes(drifting, tmp_path):
    import resource

    def limit(size):
        resource.prlimit(drifting.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    limit(journal_path(drifting.path).stat().st_size)
    until(lambda: "memory only" in getattr(active(drifting).get("recording"), "message", ""))
    since = drifting.latest("sat1/state")["timestamp"]
    assert "completed" in succeed("send", "abort", "--station", drifting.endpoint)
    until(lambda: drifting.latest("sat1/state")["timestamp"] > since + 5)
    written = JournalReader(journal_path(drifting.path))
    assert len(list(written)) > 1 and not written.unread
    assert "too large" in refuse("record", tmp_path / "second.h5", "--station", drifting.endpoint)
    limit(resource.RLIM_INFINITY)
    succeed("record", tmp_path / "second.h5", "--station", drifting.endpoint)
    until(lambda: "recording" not in active(drifting))
    drifting.stop()
    with open_recording(tmp_path / "second.h5") as recording:
        numbers = whole(recording.history, "sat1/state", "seq").tolist()
        assert numbers == list(range(numbers[0], numbers[-1] + 1))
        assert recording.history.end > since + 5 > since > recording.history.start
        assert any(event.detail.get("name") == "abort" for event in recording.history.events)


@pytest.mark.slow
def test_a_disk_that_fills_is_announced_early_and_loses_nothing(publisher, start_station, tmp_path, home):
    """On a real file system of 120 MB, which only the station's process can see."""
    small = [
        "unshare",
        "-rm",
        "sh",
        "-c",
        'mount -t tmpfs -o size=120M none "$0" && exec "$@"',
        str(tmp_path),
    ]
    if not shutil.which("unshare") or subprocess.run([*small, "true"], capture_output=True).returncode:
        pytest.skip("it needs Linux's mount namespaces")
    station = start_station(publisher.endpoint, "--record", tmp_path / "a.h5", program=[*small, *PROGRAM])
    publisher.await_subscriber()
    deliver(publisher, station, MESSAGES[:900])
    assert "MB free" in until(lambda: active(station).get("disk-space")).message
    assert "recording" not in active(station)
    with pytest.raises(OSError, match="No space"):
        Path(f"/proc/{station.process.pid}/root{tmp_path}/film").write_bytes(bytes(130 << 20))
    deliver(publisher, station, MESSAGES[900:])
    until(lambda: station.status.recording == str(home / "recordings" / "a.h5"))
    until(lambda: not active(station).keys() & {"recording", "disk-space"})
    station.stop()
    assert report(home / "recordings" / "a.h5")["vehicles"]["b"]["samples"] == 301


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="a symbolic link needs a privilege on Windows")
def test_a_recording_in_use_is_safe_under_any_of_its_names(publisher, station, tmp_path):
    deliver(publisher, station, MESSAGES)
    (tmp_path / "folder").symlink_to(station.path.parent)
    (tmp_path / "link.h5").symlink_to(station.path)
    listening = ("--telemetry", publisher.endpoint, "--commands", free_endpoints(1)[0])
    for name in (tmp_path / "folder" / station.path.name, tmp_path / "link.h5"):
        for command in (("recover",), ("live", "--headless", *listening, "--record")):
            assert "still being recorded" in refuse(*command, name)
    assert report(station.stop())["vehicles"]["b"]["samples"] == 301


@pytest.mark.slow
def test_setting_the_system_clock_disturbs_nothing(spawn, start_station, tmp_path):
    """The station's own view of the system clock is shifted, since a test may not set the real one."""
    (shift := tmp_path / "shift").write_text("0")
    script = f"""
import time, pathlib
real, shift = time.time_ns, pathlib.Path({str(shift)!r})
time.time_ns = lambda: real() + int(shift.read_text()) * 10**9
time.time = lambda: time.time_ns() / 1e9
from groundstation.cli.main import main
main()
"""
    telemetry, commands = free_endpoints(2)
    spawn("sim", "iss-drift", "--speed", 5, "--telemetry", telemetry, "--commands", commands)
    station = start_station(telemetry, commands=commands, program=[sys.executable, "-c", script])
    station.await_uplink()
    for seconds in (86_400, -86_400):
        (tmp_path / "next").write_text(str(seconds))
        (tmp_path / "next").replace(shift)
        assert "completed" in succeed("send", "abort", "--station", station.endpoint)
        assert not any(one.stale for one in station.status.vehicles.values())
    with open_recording(station.stop()) as recording:
        received = whole(recording.history, "sat1/state", "received")
        assert (received[1:] >= received[:-1]).all() and received[-1] - received[0] < 3600
        assert not [event for event in recording.history.events if event.kind in ("restart", "alarm")]


@pytest.mark.slow
def test_a_disk_that_stops_answering_raises_the_alarm_and_holds_nothing_up(tmp_path, monkeypatch):
    recorder, troubles = Recorder(tmp_path / "a.h5", "", History()), []
    watch, answers, write = (
        DiskWatch(recorder, troubles.append, lambda: None),
        threading.Event(),
        journal_writer._write,
    )
    monkeypatch.setattr(journal_writer, "_write", lambda *what: answers.wait(60) and write(*what))
    recorder.journal.append(frames(MESSAGES))
    until(lambda: watch.watch(time.monotonic()) or any("has not answered" in one.message for one in troubles))
    answers.set()
    watch.conclude()
    recorder.journal.close()
    assert len(list(JournalReader(recorder.journal.path))[1]) == len(MESSAGES)
    recorder.close()
