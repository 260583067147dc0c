import base64
import csv
import hashlib
import json
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import pypdf
import pytest

from support.product import circling, record, refuse, report, succeed, until

HOSTILE = '=1+1 <script>alert("x")</script> $a_b$ {nb} **b** {{ 7*7 }}'
NAME = "<b>$x$&"


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    fault = "thruster-stuck,vehicle=sat2,thruster=3,at=45"
    succeed("sim", "iss-circle", "--duration", 50, "--fault", fault, "--out", folder / "coupled.h5")
    record(folder / "=odd.h5", [(topic.replace("b/", f"{NAME}/"), body) for topic, body in circling()])
    succeed("note", HOSTILE, folder / "coupled.h5", "--at", 12)
    return [folder / "coupled.h5", folder / "=odd.h5"]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_the_html_report_is_self_contained_and_keeps_text_as_text(runs, tmp_path, no_display):
    succeed("report", *runs, "--out", tmp_path / "r.html")
    page = Page((tmp_path / "r.html").read_text("utf-8"))
    for expected in (
        HOSTILE,
        NAME,
        "thruster-fault",
        'kind = "circle"',
        "kp = 0.3959",
        "Step 2 (move)",
        "3.00",
    ):
        assert expected in page.text
    assert not {"script", "b", "link"} & {tag for tag, _ in page.tags}
    sources = [
        value for _, attributes in page.tags for key, value in attributes.items() if key in ("src", "href")
    ]
    assert len(sources) >= 12
    for source in sources:
        assert ElementTree.fromstring(
            base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"))
        ).tag.endswith("svg")


@pytest.mark.slow
def test_the_pdf_report_has_the_table_the_plan_the_notes_and_vector_plots(runs, tmp_path, no_display):
    succeed("report", runs[0], "--out", tmp_path / "r.pdf")
    pages = pypdf.PdfReader(tmp_path / "r.pdf").pages
    text = re.sub(r"\s", "", "".join(page.extract_text() for page in pages))
    mean = 1000 * report(runs[0])["tests"][0]["pairs"][0]["relative_error_m"]["mean"]
    for expected in (HOSTILE, f"{mean:.2f}", "thruster-fault", "radius = 0.4", "ISS LQ", "simulated"):
        assert re.sub(r"\s", "", expected) in text
    assert (
        sum(
            page.get_contents().get_data().count(b" l\n") + page.get_contents().get_data().count(b" l ")
            for page in pages
        )
        > 500
    )


def test_the_comparison_table_as_csv_has_a_row_for_each_run_and_no_formula(runs, tmp_path):
    succeed("report", *runs, "--out", tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        first, second = csv.DictReader(file)
    assert (first["Plan"], second["Run"]) == ("Circle", "'=odd")
    assert float(second["Error RMS (mm)"]) == pytest.approx(3)


def test_a_report_is_refused_before_any_work_if_it_cannot_be_saved(runs, tmp_path):
    assert "must end in .html" in refuse("report", runs[0], "--out", runs[1])
    assert "covers 0.0 to 50.0 s" in refuse("report", runs[0], "--from", 70)


def test_later_notes_leave_the_recording_untouched_and_stay_with_it(tmp_path):
    path = tmp_path / "a.h5"
    succeed("sim", "iss-drift", "--duration", 2, "--out", path)
    before = hashlib.sha256(path.read_bytes()).digest()
    succeed("note", "Zweite\nZeile ü", path)
    succeed("note", "first", path, "--at", 1)
    assert [(one["time"], one["text"]) for one in report(path)["notes"]] == [
        (1, "first"),
        (2, "Zweite\nZeile ü"),
    ]
    assert hashlib.sha256(path.read_bytes()).digest() == before
    path.unlink()
    succeed("sim", "iss-drift", "--duration", 2, "--out", path)
    assert report(path)["notes"] == []
    assert "notes of another recording" in refuse("note", "x", path)


@pytest.mark.slow
def test_a_running_session_takes_notes_and_gives_the_figures_that_its_recording_will(publisher, station):
    publisher.send([*circling(), ("a/raw", {"timestamp": 20, "word": 0xFFFFC002001004, "mode": "idle"})])
    until(lambda: station.latest("a/raw"))
    succeed("note", "live", "--at", 5)
    running, span = report(station.path), json.loads(succeed("report", "--json", "--from", 4, "--to", 14))
    assert running["notes"][0]["text"] == "live"
    assert span["vehicles"]["b"]["fuel_used_kg"] == pytest.approx(1e-3)
    succeed("export", "--channel", "a/raw", "--out", station.path.with_suffix(".csv"))
    assert f"20.0,{0xFFFFC002001004},idle" in station.path.with_suffix(".csv").read_text()
    final = report(station.stop())
    assert (running["pairs"], running["vehicles"], running["notes"]) == (
        final["pairs"],
        final["vehicles"],
        final["notes"],
    )


def test_a_folder_is_listed_with_headline_figures_and_what_is_wrong(tmp_path):
    record(tmp_path / "good.h5", circling())
    (tmp_path / "bad.h5").write_text("no")
    for _ in range(2):  # the second comes from the cache
        bad, good = json.loads(succeed("list", tmp_path, "--json"))
        assert "not an HDF5 file" in bad["problem"]
        assert (good["vehicles"], good["mean_error_m"], good["fuel_kg"]) == pytest.approx((2, 0.003, 0.001))
