"""Vectors' machine code against the numpy that stands in for it without the compiler."""

import numpy as np
import pytest

from budgetsolve.compiled.jit import kernel
from budgetsolve.compiled.simd import (
    WIDTH,
    any_of,
    as_long,
    first_of,
    gather,
    gather_four,
    gather_two,
    lanes,
    least_of,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    truncated,
    where,
)


def both_ways(function, rows, *arguments):
    compiled, plain = np.zeros((2, rows, WIDTH))
    kernel(function)(compiled, *arguments)
    with np.errstate(all="ignore"):
        function(plain, *arguments)
    return compiled, plain


def test_arithmetic_and_choices():
    def compute(out, given):
        a, b, count = load(given, (0, 0)), load(given, (1, 0)), lanes()
        total = 1
        for _ in range(3):
            total += count * 2 - 3
        for row, value in enumerate((a + b, 2 - a, a * count, 1 / b, abs(a), sqrt(a), total / 4)):
            store(out, (row, 0), value)
        for row, mask in enumerate((a < b, a <= b, a > 1, a >= b, a == b, a != b, count < 3)):
            store(out, (7 + row, 0), where((mask | (count == 7)) & (count != 1) ^ True, 1.0, count))
        for row, value in enumerate((minimum(a, b), minimum(b, a), maximum(a, b), maximum(0.5, a))):
            store(out, (14 + row, 0), value)
        store(out, (18, 0), truncated(count * 1.7 - 4))
        out[19, 0], out[19, 1], out[19, 2] = least_of(b), first_of(a > 2), first_of(b < -99)
        out[19, 3], out[19, 4], out[19, 5] = any_of(a > 2), any_of(b < -99), b[first_of(a > 2)]
        out[19, 6] = where(any_of(a[0] > 0), minimum(a[0], 3), sqrt(4)) + truncated(a[2])

    given = np.array([[1, -2, 2.5, np.inf, np.nan, 0, 4, 9], [1, 3, -1, np.inf, 2, 0, -7, 0.25]])
    compiled, plain = both_ways(compute, 20, given)
    np.testing.assert_array_equal(compiled, plain)
    assert compiled[19, :7].tolist() == [-7, 2, WIDTH, 1, 0, -1, 3]


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.int32, np.int64, np.float32, np.float64])
def test_gathers_read_what_numpy_does(dtype):
    def read(out, array):
        row, column = lanes() & 1, 9 - lanes()
        store(out, (0, 0), gather(array, (row, 2, column), 0))
        for k, value in enumerate(gather_two(array, (1, row, column), -3)):
            store(out, (1 + k, 0), value)
        for k, value in enumerate(gather_four(array, (row, row, 4), 11)):
            store(out, (3 + k, 0), value)
        store(out, (7, 0), load(array, (1, 2, 1)))
        out[8, 0], out[8, 1] = gather_two(array, (1, 1, 1), 2)

    array = np.random.default_rng(0).uniform(-100, 100, (2, 3, 10))
    array = (array + 120 * (dtype == np.uint8)).astype(dtype)
    compiled, plain = both_ways(read, 9, array)
    assert (compiled == plain).all()
    assert (compiled[0] == array[np.arange(WIDTH) % 2, 2, 9 - np.arange(WIDTH)]).all()
    assert (compiled[8, :2] == array[1, 1, 3:5]).all()


def test_long_lanes_hold_what_32_bits_cannot():
    def compute(out, longs, ints):
        product = as_long(lanes() - 1) * 3_000_000_000 + lanes()
        store(longs, (0,), product)
        store(ints, (0,), lanes() - 4)
        store(out, (0, 0), load(longs, (0,)) + load(ints, (0,)))
        store(out, (1, 0), where(product > 2**32, product, lanes()))
        out[2, 0], out[2, 1] = product[7], (lanes() - 4)[1]

    compiled, plain = both_ways(compute, 3, np.zeros(WIDTH, np.int64), np.zeros(WIDTH, np.int32))
    assert (compiled == plain).all()
    assert compiled[2, :2].tolist() == [18_000_000_007, -3]


def test_a_gather_reaches_beyond_four_billion_elements(tmp_path):
    def read(out, array):
        store(out, (0, 0), gather(array, (lanes(), 5)))

    sparse = np.asarray(np.memmap(tmp_path / "sparse", np.uint8, "w+", shape=(WIDTH, 700_000_000)))
    sparse[:, 5] = np.arange(WIDTH) + 1
    compiled, _ = both_ways(read, 1, sparse)
    (tmp_path / "sparse").unlink()
    assert compiled[0].tolist() == list(range(1, WIDTH + 1))
