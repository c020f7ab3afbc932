"""The vocabularies and parameters of an HMM aligner, and the ways to add to them outside EM."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice, repeat
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from seqmodels._core.align.hill_climb import Climber
from seqmodels._core.align.jump_hmm import JumpTable
from seqmodels._core.base.arrays import Floats, Ids, Offsets
from seqmodels.align.fertility.tables import Fertility
from seqmodels.align.hmm import jumps
from seqmodels.align.hmm.counts import LEAST_SHARE, Counter, LinkCounts, count_rows
from seqmodels.align.hmm.hyperparameters import Hyperparameters
from seqmodels.align.hmm.phrases import PhrasePairs
from seqmodels.align.hmm.stems import WordClasses
from seqmodels.align.table import TranslationTable
from seqmodels.corpus.census import Census
from seqmodels.formats.modelfile import Contents
from seqmodels.vocabulary import Vocabulary, intern

Spellings: TypeAlias = dict[str, int]
"""How often the text had each word that is not its own key, such as one with a capital."""

_DICTIONARY_COUNT = 3.0  # the links that an entry of the user's dictionary is worth


@dataclass(frozen=True, eq=False)
class AlignerParameters:
    """What an iteration of EM reads and writes."""

    hyperparams: Hyperparameters
    links: LinkCounts
    jump_counts: Floats
    """A row for each direction that the model has."""
    fertility: Fertility | None = None
    """What Models 3 and 4 add."""

    def jump_weights(self) -> list[Floats]:
        power, smoothing = self.hyperparams.jump_power, self.hyperparams.jump_smoothing
        return [jumps.weights_of(row, power, smoothing) for row in self.jump_counts]

    def jump_tables(self) -> list[JumpTable | None]:
        return [JumpTable(weights, self.hyperparams.null) for weights in self.jump_weights()]

    def climbers(self) -> Callable[[], Climber] | None:
        return self.fertility.climbers() if self.fertility else None

    def store(self, contents: Contents) -> None:
        contents.settings["recipe"] = self.hyperparams.settings()
        contents.arrays["jump_counts"] = self.jump_counts
        self.links.store(contents)
        if self.fertility:
            self.fertility.store(contents)

    def restored(self, contents: Contents) -> "AlignerParameters":
        """Stored parameters of the same kind and sizes as these."""
        sizes = len(self.links.source_seen), len(self.links.target_seen)
        return AlignerParameters(
            self.hyperparams,
            LinkCounts.restore(contents, *sizes),
            contents.bounded("jump_counts", "float64", self.jump_counts.shape, 0, 1e15),
            self.fertility and Fertility.restore(contents, *sizes, bool(self.fertility.classes)),
        )


@dataclass(frozen=True, eq=False)
class Words:
    """One language. A word's key is the form in which the model compares it."""

    keys: Vocabulary[str]
    respelled: dict[str, str]
    """The commonest spelling of a key, where that is not the key itself."""
    hyperparams: Hyperparameters
    spelling_counts: Spellings | None
    """None in a model that was saved without them."""

    @cached_property
    def classes(self) -> WordClasses:
        return WordClasses(self.keys, self.hyperparams)

    def spellings(self) -> Vocabulary[str]:
        return Vocabulary(map(self.respelled.get, self.keys, self.keys))

    def with_words(
        self, keys: Sequence[str], words: Sequence[str], counts: Offsets
    ) -> "tuple[Words, Ids]":
        """The language with these words too, and their ids in it.

        The words are those of a corpus, which have `counts`, and then those of a dictionary.
        """
        known = dict(self.keys.ids)
        ids = intern(keys, known)
        commonest = dict(zip(reversed(keys), reversed(words), strict=True))
        new = islice(known, len(self.keys), None)
        respelled = self.respelled | {key: commonest[key] for key in new if commonest[key] != key}
        spellings = self.spelling_counts
        if spellings is not None and keys is not words:
            spellings = dict(spellings)
            seen = chain(counts.tolist(), repeat(int(_DICTIONARY_COUNT)))
            for key, word, count in zip(keys, words, seen, strict=False):
                if word != key:
                    spellings[word] = spellings.get(word, 0) + count
        return Words(Vocabulary.of(known), respelled, self.hyperparams, spellings), ids

    def store(self, contents: Contents, side: str) -> None:
        contents.put_items(f"{side}_words", self.keys)
        contents.put_items(
            f"{side}_respelled", (w for item in self.respelled.items() for w in item)
        )
        if self.spelling_counts is not None:
            contents.put_items(f"{side}_spellings", self.spelling_counts)
            counts = np.fromiter(self.spelling_counts.values(), np.int64)
            contents.arrays[f"{side}_spelling_counts"] = counts

    @classmethod
    def restore(cls, contents: Contents, side: str, hyperparams: Hyperparameters) -> "Words":
        flat = contents.words(f"{side}_respelled")
        respelled = dict(zip(flat[::2], flat[1::2], strict=True))
        keys = Vocabulary(contents.words(f"{side}_words"))
        if len(keys.ids) < len(keys):
            raise ValueError(f"a {side} word is listed twice")
        spellings = None
        if f"{side}_spellings" in contents.arrays:
            words = contents.words(f"{side}_spellings")
            counts = contents.bounded(f"{side}_spelling_counts", "int64", (len(words),), 1, 1e12)
            spellings = dict(zip(words, counts.tolist(), strict=True))
        return cls(keys, respelled, hyperparams, spellings)


