import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seqmodels as sm
from benchmarks.baselines import forcing

pytestmark = pytest.mark.usefixtures("simd")


def spells(path, labels, blank):
    """By CTC's rule; or with no blank, whether each label can have a run of the frames."""
    runs = [(label, len(list(run))) for label, run in itertools.groupby(path)]
    if blank is not None:
        return [label for label, _ in runs if label != blank] == labels
    needed = [(label, len(list(run))) for label, run in itertools.groupby(labels)]
    pairs = zip(runs, needed, strict=False)
    return len(runs) == len(needed) and all(a == b and n >= m for (a, n), (b, m) in pairs)


@given(
    st.integers(0, 10**6),
    st.integers(0, 6),
    st.lists(st.integers(0, 1), max_size=4),
    st.sampled_from([None, 2]),
)
def test_it_agrees_with_enumeration(seed, n_frames, labels, blank):
    scores = np.random.default_rng(seed).choice([0, -1, -2, -3, -4, -5, -np.inf], (n_frames, 3))
    paths = {
        path: scores[range(n_frames), path].sum()
        for path in itertools.product(range(3), repeat=n_frames)
        if spells(path, labels, blank)
    }
    if max(paths.values(), default=-np.inf) == -np.inf:
        with pytest.raises(sm.ImpossibleSequenceError, match="-inf" if paths else "frame"):
            sm.force_align(scores, labels, blank)
        return
    states, log_prob = sm.force_align(scores, labels, blank)
    assert paths[tuple(states)] == log_prob == max(paths.values())


@pytest.mark.parametrize("blank", [0, None])
@pytest.mark.parametrize(
    ("n_frames", "n_labels"), [(40, 7), (40, 8), (50, 33), (1500, 400), (3000, 2200), (9000, 500)]
)
def test_it_gives_the_path_of_a_plain_loop(n_frames, n_labels, blank):
    # The last two are too large for all their moves to be kept. Whole numbers make ties.
    random = np.random.default_rng(n_labels)
    scores = random.integers(-6, 0, (n_frames, 9)).astype(np.float32)
    labels = random.integers(1, 9, n_labels)
    expected = forcing.force_align(scores, labels, blank)
    for layout in (scores, np.asfortranarray(scores, np.float64)):
        states, log_prob = sm.force_align(layout, labels, blank)
        assert (states.tolist(), log_prob) == expected


def test_a_padded_batch_gives_each_utterance_its_own_path():
    random = np.random.default_rng(0)
    lengths, label_lengths = [30, 0, 12, 25, 9], [9, 0, 0, 11, 2]
    scores, labels = random.normal(size=(5, 30, 6)), random.integers(1, 6, (5, 11))
    for row, (n, m) in enumerate(zip(lengths, label_lengths, strict=True)):
        scores[row, n:], labels[row, m:] = np.nan, -100
    scores[4, 3] = -np.inf
    ragged = [row[:m] for row, m in zip(labels, label_lengths, strict=True)]
    for found in (
        sm.force_align(scores, labels, lengths=lengths, label_lengths=label_lengths),
        sm.force_align(scores, ragged, lengths=lengths, threads=1),
    ):
        for row, n in enumerate(lengths[:4]):
            states, log_prob = sm.force_align(scores[row, :n], ragged[row])
            assert found.states[row].tolist() == states.tolist() + [-1] * (30 - n)
            assert found.log_prob[row] == log_prob
        assert (set(found.states[4]), found.log_prob[4]) == ({-1}, -np.inf)


BATCH = {"log_probs": np.zeros((2, 3, 4)), "labels": [[1], [2, 3]]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"labels": [1, 1, 2]}, "3 frames: it needs 4, for 3 labels and 1 blank"),
        ({"labels": [1, 0]}, r"labels\[1\] is 0; that is the blank"),
        ({"labels": [4]}, r"labels\[0\] is 4; log_probs has the classes 0 to 3"),
        ({"labels": [1.5]}, r"labels\[0\] is 1.5"),
        ({"labels": "ab"}, "labels must hold real numbers"),
        ({"labels": [[1]]}, r"labels has shape \(1, 1\)"),
        ({"labels": [], "blank": None}, "labels is empty"),
        ({"blank": 4}, "blank is 4"),
        ({"blank": -1}, "blank is -1"),
        ({"lengths": [3]}, "for a padded batch"),
        ({"log_probs": np.zeros(3)}, r"log_probs has shape \(3,\)"),
        ({"log_probs": [[0, 0, 0], [0, 0, np.nan]]}, r"log_probs\[1, 2\] is nan"),
        (BATCH | {"lengths": [3, 1]}, r"labels\[1\] cannot fit in 1 frame"),
        (BATCH | {"lengths": [3, 4]}, r"lengths\[1\] is 4"),
        (BATCH | {"labels": [[1]]}, "labels has 1 row, but log_probs has 2 utterances"),
        (BATCH | {"labels": [[1, -1], [1, 2]]}, r"labels\[0\]\[1\] is -1.*label_lengths"),
        (BATCH | {"label_lengths": [2, 2]}, r"label_lengths\[0\] is 2"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(sm.InputError, match=message):
        sm.force_align(**{"log_probs": np.zeros((3, 4)), "labels": [1]} | change)
