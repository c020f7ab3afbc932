"""Counting, and Baum-Welch with known states, frozen tables, pseudo-counts, gaps and restarts."""

import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import seqmodels as sm

TABLES = ("start", "transitions", "emissions", "end")
hmms = st.builds(
    sm.HMM.random,
    st.just(2),
    st.just(3),
    st.integers(2, 3),
    end=st.booleans(),
    seed=st.integers(0, 99),
)
pairs = st.tuples(st.none() | st.integers(0, 2), st.none() | st.integers(0, 1))
batches = st.lists(st.lists(pairs, max_size=4), min_size=1, max_size=3).filter(any)


def uses(hmm, symbols, path):
    """The entries whose product is the path's probability."""
    history = (len(hmm.start),) * (hmm.order - 2) + (path[0],)
    found = [("start", path[0])]
    for state in path[1:]:
        found.append(("transitions", (*history, state)))
        history = (*history[1:], state)
    found += [("emissions", (s, o)) for s, o in zip(path, symbols, strict=True) if o is not None]
    return found + [("end", history)] * (hmm.end is not None)


def enumerated(hmm, symbols, known):
    choices = [range(len(hmm.start)) if state is None else [state] for state in known]
    return {
        path: math.prod(getattr(hmm, name)[index] for name, index in uses(hmm, symbols, path))
        for path in itertools.product(*choices)
    }


def enumerated_step(hmm, batch, pseudo_count):
    old = {name: getattr(hmm, name) for name in TABLES if getattr(hmm, name) is not None}
    counts = {name: np.full(table.shape, float(pseudo_count)) for name, table in old.items()}
    log_prob = 0
    for symbols, known in (zip(*sequence, strict=True) for sequence in batch if sequence):
        probs = enumerated(hmm, symbols, known)
        log_prob += math.log(total := sum(probs.values()))
        for path, prob in probs.items():
            for name, index in uses(hmm, symbols, path):
                counts[name][index] += prob / total
    totals = {name: counts[name].sum(axis=-1, keepdims=True) for name in TABLES[:3]}
    if "end" in counts:
        totals["end"] = totals["transitions"][..., 0] + counts["end"]
        totals["transitions"] = totals["end"][..., None]
    return {
        name: np.divide(counts[name], totals[name], out=table.copy(), where=totals[name] > 0)
        for name, table in old.items()
    }, log_prob


@given(hmms, batches, st.sampled_from([0, 0.5]), st.sets(st.sampled_from(TABLES[:3])))
def test_a_step_agrees_with_enumeration(simd, hmm, batch, pseudo_count, frozen):
    symbols, known = ([[pair[side] for pair in row] for row in batch] for side in (0, 1))
    trained = hmm.fit(symbols, 1, states=known, pseudo_count=pseudo_count, frozen=frozen)
    expected, log_prob = enumerated_step(hmm, batch, pseudo_count)
    assert trained.history[0].log_prob == approx(log_prob, abs=1e-12)
    for name, table in expected.items():
        stays = name.replace("end", "transitions") in frozen
        assert_allclose(getattr(trained, name), getattr(hmm, name) if stays else table, atol=1e-12)


@given(hmms, st.lists(st.none() | st.integers(0, 2), min_size=1, max_size=5))
def test_a_missing_observation_is_summed_out(hmm, symbols):
    probs = enumerated(hmm, symbols, [None] * len(symbols))
    assert math.exp(hmm.log_likelihood(symbols)) == approx(sum(probs.values()))
    best = hmm.viterbi(symbols)
    assert math.exp(best.log_prob) == approx(max(probs.values()))
    assert hmm.log_prob(symbols, best.states) == approx(best.log_prob)
    masked = np.ma.masked_equal([9 if symbol is None else symbol for symbol in symbols], 9)
    for batch in ([masked, masked], np.ma.stack([masked, masked]), [symbols, symbols]):
        assert hmm.log_likelihood_batch(batch) == approx([hmm.log_likelihood(symbols)] * 2)