@dataclass(frozen=True, eq=False)
class AlignerState:
    source: Words
    target: Words
    parameters: AlignerParameters
    phrases: PhrasePairs = field(default_factory=PhrasePairs)

    @classmethod
    def blank(cls, hyperparams: Hyperparameters, n_directions: int) -> "AlignerState":
        nothing = Words(Vocabulary([]), {}, hyperparams, {})
        jump_counts = np.array([jumps.initial()] * n_directions)
        return cls(
            nothing, nothing, AlignerParameters(hyperparams, LinkCounts.empty(), jump_counts)
        )

    @property
    def classes(self) -> tuple[WordClasses, WordClasses]:
        return self.source.classes, self.target.classes

    def with_vocabulary(self, source: Words, target: Words) -> "AlignerState":
        """The same counts, over vocabularies that have grown."""
        old, sizes = self.parameters, (len(source.keys), len(target.keys))
        fertility = old.fertility.with_vocabulary(*sizes) if old.fertility else None
        parameters = replace(old, links=old.links.with_vocabulary(*sizes), fertility=fertility)
        return AlignerState(source, target, parameters, self.phrases)

    def with_dictionary(self, sources: Ids, targets: Ids) -> "AlignerState":
        """As if each pair of words had been seen, and linked, a few times."""
        ids = sources, targets
        rows = count_rows(*ids, np.full(len(sources), _DICTIONARY_COUNT))
        return self._with_counts(rows, (_DICTIONARY_COUNT * np.bincount(side) for side in ids))

    def with_table(self, table: TranslationTable, corpus: Census) -> "AlignerState":
        """Add the counts of a model trained on `corpus`, whose words open the vocabularies."""
        likely = np.flatnonzero((table.probs > LEAST_SHARE / 10) & (table.sources != table.null))
        sources, targets = table.sources[likely], np.searchsorted(table.starts, likely, "right") - 1
        rows = count_rows(sources, targets, table.probs[likely] * table.totals[sources])
        return self._with_counts(rows, (corpus.source.counts, corpus.target.counts))

    def store(self, contents: Contents) -> None:
        self.source.store(contents, "source")
        self.target.store(contents, "target")
        self.parameters.store(contents)
        self.phrases.store(contents)

    @classmethod
    def restore(cls, contents: Contents, n_directions: int) -> "AlignerState":
        hyperparams = Hyperparameters.restore(contents.settings["recipe"])
        source, target = (
            Words.restore(contents, side, hyperparams) for side in ("source", "target")
        )
        shape = n_directions, jumps.N_WEIGHTS
        jump_counts = contents.bounded("jump_counts", "float64", shape, 0, 1e15)
        if not (source.keys and target.keys and jump_counts.any(axis=1).all()):
            raise ValueError("it has no words, or no jumps")
        links = LinkCounts.restore(contents, len(source.keys), len(target.keys))
        parameters = AlignerParameters(hyperparams, links, jump_counts)
        return cls(source, target, parameters, PhrasePairs.restore(contents))

    def _with_counts(self, rows: Offsets, seen: Iterable[NDArray[Any]]) -> "AlignerState":
        old = self.parameters.links
        counter = Counter(len(rows) + len(old.counts))
        counter.add(old.rows())
        counter.add(rows)
        totals = (
            before + np.pad(more, (0, len(before) - len(more)))
            for before, more in zip((old.source_seen, old.target_seen), seen, strict=True)
        )
        links = LinkCounts.of_strong(counter.take(), *totals)
        return replace(self, parameters=replace(self.parameters, links=links))
