"""What the HMM aligners and Models 3 and 4 share: their state, and how they add text to it."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids
from seqmodels.align.base import LexicalAligner, takes_no_hints
from seqmodels.align.encoder.model import EncoderLike
from seqmodels.align.hmm import training
from seqmodels.align.hmm.e_step import Pass, evidence_of
from seqmodels.align.hmm.link_scores import LinkScorer
from seqmodels.align.hmm.paragraphs import cut_paragraphs
from seqmodels.align.hmm.state import AlignerParameters, AlignerState, Words
from seqmodels.align.hmm.stems import Records
from seqmodels.align.phrase_trie import Phrase
from seqmodels.align.seed_dictionary import Dictionary, entries_of, phrases_of, read_if_path
from seqmodels.align.table import TranslationTable
from seqmodels.corpus.bitext import Bitext, Corpus, census_of, hints_of, shapes_in, sides_of
from seqmodels.corpus.census import Shapes, WordCounts
from seqmodels.corpus.hinted import GivenHints
from seqmodels.corpus.hints import Hints
from seqmodels.corpus.sharded import ShardedBitext, sharded
from seqmodels.corpus.side import Sides
from seqmodels.corpus.stored import for_training
from seqmodels.em import History, check_schedule
from seqmodels.formats.modelfile import Contents
from seqmodels.formats.streams import FilePath
from seqmodels.runtime.dask import Resources
from seqmodels.vocabulary import Vocabulary

if TYPE_CHECKING:
    from distributed import Client


class _ModelIds(NamedTuple):
    """A model's id for each word of a corpus's vocabulary, and for each entry of a dictionary."""

    of_corpus: Ids
    of_entries: Ids


class JumpAligner(LexicalAligner):
    """An aligner made of jump-width HMMs. It keeps its expected counts for further training."""

    _n_directions: ClassVar[int]

    def __init__(self, state: AlignerState, history: History = ()) -> None:
        self._state, self._history, self._compiling = state, history, threading.Lock()
        self._records: list[WeakKeyDictionary[Vocabulary[str], Records]] = [
            WeakKeyDictionary() for _ in ("source", "target")
        ]

    def fit(
        self,
        corpus: Corpus,
        iterations: int | None = None,
        *,
        dictionary: Dictionary | None = None,
        encoding: str | None = None,
        hints: GivenHints | None = None,
        encoder: EncoderLike | None = None,
        tolerance: float | None = None,
        threads: int | None = None,
        progress: bool = False,
        client: "Client | None" = None,
        checkpoint: FilePath | None = None,
    ) -> Self:
        """Continue training on more parallel text, on top of this model's expected counts.

        Give only new text, since text that the model was trained on would count twice.

        Parameters
        ----------
        corpus : Bitext, or iterable of (source, target)
            The sentence pairs. Each sentence is a string or a list of tokens.
        iterations : int, optional
            The EM passes over the whole corpus. By default a small corpus gets five, and a larger
            one three or two.
        dictionary : path, mapping or iterable of (str, str), optional
            Source and target words that are known to translate each other. A mapping gives each
            source word one target word or a list. Each pair counts as three observed links.
            An entry of several words counts only where both its phrases stand whole.
        encoding : str, optional
            The encoding of the dictionary's file, if it is not UTF-8.
        hints : iterable of (l, m) arrays or None, optional
            For `Aligner`: each pair's hints, as in `align`, or None for a pair that has none.
        encoder : Encoder, or the name or folder of a model, optional
            For `Aligner`: a multilingual encoder that gives hints to the pairs that have none.
            The new model goes on asking it as it aligns; see `with_encoder`.
        tolerance : float, optional
            Stop early once an iteration lowers the perplexity by less than this.
        threads : int, optional
            The most threads to use; by default, one for each core.
        progress : bool, default False
            Whether to show progress on standard error.
        client : distributed.Client, optional
            A Dask cluster to share the work among.
        checkpoint : str or path-like, optional
            A folder in which to save each pass. The same call then goes on from the last one there.

        Returns
        -------
        Aligner, HMMAligner, IBM3 or IBM4
            A new model of the same class. This one is not changed.

        Raises
        ------
        InputError
            If no pair has words on both sides, or an argument is malformed or out of range.
        """
        resources = Resources(threads, progress, client, checkpoint)
        dictionary = read_if_path(dictionary, encoding)
        learning = iterations, dictionary, tolerance, resources
        if hints is None and encoder is None and self._advisor is None:
            return self._learn(corpus, *learning)
        return self._learn_with_hints(corpus, hints, encoder, *learning)

    def _learn_with_hints(
        self,
        corpus: Corpus,
        hints: GivenHints | None,
        encoder: EncoderLike | None,
        iterations: int | None,
        dictionary: Dictionary | None,
        tolerance: float | None,
        resources: Resources,
    ) -> Self:
        raise takes_no_hints(self)

    def _learn(
        self,
        corpus: Corpus,
        iterations: int | None,
        dictionary: Dictionary | None,
        tolerance: float | None,
        resources: Resources,
    ) -> Self:
        check_schedule(0 if iterations is None else iterations, tolerance)
        bitext = for_training(corpus, self._tokenizes)
        given = [] if dictionary is None else phrases_of(entries_of(dictionary), bitext)
        with sharded(bitext, resources) as placed:
            pieces = cut_paragraphs(
                placed, lambda rough: self._guide()._fitted(rough, given, resources), resources
            )
            model = self._fitted(pieces, given, resources, iterations, tolerance)
        model._trained_on(bitext)._tokenizes |= self._tokenizes
        return model

    def _guide(self) -> "JumpAligner":
        """The model that learns where to cut paragraphs."""
        return self

    def _start_for(self, shapes: Shapes) -> AlignerState:
        """The state that training on a corpus adds to."""
        return self._state

    def _fitted(
        self,
        corpus: ShardedBitext,
        given: Sequence[tuple[Phrase, Phrase]],
        resources: Resources,
        iterations: int | None = None,
        tolerance: float | None = None,
    ) -> Self:
        census = census_of(corpus)
        old = self._start_for(census.shapes)
        entries = [(e[0], f[0]) for e, f in given if len(e) == len(f) == 1]
        phrases = old.phrases.with_entries(
            (tuple(self._keys(e)), tuple(self._keys(f))) for e, f in given if len(e + f) > 2
        )
        source, source_ids = self._extended(old.source, census.source, [e for e, _ in entries])
        target, target_ids = self._extended(old.target, census.target, [f for _, f in entries])
        known = replace(old.with_vocabulary(source, target), phrases=phrases)
        if entries:
            known = known.with_dictionary(source_ids.of_entries, target_ids.of_entries)
        start, stages = known.parameters, list[training.Stage]()
        if not old.source.keys:
            start, stages = self._warm_up(known, corpus, resources)
        if iterations is None:
            iterations = training.default_iterations(census.shapes, stages)
        ids = source_ids.of_corpus, target_ids.of_corpus
        schedule = training.Schedule(stages, iterations, tolerance)
        parameters, history = training.train(corpus, known, ids, start, schedule, resources)
        return self._with_state(replace(known, parameters=parameters), history)

    def _extended(
        self, known: Words, side: WordCounts, entries: list[str]
    ) -> tuple[Words, _ModelIds]:
        """One language, with the words of a corpus and then those of a dictionary added."""
        words = (*side.vocabulary, *entries)
        extended, ids = known.with_words(self._keys(words), words, side.counts)
        return extended, _ModelIds(*np.split(ids, [len(side.vocabulary)]))

    def _with_state(self, state: AlignerState, history: History) -> Self:
        return type(self)(state, history)

    def _warm_up(
        self, known: AlignerState, corpus: ShardedBitext, resources: Resources
    ) -> tuple[AlignerParameters, list[training.Stage]]:
        """Where training from nothing starts, and the iterations that lead to the whole corpus."""
        return known.parameters, training.approach(shapes_in(corpus))

    def _keys(self, words: Sequence[str]) -> Sequence[str]:
        """Words in the form in which the model compares them."""
        return words

    def _as_listed(self, word: str, *, in_source: bool) -> str:
        [key] = self._keys([word])
        words = self._state.source if in_source else self._state.target
        return words.respelled.get(key, key)

    def _sizes(self) -> tuple[int, int, int]:
        known = self._state
        return len(known.source.keys), len(known.target.keys), len(known.parameters.links.counts)

    @cached_property
    def _table(self) -> TranslationTable:  # type: ignore[override]
        known = self._state
        return known.parameters.links.as_table(known.source.spellings(), known.target.spellings())

    def _pass_over(
        self,
        corpus: Sides,
        threads: int | None,
        hints: Hints | None = None,
        *,
        with_phrases: bool = True,
    ) -> Pass:
        classes, parameters = self._state.classes, self._state.parameters
        vocabularies = corpus.source.vocabulary, corpus.target.vocabulary
        with self._compiling:
            if "_compiled" not in vars(self):
                lexicon = LinkScorer(parameters.links, classes, parameters.hyperparams, threads)
                self._compiled = lexicon, parameters.jump_tables(), parameters.climbers()
            for k, words in enumerate(vocabularies):
                if words not in self._records[k]:  # the parts of a corpus share them
                    described = classes[k].look_up(self._keys(words.items))
                    self._records[k][words] = self._compiled[0].completed(k, described)
        records = self._records[0][vocabularies[0]], self._records[1][vocabularies[1]]
        keys = (self._keys(words.items) for words in vocabularies)
        phrases = self._state.phrases.hints(corpus, keys) if with_phrases else None
        return Pass(corpus, records, *self._compiled, evidence_of(phrases, hints))

    def _takes_whole_vocabulary(self, corpus: Sides) -> bool:
        return True

    def _posteriors(self, pair: Bitext) -> Floats:
        if not sides_of(pair).target.n_tokens:
            return np.zeros(tuple(map(len, pair[0])))
        return self._pass_over(sides_of(pair), 1, hints_of(pair)).only_pair()[0]

    def _store(self, contents: Contents) -> None:
        self._state.store(contents)

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        return cls(AlignerState.restore(contents, cls._n_directions))
