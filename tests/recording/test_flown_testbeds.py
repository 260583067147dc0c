"""A recording keeps its testbed file as it was flown, also when it is recovered later."""

import pytest

from groundstation.archive.reader import Recording
from support.product import ROOT, succeed, until


@pytest.mark.parametrize(
    ("fate", "remark"),
    [("kept", None), ("edited", "has changed since the session"), ("deleted", "is not known here")],
)
def test_a_recovered_recording_keeps_the_file_that_was_flown(
    tmp_path, publisher, start_station, fate, remark
):
    file, text = tmp_path / "table.toml", (ROOT / "tests/formats/testbed.toml").read_text("utf-8")
    file.write_text(text, "utf-8")
    succeed("--testbed", file, "scenarios")  # from now on it is known by its name
    station = start_station(publisher.endpoint)
    publisher.await_subscriber()
    publisher.send([("red/info", {"timestamp": n / 10, "testbed": "table"}) for n in range(20)])
    until(lambda: b"red/info" in station.path.with_suffix(".h5.journal").read_bytes())
    station.process.kill()
    station.process.communicate()
    if fate == "edited":
        file.write_text(text.replace("radius = 0.15", "radius = 0.4"), "utf-8")
    elif fate == "deleted":
        file.unlink()

    succeed("recover", station.path)

    with Recording(station.path) as recording:
        (name, content), *others = recording.history.configuration["testbeds"].items()
        assert (name, content["vehicles"]["*"]["radius"], others) == ("table", 0.15, [])
        said = [one.message for one in recording.history.events if "file of the testbed table" in one.message]
        assert [remark in one for one in said] == ([True] if remark else [])
