"""Pronouncing dictionaries, in the forms that tools and spreadsheets give them."""

import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seqmodels as sm
from seqmodels.formats.pronunciations import read_dictionary, read_misspellings

PLAIN = {"dog": {("d", "o", "g"): 1}, "do": {("d", "u"): 1}, "go": {("g", "o"): 1}}
WEIGHTED = {"dog": {("d", "o", "g"): 0.25}, "do": {("d", "u"): 1}, "go": {("g", "o"): 1}}


@pytest.fixture
def table(write):
    return lambda text: sm.Channel.read(write("lexicon", text)).table


@pytest.mark.parametrize(
    "text",
    [
        "dog d o g\ndo  d u\ngo\tg o\n",
        "dog\td o g\ndo d u\ngo\t\tg o\n",
        "dog\td\to\tg\ndo\td\tu\t\ngo\tg\to\t\n",
        "dog d o g\t# a pet\ndo d u # a verb\ngo\tg o\t# so is this\n",
        '"dog"\t"d o g"\n"do"\t"d u"\n"go"\t"g o"\n',
        'dog\t"d o g"\ndo\t"d u"\ngo\t"g o"\n',
        '"dog" "d o g"\n"do" "d u"\n"go" "g o"\n',
        "dog,d o g\ndo, d u\n,\ngo,g o,\n",
        "dog,d,o,g\ndo,d,u\ngo,g,o\n",
        'Word;Pronunciation\n"dog";"d o g"\ndo;d u\ngo;g o\n',
        ",ipa,pos,word\n0,d o g,N,dog\n1,d u,V,do\n2,g o,V,go\n",
        "word phones\ndog d o g\ndo d u\ngo g o\n",
        "dog 1 d o g\ndo 1 d u\ngo 1 g o\n",
        "dog 1.0\td o g\ndo 1.0\td u\ngo 1.0\tg o\n",
        "dog 1 0.2 1 1 d o g\ndo 1 0.31 1.2 0.9 d u\ngo 1 0.5 2 1 g o\n",
    ],
)
def test_the_same_entries(table, text):
    assert table(text) == PLAIN


@pytest.mark.parametrize(
    "text",
    [
        "dog\t0.25\t0.1\t2.1\t1.3\td o g\ndo\t1\td u\ngo\tg o\n",
        "dog 0.25 0.1 2.1 1.3 d o g\ndo 1.0 d u\ngo g o\n",
        "dog\t.25 d o g\ndo\t1 d u\ngo\t1e0 g o\n",
        "dog;0,25;d o g\ndo;1;d u\ngo;1;g o\n",
        "word,phones,weight\ndog,d o g,0.25\ndo,d u,1\ngo,g o,1\n",
    ],
)
def test_weights(table, text):
    assert table(text) == WEIGHTED


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("dog\td o g\tnoun\ndo\td u\ngo\tg o\tverb\t7\n", "line 1: further columns"),
        ('dog,d o g,"pet, noun"\ndo,d u,verb\ngo,g o,verb\n', "line 1: further columns"),
        ("Wort;Aussprache\ndog;d o g\ndo;d u\ngo;g o\n", "line 1 .* header"),
        ("My words\n\nword,phones\ndog,d o g\ndo,d u\ngo,g o\n", "line 1 is above the header"),
    ],
)
def test_what_is_passed_over_is_named(table, text, warning):
    with pytest.warns(sm.SeqModelsWarning, match=warning):
        assert table(text) == PLAIN


@pytest.mark.parametrize(
    ("text", "entries"),
    [
        ('y\t1\nty\t"t 1\nyt\t1 t\n', {"y": "1", "ty": '"t 1', "yt": "1 t"}),
        ("a 1 2\nb 1 7\n", {"a": "1 2", "b": "1 7"}),
        (
            '"QUOTE  K W\n,COMMA  K AA\n;SEMI  S\n',
            {'"QUOTE': "K W", ",COMMA": "K AA", ";SEMI": "S"},
        ),
        ("go on\tg o # o n\nroute 6\tr s\n", {"go on": "g o # o n", "route 6": "r s"}),
        ('"go on" "g o n"\n"go" "g o"\n', {"go on": "g o n", "go": "g o"}),
    ],
)
def test_digits_quotes_and_commas_can_be_the_entrys_own(table, text, entries):
    assert table(text) == {word: {tuple(phones.split()): 1} for word, phones in entries.items()}


@pytest.mark.parametrize(
    "text",
    [
        "do\td u\ndog\t1.5\td o g\n",
        "do\td u\ndog\t0.5\t0.1\td o g\n",
        "do 0.5 d u\ndog 0.5 0.1 d o g\n",
        "do 0.5 d u\ndog 0.5\n",
        "do\t0.5\td u\ndog\t#DIV/0!\td o g\ngo\t1\tg o\n",
        "do\td u\tverb\ndog\t\tnoun\n",
        "do,d u\n,d o g\ngo,g o\n",
        "do,d u\ndog d o g\ngo,g o\n",
        'do,d u\ndog,"d o g\ngo,g o\n',
    ],
)
@pytest.mark.filterwarnings("ignore:.*further columns")
def test_a_bad_line_is_named(table, text):
    with pytest.raises(sm.InputError, match="line 2:"):
        table(text)


def test_what_the_csv_module_writes(write):
    words = st.lists(st.text("aé,;'\"", min_size=1).map("x{}".format), min_size=1, max_size=2)
    phones = st.lists(st.sampled_from(["a", '"a', "tʃ", "˧˥", "a1"]), min_size=2, max_size=4)

    entries = st.lists(st.tuples(words.map(" ".join), phones.map(tuple)), min_size=1, max_size=4)

    @settings(max_examples=40)
    @given(entries, st.data())
    def check(entries, data):
        mark, text = data.draw(st.sampled_from(",;\t")), io.StringIO()
        quoting = data.draw(st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]))
        rows = [("word", "phones"), *((word, " ".join(sounds)) for word, sounds in entries)]
        csv.writer(text, delimiter=mark, quoting=quoting).writerows(rows)
        assert read_dictionary(write("lexicon", text.getvalue()), None, 1000) == entries

    check()


@pytest.mark.parametrize(
    "text", ["teh the\nalot\ta lot\n", 'Typo,Correction\nteh,the\nalot,"a lot"']
)
def test_misspellings(write, text):
    assert read_misspellings(write("errors", text), None, 9) == [("teh", "the"), ("alot", "a lot")]
