"""The base classes of the word aligners, with the methods that they share."""

from abc import abstractmethod
from collections.abc import Generator, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seqmodels._core.base.arrays import Floats, Offsets, Singles
from seqmodels._core.base.threads import ordered_map, thread_count
from seqmodels._core.text.links import from_choices
from seqmodels.align.dictionary import DictionaryEntry, WordPairCounts
from seqmodels.align.encoder.advisor import Advisor
from seqmodels.align.results import Alignment, Alignments, Found, Report, Reported, without_text
from seqmodels.align.table import TranslationTable
from seqmodels.checks import real_number, whole_number
from seqmodels.corpus.batch import Batch, regrouped
from seqmodels.corpus.bitext import (
    Bitext,
    Corpus,
    Sentence,
    as_bitext,
    batches_of,
    bitext_of,
    is_tokenized,
    shapes_in,
    sides_of,
)
from seqmodels.corpus.hinted import GivenHints, hinted, hinted_batches, hinted_pair
from seqmodels.corpus.sharded import Shard, sharded
from seqmodels.corpus.side import Side, Sides
from seqmodels.corpus.streaming import as_they_come
from seqmodels.corpus.tokenize import tokenized
from seqmodels.errors import InputError, counted, warn
from seqmodels.formats.links import Links, by_chunks
from seqmodels.formats.tokens import canonical
from seqmodels.model import Model
from seqmodels.runtime.dask import Resources
from seqmodels.runtime.progress import Advance, phase, scaled, silent
from seqmodels.runtime.shards import Context

if TYPE_CHECKING:
    from distributed import Client
    from scipy.sparse import csr_array

DIRECTIONS = {"forward": (False,), "reverse": (True,), "both": (False, True)}  # whether reversed

_TOKENS_PER_PART = 400_000


class Decoding(NamedTuple):
    """The settings with which a corpus is aligned."""

    threshold: float | None = None
    threads: int | None = None
    advance: Advance = silent
    """Gets shares of the corpus."""


