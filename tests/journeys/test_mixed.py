"""A few of the random problems of `scripts.mixed`."""

import pytest

from scripts.mixed.trials import trial


@pytest.mark.parametrize("seed", [0, 1])
def test_no_answer_is_illegal_mispriced_or_beaten_by_a_witness(seed, tmp_path):
    records = trial(seed, tmp_path)
    assert sum(record["best"] is not None for record in records) >= 4
    assert [(it["fault"], it["detail"]) for it in records if it["fault"]] == []
