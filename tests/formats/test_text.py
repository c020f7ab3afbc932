"""A file as people save it reads like a clean one."""

import bz2
import gzip
import lzma
import os
import threading
import time
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

import seqmodels as sm
from seqmodels.formats import streams, text, tokens
from seqmodels.formats.dictionary import read_dictionary

CLEAN = "the café ||| le café\nNULL <s> ||| </s> # / <unk>\na house ||| une maison à nous\n"
PAIRS = [tuple(side.split() for side in line.split(" ||| ")) for line in CLEAN.splitlines()]
SAVED_AS = {
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16 LE": b"\xff\xfe" + CLEAN.encode("utf-16-le"),
    "UTF-16 BE, CRLF": b"\xfe\xff" + CLEAN.replace("\n", "\r\n").encode("utf-16-be"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "no final newline": CLEAN[:-1].encode(),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "gzip in two members": gzip.compress(CLEAN.encode()[:8], mtime=0)
    + gzip.compress(CLEAN.encode()[8:], mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz of UTF-16": lzma.compress(CLEAN.encode("utf-16")),
    "runs of spaces": (" " + CLEAN.replace(" ", "   ").replace("\n", "  \n")).encode(),
    "tabs between tokens": CLEAN.replace(" ", "\t").encode(),
    "bars with no spaces": CLEAN.replace(" ||| ", "|||").encode(),
    "two columns": CLEAN.replace(" ||| ", "\t").encode(),
    "NAACL marks": "".join(
        f"<s snum={n:04}> {line.replace('|||', f'</s> ||| <s snum={n}>')} </s> \n"
        for n, line in enumerate(CLEAN.splitlines(), 1)
    ).encode(),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN).encode(),
}


@pytest.mark.parametrize("block_size", [3, 1 << 20])
@pytest.mark.parametrize("way", SAVED_AS)
def test_it_reads_like_the_clean_file(way, block_size, write, monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_SIZE", block_size)
    assert list(sm.Bitext.read(write("text", SAVED_AS[way]))) == PAIRS


@pytest.mark.parametrize("way", ["BOM", "UTF-16 LE", "gzip", "bzip2"])
def test_a_pipe_reads_like_a_file(way, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[SAVED_AS[way]]).start()
    assert list(sm.Bitext.read(pipe)) == PAIRS


@pytest.mark.parametrize("content", [b"a\nb", b"a\rb\r"])
@pytest.mark.parametrize("eager", [False, True])
def test_a_sample_has_the_last_line_of_a_small_file(content, eager, write):
    assert text.sampled(text.TextReader(eager=eager).blocks(write("text", content)))[0] == [
        "a",
        "b",
    ]


words = st.text("ab|é語#", min_size=1, max_size=20)
sentences = st.lists(words, max_size=5)


@given(st.lists(st.tuples(sentences, sentences), max_size=20), st.integers(1, 50), st.booleans())
def test_two_files_give_back_their_words(tmp_path, monkeypatch, pairs, block_size, on_disk):
    monkeypatch.setattr(streams, "BLOCK_SIZE", block_size)
    pairs = [*pairs, (["last"], ["line"])]
    for side in (0, 1):
        lines = "".join(" ".join(pair[side]) + "\n" for pair in pairs)
        (tmp_path / str(side)).write_text(lines + "\n" * side * 3, "utf-8")
    corpus = sm.Bitext.read(tmp_path / "0", tmp_path / "1", on_disk=on_disk)
    assert list(corpus) == pairs
    assert list(corpus.swapped()) == [(b, a) for a, b in pairs]


def test_another_encoding_is_named_with_its_line(write):
    path = write("text", "plain\nle café\n".encode("cp1252"))
    with pytest.raises(sm.InputError, match=r"(?s)text, line 2 .*cp1252.*--encoding"):
        list(text.TextReader().blocks(path))


def test_parallel_text_falls_back_on_windows_1252_with_one_warning(write):
    with pytest.warns(sm.SeqModelsWarning, match="Windows-1252") as caught:
        assert list(sm.Bitext.read(write("text", CLEAN.encode("cp1252")))) == PAIRS
    assert len(caught) == 1


def test_a_named_encoding_is_used(write):
    path = write("text", "house ||| дом\n".encode("koi8-r"))
    assert sm.Bitext.read(path, encoding="koi8-r")[0] == (["house"], ["дом"])
    with pytest.raises(sm.InputError, match="not a known text encoding"):
        sm.Bitext.read(path, encoding="klingon")


@pytest.mark.parametrize("odd", ["\xa0", "\u2028", "\x85", "\f"])
def test_odd_spaces_part_neither_lines_nor_tokens(odd, write):
    with pytest.warns(sm.SeqModelsWarning, match=r"line 2 .*str\.split") as caught:
        corpus = sm.Bitext.read(write("text", f"a ||| b\nc{odd}d e ||| f{odd}g\n"))
    assert list(corpus) == [(["a"], ["b"]), ([f"c{odd}d", "e"], [f"f{odd}g"])]
    assert len(caught) == 1


def test_a_stray_carriage_return_shifts_no_line(write):
    with pytest.warns(sm.SeqModelsWarning, match="line 2 has a carriage return"):
        corpus = sm.Bitext.read(write("text", "a ||| b\nc\rd ||| e\nf ||| g\n"))
    assert corpus[1] == (["c", "d"], ["e"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "text: no usable line"),
        (b"\n ||| \na |||\n", "text: no usable line"),
        (b"\x7fELF\x02\x01\x01\0\0\0\0", "text is binary"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "text is compressed, and is cut short"),
        (b"PK\x03\x04 and so on", "text is a zip archive"),
        (CLEAN.encode("utf-16-le"), "looks like utf-16-le"),
        (b"a ||| b\nc d\n", r"text, line 2: no '\|\|\|' .*'c d'\nWrite each pair"),
        (b"a ||| b\n\nc ||| d ||| e\n", "text, line 3: more than one"),
        (b"a\tb\nc d\n", "text, line 2: no tab"),
    ],
)
def test_an_unusable_file_is_named_with_the_cause(content, message, write):
    with pytest.raises(sm.InputError, match=message):
        sm.Bitext.read(write("text", content))


def test_a_file_that_cannot_be_opened_is_named_with_the_cause(tmp_path, write, monkeypatch):
    with pytest.raises(sm.InputError, match="missing: no such file"):
        sm.Bitext.read(tmp_path / "missing")
    with pytest.raises(sm.InputError, match="it is a folder"):
        sm.Bitext.read(tmp_path)

    def refuse(*_, **__):
        raise PermissionError(13, "Permission denied")

    path = write("locked", CLEAN)
    monkeypatch.setattr("pathlib.Path.open", refuse)  # the tests may run as root
    with pytest.raises(sm.InputError, match="locked: permission denied"):
        sm.Bitext.read(path)


def test_more_columns_are_ignored_with_a_note(write):
    with pytest.warns(sm.SeqModelsWarning, match="line 1 has more than two columns"):
        assert sm.Bitext.read(write("text", "a\tb\t0.9\n"))[0] == (["a"], ["b"])


def test_files_of_unequal_length_give_both_counts(write):
    with pytest.raises(sm.InputError, match=r"fr has 1,000 lines but .*en has 1,002"):
        sm.Bitext.read(write("en", "a\n" * 1002), write("fr", "b\n" * 1000))


def test_the_length_limit_from_both_sides(write):
    lines = ["a ||| b", "a " * 5000 + "||| b", "a ||| " + "b " * 5001, "a ||| b"]
    with pytest.warns(sm.SeqModelsWarning, match="no links for line 3: .* 5,000 tokens"):
        corpus = sm.Bitext.read(write("text", "\n".join(lines)))
    results = sm.IBM1.train(corpus).align_batch(corpus)
    assert len(results[2].target) == 5001
    assert [len(result.links) for result in results] == [1, 1, 0, 1]


def test_an_endless_line_is_refused(write, monkeypatch):
    monkeypatch.setattr(text, "MAX_LINE_BYTES", 1 << 20)
    with pytest.raises(sm.TooLargeError, match="line 2 is longer than 1 MiB"):
        sm.Bitext.read(write("text", b"a ||| b\n" + b"c" * (5 << 20)))


def test_a_dictionary_with_every_cell_in_quotes(write):
    assert read_dictionary(write("words", '"cat"\t"chat"\n"\t"\n')) == [("cat", "chat"), ('"', '"')]


def test_naacl_marks_in_two_files_keep_empty_sentences_and_tell_of_disorder(write):
    source = write("e", "a = <s>\n<s snum=0001> b c </s>\n<s snum=0002>  </s>\n")
    target = write("f", "x </s>\n<s snum=0001>y</s>\n<s snum=0003> </s>\n")
    with pytest.warns(sm.SeqModelsWarning, match="line 3 has snum=0002, .* snum=0003"):
        pairs = list(sm.Bitext.read(source, target))
    assert pairs == [(["a", "=", "<s>"], ["x", "</s>"]), (["b", "c"], ["y"]), ([], [])]


FORMS = ["NFC", "NFD", "NFKC", "NFKD"]
MARKS = "\u0301\u0316\u0323\u0344\u0f73\u0f72\uff9e\u3099\u034f\U0001d165"


@given(st.lists(st.text(MARKS + "。éｶ한", max_size=30), max_size=4), st.sampled_from(FORMS))
def test_long_runs_of_accents_are_normalised_as_unicode_says(runs, form):
    given = "a".join(run * 100 for run in runs)
    assert tokens.normalized(form, given) == unicodedata.normalize(form, given)


@pytest.mark.parametrize("marks", ["\u0301\u0316", "\u0f73", "\uff9e\u0301"])
def test_accents_on_one_letter_take_linear_time(marks, write):
    word, started = "a" + marks * 60_000, time.process_time()
    tokens.normalized("NFKC", word)
    assert len(sm.Bitext.read(write("text", f"{word} ||| b"))[0][0]) == 1
    assert time.process_time() - started < 5  # an insertion sort takes several times as long


def test_a_dictionary_can_name_its_encoding(write):
    path = write("dictionary", "spoon\tcuillère\n".encode("cp1252"))
    aligner = sm.Aligner.train([("a cup", "une tasse")], 1, dictionary=path, encoding="cp1252")
    assert aligner.translations("spoon")[0][0] == "cuillère"