class WordAligner(Model):
    """A model that links the words of sentence pairs."""

    _takes_hints: ClassVar[bool] = False
    _advisor: Advisor | None = None

    def align(
        self,
        source: Sentence,
        target: Sentence,
        *,
        hints: ArrayLike | None = None,
        threshold: float | None = None,
    ) -> Alignment:
        """Align the words of one sentence pair.

        Parameters
        ----------
        source, target : str or list of str
            The two sentences. A string is split at spaces and tabs, or is tokenised if the
            model's corpus was.
        hints : (l, m) array, optional
            For `Aligner`: other evidence for the link of each of l source and m target words.
            1 makes the link, 0 forbids it, 0.5 is no opinion, and the values between are weighed
            against the model's own view. See also `hints_from_similarities`.
        threshold : float from 0 to 1, optional
            Links with a lower posterior probability are left out. By default `Aligner` uses 0.5
            (0.42 if an encoder taught it, and 0.2 if it was saved with a symmetrisation method),
            and the others drop no link.

        Returns
        -------
        Alignment
            The links, their posteriors and the pair's score. A pair with an empty side, or with
            more than 5,000 tokens on a side, has no links.
        """
        return self.align_batch(self._pair(source, target, hints), threshold=threshold, threads=1)[
            0
        ]

    def align_batch(
        self,
        corpus: Corpus,
        *,
        hints: GivenHints | None = None,
        threshold: float | None = None,
        threads: int | None = None,
        progress: bool = False,
        client: "Client | None" = None,
    ) -> Alignments:
        """Align the words of each sentence pair of a corpus.

        Parameters
        ----------
        corpus : Bitext, or iterable of (source, target)
            The sentence pairs. Each sentence is a string or a list of tokens.
        hints : iterable of (l, m) arrays or None, optional
            For `Aligner`: each pair's hints, as in `align`, or None for a pair that has none.
        threshold : float from 0 to 1, optional
            Links with a lower posterior probability are left out. The default is as in `align`.
        threads : int, optional
            The most threads to use; by default, one for each core.
        progress : bool, default False
            Whether to show progress on standard error.
        client : distributed.Client, optional
            A Dask cluster to share the work among.

        Returns
        -------
        Alignments
            A sequence with an `Alignment` for each pair, in the order of the corpus.
        """
        if threshold is not None:
            threshold = real_number("threshold", threshold, least=0, most=1)
        self._require_use_for(hints)
        bitext = as_bitext(corpus, self._tokenizes)
        self._doubt_tokens(bitext)
        resources = Resources(threads, progress, client)
        return Alignments._joined(
            bitext, self._align_corpus(hinted(bitext, hints), threshold, resources, without_text)
        )

    def align_stream(
        self,
        pairs: Corpus,
        *,
        hints: GivenHints | None = None,
        threshold: float | None = None,
        threads: int | None = None,
        progress: bool = False,
        client: "Client | None" = None,
    ) -> Iterator[Alignment]:
        """Align sentence pairs lazily, in memory that does not grow with their number.

        The pairs are taken one at first, and then up to a few thousand at a time.

        Parameters
        ----------
        pairs : Bitext, or iterable of (source, target)
            The sentence pairs, which need have no end. Each sentence is a string or a list of
            tokens. For files, use `Bitext.read` with `on_disk=True`.
        hints : iterable of (l, m) arrays or None, optional
            For `Aligner`: each pair's hints, as in `align`, or None for a pair that has none.
        threshold : float from 0 to 1, optional
            Links with a lower posterior probability are left out. The default is as in `align`.
        threads : int, optional
            The most threads to use; by default, one for each core.
        progress : bool, default False
            Whether to show progress on standard error.
        client : distributed.Client, optional
            A Dask cluster to share the work among.

        Returns
        -------
        iterator of Alignment
            What `align` gives for each pair, in order.

        Raises
        ------
        InputError
            If an item is not a pair of sentences. All those before it are aligned first.

        Examples
        --------
        >>> aligner = sm.Aligner.train(sm.Bitext.read("kitchen.txt"))
        >>> with open("dev.en", encoding="utf-8") as en, open("dev.fr", encoding="utf-8") as fr:
        ...     sum(1 for found in aligner.align_stream(zip(en, fr)) if found.links)
        6
        """
        if threshold is not None:
            threshold = real_number("threshold", threshold, least=0, most=1)
        thread_count(threads)
        self._require_use_for(hints)
        if isinstance(pairs, Bitext):
            self._doubt_tokens(pairs)
            batches = regrouped(batches_of(pairs), self._tokens_per_part(0))
        else:
            batches = as_they_come(pairs, self._tokenizes)
        if hints is not None:
            batches = hinted_batches(batches, hints)
        resources = Resources(threads, progress, client)
        return chain.from_iterable(self._align_batches(batches, threshold, resources))

    def posteriors(
        self, source: Sentence, target: Sentence, *, hints: ArrayLike | None = None
    ) -> Floats:
        """Compute the posterior probability of every possible link of a sentence pair.

        Parameters
        ----------
        source, target : str or list of str
            The two sentences. A string is split at spaces and tabs, or is tokenised if the
            model's corpus was.
        hints : (l, m) array, optional
            For `Aligner`: other evidence for each link, as in `align`.

        Returns
        -------
        (l, m) array
            For l source and m target words, entry [i, j] is the probability that source word i
            and target word j are linked. NULL has no row.
        """
        return self._posteriors(self._advised(self._pair(source, target, hints), Resources()))

    def dictionary(self, min_count: float = 0.5, min_prob: float = 0.01) -> list[DictionaryEntry]:
        """List the bilingual dictionary that the model has learned.

        Parameters
        ----------
        min_count : float, default 0.5
            The least expected number of links in training that a word pair must have.
        min_prob : float, default 0.01
            The least translation probability that it must have, in either direction.

        Returns
        -------
        list of DictionaryEntry
            Sorted by source word, and for each source word with the likeliest target first.
        """
        real_number("min_count", min_count, least=0)
        real_number("min_prob", min_prob, least=0, most=1)
        return self._pair_counts().entries(min_count, min_prob)

    def _pair(self, source: Sentence, target: Sentence, hints: ArrayLike | None) -> Bitext:
        self._require_use_for(hints)
        return hinted_pair(Bitext([(source, target)], tokenize=self._tokenizes), hints)

    def _require_use_for(self, hints: object) -> None:
        if hints is not None and not self._takes_hints:
            raise takes_no_hints(self)

    def _advised(self, corpus: Bitext, resources: Resources) -> Bitext:
        """The encoder runs here. Workers get its hints with the text, and a model without it."""
        return self._advisor.advised(corpus, resources) if self._advisor and corpus else corpus

    def _trained_on(self, corpus: Corpus) -> Self:
        """Have a model that was just made remember whether its corpus was tokenised."""
        self._tokenizes = isinstance(corpus, Bitext) and is_tokenized(corpus)
        return self

    def _doubt_tokens(self, corpus: Bitext) -> None:
        """Warn if a corpus that was only split at spaces seems to be raw text."""
        if not self._tokenizes or is_tokenized(corpus):
            return
        tokens = [token for pair in islice(corpus, 100) for token in chain(*pair)]
        if 20 * sum(len(tokenized(token)) > 1 for token in tokens) > len(tokens):
            warn(
                "this model tokenises its text, but the Bitext was only split at spaces. "
                "Make it with tokenize=True."
            )

    def _align_corpus(
        self,
        corpus: Bitext,
        threshold: float | None,
        resources: Resources,
        report: Report[Reported],
    ) -> Generator[Reported, None, None]:
        corpus = self._advised(corpus, resources)
        with (
            phase("aligning", 1, resources.progress) as advance,
            sharded(corpus, resources) as placed,
        ):
            context = Context(resources.threads, advance)
            yield from placed.shards.stream(_reported, self, threshold, report, context=context)

    def _align_batches(
        self, batches: Iterable[Batch], threshold: float | None, resources: Resources
    ) -> Generator[Alignments, None, None]:
        """For text whose end is not known."""
        if self._advisor:
            batches = self._advisor.streamed(batches, resources.threads)
        with (
            phase("aligning", None, resources.progress, "pairs") as advance,
            resources.workers() as workers,
        ):
            context, parts = Context(resources.threads, advance), map(bitext_of, batches)
            for part, found in workers.stream(partial(_found, threshold), self, parts, context):
                yield Alignments(part, *found)

    def _align_parts(
        self, text: Bitext, threshold: float | None, context: Context
    ) -> Iterator[Alignments]:
        """The alignments of a corpus in this process, a part at a time."""
        n_tokens, threads = sum(shapes_in(text).n_tokens), thread_count(context.threads)
        size = self._tokens_per_part(n_tokens)
        # A thread that has a part to itself never waits for the others.
        n_at_once = threads if n_tokens > 1.5 * threads * size else 1

        def aligned(part: Batch, advance: Advance = silent) -> Alignments:
            if n_tokens > size and not self._takes_whole_vocabulary(part.sides):
                part = part.compacted()
            return self._align(bitext_of(part), Decoding(threshold, threads // n_at_once, advance))

        parts = regrouped(batches_of(text), size)
        if n_at_once == 1:
            for part in parts:
                yield aligned(part, scaled(context.advance, part.n_pairs / len(text)))
            return
        for found in ordered_map(aligned, parts, n_at_once):
            yield found
            context.advance(len(found) / len(text))

    def _tokens_per_part(self, n_in_all: int) -> float:
        return _TOKENS_PER_PART

    def _takes_whole_vocabulary(self, corpus: Sides) -> bool:
        """Whether it can align many parts of the corpus without looking all its words up anew."""
        return False

    @abstractmethod
    def _align(self, corpus: Bitext, decoding: Decoding) -> Alignments: ...

    @abstractmethod
    def _oriented(self, direction: str | None, method: str | None) -> "WordAligner":
        """The same model with another direction or symmetrisation. None changes nothing."""

    @abstractmethod
    def _pair_counts(self) -> WordPairCounts: ...

    @abstractmethod
    def _posteriors(self, pair: Bitext) -> Floats: ...


class LexicalAligner(WordAligner):
    """An aligner whose translation table, t(target word | source word), can be inspected."""

    _table: TranslationTable

    @property
    def source_words(self) -> tuple[str, ...]:
        """The source vocabulary, in the order of the rows of `to_sparse`."""
        return self._table.source_words.items

    @property
    def target_words(self) -> tuple[str, ...]:
        """The target vocabulary, in the order of the columns of `to_sparse`."""
        return self._table.target_words.items

    def prob(self, word: str, given: str | None) -> float:
        """Look up the lexical translation probability t(word | given).

        For the HMM aligners and Models 3 and 4 it is the relative frequency of expected links,
        without the smoothing that they use in aligning.

        Parameters
        ----------
        word : str
            A target word.
        given : str or None
            A source word, or None for NULL.

        Returns
        -------
        float
            The probability, which is 0 if either word is unknown.
        """
        sources = np.array([self._source_id(given)], np.int32)
        column = self._table.target_words.ids.get(self._entry("word", word), -1)
        return float(self._table.look_up(column, sources)[0])

    def translations(self, given: str | None, k: int = 10) -> list[tuple[str, float]]:
        """List the likeliest translations of a source word.

        Parameters
        ----------
        given : str or None
            A source word, or None for NULL.
        k : int, default 10
            The most translations to return.

        Returns
        -------
        list of (str, float)
            Target words with t(word | given), likeliest first. An unknown word has none.
        """
        k = whole_number("k", k, least=0)
        targets, probs = self._table.row(self._source_id(given))
        best = np.argsort(-probs, kind="stable")[:k]
        words = self._table.target_words.decode(targets[best])
        return list(zip(words, probs[best].tolist(), strict=True))

    def to_sparse(self) -> "csr_array[np.float64, tuple[int, int]]":
        """Export the translation table, t(target word | source word), as a sparse matrix.

        Returns
        -------
        scipy.sparse.csr_array
            It has a row for each of `source_words`, then one for NULL, and a column for each of
            `target_words`.
        """
        return self._table.to_sparse()

    def __repr__(self) -> str:
        sizes = map(counted, self._sizes(), ("source word", "target word", "word pair"))
        return f"<{type(self).__name__}: {', '.join(sizes)}>"

    def _pair_counts(self) -> WordPairCounts:
        table = self._table
        targets = np.repeat(
            np.arange(len(self.target_words), dtype=np.int32), np.diff(table.starts)
        )
        real = table.sources != table.null
        counts = (table.probs * table.totals[table.sources])[real]
        return WordPairCounts(
            self.source_words, self.target_words, table.sources[real], targets[real], counts
        )

    def _source_id(self, word: str | None) -> int:
        if word is None:
            return self._table.null
        return self._table.source_words.ids.get(self._entry("given", word), self._table.unknown)

    def _entry(self, name: str, word: str) -> str:
        if not isinstance(word, str):
            raise InputError(f"{name} is {word!r}; it must be a string.")
        return self._as_listed(canonical(word), in_source=name == "given")

    def _as_listed(self, word: str, *, in_source: bool) -> str:
        """The spelling under which the table would have a word."""
        return word

    def _sizes(self) -> tuple[int, int, int]:
        return len(self.source_words), len(self.target_words), len(self._table.probs)


class Choices(NamedTuple):
    """For each target token, its source position (-1 for NULL); for each pair, its score."""

    positions: NDArray[np.int16]
    posteriors: Singles
    scores: Floats

    @classmethod
    def scored(
        cls, positions: NDArray[np.int16], posteriors: Singles, log_probs: Floats, target: Side
    ) -> "Choices":
        """A pair's score is the geometric mean of the probabilities of its target words."""
        means = np.exp(np.minimum(log_probs, 0) / np.maximum(target.lengths, 1))
        return cls(positions, posteriors, means * (target.lengths > 0))

    def links(self, offsets: Offsets, decoding: Decoding, *, swap: bool) -> Links:
        least = decoding.threshold or 0
        return by_chunks(
            lambda run: from_choices(offsets[run], self.positions, self.posteriors, least, swap),
            offsets,
            decoding.threads,
        )


class OneWayAligner(LexicalAligner):
    """A model of p(target | source), in which each target word picks a source word or NULL."""

    def log_prob(self, source: Sentence, target: Sentence) -> float:
        """Compute log p(target | source), summed over alignments, with no term for the length.

        Models 3 and 4 sum only over the alignment found by hill climbing and its neighbours. The
        other models sum over all alignments.

        Parameters
        ----------
        source, target : str or list of str
            The two sentences. A string is split at spaces and tabs, or is tokenised if the
            model's corpus was.

        Returns
        -------
        float
            A natural logarithm. Models 1 and 2 give -inf if a target word is unknown.
        """
        return self._log_prob(Bitext([(source, target)], tokenize=self._tokenizes))

    def _align(self, corpus: Bitext, decoding: Decoding, *, reverse: bool = False) -> Alignments:
        """With `reverse`, the model's source is the corpus's target."""
        seen = sides_of(corpus.swapped() if reverse else corpus)
        choices = self._choose(seen, decoding)
        links = choices.links(seen.target.offsets, decoding, swap=reverse)
        return Alignments(corpus, links, choices.scores)

    def _oriented(self, direction: str | None, method: str | None) -> WordAligner:
        if method or direction not in (None, "forward"):
            raise one_direction_only("forward")
        return self

    @abstractmethod
    def _choose(self, corpus: Sides, decoding: Decoding) -> Choices: ...

    @abstractmethod
    def _log_prob(self, pair: Bitext) -> float: ...


def takes_no_hints(model: WordAligner) -> InputError:
    return InputError(
        f"{type(model).__name__} takes no hints and no encoder.\nUse Aligner, the joint model."
    )


def one_direction_only(direction: str) -> InputError:
    return InputError(
        f"the model has only the {direction} direction.\n"
        "Leave out --direction and --symmetrize, or train one with --direction both."
    )


def _reported(
    shard: Shard,
    model: WordAligner,
    threshold: float | None,
    report: Report[Reported],
    context: Context,
) -> Iterator[Reported]:
    parts = model._align_parts(shard.text, threshold, context)
    return report(parts, shard.first_pair, context.threads)


def _found(threshold: float | None, model: WordAligner, part: Bitext, context: Context) -> Found:
    result = model._align(part, Decoding(threshold, *context))
    return result._links, result._scores
