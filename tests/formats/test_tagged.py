import gzip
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
