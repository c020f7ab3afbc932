"""The phrase table."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from seqmodels._core.base.arrays import Ids
from seqmodels._core.translate.phrases import PhraseIndex
from seqmodels.corpus.bitext import Corpus, for_training
from seqmodels.corpus.sentences import Words, words_of
from seqmodels.errors import InputError, counted
from seqmodels.formats import modelfile
from seqmodels.formats.modelfile import Contents
from seqmodels.formats.phrases import PhraseEntries, Phrases, read_phrases, write_phrases
from seqmodels.formats.streams import FilePath, size_on_disk
from seqmodels.formats.text import TextReader
from seqmodels.formats.tokens import canonical
from seqmodels.model import Model, load_as
from seqmodels.runtime.progress import phase
from seqmodels.translate.extraction import MAX_LENGTH, MEGABYTES, GivenLinks, checked_links, extract
from seqmodels.vocabulary import Vocabulary

_MOSES_SCORES = "inverse_phrase", "inverse_lexical", "phrase", "lexical"
_MOST_BYTES_IN_MEMORY = 1 << 26  # for each array of a table that is being extracted


class PhraseTable(Model, kind="phrase-table"):
    """The translations of source phrases, each with the same kinds of score."""

    def __init__(
        self, source_words: Iterable[str], target_words: Iterable[str], entries: PhraseEntries
    ) -> None:
        if not isinstance(entries, PhraseEntries):
            raise InputError("a PhraseTable comes from PhraseTable.train or PhraseTable.read.")
        self._source_words, self._target_words = Vocabulary(source_words), Vocabulary(target_words)
        self._entries = entries

    @classmethod
    def train(
        cls,
        corpus: Corpus,
        links: GivenLinks,
        max_length: int = MAX_LENGTH,
        *,
        memory: int = MEGABYTES,
        encoding: str | None = None,
        threads: int | None = None,
        progress: bool = False,
    ) -> Self:
        """Extract every pair of phrases that has a link inside and none across its edge.

        `links` is what `align_batch` returns, a file, or a list of (i, j) for each sentence pair.
        Counting takes about `memory` megabytes, and spills to disk beyond that.
        """
        bitext = for_training(corpus)
        found = checked_links(bitext, links, encoding)
        return cls._of(extract(bitext, found, max_length, memory, threads, progress))

    @classmethod
    def read(
        cls,
        path: FilePath,
        *,
        encoding: str | None = None,
        threads: int | None = None,
        progress: bool = False,
    ) -> Self:
        """Read Moses' text format, `source ||| target ||| log10 p`, or a saved model."""
        if modelfile.is_model(path):
            return load_as(path, cls, "a phrase table")
        with phase("reading", size_on_disk(path), progress) as advance:
            return cls(*read_phrases(path, TextReader(encoding, advance=advance), threads))

    def write(self, path: FilePath, *, threads: int | None = None) -> None:
        """Write Moses' text format, with seven digits for each probability."""
        words = self._source_words.items, self._target_words.items
        write_phrases(path, Phrases(*words, self._entries.parts()), threads)

    @property
    def score_names(self) -> tuple[str, ...]:
        """In the order of the file. `phrase` is p(target | source)."""
        n_scores = self._entries.log_probs.shape[1]
        known = ("phrase",) if n_scores == 1 else _MOSES_SCORES if n_scores >= 4 else ()
        return (*known, *(f"score{k + 1}" for k in range(len(known), n_scores)))

    def translations(self, source: Words) -> dict[str, dict[str, float]]:
        """Each target phrase that a source phrase has, with its probabilities by name."""
        _, _, targets, offsets, log_probs = self._entries
        found = {}
        for entry in self._index.find(self._source_ids(words_of(source, "source"))):
            words = self._target_words.decode(targets[offsets[entry] : offsets[entry + 1]])
            probs = np.exp(log_probs[entry]).tolist()
            found[" ".join(words)] = dict(zip(self.score_names, probs, strict=True))
        return found

    def __len__(self) -> int:
        return len(self._entries.log_probs)

    def __repr__(self) -> str:
        sizes = counted(len(self), "phrase pair"), counted(len(self.score_names), "score")
        return f"<PhraseTable: {', '.join(sizes)}>"

    @classmethod
    def _of(cls, phrases: Phrases) -> Self:
        entries = PhraseEntries.joined(phrases.parts, _MOST_BYTES_IN_MEMORY)
        return cls(phrases.source_words, phrases.target_words, entries)

    @cached_property
    def _index(self) -> PhraseIndex:
        return PhraseIndex(*self._entries)

    def _source_ids(self, words: Sequence[str]) -> Ids:
        return self._source_words.encode(list(map(canonical, words)))

    def _store(self, contents: Contents) -> None:
        contents.put_items("source_words", self._source_words)
        contents.put_items("target_words", self._target_words)
        names = "sources", "source_offsets", "targets", "target_offsets", "log_probs"
        contents.arrays |= dict(zip(names, self._entries, strict=True))

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        source_words, target_words = contents.words("source_words"), contents.words("target_words")
        log_probs = contents.bounded("log_probs", "float64", None, -math.inf, 1e3)
        if log_probs.ndim != 2 or not log_probs.size:
            raise ValueError("it has no scores")
        source_offsets = contents.offsets("source_offsets", len(log_probs))
        target_offsets = contents.offsets("target_offsets", len(log_probs))
        if not source_offsets[1] or (target_offsets[1:] == target_offsets[:-1]).any():
            raise ValueError("a phrase is empty")
        entries = PhraseEntries(
            contents.bounded("sources", "int32", (source_offsets[-1],), 0, len(source_words) - 1),
            source_offsets,
            contents.bounded("targets", "int32", (target_offsets[-1],), 0, len(target_words) - 1),
            target_offsets,
            log_probs,
        )
        return cls(source_words, target_words, entries)
