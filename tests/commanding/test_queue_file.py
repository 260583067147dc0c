import shutil
import tomllib

import pytest

from groundstation.commanding.queue_file import Queued, prepare, read_queue, save_queue
from groundstation.errors import UserError
from support.product import ROOT

TEST = '[[tests]]\nname = "A"\nplan = "circle"\n'


def test_a_queue_finds_its_files_from_anywhere_and_after_it_has_moved_with_them(tmp_path, monkeypatch):
    (day := tmp_path / "day").joinpath("plans").mkdir(parents=True)
    shutil.copy(ROOT / "plugins/spheres/plans/line-up.toml", day / "plans" / "mine.toml")
    (day / "q.toml").write_text("[[TESTS]]\nName = 'A'\nplan = 'plans\\mine.toml'\ngains = ' Gentle'\n")
    monkeypatch.chdir(tmp_path)
    save_queue(read_queue(day / "q.toml"), day / "plans" / "copy.toml")
    assert tomllib.loads((day / "plans" / "copy.toml").read_text()) == {
        "format_version": 1,
        "tests": [{"name": "A", "plan": "mine.toml", "gains": "Gentle"}],
    }
    ready = prepare(read_queue(day.rename(tmp_path / "moved") / "plans" / "copy.toml").tests[0])
    assert (ready.plan["name"], ready.gains["name"]) == ("Line up", "Gentle")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEST + TEST, "two tests are called “A”"),
        (TEST + "criteria = { max_eror_rms = 1 }", "did you mean `max_error_rms`"),
        (TEST + "criteria = { max_fuel = -1 }", "tests #1, criteria, max_fuel"),
        (TEST + "criteria = { max_fuel_balance = 20 }", "max_fuel_balance: Expected a number <= 1"),
        (TEST + "criteria = { max_fuel = nan }", "finite"),
        ('[[tests]]\nname = "A"', "missing key `plan`"),
        ('[[tests]]\nname = " "\nplan = "circle"', "test 1 has an empty `name`"),
        ("test_time = 0", "test_time"),
    ],
)
def test_a_wrong_queue_is_refused_with_the_place(tmp_path, text, words):
    (tmp_path / "q.toml").write_text(text)
    with pytest.raises(UserError, match=words):
        read_queue(tmp_path / "q.toml")


@pytest.mark.parametrize(
    ("plan", "gains", "words"),
    [
        ("gone.toml", None, "There is no file gone.toml"),
        ("x" * 400, None, "There is no file xxx"),
        ("cirle", None, "There is no plan called cirle"),
        ("circle", "orbit-agile", "for the testbed spheres, and the gain set for leo"),
    ],
)
def test_a_test_whose_files_do_not_do_says_why(plan, gains, words):
    with pytest.raises(UserError, match=words):
        prepare(Queued("A", plan, gains))
