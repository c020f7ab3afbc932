"""Word segmentation of text without spaces, by a semi-Markov conditional random field (CRF)."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import accumulate, chain, pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from seqmodels._core.base.arrays import Ids, Offsets, Span, offsets_of, spans
from seqmodels._core.base.threads import ordered_map
from seqmodels._core.channel.segment_graph import Cutter
from seqmodels._core.graph.dag import labelled_paths
from seqmodels._core.text.letters import Letters
from seqmodels.channel.segmenter.evaluate import segmented_sentences
from seqmodels.channel.segmenter.tables import SegmenterTables, letters_of
from seqmodels.channel.segmenter.ties import plain_apostrophes, ties_of
from seqmodels.channel.segmenter.training import from_sentences
from seqmodels.channel.segmenter.unigram import from_counts
from seqmodels.channel.word_counts import WordCounts, word_counts_of
from seqmodels.checks import whole_number
from seqmodels.corpus.sentences import Words, text_of, texts_of
from seqmodels.errors import InputError, warn
from seqmodels.formats.counts import is_counts
from seqmodels.formats.modelfile import Contents
from seqmodels.formats.segmented import plain_spaces, read_segmented
from seqmodels.formats.streams import FilePath, display_name, is_path
from seqmodels.formats.text import TextReader, sampled
from seqmodels.formats.tokens import TOKEN, canonical, normalized
from seqmodels.model import Model
from seqmodels.paths import best_few

_LETTERS_PER_CHUNK = 50_000


class Segmentation(NamedTuple):
    """One way to cut a text into words, from `Segmenter.kbest`.

    Attributes
    ----------
    words : list of str
        The words, in order.
    log_prob : float
        log p(words | text).

    Examples
    --------
    >>> best = sm.Segmenter.from_counts("words.txt").kbest("thisisatest", 1)[0]
    >>> best.words, best.log_prob <= 0
    (['this', 'is', 'a', 'test'], True)
    """

    words: list[str]
    log_prob: float


class Segmenter(Model, kind="segmenter"):
    """A word segmenter: a semi-Markov conditional random field (CRF) over characters.

    A word's score is a sum over its characters, plus a lexicon feature for the whole word. Each
    character is scored as a word alone or as the first, a middle or the last character of one
    (BMES tags), given the two characters on either side. So unknown words are found too. The
    search is exact.

    Spaces, tabs and ideographic spaces always separate words. Every other character is returned
    just as it was given, and no grapheme cluster is cut: a letter keeps its marks, and a flag or
    an emoji stays whole.

    Make one with `Segmenter.train`, `Segmenter.from_counts` or `seqmodels.load`.

    Examples
    --------
    >>> sm.Segmenter.from_counts("words.txt").segment("thisisatest")
    ['this', 'is', 'a', 'test']
    """

    def __init__(self, tables: SegmenterTables) -> None:
        if not isinstance(tables, SegmenterTables):
            raise InputError("a Segmenter comes from Segmenter.train, or Segmenter.from_counts.")
        self._tables = tables

    @classmethod
    def train(
        cls,
        sentences: Iterable[Words] | FilePath,
        iterations: int = 5,
        *,
        encoding: str | None = None,
        progress: bool = False,
    ) -> Self:
        """Fit the semi-Markov CRF to segmented text, by AdaGrad on log p(words | text).

        Parameters
        ----------
        sentences : iterable of sentences, or path
            A sentence is a sequence of words, or a string with spaces between them. A file has
            one sentence on each line.
        iterations : int, default 5
            The number of passes over the text.
        encoding : str, optional
            The encoding of a text file; by default, UTF-8.
        progress : bool, default False
            Whether to show the progress of training.

        Returns
        -------
        Segmenter
            Its `history` has the conditional log-likelihood of each pass.

        Raises
        ------
        InputError
            If there are no words, or `sentences` is a mapping.

        Examples
        --------
        >>> sm.Segmenter.train("chinese.txt").segment("学生喜欢喝牛奶。")
        ['学生', '喜欢', '喝', '牛奶', '。']
        """
        iterations = whole_number("iterations", iterations, least=1)
        if isinstance(sentences, Mapping):
            raise InputError("sentences is a mapping.\nFor word counts, use Segmenter.from_counts.")
        if is_path(sentences):
            name, reader = display_name(sentences), TextReader(encoding)
            sample, blocks = sampled(reader.blocks(sentences))
            if sample and is_counts(sample):
                warn(f"{name} looks like word counts. For those, use Segmenter.from_counts.")
            given = read_segmented(reader, blocks)
        else:
            name = "sentences"
            given = segmented_sentences(sentences, name)
        if not any(given):
            raise InputError(f"{name} has no words, so there is nothing to learn.")
        if len(given) > 1 and max(map(len, given)) == 1:
            warn(
                f"{name} never has two words in a row, so the segmenter will not learn to cut. "
                "For a list of words, give a count with each."
            )
        usable = [list(map(canonical, words)) for words in given if words]
        tables, history = from_sentences(usable, iterations, progress)
        model = cls(tables)
        model._history = history
        return model

    @classmethod
    def from_counts(cls, counts: WordCounts, *, encoding: str | None = None) -> Self:
        """Set the weights from word counts, so that they express a unigram model of words.

        One or two words in a hundred are taken to be unknown, and are spelled by a character
        model of the known words. Letters, digits and signs are kept apart, except in numbers such
        as `4.5` and before English endings, as in `dog's` and `21st`.

        Parameters
        ----------
        counts : mapping or path
            `{word: count}`, or a file with a word and its count on each line, or only words.
        encoding : str, optional
            The encoding of a text file; by default, UTF-8.

        Returns
        -------
        Segmenter
            The segmenter.

        Raises
        ------
        InputError
            If there are no words, a key is not one word, or a count is negative.
        """
        return cls(from_counts(word_counts_of(counts, encoding)))

    def segment(self, text: str) -> list[str]:
        """Find the likeliest segmentation of a text, by the semi-Markov Viterbi algorithm.

        Parameters
        ----------
        text : str
            The text, with or without spaces.

        Returns
        -------
        list of str
            The words, in order.
        """
        return self._cut([text_of(text, "text")])[0]

    def segment_batch(self, texts: Iterable[str], *, threads: int | None = None) -> list[list[str]]:
        """Find the likeliest segmentation of each text, in parallel.

        Parameters
        ----------
        texts : iterable of str
            The texts, with or without spaces.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        list of list of str
            The words of each text.
        """
        given = texts_of(texts, "texts")
        runs = spans(offsets_of(np.array(list(map(len, given)), np.int64)), _LETTERS_PER_CHUNK)
        self._kernels  # noqa: B018 - made once, before the threads

        def cut(run: Span) -> list[list[str]]:
            return self._cut(given[slice(*run)])

        return list(chain.from_iterable(ordered_map(cut, runs, threads)))

    def kbest(self, text: str, k: int) -> list[Segmentation]:
        """List the `k` likeliest segmentations of a text.

        Parameters
        ----------
        text : str
            The text, with or without spaces.
        k : int
            The most segmentations to return.

        Returns
        -------
        list of Segmentation
            Best first, each with log p(words | text); all of them, if there are fewer than `k`.
        """
        text = plain_spaces(text_of(text, "text"))
        composed = normalized("NFC", text)

        def paths() -> Iterator[Segmentation]:
            letters, _, ties = self._encoded([composed or " "])
            dag, seen = self._kernels[1].dag(letters, ties), set()
            total = float(dag.scores(True)[-1])
            for labels, score in labelled_paths(dag):
                cuts = [0, *((label & 0xFFFFFFFF) // 2 for label in labels if label % 2 == 0)]
                if ties is not None:  # a word with an ending can also be a word as a whole
                    cuts = [*(a for a, b in pairwise(cuts) if ties[a] != b - a), cuts[-1]]
                    if (key := tuple(cuts)) in seen:
                        continue
                    seen.add(key)
                words = list(filter(TOKEN.match, (composed[a:b] for a, b in pairwise(cuts))))
                yield Segmentation(_as_given(words, text), min(score - total, 0))

        return best_few(paths, k, lambda: 8 * len(text), lambda: len(text) * math.log(2))

    def __repr__(self) -> str:
        return f"<Segmenter: {self._tables.summary()}>"

    @cached_property
    def _kernels(self) -> tuple[Letters, Cutter]:
        return letters_of(self._tables.alphabet), self._tables.cutter()

    def _encoded(self, texts: list[str]) -> tuple[Ids, Offsets, NDArray[np.int8] | None]:
        if by_rule := self._tables.by_rule:
            texts = list(map(plain_apostrophes, texts))
        letters, offsets = self._kernels[0].encode(texts)
        return letters, offsets, ties_of(texts, offsets, by_rule)

    def _cut(self, texts: list[str]) -> list[list[str]]:
        texts = list(map(plain_spaces, texts))
        composed = [normalized("NFC", text) for text in texts]
        found = self._kernels[1].cut(composed, *self._encoded(composed))
        return found if composed == texts else list(map(_as_given, found, texts))

    def _store(self, contents: Contents) -> None:
        self._tables.store(contents)

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        return cls(SegmenterTables.restore(contents))


def _as_given(words: list[str], text: str) -> list[str]:
    """Cut `text` where its composed form was cut. Both are as long once fully decomposed."""

    def size(part: str) -> int:
        return len(normalized("NFD", part))

    letters = "".join(TOKEN.findall(text))
    if letters == "".join(words):
        return words
    cuts = np.searchsorted(
        list(accumulate(map(size, letters), initial=0)),
        list(accumulate(map(size, words), initial=0)),
    )
    return [letters[a:b] for a, b in pairwise(cuts.tolist()) if a < b]
