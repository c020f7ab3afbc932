"""Records and tables give their sentences or an error, and never their keys."""

from collections import Counter, namedtuple

import numpy as np
import pandas as pd
import pytest

import seqmodels as sm

ROWS = [("the cat", "le chat"), ("milk", "du lait")]
TOKENS = [(["the", "cat"], ["le", "chat"]), (["milk"], ["du", "lait"])]
TABLE = pd.DataFrame(ROWS, index=["first", "second"], columns=["en", "fr"])
Row = namedtuple("Row", "en fr")


@pytest.mark.parametrize(
    "pairs",
    [
        TABLE,
        TABLE.astype("string"),
        TABLE.astype("category"),
        pd.DataFrame(TOKENS),
        TABLE.to_numpy(),
        TABLE.itertuples(index=False),
        [row for _, row in TABLE.iterrows()],
        zip(TABLE.en, TABLE.fr, strict=True),
        pd.Series(ROWS, index=[7, 3]),
        [Row(*row) for row in ROWS],
        dict(ROWS).items(),
        np.array(ROWS),
        [(np.array(source), pd.Series(target)) for source, target in TOKENS],
        [(iter(source), " ".join(target)) for source, target in TOKENS],
    ],
)
def test_the_sentences_are_taken(pairs):
    found = list(sm.Bitext(pairs))
    assert found == TOKENS
    assert {type(word) for pair in found for side in pair for word in side} == {str}


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        (TABLE.to_dict("records"), "pair 0 is a mapping"),
        (pd.Series(TABLE.to_dict("records")), "pair 0 is a mapping"),
        (TABLE.to_dict("list"), "got a mapping"),
        (Counter(ROWS), "got a mapping"),
        (TABLE.to_dict().items(), "pair 0: target is .* of type dict"),
        (TABLE.assign(de="die Katze"), "has 3 columns"),
        (TABLE[["en"]], "pair 0 is"),
        (TABLE.en, "pair 0 is 'the cat'"),
        (TABLE.items(), "the label 'en'"),
        (TABLE.iterrows(), "the label 'first'"),
        (TABLE.itertuples(), "pair 0 is"),
        ([TABLE], "pair 0 is"),
        ([(TABLE, "le chat")], "of type DataFrame"),
        ([{"the cat", "le chat"}], "pair 0 is"),
        ([({"the", "cat"}, "le chat")], "of type set"),
        ([(b"the cat", b"le chat")], "of type bytes"),
    ],
)
def test_anything_else_is_refused(pairs, message):
    with pytest.raises(sm.InputError, match=message):
        sm.Bitext(pairs)


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA, np.ma.masked])
@pytest.mark.parametrize("container", [list, pd.DataFrame])
def test_a_missing_sentence_is_named(missing, container):
    with pytest.raises(sm.InputError, match=r"(?s)pair 2: target is .* missing"):
        sm.Bitext(container([*ROWS, ("tea", missing)]))
