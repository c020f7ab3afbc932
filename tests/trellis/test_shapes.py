"""Padded batches, sparse tables and a table for each step; and the gradient in all of them."""

import itertools
import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import sparse

import seqmodels as sm
from benchmarks.baselines.hmm import log_sum
from tests.trellis.oracle import stored

pytestmark = pytest.mark.usefixtures("simd")

FORMS = ["dense", "sparse", "trigram", "shared steps", "own steps"]
FUNCTIONS = [sm.viterbi, sm.forward, sm.forward_backward, sm.expected_counts]


class Problem:
    """A padded batch of whole numbers, which add exactly. The padding holds NaN and +inf."""

    def __init__(self, seed, form, n_states, lengths, zeros=0.15):
        random, n = np.random.default_rng(seed), n_states

        def table(*shape):
            return np.where(random.random(shape) < zeros, -np.inf, random.integers(-2, 3, shape))

        n_rows, longest = len(lengths), max(lengths) + seed % 2
        n_steps = max(longest - 1, 0)
        leading = {"trigram": (n + 1,), "shared steps": (n_steps,), "own steps": (n_rows, n_steps)}
        self.form, self.lengths = form, lengths
        self.start, self.arcs = table(n), table(*leading.get(form, ()), n, n)
        self.end = table(n + 1, n) if form == "trigram" else table(n)
        self.emit = table(n_rows, longest, n)
        for row, length in enumerate(lengths):
            self.emit[row, length:] = (np.nan, np.inf)[row % 2]
            if form == "own steps":
                self.arcs[row, max(length - 1, 0) :] = np.nan

    def call(self, function):
        arcs = stored(self.arcs) if self.form == "sparse" else self.arcs
        options = {"log_end": self.end, "lengths": self.lengths, "per_step": "steps" in self.form}
        return function(self.start, arcs, self.emit, **options)

    def places(self, row, path):
        """The entries of the start, the transitions, the end and the emissions that a path uses."""
        n = len(self.start)
        steps = list(itertools.pairwise(path))
        if self.form == "trigram":
            steps = [(older, *step) for older, step in zip((n, *path), steps, strict=False)]
        elif "steps" in self.form:
            steps = [(row,) * (self.form == "own steps") + (t, *s) for t, s in enumerate(steps)]
        last = (n, *path)[-2:] if self.form == "trigram" else path[-1]
        return [path[0]], steps, [last], [(row, t, state) for t, state in enumerate(path)]

    @property
    def tables(self):
        return self.start, self.arcs, self.end, self.emit

    def paths(self, row):
        """Every path with its score, best first."""
        found = []
        for path in itertools.product(range(len(self.start)), repeat=self.lengths[row]):
            used = zip(self.tables, self.places(row, path), strict=True) if path else ()
            found.append((path, sum(table[at] for table, places in used for at in places)))
        return sorted((f for f in found if f[1] > -np.inf), key=lambda f: (-f[1], f[0][::-1]))


problems = st.builds(
    Problem,
    st.integers(0, 10**6),
    st.sampled_from(FORMS),
    st.integers(1, 5),
    st.lists(st.integers(0, 4), min_size=1, max_size=6),
)


@given(problems)
def test_every_shape_agrees_with_enumeration(problem):
    states, best = np.full(problem.emit.shape[:2], -1), []
    counts, totals = [np.zeros(table.shape) for table in problem.tables], []
    for row in range(len(states)):
        paths = problem.paths(row)
        path, score = paths[0] if paths else ((), -np.inf)
        states[row, : len(path)] = path
        best.append(score)
        totals.append(log_sum([score for _, score in paths]))
        for path, score in paths:
            for table, places in zip(
                counts, problem.places(row, path) if path else (), strict=False
            ):
                for at in places:
                    table[at] += math.exp(score - totals[-1])
    path, log_probs, posteriors, found = map(problem.call, FUNCTIONS)
    assert_array_equal(path.states, states)
    assert path.log_prob.tolist() == best
    for each in (log_probs, posteriors.log_prob, found.log_prob):
        assert each == approx(totals, abs=1e-12)
    if problem.form == "sparse":
        assert_array_equal(found.transitions.indices, stored(problem.arcs).indices)
        found = found._replace(transitions=found.transitions.toarray())
    for ours, theirs in zip((*found[:4], posteriors[0]), (*counts, counts[3]), strict=True):
        assert ours.shape == theirs.shape
        assert_allclose(ours, theirs, rtol=1e-11, atol=0)


