import itertools
import math
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import seqmodels as sm
from seqmodels.formats.pronunciations import read_pairs

parts = st.tuples(st.sampled_from("AB"), st.lists(st.sampled_from("12"), min_size=1, max_size=3))
pairs = st.lists(parts, min_size=1, max_size=4).map(
    lambda segments: ([a for a, _ in segments], [b for _, part in segments for b in part])
)


def cuts(channel, hidden, observed):
    found = {}
    for inner in itertools.combinations(range(1, len(observed)), len(hidden) - 1):
        parts = (tuple(observed[a:b]) for a, b in itertools.pairwise((0, *inner, None)))
        segments = tuple(zip(hidden, parts, strict=True))
        found[segments] = math.prod(channel.prob(part, symbol) for symbol, part in segments)
    return found


@given(st.lists(pairs, min_size=1, max_size=5), st.integers(0, 2))
def test_a_step_of_em_agrees_with_enumeration(corpus, n):
    old, new = (sm.Channel.train(corpus, k, cutoff=0) for k in (n, n + 1))
    counts, totals, log_prob = Counter(), Counter(), 0
    for pair in corpus:
        ways = cuts(old, *pair)
        total = sum(ways.values())
        assert old.log_prob(*pair) == approx(math.log(total))
        assert ways[tuple(old.align(*pair).segments)] == approx(max(ways.values()))
        log_prob += math.log(total)
        totals.update(pair[0])
        for segments, prob in ways.items():
            for segment in segments:
                counts[segment] += prob / total
    assert new.history[-1].log_prob == approx(log_prob)
    for (symbol, part), count in counts.items():
        assert new.prob(part, symbol) == approx(count / totals[symbol])


def test_pairs_that_cannot_be_cut_are_reported():
    with pytest.warns(sm.SeqModelsWarning, match="in 2 pairs, such as 'A B ||| 1'"):
        channel = sm.Channel.train([("A B", "1"), ("A", "1 2"), ("A", "1 1 1 1")])
    assert channel.table == {"A": {("1", "2"): 1}}
    assert channel.log_prob("A", "1") == -math.inf
    with pytest.raises(sm.ImpossibleSequenceError, match="cannot turn 'A' into '1'"):
        channel.align("A", "1")
    with pytest.raises(sm.InputError, match="Raise longest"):
        sm.Channel.train([("A B", "1")])


def test_a_table_comes_back_as_it_was(tmp_path):
    channel = sm.Channel({":": {"#": 0.1, ": é": 1 / 3}, "#": {("<s>",): 1e-30}})
    channel.write(tmp_path / "table")
    channel.save(tmp_path / "model")
    for name in ("table", "model"):
        assert sm.Channel.read(tmp_path / name).table == channel.table


def test_dictionaries(write):
    cmu = ";;; a comment\nread R IY1 D\nread(2) R EH1 D # past\nred\tR EH1 D\nred  R EH0 D\n"
    lexicon = sm.Channel.read(write("cmu", cmu))
    assert lexicon.table["read"] == {("R", "IY1", "D"): 1, ("R", "EH1", "D"): 1}
    sounds = sm.Channel({phone: {phone.lower(): 1} for phone in ("R", "EH", "D")})
    decoder = sm.NoisyChannel(sm.NgramLM.read(write("lm", "READ 1\nRED 3\n")), lexicon, sounds)
    found = [(p.symbols, math.exp(p.log_prob)) for p in decoder.paths("r eh d")]
    assert found == [(["RED"], approx(0.75)), (["READ"], approx(0.25))]
    assert sm.Channel.read(write("kaldi", "a 0.5 AH\na 1.0 EY\n")).prob("AH", "a") == 0.5


@pytest.mark.parametrize(
    "text", ["A B ||| 1 2 3\n\n", "A B\t1 2 3", "A B\n1 2 3\n", "A B\n1 2 3\n1 2 2\n\n"]
)
def test_forms_of_pairs(text, write):
    assert [pair[:2] for pair in read_pairs(write("pairs", text), None)] == [
        (["A", "B"], ["1", "2", "3"])
    ]


@pytest.mark.parametrize(
    ("read", "text", "line"),
    [
        (sm.Channel.read, "A : 1 # 0.5\nB : # 0.5\n", 2),
        (sm.Channel.read, "a AH\nb\n", 2),
        (lambda path: read_pairs(path, None), "A B\nx y\n1 2\nA B\nx y\n1 1\n", 6),
        (lambda path: read_pairs(path, None), "A B\nx y\n1 2\nA B\n", 4),
    ],
)
def test_a_bad_line_is_named(read, text, line, write):
    with pytest.raises(sm.InputError, match=f"bad, line {line}:"):
        read(write("bad", text))


def test_the_katakana_channel_by_counting_and_by_em(data):
    triples = read_pairs(data / "katakana/epron-jpron.data", None)
    expected = sm.Channel.read(data / "katakana/epron-jpron.probs").table
    assert sm.Channel.count(triples, cutoff=0.01).table == {
        k: approx(r) for k, r in expected.items()
    }
    usable = [triple for triple in triples if len(triple.observed) <= 3 * len(triple.hidden)]
    learned = sm.Channel.train([triple[:2] for triple in usable])
    scores = [iteration.log_prob for iteration in learned.history]
    assert scores == sorted(scores)
    n_right = sum(
        [len(part) for _, part in learned.align(hidden, observed).segments]
        == list(Counter(owners).values())
        for hidden, observed, owners in usable
    )
    assert n_right > 0.9 * len(triples)


def test_cmudict_reads_as_a_channel(data):
    assert sm.Channel.read(data / "cmudict/cmudict.dict.xz").prob("AA1 L B AO0 R G", "aalborg") == 1
