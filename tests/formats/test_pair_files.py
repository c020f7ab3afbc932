"""Parallel text in tables, translation memories and archives."""

import csv
import io
import json
import zipfile
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seqmodels as sm
from seqmodels.formats import streams
from seqmodels.formats.pair_files import ParallelText
from seqmodels.formats.text import TextReader

pytestmark = pytest.mark.filterwarnings("error::seqmodels.SeqModelsWarning")

PAIRS = [
    ("Tea, please.", "Du thé, merci."),
    ('"Stop" means stop', "« Stop » ; c'est tout"),
    ("", "rien"),
    ("salt &\npepper", "sel et poivre"),
    ("the end", "la fin"),
]
ON_ONE_LINE = [(source.replace("\n", " "), target) for source, target in PAIRS]
FRAME = pd.DataFrame(PAIRS, columns=["en", "fr"])


def memory(units, head='<?xml version="1.0"?>\n', source="en"):
    body = "".join(
        "<tu>"
        + "".join(f'<tuv xml:lang="{tag}"><seg>{text}</seg></tuv>' for tag, text in unit.items())
        + "</tu>\n"
        for unit in units
    )
    return f'{head}<tmx><header srclang="{source}"/><body>\n{body}</body></tmx>\n'


def archive(**members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        for name, text in members.items():
            file.writestr(name.replace("_", "."), text)
    return packed.getvalue()


def read(*paths, columns=None):
    text = ParallelText(TextReader(), *paths, columns=columns)
    return [record[:2] for record in text.records()]


UNITS = [{"fr-FR": escape(f), "EN-gb": escape(e)} for e, f in PAIRS]
FORMS = {
    "csv": FRAME.to_csv(),
    "tsv": FRAME.to_csv(sep="\t"),
    "all quoted": FRAME.to_csv(sep="\t", quoting=csv.QUOTE_ALL),
    "excel": f"Menu;;\n;;\n{FRAME.to_csv(sep=';')};;\n\n".replace("\n", "\r\n").encode("utf-16"),
    "sep line": f"sep=;\n{FRAME.to_csv(sep=';')}",
    "r": FRAME.to_csv(index_label=False),
    "jsonl": FRAME.to_json(orient="records", lines=True),
    "nested": "".join(json.dumps({"id": 1, "t": {"fr": f, "en": e}}) + "\n" for e, f in PAIRS),
    "tmx": memory(UNITS),
    "utf-16 tmx": memory(UNITS, '<?xml version="1.0" encoding="UTF-16"?>').encode("utf-16"),
    "latin tmx": memory(UNITS, '<?xml version="1.0" encoding="ISO-8859-1"?>').encode("latin-1"),
    "tmx with a dtd": memory(UNITS, '<!DOCTYPE tmx SYSTEM "tmx14.dtd">'),
    "zip": archive(
        README="hello",
        a_ids="1\n",
        a_fr="\n".join(f for _, f in ON_ONE_LINE),
        a_en="\n".join(e for e, _ in ON_ONE_LINE),
    ),
}


@pytest.mark.parametrize("block_size", [90, 1 << 20])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_pairs(form, block_size, write, monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_SIZE", block_size)
    assert read(write("file", FORMS[form]), columns=("en", "fr")) == ON_ONE_LINE


cells = st.text('ab ,;"\n\té', min_size=1, max_size=6).map("x{}".format)


@given(st.lists(st.tuples(cells, cells), min_size=1, max_size=5), st.sampled_from(",;\t"))
def test_it_reads_what_the_csv_module_writes(tmp_path_factory, rows, delimiter):
    if delimiter == "\t":  # lines that could be rows by themselves are taken for such
        rows = [(a.replace("\t", " "), b.replace("\t", " ")) for a, b in rows]
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows([("en", "fr"), *rows])
    (path := tmp_path_factory.getbasetemp() / "table").write_bytes(text.getvalue().encode())
    expected = [(a.replace("\n", " "), b.replace("\n", " ")) for a, b in rows]
    assert read(path, columns="en,fr") == expected


def test_the_quotes_of_a_crawl_are_text(write):
    rows = [("a", '"Hello'), ("b", 'world"'), ('"Yes"', '"Oui," dit-il'), ('"c', "d")]
    path = write("crawl", "".join(f"{n}\t{e}\t{f}\n" for n, (e, f) in enumerate(rows)))
    assert read(path, columns="2,3") == rows


def test_two_files_have_a_column_each(write):
    source, target = write("en", "1\ta, b\n2\tc\n"), write("fr", "x y,7\nz,8\n")
    assert read(source, target, columns=(2, 1)) == [("a, b", "x y"), ("c", "z")]
    with pytest.raises(sm.InputError, match=r"short has 1 row but .*en has 2"):
        read(source, write("short", "x\n"), columns=(2, 1))


def test_an_empty_row_is_a_pair_only_where_there_is_no_header(write):
    rows = "a\tb\n\t\n,\t,\n\t\n"
    assert read(write("file", rows), columns="1,2") == [("a", "b"), ("", ""), (",", ",")]
    with pytest.warns(sm.SeqModelsWarning, match="line 3 is an empty row"):
        assert read(write("file", f"en\tfr\n{rows}"), columns="en,fr") == [("a", "b"), (",", ",")]


def test_a_header_over_numbered_columns_is_no_pair(write):
    with pytest.warns(sm.SeqModelsWarning, match="line 1 is taken for a header"):
        assert read(write("file", FORMS["csv"]), columns="2,3") == ON_ONE_LINE


@pytest.mark.parametrize("form", ["csv", "nested", "tmx"])
def test_the_records_make_up_the_file(form, write):
    text = ParallelText(TextReader(), write("file", FORMS[form]), columns="en,fr")
    records = list(text.records())
    originals = [record.originals[0] for record in records]
    assert text.headers[0] + "".join(originals) + text.footers[0] == FORMS[form]
    assert "the end" in FORMS[form].splitlines()[records[-1].line - 1]
    if form == "tmx":
        kept = ElementTree.fromstring(text.headers[0] + originals[1] + text.footers[0])
        assert len(kept.findall("body/tu")) == 1


def test_a_memory_tells_its_source_and_its_codes_are_not_text(write):
    units = [{"fr": "a <bpt>&lt;b></bpt><hi>b</hi><ph>x<sub>y</sub></ph>", "en": "c"}, {"en": "d"}]
    assert read(write("file", memory(units))) == [("c", "a b"), ("d", "")]
    assert read(write("file", memory(units, source="*all*"))) == [("a b", "c"), ("", "d")]


def test_the_stem_of_an_archive_tells_its_source(write):
    text = ParallelText(
        TextReader(), write("file", archive(**{"x_en-fr_fr": "b", "x_en-fr_en": "a"}))
    )
    assert [record[:2] for record in text.records()] == [("a", "b")]
    assert text.note == "the source is x.en-fr.en and the target is x.en-fr.fr"


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        ("en,fr\na,b\n", None, "line 1: no .*(?s:.*)--columns"),
        ('{"en": "a", "fr": "b"}\n', None, "line 1: this is JSON(?s:.*)--columns"),
        ("en,fr\na,b\n", "en,de", "no header with 'en' and 'de'; line 1 has 'en', 'fr'"),
        ("en,fr\na,b\nc, d,e\n", "en,fr", "line 3: it has 3 columns"),
        ("en,fr\na,b\nc\n", "en,fr", "line 3: it has 1 column"),
        ('en,fr\na,b\n"c,d\ne,f\n', "en,fr", "line 3: wrong quotes"),
        ("en,fr,fr\na,b,c\n", "en,fr", "2 columns named 'fr'"),
        ("a,b\n", "1", "two different names"),
        ("a,b\n", (0, 1), "numbers from 1"),
        ('{"en": "a", "fr": "b"}\n{"en": "a"\n', "en,fr", "line 2: not JSON"),
        ('{"en": "a", "fr": "b"}\n{"en": "a"}\n', "en,fr", "line 2: no field 'fr'"),
        ('[\n {"en": "a", "fr": "b"}\n]', "en,fr", "one JSON array"),
        ('{"a": {"en": ""}, "b": {"en": ""}}\n', "en,fr", "more than one(?s:.*)'a.en', 'b.en'"),
        (memory([{"en": "a & b", "fr": "c"}]), None, "line 3 is not well-formed"),
        (memory([{"en": "a", "fr": "c"}])[:-8], None, "is not well-formed"),
        (memory([{"en": "&x;"}], '<!DOCTYPE tmx [<!ENTITY x "y">]>'), None, "never expanded"),
        (memory([{"en": "&x;"}], '<!DOCTYPE tmx SYSTEM "x.dtd">'), None, "never expanded"),
        (memory([{"en": "a", "fr": "b", "de": "c"}]), None, "'en', 'fr', 'de'(?s:.*)--columns"),
        (memory([{"en": "a", "fr": "b"}]), "en,de", "no text in de"),
        (archive(a_en="a", b_fr="b"), None, "It has: a.en, b.fr"),
        (archive(a_en="a", a_fr="b", a_de="c"), None, "It has: a.en, a.fr, a.de"),
        (archive(a_en="a", a_fr="b")[:-9], None, "zip archive that cannot be read"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_what_cannot_be_read_is_explained(content, columns, message, write):
    with pytest.raises(sm.InputError, match=message):
        sm.Bitext.read(write("file", content), columns=columns)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("English\tFrench\na b\tc d\n", "line 1 looks like a header.*--columns"),
        ("7\ta b\n8\tc d\n9\te f\n", "column 1 .* ids.*--columns"),
        ("http://a/1\thttp://b/1\n" * 3, "URLs.*--columns"),
        ("7\ta ||| 7\tb\n" * 3, "opens with an id.*--columns"),
        ('"a ""b"""\tc\n', "quotes.*--columns"),
        ("the bird sings . ||| 鸟唱歌。\n", "the target .* no spaces.*--tokenize"),
        ("นก\u200bกิน\u200bข้าว ||| birds eat rice\n", "the source .* no spaces.*--tokenize"),
        ("a ||| b\nc ||| <range>\n", "line 2 is <range>.*filter"),
    ],
)
def test_a_likely_misreading_names_its_remedy(text, message, write):
    with pytest.warns(sm.SeqModelsWarning, match=message):
        assert len(sm.Bitext.read(write("file", text))) == text.count("\n")


def test_a_pair_that_is_too_long_is_named_by_its_line_in_the_table(write):
    path = write("file", f'en,fr\n"a\nb",c\nd,"{"word " * 30_000}"\n')
    with pytest.warns(sm.SeqModelsWarning, match="no links for line 4"):
        sm.Bitext.read(path, columns="en,fr")
