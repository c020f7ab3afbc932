"""From a corpus and its links to scored phrase pairs, a part at a time (Koehn et al. 2003)."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain, islice
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from seqmodels._core.base.arrays import Ids, Span, offsets_of, spans
from seqmodels._core.base.threads import ordered_map
from seqmodels._core.translate import extraction
from seqmodels.align.results import Alignments
from seqmodels.checks import whole_number
from seqmodels.corpus.bitext import Bitext, sides_of
from seqmodels.corpus.side import Side
from seqmodels.errors import InputError, TooLargeError, counted
from seqmodels.formats.links import Link, Links
from seqmodels.formats.phrases import PhraseEntries, Phrases
from seqmodels.formats.sorting import sorted_groups
from seqmodels.formats.streams import FilePath, is_path
from seqmodels.runtime.memory import memory_guard
from seqmodels.runtime.progress import phase
from seqmodels.translate.lexical import IdRows, LinkedText, LinkLexicon
from seqmodels.vocabulary import Vocabulary

GivenLinks: TypeAlias = FilePath | Alignments | Iterable[Iterable[Link]]
Counted = TypeVar("Counted")

MAX_LENGTH = 7
MEGABYTES = 800

_MOST_LENGTH = 100
_TOKENS_PER_CHUNK = 20_000

_make_room = memory_guard("extracting phrases", "Lower max_length (--max-length).")


def checked_links(corpus: Bitext, given: GivenLinks, encoding: str | None) -> Links:
    if is_path(given):
        return Alignments._read(given, corpus, encoding)._links
    links = given._links if isinstance(given, Alignments) else Links.of_lists("links", given)
    if len(links) != len(corpus):
        raise InputError(
            f"links has {counted(len(links), 'pair')} but the corpus has {len(corpus):,}.\n"
            "Give a list of links for each pair."
        )
    links.require_inside("links", *(side.lengths for side in sides_of(corpus)))
    return links


def extract(
    corpus: Bitext,
    links: Links,
    max_length: int,
    megabytes: int,
    threads: int | None,
    progress: bool,
) -> Phrases:
    """The entries come lazily, in the order of their spelling. Two sorts share the memory."""
    if whole_number("max_length", max_length, least=1) > _MOST_LENGTH:
        raise TooLargeError(f"max_length is {max_length}; the limit is {_MOST_LENGTH}.")
    memory = whole_number("memory", megabytes, least=1) * 1_000_000 // 2
    source, target = map(_Alphabetical.of, sides_of(corpus))
    width = (max(len(source.words), len(target.words)).bit_length() + 5) // 6
    lines = _occurrences(source, target, links, max_length, width, threads, progress)
    count_targets = partial(extraction.count_targets, make_room=_make_room)
    lines = _counting(count_targets, lines, memory, threads, progress)
    count_sources = partial(extraction.count_sources, width=width)
    parts = _counting(count_sources, lines, memory, threads, progress)
    return Phrases(source.words, target.words, map(PhraseEntries._make, parts))


class _Alphabetical(NamedTuple):
    """One side of the corpus, with its words numbered by their spelling."""

    side: Side
    words: list[str]
    numbers: Ids

    @classmethod
    def of(cls, side: Side) -> "_Alphabetical":
        words = Vocabulary(sorted(side.vocabulary))
        return cls(side, list(words), side.ids_in(words, -1))

    def sentences(self, run: Span) -> IdRows:
        part = self.side.part(*run)
        return IdRows(self.numbers[part.ids], part.offsets)


def _occurrences(
    source: _Alphabetical,
    target: _Alphabetical,
    links: Links,
    max_length: int,
    width: int,
    threads: int | None,
    progress: bool,
) -> Iterator[bytes]:
    def linked(run: Span) -> LinkedText:
        return LinkedText(source.sentences(run), target.sentences(run), links.part(*run))

    def lines_of(run: Span) -> bytes:
        text = linked(run)
        source_costs, target_costs = (
            offsets_of(np.rint(log_probs * -extraction.UNITS_PER_NAT).astype(np.int64))
            for log_probs in lexicon.log_weights(text)
        )
        return extraction.extract(
            *text.source,
            source_costs,
            *text.target,
            target_costs,
            text.links.packed,
            text.links.offsets,
            max_length,
            width,
            _make_room,
        )

    runs = spans(source.side.offsets, _TOKENS_PER_CHUNK * min(MAX_LENGTH / max_length, 1) ** 2)
    lexicon = LinkLexicon(map(linked, runs))
    n_bytes = 0
    with phase("extracting", len(runs), progress) as advance:
        for lines in ordered_map(lines_of, runs, threads):
            yield lines
            n_bytes += len(lines)
            advance(1)
    if not n_bytes:
        raise InputError(
            f"the links allow no pair of phrases of up to {counted(max_length, 'word')}.\n"
            "Give the links that align wrote for this text."
        )


def _counting(
    count: Callable[[bytes], Counted],
    lines: Iterator[bytes],
    memory: int,
    threads: int | None,
    progress: bool,
) -> Iterator[Counted]:
    """`count` of each block of the sorted lines."""
    with closing(sorted_groups(lines, memory, threads)) as blocks:
        first = list(islice(blocks, 1))  # the bar of the stage before is gone by then
        with phase("counting", None, progress, "MB") as advance:
            for block in chain(first, blocks):
                yield count(block)
                advance(len(block) / 1e6)
