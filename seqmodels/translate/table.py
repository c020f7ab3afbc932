"""The phrase table."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from seqmodels._core.base.arrays import Ids
from seqmodels._core.translate.phrases import PhraseIndex
from seqmodels.corpus.bitext import Corpus
from seqmodels.corpus.sentences import Words, words_of
from seqmodels.corpus.stored import for_training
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
    """A phrase table: the translations of source phrases, each with the same set of scores.

    Make one with `PhraseTable.train`, `PhraseTable.read` or `load`, and decode with it through
    `Translator`. Its length is the number of phrase pairs.

    Examples
    --------
    >>> corpus = sm.Bitext.read("kitchen.txt")
    >>> table = sm.PhraseTable.train(corpus, sm.Aligner.train(corpus).align_batch(corpus))
    >>> table.score_names
    ('inverse_phrase', 'inverse_lexical', 'phrase', 'lexical')
    >>> table.translations("black cat")["chat noir"]["phrase"]
    1.0
    """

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
        """Extract and score all phrase pairs that are consistent with a word alignment.

        A pair is consistent if it has a link inside and none across its edge. Its four scores are
        the relative frequency and the lexical weight in each direction (Koehn, Och and Marcu 2003).

        Parameters
        ----------
        corpus : Bitext, or iterable of (source, target)
            The sentence pairs. Each sentence is a string or a list of tokens.
        links : Alignments, path, or iterable of lists of (int, int)
            The result of `align_batch`, a file of links, or the links (i, j) of each pair.
        max_length : int, default 7
            The most words in a phrase, on either side. It may be up to 100.
        memory : int, default 800
            About how many megabytes counting may take. Beyond that it spills to disk.
        encoding : str, optional
            The encoding of a file of links; by default UTF-8, or what a byte-order mark says.
        threads : int, optional
            The most threads to use; by default, one for each core.
        progress : bool, default False
            Whether to show progress on standard error.

        Returns
        -------
        PhraseTable
            The scored phrase pairs.

        Raises
        ------
        InputError
            If the links do not fit the corpus, or they allow no phrase pair.
        TooLargeError
            If `max_length` is over 100.

        Examples
        --------
        >>> sm.PhraseTable.train([("black cat", "chat noir")], [[(0, 1), (1, 0)]])
        <PhraseTable: 3 phrase pairs, 4 scores>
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
        """Read a phrase table from a text file or a saved model.

        Parameters
        ----------
        path : str or path-like
            A saved model, or text with a line for each phrase pair: either Moses' format,
            `source ||| target ||| probabilities`, or `source ||| target ||| log10 p`. A lone score
            is taken as a probability if the first one that is not 0 is positive.
        encoding : str, optional
            The encoding of the text; by default UTF-8, or what a byte-order mark says.
        threads : int, optional
            The most threads to use; by default, one for each core.
        progress : bool, default False
            Whether to show progress on standard error.

        Returns
        -------
        PhraseTable
            The phrase pairs of the file.

        Raises
        ------
        InputError
            If a line is malformed.
        ModelFileError
            If a model file is damaged.
        """
        if modelfile.is_model(path):
            return load_as(path, cls, "a phrase table")
        with phase("reading", size_on_disk(path), progress) as advance:
            return cls(*read_phrases(path, TextReader(encoding, advance=advance), threads))

    def write(self, path: FilePath, *, threads: int | None = None) -> None:
        """Write the table in Moses' text format, with seven digits for each probability.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Raises
        ------
        InputError
            If a word contains `|||`. Such a table can still be stored with `save`.
        """
        words = self._source_words.items, self._target_words.items
        write_phrases(path, Phrases(*words, self._entries.parts()), threads)

    @property
    def score_names(self) -> tuple[str, ...]:
        """The names of the scores, in the order of the text format.

        Moses' four are "inverse_phrase", "inverse_lexical", "phrase" and "lexical", where "phrase"
        is p(target | source). A lone score is "phrase". Any others are numbered, as in "score5".
        """
        n_scores = self._entries.log_probs.shape[1]
        known = ("phrase",) if n_scores == 1 else _MOSES_SCORES if n_scores >= 4 else ()
        return (*known, *(f"score{k + 1}" for k in range(len(known), n_scores)))

    def translations(self, source: Words) -> dict[str, dict[str, float]]:
        """Look up the translations of a source phrase.

        Parameters
        ----------
        source : str or list of str
            The words of the phrase. A string is split at spaces and tabs.

        Returns
        -------
        dict of str to dict of str to float
            For each target phrase, its probabilities under their `score_names`. It is empty if
            the table lacks the source phrase.
        """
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
