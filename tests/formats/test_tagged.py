import csv
import gzip
import io
import unicodedata

import pytest

import seqmodels as sm
from seqmodels.formats import streams

SENTENCES = [[("Le", "DET"), ("café", "NOUN"), ("1/2", "NUM")], [("#", "SYM"), ("a_b", "X")]]
CONLLU = """\
# text = Le café 1/2
1-2\tLecafé\t_\t_\t_\t_\t_\t_\t_\t_
1\tLe\tle\tDET\tD\t_\t2\tdet\t_\t_
2\tcafé\tcafé\tNOUN\tN\tGender=Masc\t0\troot\t_\t_
2.1\test\t_\tAUX\tV\t_\t_\t_\t_\t_
3\t1/2\t1/2\tNUM\tC\t_\t2\tnummod\t_\t_

1\t#\t#\tSYM\tS\t_\t0\troot\t_\t_
2\ta_b\ta_b\tX\tF\t_\t1\tdep\t_\t_

"""
FORMS = {
    "CoNLL-U": CONLLU,
    "CoNLL-U with spaces": CONLLU.replace("\t", "  "),
    "CoNLL-U with no blank lines": CONLLU.replace("\n\n", "\n"),
    "two columns": "Le\tDET\ncafé\tNOUN\n1/2\tNUM\n\n\n#\tSYM\na_b\tX\n",
    "three columns": "-DOCSTART- -X-\n\n# id = 1\n"
    "Le DET B_N\ncafé NOUN I_N\n1/2 NUM O\n\n# SYM O\na_b X O",
    "quoted cells": '"Le"\t"DET"\n"café"\t"NOUN"\n"1/2"\t"NUM"\n\n"#"\t"SYM"\n"a_b"\t"X"\n',
    "numbered": "#\thttp://a.b\t[2009]\n1\tLe\tDET\tO\n2\tcafé\tNOUN\tO\n3\t1/2\tNUM\tO\n\n"
    "1\t#\tSYM\tO\n2\ta_b\tX\tO\n",
    "numbered from 0, with lemmas": "0 Le le DET\n1 café café NOUN\n2 1/2 1/2 NUM\n0 # # SYM\n"
    "1 a_b a_b X\n",
    "numbered by floats": "1.0,Le,DET\n2.0,café,NOUN\n3.0,1/2,NUM\n,,\n1.0,#,SYM\n2.0,a_b,X\n",
    "CoNLL-U Plus": "# global.columns = ID MY:NE UPOS FORM\n# a remark\n1-2\t*\t_\tLecafé\n"
    "1\t*\tDET\tLe\n2\t*\tNOUN\tcafé\n3\t*\tNUM\t1/2\n\n1\t*\tSYM\t#\n2\t*\tX\ta_b\n",
    "CoNLL-U Plus with no ID": "# global.columns = FORM XPOS\n# newdoc\n"
    "Le\tDET\ncafé\tNOUN\n1/2\tNUM\n\n#\tSYM\na_b\tX\n",
    "a header": "Tag\tWord\nDET\tLe\nNOUN\tcafé\nNUM\t1/2\n\t\nSYM\t#\nX\ta_b\n",
    "commas": "Le,DET\ncafé,NOUN\n1/2,NUM\n,\n#,SYM\na_b,X\n",
    "slashes": "Le/DET café/NOUN 1/2/NUM\n\n#/SYM\ta_b/X\n",
    "underscores": "Le_DET café_NOUN 1/2_NUM\n#_SYM a_b_X\n",
}
SAVED_AS = {
    "clean": str.encode,
    "Windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "padded": lambda text: (" " + text.replace("\n", " \n")).encode("utf-8-sig"),
    "decomposed, gzip": lambda text: gzip.compress(unicodedata.normalize("NFD", text).encode()),
}


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(form, way, write):
    assert sm.read_tagged(write("text", SAVED_AS[way](FORMS[form]))) == SENTENCES


@pytest.mark.parametrize("form", FORMS)
def test_a_sentence_may_span_blocks(form, write, monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_SIZE", 70)
    assert sm.read_tagged(write("text", f"{FORMS[form]}\n\n" * 9)) == SENTENCES * 9


ROWS = [(1, "He", "PRP"), (1, '"', "''"), (1, ",", ","), (2, "New York", "NNP"), (2, ";", ":")]


@pytest.mark.parametrize("delimiter", "\t,;")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC])
@pytest.mark.parametrize("title", [[], [["My corpus", "", "", ""], [""] * 4]])
def test_a_table_as_a_data_frame_saves_it(delimiter, quoting, title, write):
    rows = [*title, ["", "Sentence #", "Word", "POS"], *([k, *row] for k, row in enumerate(ROWS))]
    csv.writer(text := io.StringIO(), delimiter=delimiter, quoting=quoting).writerows(rows)
    path, pairs = write("table", text.getvalue()), [row[1:] for row in ROWS]
    assert sm.read_tagged(path) == sm.read_tagged(path, "pos") == [pairs[:3], pairs[3:]]