@given(st.integers(0, 10**6), st.sampled_from(["sparse", "shared steps"]), st.integers(1, 5))
def test_kbest_takes_the_same_tables(seed, form, n_states):
    problem = Problem(2 * seed, form, n_states, [4])
    if expected := problem.paths(0):
        arcs = stored(problem.arcs) if form == "sparse" else problem.arcs
        options = {"log_end": problem.end, "per_step": form != "sparse"}
        found = sm.kbest(problem.start, arcs, problem.emit[0], 10**15, **options)
        assert [(tuple(path.states), path.log_prob) for path in found] == expected


@pytest.mark.parametrize("form", FORMS)
def test_the_counts_are_the_gradient(form):
    problem = Problem(0, form, 3, [5, 2, 4, 1, 5], zeros=0.05)
    counts = problem.call(sm.expected_counts)
    assert np.isfinite(counts.log_prob).all()
    for table, gradient in zip(problem.tables, counts[:4], strict=True):
        for at in zip(*np.nonzero(np.isfinite(table)), strict=True):
            totals, value = [], table[at]
            for table[at] in (value + 1e-5, value - 1e-5, value):
                totals.append(problem.call(sm.forward).sum())
            assert gradient[at] == approx((totals[0] - totals[1]) / 2e-5, abs=1e-8)


@pytest.mark.parametrize(("n_states", "length"), [(2, 20_000), (3, 9000), (9, 3000), (40, 1000)])
def test_long_sequences_give_one_answer_in_every_form(n_states, length):
    problem = Problem(0, "dense", n_states, [length], zeros=0)
    start, arcs, emit = problem.start, problem.arcs + 6 * np.eye(n_states), problem.emit[0]
    arcs[0, -1] = -np.inf
    steps = np.broadcast_to(arcs, (length - 1, n_states, n_states))
    path, counts = sm.kbest(start, arcs, emit, 1)[0], sm.expected_counts(start, arcs, emit)
    for table, per_step in ((arcs, False), (stored(arcs), False), (steps, True)):
        assert_array_equal(sm.viterbi(start, table, emit, per_step=per_step).states, path.states)
        found = sm.expected_counts(start, table, emit, per_step=per_step)
        total = found.transitions.sum(axis=0) if per_step else found.transitions + 0 * start
        assert_allclose(total, counts.transitions, rtol=1e-10)
        assert_allclose(found.marginals, counts.marginals, rtol=1e-10, atol=1e-200)


@pytest.mark.parametrize("form", FORMS)
def test_a_batch_of_many_chunks_gives_each_sequence_its_own_answer(form):
    lengths = np.random.default_rng(0).integers(50, 200, 8 if "steps" in form else 120)
    problem = Problem(0, form, 70 if form != "trigram" else 20, lengths, zeros=0)
    arcs, per_step = problem.arcs, "steps" in form
    batch, total = problem.call(sm.expected_counts), np.zeros(arcs.shape)
    for row, n in enumerate(lengths):
        at = (row, slice(n - 1)) if form == "own steps" else slice(n - 1) if per_step else ...
        tables = problem.start, arcs[at], problem.emit[row, :n]
        alone = sm.expected_counts(*tables, log_end=problem.end, per_step=per_step)
        assert_allclose(batch.marginals[row, :n], alone.marginals, rtol=1e-10)
        total[at] += alone.transitions
    assert_allclose(batch.transitions + 0 * problem.start, total, rtol=1e-10)


def test_steps_between_sequences_that_lie_end_to_end_are_not_read():
    problem = Problem(0, "shared steps", 3, [7], zeros=0)
    start, arcs, emit = problem.start, problem.arcs, problem.emit[0]
    arcs[2] = np.nan
    found = sm.expected_counts(start, arcs, emit, lengths=[3, 4], per_step=True)
    second = sm.expected_counts(start, arcs[3:], emit[3:], per_step=True)
    assert not found.transitions[2].any()
    assert_allclose(found.transitions[3:], second.transitions)


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "dia"])
def test_a_stored_zero_is_a_certain_step(form):
    onward = sparse.dia_array((np.zeros((1, 3)), [1]), (3, 3))
    if form != "dia":
        onward = sparse.coo_array(([0.0, 0.0], ([0, 1], [1, 2])), (3, 3)).asformat(form)
    assert sm.viterbi([0, 0, 0], onward, np.zeros((3, 3))).states.tolist() == [0, 1, 2]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("n_states", [2, 3, 16])
