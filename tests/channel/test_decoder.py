import itertools
import math
import pickle
from collections import defaultdict

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import seqmodels as sm
from seqmodels.channel.kana import japanese_sounds
from seqmodels.formats.probabilities import format_probability


def channels(hidden, observed):
    strings = st.lists(st.sampled_from(observed), min_size=1, max_size=2).map(tuple)
    rows = st.dictionaries(strings, st.sampled_from([0.1, 0.25, 0.3]), min_size=1, max_size=3)
    return st.fixed_dictionaries(dict.fromkeys(hidden, rows)).map(sm.Channel)


def models(words):
    text = st.lists(st.lists(st.sampled_from(words), max_size=4), max_size=6)
    return st.builds(sm.NgramLM.train, text.map(lambda t: [*t, list(words)]), st.integers(1, 4))


def explanations(channel, observed):
    """Every list of segments that spells the observed symbols, with its probability."""
    if not observed:
        return [((), 1)]
    return [
        (((hidden, part), *rest), prob * later)
        for hidden, row in channel.table.items()
        for part, prob in row.items()
        if tuple(observed[: len(part)]) == part
        for rest, later in explanations(channel, observed[len(part) :])
    ]


def through_lexicon(lexicon, channel, observed):
    for sounds, prob in explanations(channel, observed):
        for words, weight in explanations(lexicon, [phone for phone, _ in sounds]):
            left = iter(sounds)
            yield tuple((w, tuple(itertools.islice(left, len(p)))) for w, p in words), prob * weight


def check(decoder, lm, observed, found):
    scores = {s: math.log(p) + lm.log_prob([hidden for hidden, _ in s]) for s, p in found}
    strings = defaultdict(float)
    for segments, score in scores.items():
        strings[tuple(hidden for hidden, _ in segments)] += math.exp(score)
    total = sum(strings.values())
    assert math.exp(decoder.log_likelihood(observed)) == approx(total, rel=1e-9, abs=0)
    best = decoder.decode_batch([observed])[0]
    assert best.log_prob == approx(max(scores.values(), default=-math.inf))
    if not scores:
        with pytest.raises(sm.ImpossibleSequenceError, match="position"):
            decoder.kbest(observed, 1)
        return
    paths = decoder.kbest(observed, 10**12)
    assert paths[0] == best
    assert {tuple(path.segments): path.log_prob for path in paths} == approx(scores)
    assert [path.log_prob for path in paths] == approx(sorted(scores.values(), reverse=True))
    distinct = list(decoder.paths(observed, distinct=True))
    assert {tuple(p.symbols): math.exp(p.log_prob) for p in distinct} == approx(
        strings, rel=1e-9, abs=0
    )
    assert [math.exp(p.log_prob) for p in distinct] == approx(
        sorted(strings.values())[::-1], rel=1e-9, abs=0
    )
    lattice = decoder.lattice(observed)
    assert (lattice.n_paths(), lattice.log_total()) == (len(scores), approx(math.log(total)))
    assert strings[tuple(lattice.best_path().labels)]


inputs = st.lists(st.sampled_from("12"), max_size=5)


@given(models("ABC"), channels("ABC", "12"), inputs)
def test_phones_agree_with_enumeration(lm, channel, observed):
    decoder = pickle.loads(pickle.dumps(sm.NoisyChannel(lm, channel)))
    check(decoder, lm, observed, explanations(channel, observed))


@given(models("uvw"), channels("uvw", "AB"), channels("AB", "12"), inputs)
def test_words_agree_with_enumeration(lm, lexicon, channel, observed):
    decoder = pickle.loads(pickle.dumps(sm.NoisyChannel(lm, lexicon, channel)))
    check(decoder, lm, observed, through_lexicon(lexicon, channel, observed))


def test_a_narrow_beam_can_lose_the_best():
    lm = sm.NgramLM.train(["A"] * 9 + ["B C"] * 3, 2)
    channel = sm.Channel({"A": {"1": 1}, "B": {"1": 1}, "C": {"2": 1}})
    found = [sm.NoisyChannel(lm, channel, beam=b).decode("1 2").symbols for b in (None, 5, 0.1)]
    assert found == [["B", "C"], ["B", "C"], ["A", "C"]]


def test_a_long_input_and_where_one_gets_stuck():
    decoder = sm.NoisyChannel(sm.NgramLM.train(["A"]), sm.Channel({"A": {"1 2": 0.5}}))
    assert decoder.kbest(["1", "2"] * 50_000, 3)[0].symbols == ["A"] * 50_000
    with pytest.raises(sm.ImpossibleSequenceError, match="position 2, the symbol '2'"):
        decoder.decode("1 2 2 1 2")
    with pytest.raises(sm.ImpossibleSequenceError, match="never emits 'x', at position 1"):
        decoder.decode("1 x")


