from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seqmodels as sm
from seqmodels.align.hmm import paragraphs
from seqmodels.corpus.bitext import sides_of
from seqmodels.corpus.sharded import sharded
from seqmodels.runtime.dask import Resources


def joined(pairs, size):
    runs = [pairs[first : first + size] for first in range(0, len(pairs), size)]
    return [tuple([word for pair in run for word in pair[k]] for k in (0, 1)) for run in runs]


def joined_links(pairs, lines, size):
    result = []
    for first in range(0, len(pairs), size):
        run = slice(first, first + size)
        starts = (accumulate([len(pair[k]) for pair in pairs[run]], initial=0) for k in (0, 1))
        shifted = zip(lines[run], *starts, strict=False)
        result.append([(a + i, b + j) for links, a, b in shifted for i, j in links])
    return result


@pytest.mark.parametrize("kind", [sm.Aligner, sm.HMMAligner])
def test_paragraphs_get_the_planted_links(kind, made_up):
    pairs, gold, size = made_up.pairs[:200], made_up.gold[:200], 25
    text = joined(pairs, size)
    found = kind.train(text).align_batch(text)
    assert sm.evaluate_links(joined_links(pairs, gold, size), found).aer < 0.06


def test_paragraphs_among_sentences_and_empty_lines(made_up):
    pairs, gold = made_up.pairs[:160], made_up.gold[:160]
    text = [*pairs[:20], ([], ["alone"]), *joined(pairs[20:], 20), ([], [])]
    one, two = (sm.Aligner.train(text, threads=n).align_batch(text) for n in (1, 2))
    assert one == two
    expected = [*gold[:20], [], *joined_links(pairs[20:], gold[20:], 20), []]
    assert sm.evaluate_links(expected, one).aer < 0.06


def test_a_few_long_sentences_are_not_cut(made_up):
    corpus = sm.Bitext(made_up.pairs + joined(made_up.pairs[:30], 10))
    with sharded(corpus, Resources()) as placed:
        assert paragraphs.cut_paragraphs(placed, pytest.fail, Resources()) is placed


@given(st.lists(st.tuples(*[st.sampled_from([0, 1, 2, 79, 90, 700, 5000])] * 2), max_size=4))
def test_pieces_keep_to_their_pair_and_have_both_sides(lengths):
    whole = sides_of(sm.Bitext([(["a"] * l, ["b"] * m) for l, m in lengths]))
    pieces = paragraphs._in_proportion(whole)
    before, after = (set(zip(*(side.offsets for side in s), strict=True)) for s in (whole, pieces))
    assert before <= after
    assert np.count_nonzero(pieces.cells() == 0) == np.count_nonzero(whole.cells() == 0)


def test_real_paragraphs_lose_under_three_points(workload):
    work = workload("hu")
    pairs, lines = list(sm.Bitext.read(work.path)), work.gold.read_text().splitlines()
    gold = [[tuple(map(int, link.split("-"))) for link in line.split()] for line in lines]
    training, test = pairs[: -len(gold)], pairs[-len(gold) :]

    def aer(size):
        found = sm.Aligner.train(joined(training, size) + joined(test, size))
        expected = joined_links(test, gold, size)
        return sm.evaluate_links(expected, found.align_batch(joined(test, size))).aer

    assert aer(20) - aer(1) < 0.03
