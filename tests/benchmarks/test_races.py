"""The rule of the races, and the report."""

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks import release
from benchmarks.__main__ import SECTIONS, main
from benchmarks.margins import STRETCHES, field_errors
from benchmarks.measure import Bench
from benchmarks.race import Rung, Trial, climb, judged, race
from benchmarks.report import figure, markdown


def ladder(*errors):
    return [Trial("", 2.0**rung, error, error, 0) for rung, error in enumerate(errors)]


def test_a_time_to_an_error_is_that_from_which_a_method_stays_within_it():
    theirs = {"lucky": ladder(0.009, 0.02, 0.02, 0.008, 0.007), "steady": ladder(0.1, 0.03, 0.01, 0.009)}
    ours = {"own": ladder(0.03, 0.004, 0.002)}
    rows = list(race(theirs, ours, [0.02, 0.01, 0.008, 0.005, 0.001]))
    assert [row["Quicker"] for row in rows] == [
        "the peer, 2 times", "ours, 2 times", "ours, 4 times", "only ours", "neither",
    ]  # fmt: skip
    assert rows[-1]["Peer"] == "not reached: 0.7% in 16 s"


def test_missed_queries_are_shown_and_left_out_of_the_mean():
    ladders = judged(
        {"one": [Rung("", 1.0, np.array([0.01, np.inf, 0.01, np.nan]))]}, lambda errors: errors
    )
    (row,) = race(ladders, ladders, [0.01])
    assert (row["Peer"], row["Its 95th"]) == ("1 s", "1%; 2 missed")


def test_a_ladder_ends_when_it_is_fine_for_good_or_slow_or_outdone():
    def rungs(*errors):
        return (Rung("", 2.0**rung, np.array(error)) for rung, error in enumerate(errors))

    settings = {
        "fine": rungs(1, 9, 1, 1, 1, 1, 1, 1),
        "precise": rungs(*[0.5] * 8),
        "outdone": rungs(*[5] * 8),
    }
    lengths = [len(taken) for taken in climb(settings, 30, float, finest=1).values()]
    assert lengths == [4, 2, 3]
    assert len(climb({"slow": rungs(*[5] * 8)}, 30, float, finest=1)["slow"]) == 6


def test_a_field_is_forgiven_a_jump_that_is_a_sliver_of_budget_away():
    late, dear, never = np.where(STRETCHES > 1.01, 1, 3), 1.02 + 0 * STRETCHES, np.inf + STRETCHES
    errors = field_errors(np.array([late, dear, never]), np.ones(3))
    assert errors == pytest.approx([0.01, 0.02, np.inf], rel=0.06)


def test_rows_with_the_same_columns_make_one_table():
    lines = markdown(["Text", {"a": "1"}, {"a": "2"}, {"b": "3"}])
    assert "\n".join(lines) == "Text\n\n| a |\n|---|\n| 1 |\n| 2 |\n\n| b |\n|---|\n| 3 |"


def test_a_failing_part_does_not_lose_the_others(tmp_path, monkeypatch):
    def failing(bench):
        yield figure("Before", "1", "")
        raise MemoryError

    monkeypatch.setitem(SECTIONS["Bi-objective Dijkstra"], "dijkstra", failing)
    ended = CliRunner().invoke(main, ["--quick", "-o", tmp_path, "dijkstra", "static"])
    lines = (tmp_path / "report.md").read_text(encoding="utf-8").splitlines()
    assert ended.exit_code == 1
    assert "| Before | 1 |  |" in lines and "`dijkstra` failed: MemoryError" in lines
    assert [row.split(" | ")[0] for row in lines[-3:]] == ["| 0.1%", "| 0.03%", "| 0.01%"]


def test_a_commit_that_git_does_not_have_is_one_line(tmp_path, monkeypatch):
    monkeypatch.setattr(release, "RELEASE", "no-such-commit")
    (line,) = release.against_the_release(Bench(True, tmp_path))
    assert "git does not have the commit no-such-commit" in line