def test_conll_2009_has_columns_for_each_predicate(write):
    line = "{}\t{}\tl\tl\t{}\tP\t_\t_\t0\t0\tROOT\tROOT\t_\t_{}\n"
    text = line.format(1, "a", "X", "\tA0") + line.format(2, "b", "Y", "\t_")
    path = write("text", f"{text}\n{line.format(1, 'c', 'Z', '')}")
    assert sm.read_tagged(path) == [[("a", "X"), ("b", "Y")], [("c", "Z")]]
    assert sm.read_tagged(path, "ppos")[1] == [("c", "P")]


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        ("1 CD\n2 CD\n3 CD\n", [("1", "CD"), ("2", "CD"), ("3", "CD")]),
        ("1 CD O\n2 CD O\ngo VB O\nnow RB O\n", [("1", "CD"), ("2", "CD"), ("go", "VB")]),
        ("word\tPOS\n's\tPOS\n", [("word", "POS"), ("'s", "POS")]),
        ('"\tQ\n"a,b"\tN\n', [('"', "Q"), ('"a,b"', "N")]),
        ("a DT\tO\nb NN\tO\n", [("a", "DT"), ("b", "NN")]),
        ("a\t\tDT\nb\t\tNN\n", [("a", "DT"), ("b", "NN")]),
        ("học sinh\tN\nđi\tV\nHà Nội\tN\n", [("học sinh", "N"), ("đi", "V"), ("Hà Nội", "N")]),
    ],
)
def test_what_only_looks_like_numbering_a_header_or_quoting(text, pairs, write):
    assert sm.read_tagged(write("text", text))[0][:3] == pairs


def test_ids_that_do_not_count_the_words_get_a_warning(write):
    text = "1\ta\tX\n1\tb\tY\n1\tc\tY\n2\td\tX\n2\te\tX\n2\tf\tY\n"
    with pytest.warns(sm.SeqModelsWarning, match="seems to have ids"):
        sm.read_tagged(write("text", text))
    named = sm.read_tagged(write("text", f"sentence\tword\ttag\n{text}"))
    assert ["".join(word for word, _ in sentence) for sentence in named] == ["abc", "def"]


def test_lemmas_are_not_taken_for_tags(write):
    path = write("text", "Dogs dog N\nbarked bark V\n")
    with pytest.warns(sm.SeqModelsWarning, match="column 2 .* lemmas.*--column"):
        assert sm.read_tagged(path) == [[("Dogs", "N"), ("barked", "V")]]
    assert sm.read_tagged(path, 2) == [[("Dogs", "dog"), ("barked", "bark")]]


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        (FORMS["numbered"], 2, "holds the words"),
        (FORMS["numbered"] + "x\ty\tX\tO\n", None, "line 8: no number in column 1"),
        (FORMS["numbered"] + "#REF!\ty\tX\tO\n", None, "line 8: no number in column 1"),
        (FORMS["CoNLL-U Plus"], "xpos", "among 'my:ne', 'upos'"),
        (FORMS["CoNLL-U Plus"] + "\n# global.columns = ID FORM\n", None, "the columns change"),
        ("# global.columns = ID UPOS\n1\tX\n", None, "does not list FORM"),
        ("# global.columns = ID FORM HEAD\n1\ta\t0\n", None, "no UPOS or XPOS"),
        ("1\tAnna\n2\tlebt\n3\thier\n", None, "line 1: no tag in column 3"),
    ],
)
def test_columns_that_cannot_be_read_say_why(text, column, message, write):
    with pytest.raises(sm.InputError, match=message):
        sm.read_tagged(write("text", text), column)


def test_other_columns_and_spaces_inside_a_word(write):
    path = write("text", CONLLU.replace("\ta_b\ta_b", "\t10 000\t10 000"))
    assert (
        sm.read_tagged(path, "xpos")[1]
        == sm.read_tagged(path, 5)[1]
        == [("#", "S"), ("10 000", "F")]
    )
    assert sm.read_tagged(write("text", FORMS["three columns"]), 3)[1] == [("#", "O"), ("a_b", "O")]
    assert sm.read_tagged(write("text", "in\tP\nNew York\tN\n.\tS\n"))[0][1] == ("New York", "N")


def test_a_treebank_with_no_upos_and_untagged_punctuation(write):
    path = write("text", "1\tda\t_\t_\tQ\t_\t_\t_\t_\t_\n2\t.\t_\t_\t_\t_\t_\t_\t_\t_\n")
    with pytest.warns(sm.SeqModelsWarning, match="line 2 has _ in column 5"):
        assert sm.read_tagged(path) == [[("da", "Q"), (".", "_")]]


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (CONLLU.replace("\tNOUN\t", "\t_\t"), 4),
        (CONLLU.replace("\tNOUN\t", "\t\t"), 4),
        (CONLLU.replace("\tDET\t", "\t"), 3),
        ("a\tX\nb\nc\tX\n", 2),
        ("a X O\nb O\nc X O\n", 2),
        ("a\tX\tO\nb\t\tO\nc\tX\tO\n", 2),
        ("a/X b/X\nc/X d e/X\n", 2),
        ("a b/X c/X\n", 1),
        ("a/X b/X\nc/ d/X\n", 2),
        ("a_X b_X\nc_X d\n", 2),
        ("just some words\nwith no tags at all\n", 1),
        ("one\nword\neach\n", 1),
    ],
)
def test_a_missing_tag_is_named_with_its_line(text, line, write):
    with pytest.raises(sm.InputError, match=f"text, line {line}: "):
        sm.read_tagged(write("text", text))


@pytest.mark.parametrize("column", ["pos", 0, 1, 2, 11, 2.5])
def test_a_column_that_cannot_hold_tags(column, write):
    with pytest.raises(sm.InputError, match="column is"):
        sm.read_tagged(write("text", CONLLU), column)


def test_a_file_with_no_word(write):
    with pytest.raises(sm.InputError, match="text has no tagged word"):
        sm.read_tagged(write("text", "\n-DOCSTART- O\n"))