def test_a_mask_hides_a_valid_symbol_and_none_may_be_a_name():
    hmm = sm.HMM([1], [[1]], [[0.25, 0.75]])
    assert hmm.log_likelihood_batch([np.ma.array([0, 1], mask=[1, 0])]) == approx([math.log(0.75)])
    named = sm.HMM([1], [[1]], [[0.25, 0.75]], symbols=[None, "a"])
    assert named.log_likelihood([None]) == approx(math.log(0.25))
    assert "None" in sm.plot.posteriors_text(hmm, [0, None])


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("end", [False, True])
def test_counting_is_a_step_with_every_state_known(order, end):
    start = sm.HMM.random(2, 3, order, end=end)
    batch = [list(zip(*start.sample(n, n), strict=True)) for n in (0, 1, 2, 9, 30)]
    batch[-1][3] = None, batch[-1][3][1]
    counted = sm.HMM.train(batch, order, end=end, pseudo_count=0.25)
    for name, table in enumerated_step(start, batch, 0.25)[0].items():
        assert_allclose(getattr(counted, name), table)


def test_counting_gives_plain_frequencies_and_zeros():
    batch = [[("x", "A"), ("y", "A"), ("x", "B")], [("x", "A"), ("x", "B")]]
    hmm = sm.HMM.train(batch)
    assert (hmm.states, hmm.symbols) == (("A", "B"), ("x", "y"))
    assert_allclose(hmm.transitions, [[1 / 3, 2 / 3], [0, 0]])
    assert_allclose(hmm.emissions, [[2 / 3, 1 / 3], [1, 0]])
    assert_array_equal(sm.HMM.train(batch, sparse=True).transitions.toarray(), hmm.transitions)
    smoothed = sm.HMM.train(batch, pseudo_count={"emissions": 1})
    assert_allclose(smoothed.emissions, [[3 / 5, 2 / 5], [3 / 4, 1 / 4]])
    assert_array_equal(smoothed.transitions, hmm.transitions)


def test_restarts_escape_a_symmetric_start_and_follow_the_seed():
    flat = sm.HMM([0.5, 0.5], [[0.5, 0.5]] * 2, [[0.5, 0.5, 0]] * 2)
    batch = [[0, 1] * 20]
    best = flat.fit(batch, 50, restarts=5, pseudo_count=1e-6)
    assert best.log_likelihood(batch[0]) > -0.01
    assert not best.emissions[:, 2].any()
    assert pickle.dumps(best) == pickle.dumps(flat.fit(batch, 50, restarts=5, pseudo_count=1e-6))
    scores = [flat.fit(batch, 2, restarts=n, seed=3).log_likelihood(batch[0]) for n in (1, 2, 4, 9)]
    assert scores == sorted(scores)
    assert scores[0] < scores[-1]
    assert_array_equal(flat.fit(batch, restarts=2, frozen="emissions").emissions, flat.emissions)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"states": [["A"]]}, r"states\[0\] has length 1, but sequences\[0\] has 2"),
        ({"states": [None, None]}, "2 rows for 1 sequence"),
        ({"states": [["A", "C"]]}, "unknown state 'C' at position 1"),
        ({"states": [["A", "A"]]}, "position 1, the symbol 'y' in the state 'A'"),
        ({"frozen": "emission"}, "one of start, transitions, emissions"),
        ({"pseudo_count": -1}, "pseudo_count is -1"),
        ({"pseudo_count": math.inf}, "pseudo_count is inf"),
        ({"restarts": 1.5}, "restarts is 1.5"),
    ],
)
def test_bad_options_are_named(options, message):
    hmm = sm.HMM.train([[("x", "A"), ("x", "A"), ("y", "B")]])
    with pytest.raises(sm.InputError, match=message):
        hmm.fit([["x", "y"]], **options)


@pytest.mark.parametrize(
    ("sequences", "message"),
    [
        ([], "nothing to learn"),
        ([("x", "A")], r"sequences\[0\]\[0\] is 'x'"),
        ([[("x", "A")], [("x", None)]], r"sequences\[1\]\[0\] has no state"),
        ([[(["x"], "A")]], r"sequences\[0\]\[0\]"),
        ([[(None, "A")]], "every symbol"),
    ],
)
def test_bad_labelled_sequences_are_named(sequences, message):
    with pytest.raises(sm.InputError, match=message):
        sm.HMM.train(sequences)


@pytest.mark.parametrize(
    "call",
    [
        lambda column: sm.HMM.random(2, 2).fit(column),
        lambda column: sm.HMM.random(2, 2).fit(column.tolist()),
        lambda column: sm.HMM.random(2, 2).log_likelihood_batch(column),
        lambda _: sm.MarkovChain.train(["a", "b", "a", "c", "a"]),
    ],
)
def test_one_sequence_given_for_many_gets_a_warning(call):
    with pytest.warns(sm.SeqModelsWarning, match="5 sequences of length 1"):
        call(np.array([[0], [1], [1], [0], [1]]))
