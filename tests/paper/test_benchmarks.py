"""The exact answers, and the measures of the paper's experiments, must be right themselves."""

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.exact import CATENARY, TOLL_DISC, two_exits
from scripts.paper.flight import away_from_jumps
from scripts.paper.ladder import mean_error, slices_for
from scripts.paper.tables import errors_of


def test_the_catenary_is_the_best_polyline():
    start, budget = np.array([0.2, 0.85]), 0.715
    x, guess = np.linspace(start, CATENARY.target, 31).T

    def heights_and_lengths(inner):
        y = np.concatenate([guess[:1], inner, guess[-1:]])
        return (y[1:] + y[:-1]) / 2, np.hypot(np.diff(x), np.diff(y))

    def cost(inner):
        heights, lengths = heights_and_lengths(inner)
        return CATENARY.rate_at(0, heights) @ lengths

    within = {"type": "ineq", "fun": lambda inner: budget - heights_and_lengths(inner)[1].sum()}
    best = minimize(cost, guess[1:-1] - 0.01, constraints=within, tol=1e-10).fun
    assert CATENARY.answer(start, budget) == pytest.approx(best, rel=5e-5)


def test_the_toll_is_that_of_the_best_pair_of_points_on_the_rim():
    start, budget = np.array([0.12, 0.53]), 0.83
    entry, leave = (
        0.5 + 0.5j + 0.2 * np.exp(1j * np.linspace(*arc, 1200)) for arc in ((2.1, 3.1), (0, 1))
    )
    chords = abs(entry[:, None] - leave)
    lengths = abs(entry[:, None] - complex(*start)) + chords + abs(leave - complex(*TOLL_DISC.target))
    assert TOLL_DISC.answer(start, budget) == pytest.approx(
        (lengths + 5 * chords)[lengths <= budget].min(), rel=1e-3
    )


def test_the_norms_of_the_tables_see_what_they_should():
    line = np.linspace(0, 1, 41)
    w = two_exits(line, line[:, None], np.linspace(0, 1, 11)[:, None, None] + 1e-9)
    assert errors_of(w) == (0, 0, 0)
    w[8, 20, 9] += 1  # beside a jump
    w[8, 20, 36] += 0.25
    assert errors_of(w) == pytest.approx((1.25 / np.isfinite(w).sum(), 0.25, 0))


def test_only_the_points_at_a_jump_are_left_out_of_a_comparison():
    budgets = np.linspace(1, 2, 21)
    front = np.column_stack([budgets, 5 - budgets - (budgets > 1.51)])
    points = np.column_stack([[1.1, 1.48, 1.498, 1.52, 1.555, 1.57], np.ones(6)])
    assert away_from_jumps(front, points)[:, 0].tolist() == [1.1, 1.48, 1.57]


@pytest.mark.parametrize("case", [CATENARY, TOLL_DISC], ids=["catenary", "disc"])
def test_the_answers_hold_all_over_the_domain(marched, case):
    queries = case.queries(15, anywhere=True)
    assert (np.ptp(queries.starts, axis=0) > 0.6).all()
    values = marched(case.problem(81, 81, scheme="fitted")).values(queries.starts, queries.budgets)
    assert np.percentile(queries.errors(values), 95) < 0.015


def test_the_ladder_converges_and_tells_the_algorithms_apart(tmp_path):
    coarse, fine = (
        [
            mean_error(TOLL_DISC, f"algorithm{n}", nodes, slices_for(nodes), tmp_path, 6)
            for n in (1, 2, 3)
        ]
        for nodes in (51, 161)
    )
    assert (np.divide(fine, coarse) < 0.6).all()
    assert 1.1 * fine[1] < fine[2] < 0.8 * fine[0]
