"""From logs and runs to a report."""

import pytest
from pypdf import PdfReader

from support.product import report, succeed
from support.windows import drop_files, pick_file, press, results, until


@pytest.mark.slow
def test_import_a_real_spot_run_and_a_vicon_file(application, lab_data):
    page = application.show_start_page()
    press(page, "Open or import…")
    pick_file(page, next(lab_data.glob("spot/*.mat")))
    (spot,) = until(lambda: application.windows)
    spot.picture()
    assert spot.session.vehicles == ["BLACK", "BLUE", "RED"]
    assert results(spot)["BLACK to RED"]["Separation min (m)"] == "0.8311"
    drop_files(spot, next(lab_data.glob("vicon/*.csv")))
    vicon = until(lambda: application.windows[1:])[0]
    vicon.picture()
    assert results(vicon)["PHIL_ROBOT_01 to TAG_07"]["Separation max (m)"] == "3.2375"


@pytest.mark.slow
def test_compare_a_coupled_with_an_independent_run_and_make_the_pdf(application, tmp_path):
    for name, scenario in (("coupled", "iss-circle"), ("independent", "iss-circle-independent")):
        succeed("sim", scenario, "--out", tmp_path / f"{name}.h5")
    drop_files(application.show_start_page(), tmp_path / "coupled.h5", tmp_path / "independent.h5")
    (comparison,) = until(lambda: application.opener.pages)
    comparison.picture()
    assert sorted(row.text(0) for row in comparison.table.rows) == ["coupled", "independent"]
    press(comparison, "PDF report…")
    pick_file(comparison, tmp_path / "report.pdf")
    until((tmp_path / "report.pdf").exists)
    text = " ".join(PdfReader(tmp_path / "report.pdf").pages[0].extract_text().split())
    for name in ("coupled", "independent"):
        (pair,) = report(tmp_path / f"{name}.h5")["pairs"]
        assert f"{1000 * pair['relative_error_m']['rms']:.2f}" in text.partition(f" {name} Circle")[2]
