"""The threads."""

import pytest

from budgetsolve.compiled.pool import ThreadPool


@pytest.mark.parametrize("threads", [1, 3])
def test_work_may_hand_out_work(threads):
    pool = ThreadPool(threads)
    assert pool.map(lambda count: sum(pool.map(abs, range(count))), range(6)) == [0, 0, 1, 3, 6, 10]


def test_an_interrupt_leaves_the_pool_ready_for_more():
    def interrupted(_):
        raise KeyboardInterrupt

    pool = ThreadPool(2)
    with pytest.raises(KeyboardInterrupt):
        pool.map(interrupted, range(4))
    assert pool.map(abs, [-1, -2]) == [1, 2]