def test_the_callers_scores_are_read_in_place(n_states, dtype):
    time_major = np.random.default_rng(0).normal(size=(50_000, 2, n_states)).astype(dtype)
    emit = time_major.transpose(1, 0, 2)[:, ::-1]
    tables = np.zeros(n_states), np.eye(n_states)
    tracemalloc.start()
    log_probs = sm.forward(*tables, emit, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < emit.nbytes / 4
    plain = np.ascontiguousarray(emit, np.float64)
    assert_array_equal(log_probs, sm.forward(*tables, plain))
    for function in (sm.viterbi, sm.forward_backward):
        assert_array_equal(function(*tables, emit)[0], function(*tables, plain)[0])


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize(("n_states", "dtype"), [(2, "f8"), (3, "f4"), (8, "f8"), (9, "f4")])
def test_a_bad_score_is_found_anywhere_in_a_sequence(function, bad, n_states, dtype):
    tables = np.zeros(n_states), np.zeros((n_states, n_states))
    for t in (0, 2500, 7000, 8998):
        emit = np.zeros((2, 9000, n_states), dtype)
        emit[0, 10:], emit[1, 1], emit[1, t, -1] = np.nan, -np.inf, bad
        with pytest.raises(sm.InputError, match=rf"log_emit\[1, {t}, {n_states - 1}\] is {bad}"):
            function(*tables, emit, lengths=[10, 8999])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"log_trans": np.zeros((4, 2, 2))}, r"shape \(4, 2, 2\)(.|\n)*per_step=True"),
        ({"log_trans": np.zeros((3, 4, 2, 2))}, "per_step=True"),
        ({"log_trans": np.zeros((3, 2, 2)), "log_end": [0, 0]}, "log_end(.|\n)*per_step=True"),
        ({"per_step": True}, r"must be \(4, 2, 2\): per_step=True"),
        ({"log_trans": np.zeros((2, 4, 2, 2)), "per_step": True}, r"must be \(3, 4, 2, 2\)"),
        ({"log_trans": np.full((4, 2, 2), np.nan), "per_step": True}, r"log_trans\[0, 0, 0\] is n"),
        ({"log_trans": sparse.eye(2), "per_step": True}, "must be a dense array"),
        ({"log_trans": sparse.eye(3)}, r"log_trans has shape \(3, 3\)"),
        ({"log_trans": sparse.eye(2) * np.nan}, r"log_trans\[0, 0\] is nan"),
        ({"log_emit": np.zeros((3, 2, 5))}, r"must be \(3, 2, 2\): for each sequence"),
        ({"log_emit": np.ma.masked_equal(np.eye(2), 0)}, "masked entries"),
        ({"lengths": [5, 6, 1]}, r"lengths\[1\] is 6; log_emit has shape \(3, 5, 2\)"),
        ({"lengths": [5, 5]}, r"lengths has shape \(2,\); it must be \(3,\)"),
    ],
)
def test_bad_shapes_are_named(change, message):
    tables = {"log_start": [0, 0], "log_trans": np.zeros((2, 2)), "log_emit": np.zeros((3, 5, 2))}
    for function in FUNCTIONS:
        with pytest.raises(sm.InputError, match=message):
            function(**tables | change)


@pytest.mark.parametrize("shape", [(0, 2), (0, 4, 2), (3, 0, 2)])
def test_empty_input_gives_empty_results(shape):
    tables = np.zeros(2), np.zeros((2, 2)), np.zeros(shape)
    assert sm.viterbi(*tables).states.shape == shape[:-1]
    counts = sm.expected_counts(*tables)
    assert counts.marginals.shape == shape
    assert np.shape(counts.log_prob) == shape[:-2]
    assert not any(np.any(each) for each in counts)


def test_tensors_are_taken_as_they_come():
    torch = pytest.importorskip("torch")
    scores = torch.tensor([[[0.5, -1], [-2, 0.25], [0, 1]]], requires_grad=True)
    expected = sm.forward([0, 0], np.eye(2), scores.tolist(), lengths=[2])
    for each in (scores, scores.half(), scores.bfloat16()):
        assert sm.forward(torch.zeros(2), torch.eye(2), each, lengths=torch.tensor([2])) == expected
