import pandas as pd
import pytest

import seqmodels as sm
from benchmarks import raw_text


@pytest.fixture(scope="module")
def noisy(made_up):
    """Its other language translates just as well, and differs only in its letters."""
    pairs = [(" ".join(e), " ".join(f)) for e, f in made_up.pairs if 6 < len(e) < 16]
    letters = str.maketrans("noprstué", "cfhkvwyz")
    foreign = [(source, target.translate(letters)) for source, target in pairs[:40]]
    return raw_text.with_noise(pairs[40:], foreign, seed=0)


def test_each_kind_of_noise_gets_its_reason_on_any_number_of_threads(noisy):
    pairs, kinds = noisy
    found = sm.filter_pairs(pairs, threads=1)
    reasons = None, "mismatched", "copied", "wordless", "wrong-language", "mismatched"
    for kind, reason in zip(("clean", *raw_text.NOISE), reasons, strict=True):
        given = [each for each, its in zip(found.reasons, kinds, strict=True) if its == kind]
        assert given.count(reason) >= 0.9 * len(given), kind
    assert found == [pair for pair, keep in zip(pairs, found.keep, strict=True) if keep]
    assert sm.filter_pairs(pairs[::-1], threads=3).reasons == found.reasons[::-1]


def test_with_no_strictness_only_the_other_tests_apply(noisy):
    reasons = set(sm.filter_pairs(noisy[0], strictness=0).reasons)
    assert reasons == {None, "copied", "wordless", "wrong-language"}


def test_sides_that_are_out_of_step_get_a_warning(noisy):
    sources, targets = zip(*noisy[0], strict=True)
    with pytest.warns(sm.SeqModelsWarning, match="in step"):
        assert len(sm.filter_pairs(zip(sources[1:], targets, strict=False))) < 0.1 * len(sources)


@pytest.mark.parametrize(
    ("source", "target", "reason"),
    [
        ("", "", "empty"),
        ("cat", "", "empty"),
        ("12 %", "douze", "wordless"),
        ("the cat", "<range>", "wordless"),
        ("https://a.org/en", "https://a.org/fr", "wordless"),
        ("Sign In !", "sign in", "copied"),
        ("a b c d e", "e d c b x", "copied"),
        ("a b c d", "a b c x", None),
        ("page 1 , 2 , 3 , 4", "Seite 1 , 2 , 3 , 4", None),
        ("water", "पानी", None),
    ],
)
def test_a_pair_on_its_own(source, target, reason):
    assert sm.filter_pairs([(source, target)] * 2).reasons == [reason] * 2


def test_a_pair_that_is_too_long_is_told_from_an_empty_one():
    with pytest.warns(sm.SeqModelsWarning, match="5,000"):
        assert sm.filter_pairs([("a " * 5001, "b"), ("a", "")]).reasons == ["too-long", "empty"]


def test_a_table_of_raw_text():
    table = pd.DataFrame({"en": ["Hi!", "Home."], "fr": ["Salut !", "Home"]})
    assert sm.filter_pairs(table, tokenize=True)[:] == [("Hi!", "Salut !")]
    assert sm.filter_pairs([]).reasons == []
    with pytest.raises(sm.InputError, match="strictness is 98"):
        sm.filter_pairs(table, strictness=98)


def test_noise_in_hungarian(data):
    kept = raw_text.shares_kept("hu")
    assert kept.pop("clean") >= 0.95
    assert max(kept.values()) <= 0.15