@pytest.mark.parametrize(
    ("log10", "text"),
    [(-7.5, "3.162278e-08"), (-400.5, "3.162278e-401"), (-1000 - 1e-9, "1.000000e-1000")],
)
def test_tiny_probabilities_print_right(log10, text):
    assert format_probability(log10 * math.log(10)) == text


SOUNDS = {*"AIUEOKSTNHMYRWGZDBPJ", "SH", "CH", "TS", "KK", "SS", "TT", "PP", "TCH", "SSH", "NN"}


@pytest.mark.parametrize(
    ("spellings", "sounds"),
    [
        (
            "アイスクリーム ｱｲｽｸﾘｰﾑ あいすくりーむ アイス・クリーム aisukuriimu Aisukurīmu",
            "A I S U K U R I I M U",
        ),
        ("ラップトップ ﾗｯﾌﾟﾄｯﾌﾟ rapputoppu", "R A PP U T O PP U"),
        ("ショッピング shoppingu syoppingu", "SH O PP I N G U"),
        ("コンピューター kompyūtā konpyuutaa", "K O N P Y U U T A A"),
        ("マッチ matchi macchi", "M A TCH I"),
        ("フィッシュ fisshu", "H I SSH U"),
        ("ヴァイオリン vaiorin", "B A I O R I N"),
        ("ジェットティー jettotii", "J E TT O T I I"),
        ("ウォッカ wokka", "W O KK A"),
        ("アンナ anna", "A NN A"),
        ("ハンマー hammaa hanmaa", "H A N M A A"),
        ("ベッド beddo", "B E D O"),
        ("ツアー tsuaa", "TS U A A"),
    ],
)
def test_japanese(spellings, sounds):
    for text in spellings.split():
        assert japanese_sounds(text, SOUNDS) == sounds.split(), text


@pytest.mark.parametrize("text", ["L", "XYZ", "street", "氷", "BB", "a1"])
def test_what_is_not_japanese(text):
    assert japanese_sounds(text, SOUNDS) is None


@pytest.fixture(scope="module")
def decoders(data):
    folder = data / "katakana"
    channel, lexicon = (
        sm.Channel.read(folder / n) for n in ("epron-jpron.probs", "eword-epron.data.xz")
    )
    return {
        "phones": sm.NoisyChannel(sm.NgramLM.read(folder / "epron.probs"), channel),
        "words": sm.NoisyChannel(sm.NgramLM.read(folder / "eword.wfsa.xz"), lexicon, channel),
    }


def as_expected(result):
    if isinstance(result.segments[0][1][0], str):
        return [" ".join(result.symbols), " ".join(str(len(part)) for _, part in result.segments)]
    phones = (" ".join(phone for phone, _ in sounds) for _, sounds in result.segments)
    lengths = (" ".join(str(len(part)) for _, part in sounds) for _, sounds in result.segments)
    return [" ".join(result.symbols), " | ".join(phones), " | ".join(lengths)]


@pytest.mark.parametrize("inputs", ["jprons", "street"])
@pytest.mark.parametrize("level", ["phones", "words"])
@pytest.mark.parametrize("kind", ["10best", "5strings"])
def test_katakana_lists(data, decoders, inputs, level, kind):
    blocks = (data / f"katakana/expected/{inputs}.{level}.{kind}.txt").read_text().split("> ")[1:]
    assert blocks
    for symbols, *lines in map(str.splitlines, blocks):
        found = decoders[level].kbest(symbols, 40, distinct=kind == "5strings")
        for result, (string, prob, *rest) in zip(
            found, (line.split(" # ") for line in lines), strict=False
        ):
            assert math.exp(result.log_prob) == approx(float(prob), rel=1e-9, abs=0)
            ties = [as_expected(r)[: 1 + len(rest)] for r in found if r[1] == approx(result[1])]
            assert [string, *rest] in ties
        assert len(found) >= len(lines)


@pytest.mark.parametrize("inputs", ["jprons", "street"])
def test_katakana_totals_and_thousandth_paths(data, decoders, inputs):
    lines = (data / f"katakana/expected/{inputs}.phones.summary.txt").read_text().splitlines()[1:]
    assert lines
    for symbols, *probs in (line.split("\t") for line in lines):
        paths = decoders["phones"].kbest(symbols, 1000)
        logs = (
            decoders["phones"].log_likelihood(symbols),
            *(path.log_prob for path in paths[99::900]),
        )
        expected = [float(prob) for prob in probs if prob[0].isdigit() and float(prob)]
        assert list(map(math.exp, logs)) == approx(expected, rel=1e-9, abs=0)


def test_distinct_strings_of_a_long_input(data, decoders):
    symbols = (data / "katakana/jprons.txt").read_text()
    found = decoders["phones"].kbest(symbols, 5, distinct=True)
    assert len({tuple(result.symbols) for result in found}) == 5
    assert found[0].log_prob >= decoders["phones"].decode(symbols).log_prob - 1e-9
