"""Budgets whose rate can be negative."""

import pytest

from budgetsolve.errors import InfeasibleError

START, CLOCK = (0.1, 0.5), {"time": {"from": 0, "to": 4}}


def with_charge(rate, most):
    return {"costs": {"hours": {"per_time": 1}, "charge": rate}, "budgets": {"charge": {"max": most}}}


@pytest.mark.parametrize("clock", [{}, CLOCK])
def test_a_vehicle_charges_for_only_as_long_as_it_needs(journey, clock):
    solved = journey(**with_charge({"per_length": 1, "per_time": "where(x < 0.3, -0.5, 0)"}, 1), **clock)
    path = solved.trajectory(START, 0.4)  # it gains 0.1 on its way, and so lacks 0.3
    assert path.costs == pytest.approx({"hours": 0.8 + 0.6, "charge": 0.4}, rel=1e-4)
    assert path.remaining["charge"][-1] == pytest.approx(0, abs=1e-4)
    assert solved.trajectory(START).costs["hours"] == pytest.approx(0.8)


def test_what_a_full_tank_gains_is_lost(journey):
    def downhill_first(most):
        keys = with_charge({"per_length": "where(x < 0.5, -2, 1)"}, most)
        return journey(**keys).trajectory(START)

    assert downhill_first(0.41).remaining["charge"][-1] == pytest.approx(0.01, abs=1e-3)
    with pytest.raises(InfeasibleError, match=r"The size that would do is 0\.40"):
        downhill_first(0.39)


def test_a_later_gain_does_not_help_over_the_hill(journey):
    solved = journey(**with_charge({"per_length": "where(x < 0.5, 1, -2)"}, 1))
    assert solved.least_budgets(START)["charge"] == pytest.approx(0.4, rel=1e-3)
    with pytest.raises(InfeasibleError, match=r"least charge budget that would do is 0\.4"):
        solved.trajectory(START, 0.39)


def test_a_tank_that_is_full_at_the_foot_of_a_hill_limits_the_climb_alone(journey):
    hill, start, price = "(abs(x - 0.5) < 0.25)", (0.06, 0.92), {"per_length": "0.1 + 2 * y"}
    keys = {"minimize": "price", "grid": {"nodes": [21, 21]}, "targets": [{"point": [0.95, 0.72]}]}
    signed, plain = (
        journey(costs={"price": price, "charge": rate}, budgets={"charge": {"max": most}}, **keys)
        .trajectory(start, most)
        .costs["price"]
        for rate, most in (
            ({"per_length": f"1 + 3 * ax * where({hill}, 1, -1)"}, 2.003),
            ({"per_length": f"where({hill}, 1, 0)"}, 0.503),
        )
    )
    assert signed == pytest.approx(plain, rel=2e-4)
