"""A clock, a door, a waypoint, a tank and a second budget at once, through every command."""

import json

import pytest

CLIFF = 0.5**0.5  # the length of the way round the dear ground, to the waypoint


@pytest.fixture(scope="module")
def result(solve_problem):
    """The straight way to the waypoint is 0.5 long, and there is a fee on 0.1 of it."""
    rate = "where(abs(x - 0.35) + abs(y - 0.5) / 5 < 0.05, 10, 1)"
    length = {"per_length": 1}
    return solve_problem(
        time={"from": 0, "to": 3},
        obstacles=[{"where": "abs(x - 0.8) < 0.02 and t < 1"}],
        costs={"price": {"per_length": rate}, "length": length, "charge": length},
        budgets={"length": {"max": 1.5}, "charge": {"max": 0.8, "refill": [{"point": [0.6, 0.5]}]}},
        via=[{"point": [0.6, 0.5], "duration": 0.1}],
        targets=[{"point": [1, 0.5]}],
        trajectories=[{"from": [0.1, 0.5], "budget": {"length": 0.9}}],
    )


def test_the_front_runs_from_the_straight_way_to_the_way_round(typed, result):
    front = json.loads(typed("pareto", result, "--points=3", "--format=json").out)["front"]
    ends = [[it["costs"]["length"], it["costs"]["price"]] for it in (front[0], front[-1])]
    assert ends == [pytest.approx([0.9, 1.8], rel=1e-3), pytest.approx([0.4 + CLIFF] * 2, rel=1e-3)]


def test_weighted_sums_find_the_same_ends(typed, result):
    words = "pareto", result, "--points=3", "--method=weighted-sums", "--format=json"
    front = json.loads(typed(*words).out)["front"]
    assert [front[0]["costs"]["price"], front[-1]["costs"]["price"]] == pytest.approx(
        [1.8, 0.4 + CLIFF], rel=1e-3
    )


def test_departures_run_up_to_the_last_that_arrives(typed, result):
    words = "pareto", result, "--points=3", "--against=depart", "--budget=length=0.9", "--format=json"
    front = json.loads(typed(*words).out)["front"]
    assert [front[0]["depart"], front[-1]["depart"]] == pytest.approx([0, 2], abs=1e-3)


def test_value_searches_and_the_field_says_what_it_is_worth(typed, result, tmp_path):
    words = "value", result, "--from=0.1,0.5", "--budget=length=0.9", "--format=json"
    assert json.loads(typed(*words).out)[0]["value"] == pytest.approx(1.8, rel=1e-3)
    assert json.loads(typed("info", result, "--format=json").out)["check"]["worth"] == "lower bound"
    assert "only a lower bound" in typed("export", result, "-o", "w.xdmf", "--budget=charge=0.8").err
    typed("plot", result, "-o", "page.html", "--points=2")
    assert "(a lower bound)" in (tmp_path / "page.html").read_text(encoding="utf-8")
