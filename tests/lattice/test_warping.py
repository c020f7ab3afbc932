import math
import pickle
import tracemalloc
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pytest import approx

import seqmodels as sm

WINDOWS = st.none() | st.integers(1, 6)


@st.composite
def series(draw, count, longest=22):
    width, values = draw(st.sampled_from([(), (1,), (3,)])), st.integers(-4, 4).map(float)
    return [
        draw(arrays(float, (draw(st.integers(1, longest)), *width), elements=values))
        for _ in range(count)
    ]


def in_band(i, j, n, m, window):
    return window is None or -max(0, n - m) - window < j - i < max(0, m - n) + window


def by_recursion(x, y, window):
    @cache
    def cost(i, j):
        if i < 0 or j < 0 or not in_band(i, j, len(x), len(y), window):
            return 0 if i == j == -1 else math.inf
        return np.sum((x[i] - y[j]) ** 2) + min(cost(i - 1, j - 1), cost(i - 1, j), cost(i, j - 1))

    return math.sqrt(cost(len(x) - 1, len(y) - 1))


@given(series(2), WINDOWS)
def test_the_path_is_monotone_and_costs_the_least(simd, pair, window):
    x, y = pair
    distance, path = sm.dtw(x, y, window)
    assert distance == approx(by_recursion(x, y, window))
    assert (path[0], path[-1]) == ((0, 0), (len(x) - 1, len(y) - 1))
    assert {(c - a, d - b) for (a, b), (c, d) in pairwise(path)} <= {(0, 1), (1, 0), (1, 1)}
    assert all(in_band(i, j, len(x), len(y), window) for i, j in path)
    assert sum(np.sum((x[i] - y[j]) ** 2) for i, j in path) == approx(distance**2)


@given(series(5, 12), WINDOWS)
def test_a_matrix_holds_the_distance_of_each_pair(simd, group, window):
    expected = np.array([[by_recursion(x, y, window) for y in group] for x in group])
    assert sm.dtw_matrix(group, window=window) == approx(expected)
    assert sm.dtw_matrix(group[:2], group[2:], window) == approx(expected[:2, 2:])


def test_threads_do_not_change_a_matrix():
    group = np.random.default_rng(0).normal(size=(60, 90))
    assert np.array_equal(sm.dtw_matrix(group, threads=1), sm.dtw_matrix(group, threads=3))


def test_a_window_of_one_gives_the_euclidean_distance():
    assert sm.dtw([0, 3, 0], [4, 0, 0], window=1).distance == 5


def test_ties_step_in_both_series():
    assert sm.dtw([0, 0, 0], [0, 0]).path == [(0, 0), (1, 0), (2, 1)]


def test_any_kind_of_array_gives_the_same_result_and_is_not_held():
    x = np.arange(20.0)
    expected = sm.dtw(x[::2].tolist(), [3, 9, 4])
    for form in (x[::2], x[::2].astype(np.float32), x[::2].astype(">i2"), x[::2, None]):
        assert tuple(sm.dtw(form, (3, 9, 4))) == tuple(expected)
    result = sm.dtw(x[::2], [3, 9, 4])
    x[:] = 0
    assert tuple(pickle.loads(pickle.dumps(result))) == tuple(expected)


def test_the_distance_takes_no_memory_for_the_cells():
    x = np.arange(20_000.0)
    tracemalloc.start()
    distance = sm.dtw(x, x + 1).distance
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (distance, peak < 2e6) == (approx(math.sqrt(2)), True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sm.dtw([1, math.nan, 2], [1]), r"x\[1\] is nan"),
        (lambda: sm.dtw([1], [[1], [-math.inf]]), r"y\[1, 0\] is -inf"),
        (lambda: sm.dtw([1e200], [1]), "within 1e\\+140"),
        (lambda: sm.dtw([], [1]), "one number or more"),
        (lambda: sm.dtw("abc", [1]), "real numbers"),
        (lambda: sm.dtw([[1, 2]], [1, 2]), "y has 1 number at each point, but x has 2"),
        (lambda: sm.dtw([1], [1], window=0), "window is 0"),
        (lambda: sm.dtw_matrix([[1], [2, math.nan]]), r"xs\[1\]\[1\] is nan"),
        (lambda: sm.dtw_matrix([1, 2]), r"xs\[0\] has shape \(\)"),
        (lambda: sm.SeriesClassifier([[1], [2]], ["a"]), "2 examples and 1 label"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sm.InputError, match=message):
        call()


def test_no_series_give_an_empty_matrix():
    assert sm.dtw_matrix([], [[1], [2]]).shape == (0, 2)


def test_the_nearest_examples_come_first(tmp_path):
    sm.SeriesClassifier([[0, 5, 0], [0, 0], [5, 5]], ["peak", "low", "high"]).save(tmp_path / "m")
    model = sm.load(tmp_path / "m")
    assert model.classify([0, 0, 4, 4, 0]) == "peak"
    assert model.kbest([1], 2) == [("low", approx(2**0.5), 1), ("peak", approx(18**0.5), 0)]
    assert model.classify_batch([[6], [-1, 0]]) == ["high", "low"]


def test_gunpoint(data):
    train, test = (np.loadtxt(data / "gunpoint" / name) for name in ("train.txt", "test.txt"))
    labels = sm.SeriesClassifier(train[:, 1:], train[:, 0]).classify_batch(test[:, 1:])
    assert np.sum(labels != test[:, 0]) == 14
