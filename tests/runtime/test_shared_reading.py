"""Workers that read a corpus for themselves get what one process gets."""

import gzip
import warnings

import fsspec
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import seqmodels as sm
from seqmodels.corpus.bitext import census_of
from seqmodels.corpus.reading import Reading
from seqmodels.runtime.dask import Resources
from seqmodels.runtime.shards import QUIET, no_own


class ListOfShards:
    """Several shards, and their workers, all in this thread."""

    client = "none"

    def __init__(self, states=()):
        self.states = list(states)

    def derived(self, work, *shared, own=no_own, context=QUIET):
        return ListOfShards(work(s, *own(k), *shared, QUIET) for k, s in enumerate(self.states))

    def each(self, work, *shared, context=QUIET):
        return self.derived(work, *shared).states

    def total(self, work, add, finish, *shared, context=QUIET):
        first, *others = self.each(work, *shared)
        for other in others:
            first = add(first, other)
        return finish(first, *shared, QUIET)

    def stream(self, work, *shared, context=QUIET):
        return (item for items in self.each(work, *shared) for item in items)

    def ask_each(self, question):
        return [question()]

    def share_out(self, calls, is_at_hand):
        return [call() for call in calls]

    def n_shards(self, n_grains):
        return 5

    def start(self, recipes, context):
        return ListOfShards(recipe.make(None, QUIET) for recipe in recipes)

    def spread(self, whole, shardable, make):
        return ListOfShards([make(whole, 0)])


def outcome(reading, client):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            corpus = reading.stored(Resources(client=client))
        except sm.InputError as error:
            return str(error)
    words = [(each.vocabulary.items, each.counts.tolist()) for each in census_of(corpus)[:2]]
    return list(corpus), words, sorted(str(each.message) for each in caught)


SENTENCE = st.lists(
    st.sampled_from(
        [b"a", b"b", "é".encode(), "e\u0301".encode(), b"\xe9", b"\xef\xbb\xbf", b"c,"]
    ),
    max_size=3,
).map(b" ".join)


@given(
    st.lists(st.tuples(SENTENCE, SENTENCE), min_size=1, max_size=12),
    st.sampled_from([b"\n", b"\r\n"]),
    st.tuples(*[st.sampled_from([b"", b"\n", b"\n\n \n", b"\r", b"\nx"])] * 2),
    st.sampled_from([b" ||| ", b"\t", None]),
    st.booleans(),
)
@example([(b"a", b"b"), *[(b"", b"")] * 30, (b"b", b"a")], b"\n", (b"", b"\n\n"), None, False)
def test_any_file_in_ranges(tmp_path, monkeypatch, pairs, line_end, ends, separator, tokenize):
    monkeypatch.setattr("seqmodels.corpus.reading.RemoteWorkers", lambda client: ListOfShards())
    files = [map(separator.join, pairs)] if separator else zip(*pairs, strict=True)
    paths = []
    for lines, end in zip(files, ends, strict=False):
        paths.append(tmp_path / str(len(paths)))
        paths[-1].write_bytes(line_end.join(lines) + end)
    there, here = (Reading(*paths, tokenize=tokenize) for _ in range(2))
    assert outcome(there, "a client") == outcome(here, None)


def test_lines_that_span_many_chunks(write, monkeypatch, made_up):
    monkeypatch.setattr("seqmodels.corpus.reading.RemoteWorkers", lambda client: ListOfShards())
    monkeypatch.setattr("seqmodels.formats.streams.BLOCK_SIZE", 200)
    paths = [write(str(k), "\n".join(" ".join(p[k]) for p in made_up.pairs[:90])) for k in (0, 1)]
    reading = Reading(*paths)
    assert outcome(reading, "a client")[0] == made_up.pairs[:90]
    assert reading.notes[0] == "the workers read the text themselves"


def test_errors_and_warnings_name_the_line_of_the_whole_file(client, write):
    lines = ["a b ||| x y\n"] * 3000
    with pytest.warns(sm.SeqModelsWarning, match="no links for line 2,901"):
        sm.Bitext.read(
            write("long", "".join([*lines[:2900], "a " * 5001 + "||| x\n"])), client=client
        )
    with pytest.raises(sm.InputError, match=r"bad, line 250,001: no '\|\|\|'"):
        sm.Bitext.read(write("bad", lines[0] * 250_000 + "a b\n"), client=client)


def test_the_summary_tells_who_read(client, write, made_up):
    text = made_up.text().encode()
    with fsspec.open("memory://only-here.txt", "wb") as file:
        file.write(text)
    for path, note in [
        (write("plain", text), "the workers read"),
        (write("plain", text).as_uri(), "the workers read"),
        (write("packed", gzip.compress(text)), "only uncompressed"),
        ("memory://only-here.txt", "the workers do not see"),
    ]:
        reading = Reading(path)
        assert list(reading.stored(Resources(client=client))) == made_up.pairs
        assert note in reading.notes[0]


@pytest.mark.parametrize("url", ["memory://missing.txt", "unheard-of://a/b", "nosuch://a/b"])
def test_a_url_that_cannot_be_read(url):
    with pytest.raises(sm.InputError, match=f"cannot read {url}"):
        sm.Bitext.read(url)
