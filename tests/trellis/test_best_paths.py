"""Viterbi's short cuts give the path and the score of the plain loop, to the last bit."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import seqmodels as sm

pytestmark = pytest.mark.usefixtures("simd")


def plain_viterbi(start, arcs, emit):
    scores, pointers = start + emit[0], []
    for row in emit[1:]:
        candidates = scores[:, None] + arcs + row
        pointers.append(candidates.argmax(axis=0))
        scores = candidates.max(axis=0)
    path = [scores.argmax()]
    for sources in reversed(pointers):
        path.append(sources[path[-1]])
    return path[::-1] if scores.max() > -np.inf else [-1] * len(emit), scores.max()


def problem(seed, n_states, length, stickiness, kind):
    random = np.random.default_rng(seed)
    start, arcs = random.normal(size=n_states), random.normal(size=(n_states, n_states))
    emit = random.normal(-1, 1, (length, n_states))
    if kind == "symbols":  # many paths tie, but for their rounding
        emit = emit[:3][random.integers(min(length, 3), size=length)]
    elif kind == "whole":
        start, arcs, emit = start.round(), arcs.round(), emit.round()
    elif kind == "halves":  # sums often fall halfway between two floats
        start, emit = start - 2.0**50, np.round(emit * 8) / 8
    elif kind == "zeros":
        for table in (arcs[1:], emit[:, 1:]):
            table[random.random(table.shape) < 0.3] = -np.inf
    elif kind == "far":
        emit *= 300
    elif kind == "dead end":
        emit[random.integers(length)] = -np.inf
    return start, arcs + stickiness * np.eye(n_states), emit


seeds, stickinesses = st.integers(0, 10**6), st.sampled_from([-5, 0, 6, 3000])
kinds = st.sampled_from(["plain", "symbols", "whole", "halves", "zeros", "far", "dead end"])


def check(start, arcs, emit):
    states, log_prob = plain_viterbi(start, arcs, emit)
    found = sm.viterbi(start, arcs, emit[None])
    assert_array_equal(found.states[0], states)
    assert found.log_prob[0] == log_prob


@settings(max_examples=40)
@given(seeds, st.sampled_from([1025, 1026, 1537, 2048, 2049, 3700, 9000]), stickinesses, kinds)
def test_two_states_in_stretches(seed, length, stickiness, kind):
    check(*problem(seed, 2, length, stickiness, kind))


@settings(max_examples=20)
@given(seeds, st.sampled_from([3, 4, 7, 8, 16]), stickinesses, kinds)
def test_windows_that_are_traced_in_parts(seed, n_states, stickiness, kind):
    check(*problem(seed, n_states, 10_000, stickiness, kind))


@given(seeds, st.sampled_from([40, 67, 130, 300]), st.sampled_from([1, 2, 40]), stickinesses, kinds)
def test_pruned_sources(seed, n_states, length, stickiness, kind):
    start, arcs, emit = problem(seed, n_states, 4 * length, stickiness, kind)
    check(start, arcs, emit)
    rows = emit.reshape(4, length, n_states)
    states, log_probs = zip(*(plain_viterbi(start, arcs, row) for row in rows), strict=True)
    assert_array_equal(sm.viterbi(start, arcs, rows).states, states)
    assert_array_equal(sm.viterbi(start, arcs, rows).log_prob, log_probs)


@pytest.mark.parametrize("n_states", [1, 2, 4])
def test_a_model_of_symbols_takes_the_same_short_cuts(n_states):
    hmm = sm.HMM.random(n_states, 4)
    symbols = np.random.default_rng(0).integers(4, size=20_000)
    logs = np.log(hmm.start), np.log(hmm.transitions), np.log(hmm.emissions.T.copy())[symbols]
    states, log_prob = hmm.viterbi(symbols)
    assert (states.tolist(), log_prob) == plain_viterbi(*logs)
