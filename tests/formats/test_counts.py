"""Word counts and word lists, in the forms that tools and spreadsheets give them."""

import pytest

import seqmodels as sm
from seqmodels.channel.word_counts import word_counts_of
from seqmodels.formats.counts import is_counts

COUNTS = {"of": 3000, "café": 20, "1984": 7}


@pytest.fixture
def read(write):
    return lambda text: word_counts_of(write("counts", text), None)


@pytest.mark.parametrize(
    "text",
    [
        "of 3000\ncafe\u0301\t20\n1984  7\n",
        "   3000 of\n     20 café\n      7 1984\n",
        "\tof\t\t3000\n\tcafé\t20\n\t1984\t \t7\n",
        "of,3000\ncafé,20\n,\n1984,7,\n",
        'Word;Count\n"of";3000\ncafé;20\n1984;7\n',
        '"word"\t"n"\n"of"\t3000\n"café"\t20\n"1984"\t7\n',
        ",frequency,token\n0,3000,of\n1,20,café\n2,7,1984\n",
        "word count\nof 3e3\ncafé 20.000\n1984 7.0\n",
        "of 3000 p\ncafé 20 n\n1984 7 m\n",
        "of\u30003000\ncafé\u300020\n1984\u30007\n",
    ],
)
def test_the_same_counts(read, text):
    assert read(text) == COUNTS
    assert is_counts(text.splitlines())


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Wort;Anzahl\nof;3000\ncafé;20\n1984;7\n", "line 1 has no count"),
        ("1\tof\t3000\n2\tcafé\t20\n3\t1984\t7\n", "words are read from column 2"),
        ("of\tADP\t3000\ncafé\tNOUN\t20\n1984\tNUM\t7\n", "counts from column 3"),
        ("of\t2980\nof café\t20\n1984\t7\n", "line 2: 'of café' is a phrase"),
    ],
)
def test_a_guess_is_named(read, text, warning):
    with pytest.warns(sm.SeqModelsWarning, match=warning):
        assert read(text) == COUNTS


def test_points_that_may_part_thousands(read):
    with pytest.warns(sm.SeqModelsWarning, match=r"line 2: 12\.000 is read as 12, .* no separator"):
        assert read("a 31\nb 12.000\n") == {"a": 31, "b": 12}
    assert read("a 0.125\nb 12.000\n") == {"a": 0.125, "b": 12}


@pytest.mark.parametrize("line", ["a 1,000", "a\t1.000.000", "a\t1 000", "a\t1'000"])
def test_other_separators_are_refused(read, line):
    with pytest.raises(sm.InputError, match=r"(?s)line 1:.*Thousands must have no separator"):
        read(f"{line}\nb{line[1]}5\n")


@pytest.mark.parametrize("count", ["NaN", "n/a", "#DIV/0!"])
def test_a_spoilt_first_count_is_no_header(read, count):
    with pytest.raises(sm.InputError, match="line 1: not a word and its count"):
        read(f"a\t{count}\nb\t5\nc\t2\n")


def test_jieba_may_leave_out_a_count_or_a_tag(read):
    text = "河流 9 n\n山 4\n长江 ns\n湖\n海 6 n\n"
    assert read(text) == {"河流": 9, "山": 4, "长江": 4, "湖": 4, "海": 6}
    assert is_counts(text.splitlines())


def test_hunspell(read):
    text = "5\n\ta comment\nwalk/DGS\nkm\\/h\nfeet\tst:foot\nmice po:noun\nBern/12,7 po:name\n"
    with pytest.warns(sm.SeqModelsWarning, match="affixes are not expanded"):
        assert list(read(text)) == ["walk", "km/h", "feet", "mice", "Bern"]
    assert list(read("2\nwalk\nrun\n")) == ["walk", "run"]


def test_a_list_keeps_its_numbers_slashes_and_quotes(read):
    assert list(read('1984\nwalk\n"run"\n')) == ["1984", "walk", '"run"']
    assert list(read("and/or\nwalk\n")) == ["and/or", "walk"]
    assert list(read("0\n1\nand/or\nwalk\n")) == ["0", "1", "and/or", "walk"]


@pytest.mark.parametrize("text", ["in 1984 we met\nin 1985 we left", "我 有 3\n他 有 4", "好 , 走"])
def test_sentences_are_not_counts(text):
    assert not is_counts(text.splitlines())


def test_counts_of_ngrams_are_no_unigram_model(write):
    with pytest.raises(sm.InputError, match="line 2: not a word and its count"):
        sm.NgramLM.read(write("counts", "a\t3\na b\t2\n"))
