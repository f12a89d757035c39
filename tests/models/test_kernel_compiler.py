"""Our compiler is shorter than numba's. A kernel must compute the same, or not compile."""

import itertools
import sys

import numba
import numpy as np
import pytest
from numba.core.errors import NumbaError
from numba.core.runtime import _nrt_python as runtime

from shillwatch_models.core.compiled import compiled


def extremes(a, b):
    return min(a, b), max(a, b), min(a, b, 0)


@pytest.mark.parametrize(
    ("firsts", "seconds"),
    [
        ([np.nan, -1.5, 0.0, np.inf], [np.nan, -0.0, 2.0]),
        ([-3, 2**53 + 1], [np.float32(0.1), np.float32("nan")]),
        ([np.uint8(200)], [np.int8(-1), np.int8(5)]),
        ([np.uint64(2**63 + 1)], [np.uint64(1), np.uint64(2**64 - 1)]),
    ],
)
def test_min_and_max_are_numbas(firsts, seconds):
    ours, theirs = compiled(extremes), numba.njit(extremes)
    for pair in itertools.product(firsts, seconds):
        assert repr(ours(*pair)) == repr(theirs(*pair))


@compiled
def sum_of_tail(values):
    total = 0.0
    for value in values[1:]:
        total += value
    return total


@compiled
def tail(values):
    return values[1:]


@compiled
def tail_of_new(values):
    doubled = values * 2
    doubled[-1] = sum_of_tail(doubled)
    return tail(doubled)


@compiled
def sum_of_copies(values):
    return sum_of_tail(values[values > 0]) + sum_of_tail(tail(values)) + np.median(values)


@compiled
def median(values):
    return np.median(values)


@pytest.mark.parametrize(
    ("kernel", "right"),
    [
        (sum_of_tail, 5),
        (tail, [2, 3]),
        (tail_of_new, [4, 10]),
        (sum_of_copies, 10),
        (median, 2),
    ],
)
def test_every_array_is_freed_once(kernel, right, allocations):
    values = np.array([1.0, 2.0, 3.0])
    kernel(values)
    before = sys.getrefcount(values), allocations()
    assert np.array_equal(kernel(values), right)
    assert (sys.getrefcount(values), allocations()) == before


@pytest.fixture
def allocations():
    """Counts the arrays that kernels hold."""
    runtime.memsys_enable_stats()
    yield lambda: runtime.memsys_get_stats_mi_alloc() - runtime.memsys_get_stats_mi_free()
    runtime.memsys_disable_stats()


@compiled
def ratio(a, b):
    if a < 0:
        raise ValueError("negative")
    return a // b


@compiled
def first_ratio(values):
    return ratio(values[0], values[1])


def test_a_callees_error_reaches_python():
    with pytest.raises(ValueError, match="negative"):
        first_ratio(np.array([-1, 1]))
    with pytest.raises(ZeroDivisionError):
        first_ratio(np.array([1, 0]))


def closure(values):
    def twice(value):
        return 2 * value

    return twice(values[0])


def generator(values):
    yield values[0]


def branch_on_none(values, more=None):
    return values[0] if more is None else more[0]


@pytest.mark.parametrize("function", [closure, generator, branch_on_none])
def test_what_needs_the_other_passes_does_not_compile(function):
    with pytest.raises(NumbaError):
        compiled(function)(np.array([1.0, 2.0]))
