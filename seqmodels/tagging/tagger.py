"""The part-of-speech tagger."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import Any, Self, TypeAlias

import numpy as np

from seqmodels._core.base.arrays import Flags, Span, offsets_of, spans
from seqmodels._core.base.threads import ordered_map
from seqmodels._core.graph.automaton import Automaton
from seqmodels._core.tagging.search import TagSearch
from seqmodels._core.tagging.sentences import Sentences
from seqmodels.checks import listed, order_of
from seqmodels.corpus.sentences import Words, sentences_of, words_of
from seqmodels.errors import ImpossibleSequenceError, InputError, counted, first_few, order_name
from seqmodels.formats import conllu
from seqmodels.formats.modelfile import Contents
from seqmodels.formats.streams import FilePath
from seqmodels.formats.tokens import canonical
from seqmodels.hmm.tables import END, START
from seqmodels.model import Model
from seqmodels.runtime.memory import memory_guard
from seqmodels.tagging.corpus import TaggedCorpus
from seqmodels.tagging.lattice import TagLattice
from seqmodels.tagging.raw_text import tag_dictionary, tagged_by_em
from seqmodels.tagging.tables import TaggerTables
from seqmodels.tagging.training import count_tables
from seqmodels.trellis.results import Path, Posteriors

Allowed: TypeAlias = Iterable[str | Collection[str] | None]

_LAST_RESORT = math.log(0.01)  # the count of a word with a tag that only `allowed` gives it
_WORDS_PER_CHUNK = 8000

_make_room = memory_guard("tagging this text", "Cut it into shorter sentences.")


class Tagger(Model, kind="tagger"):
    """A part-of-speech tagger: an n-gram hidden Markov model (HMM) over tags.

    The default is a trigram (second-order) HMM with interpolated transitions. The most ambiguous
    frequent words have lexicalised states, and emissions depend on the previous state too. The
    tags of unknown words are guessed from their suffixes, their shape and related known words.

    Make one with `Tagger.train`, `Tagger.from_dictionary` or `seqmodels.load`.

    Examples
    --------
    >>> tagger = sm.Tagger.train(sm.read_tagged("tagged.txt"))
    >>> tagger.tag("She painted the fences neatly .")
    ['PRP', 'VBD', 'DT', 'NNS', 'RB', '.']
    >>> tagger.tag("They can fish .", allowed=[None, {"VBP"}, None, None])[1]
    'VBP'
    """

    def __init__(self, tables: TaggerTables) -> None:
        if not isinstance(tables, TaggerTables):
            raise InputError("a Tagger comes from Tagger.train, or from seqmodels.load.")
        self._tables, self._names = tables, (*tables.tags, None)
        self._columns: dict[str, int] = {}  # where the training file had its tags

    @classmethod
    def train(
        cls,
        sentences: Iterable[Iterable[tuple[str, str]]],
        ngram: int = 3,
        *,
        smoothing: bool = True,
    ) -> Self:
        """Estimate a tagger from tagged sentences, by counting.

        Parameters
        ----------
        sentences : iterable of sentences
            Each is a sequence of (word, tag), as `read_tagged` returns them.
        ngram : int, default 3
            The length of the tag n-grams, from 1 to 16; 2 makes a first-order HMM. With 1, a
            known word gets its commonest tag.
        smoothing : bool, default True
            If false, the tables are relative frequencies (maximum likelihood), with an end of
            sentence. A sentence with an unknown word then has no tagging.

        Returns
        -------
        Tagger
            The tagger.

        Raises
        ------
        InputError
            If there are no words, or an item is not a word with a tag that is not empty.
        """
        return cls(
            count_tables(TaggedCorpus.of(sentences), order_of("ngram", ngram), bool(smoothing))
        )

    @classmethod
    def from_dictionary(
        cls,
        dictionary: FilePath | Mapping[str, str | Collection[str]],
        sentences: Iterable[Words],
        ngram: int = 3,
        *,
        iterations: int = 10,
        threads: int | None = None,
        progress: bool = False,
    ) -> Self:
        """Learn a tagger from a tag dictionary and untagged text, by Baum-Welch.

        Baum-Welch fits a first-order HMM, in which rare words with the same possible tags share
        one symbol (ambiguity classes). The tagger is then counted from its Viterbi tags.

        Parameters
        ----------
        dictionary : mapping or path
            `{word: tags}`, a file of rules as for `RuleTagger`, or a file with a word and its
            possible tags on each line.
        sentences : iterable of (str or sequence of str)
            The untagged text. A string is split at spaces.
        ngram : int, default 3
            The length of the final tagger's tag n-grams, from 1 to 16.
        iterations : int, default 10
            The number of iterations of Baum-Welch.
        threads : int, optional
            The most threads to use; by default, one for each core.
        progress : bool, default False
            Whether to show the progress of training.

        Returns
        -------
        Tagger
            Its `history` has the log-likelihood at each iteration.

        Raises
        ------
        InputError
            If the dictionary or the text has no words, or an entry has no tag.

        Examples
        --------
        >>> words = {"the": ["DT"], "cat": ["NN"], "cooks": ["NNS", "VBZ"], "sleeps": ["VBZ"]}
        >>> tagger = sm.Tagger.from_dictionary(words, ["the cat sleeps", "the cat cooks"])
        >>> tagger.tag("the cat cooks")
        ['DT', 'NN', 'VBZ']
        """
        ngram, entries = order_of("ngram", ngram), tag_dictionary(dictionary)
        singles = [[(word, tag)] for word, tags in entries.items() for tag in tags]
        guess = cls.train(singles, 1)._likely_tags
        tagged, history = tagged_by_em(
            entries, sentences_of(sentences), guess, iterations, threads, progress
        )
        tagger = cls(count_tables(TaggedCorpus.of(tagged + singles), ngram, True, len(singles)))
        tagger._history = history
        return tagger

    @property
    def tags(self) -> tuple[str, ...]:
        """The tags, commonest first. That is the order of the columns of `posteriors`."""
        return self._tables.tags.items

    @property
    def words(self) -> tuple[str, ...]:
        """The words seen in training."""
        return self._tables.words.items

    @property
    def ngram(self) -> int:
        """The length of the tag n-grams: 3 for a trigram (second-order) HMM."""
        return self._tables.ngram

    def tag(
        self, words: Words, *, allowed: Allowed | None = None, exact: bool = False
    ) -> list[str]:
        """Find the likeliest tags of a sentence, by Viterbi search with a wide beam.

        Parameters
        ----------
        words : str or sequence of str
            The sentence. A string is split at spaces.
        allowed : sequence, optional
            For each word, the tag or tags that it may get; None or an empty collection allows any.
            `RuleTagger.tag` returns such a list.
        exact : bool, default False
            Whether to search without the beam. A tagger without smoothing never uses one.

        Returns
        -------
        list of str
            A tag for each word.

        Raises
        ------
        ImpossibleSequenceError
            If no tagging is possible, which happens only without smoothing.
        InputError
            If `allowed` has the wrong length, or a tag that the tagger lacks.
        """
        if type(words) is not list:
            words = words_of(words, "words")
        try:
            sentence = self._looked_up([words], None if allowed is None else [allowed])
        except TypeError:
            sentence = self._one(words, allowed)
        tags = self._search(sentence).best_tags(self._beam(exact), self._names)[0]
        if tags and tags[0] is None:
            self._lattice(words, allowed)  # to say why
        return tags

    def tag_batch(
        self,
        sentences: Iterable[Words],
        *,
        allowed: Iterable[Allowed | None] | None = None,
        exact: bool = False,
        threads: int | None = None,
    ) -> list[list[str]]:
        """Find the likeliest tags of each sentence, in parallel.

        Parameters
        ----------
        sentences : iterable of (str or sequence of str)
            The sentences. A string is split at spaces.
        allowed : iterable, optional
            For each sentence, None or the `allowed` that `tag` takes.
        exact : bool, default False
            Whether to search without the beam.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        list of list of str
            The tags of each sentence. Without smoothing, one with no path gets None for each tag.

        Raises
        ------
        InputError
            If `allowed` has the wrong length, or a tag that the tagger lacks.
        """
        given = listed(sentences, "sentences", "sentences")
        limits = None if allowed is None else listed(allowed, "allowed", "lists, one a sentence")
        if limits is not None and len(limits) != len(given):
            raise InputError(f"allowed has {len(limits):,} lists for {len(given):,} sentences.")

        def tag_chunk(run: Span) -> list[list[str]]:
            chunk = self._looked_up(given[slice(*run)], limits and limits[slice(*run)])
            return self._search(chunk).best_tags(self._beam(exact), self._names)

        def tag_all() -> list[list[str]]:
            offsets = offsets_of(np.fromiter(map(len, given), np.int64, len(given)))
            runs = spans(offsets, _WORDS_PER_CHUNK)
            return list(chain.from_iterable(ordered_map(tag_chunk, runs, threads)))

        try:
            return tag_all()
        except TypeError:  # not all lists of strings
            given = sentences_of(given)
        return tag_all()

    def kbest(self, words: Words, k: int, *, allowed: Allowed | None = None) -> list[Path]:
        """List the `k` likeliest taggings of a sentence, exactly.

        Parameters
        ----------
        words : str or sequence of str
            The sentence. A string is split at spaces.
        k : int
            The most taggings to return.
        allowed : sequence, optional
            For each word, the tag or tags that it may get; None or an empty collection allows any.

        Returns
        -------
        list of Path
            Best first; all of them, if there are fewer than `k`. `states` has the tags, and
            `log_prob` is log p(words, tags).

        Raises
        ------
        ImpossibleSequenceError
            If no tagging is possible, which happens only without smoothing.
        InputError
            If `allowed` has the wrong length, or a tag that the tagger lacks.
        """
        return self._lattice(words, allowed).best_few(k)

    def paths(self, words: Words, *, allowed: Allowed | None = None) -> Iterator[Path]:
        """Enumerate all the taggings of a sentence lazily, best first.

        Parameters
        ----------
        words : str or sequence of str
            The sentence. A string is split at spaces.
        allowed : sequence, optional
            For each word, the tag or tags that it may get; None or an empty collection allows any.

        Yields
        ------
        Path
            `states` has the tags, and `log_prob` is log p(words, tags).

        Raises
        ------
        ImpossibleSequenceError
            If no tagging is possible, which happens only without smoothing.
        InputError
            If `allowed` has the wrong length, or a tag that the tagger lacks.
        """
        return self._lattice(words, allowed).paths()

    def posteriors(self, words: Words, *, allowed: Allowed | None = None) -> Posteriors:
        """Compute p(tag | sentence) for each word, by the forward-backward algorithm.

        Parameters
        ----------
        words : str or sequence of str
            The sentence. A string is split at spaces.
        allowed : sequence, optional
            For each word, the tag or tags that it may get; None or an empty collection allows any.

        Returns
        -------
        Posteriors
            `marginals` has a row for each word and a column for each of `tags`. `log_prob` is
            the log probability of the words, summed over the allowed taggings.

        Raises
        ------
        ImpossibleSequenceError
            If no tagging is possible, which happens only without smoothing.
        InputError
            If `allowed` has the wrong length, or a tag that the tagger lacks.
        """
        return self._lattice(words, allowed).posteriors()

    def log_likelihood(self, words: Words) -> float:
        """Compute log p(words), summed over all taggings by the forward algorithm.

        Parameters
        ----------
        words : str or sequence of str
            The sentence. A string is split at spaces.

        Returns
        -------
        float
            -inf if there is no tagging. With smoothing, an unknown word counts as seen once.
        """
        return self._log_total(self._one(words, None))

    def log_prob(self, words: Words, tags: Words) -> float:
        """Compute the joint log probability log p(words, tags) of one tagging.

        Parameters
        ----------
        words : str or sequence of str
            The sentence. A string is split at spaces.
        tags : str or sequence of str
            A tag for each word.

        Returns
        -------
        float
            -inf if the model rules the tagging out, as when a word cannot have its tag.

        Raises
        ------
        InputError
            If the lengths differ, or a tag is unknown.
        """
        words, tags = words_of(words, "words"), words_of(tags, "tags")
        if len(words) != len(tags):
            raise InputError(
                f"{counted(len(words), 'word')} but {counted(len(tags), 'tag')} given."
            )
        sentence = self._one(words, None)
        sentence.restrict([{self._tag_id(tag)} for tag in tags], -math.inf)
        return self._log_total(sentence)

    def transition_prob(self, tag: str, given: str | Sequence[str] = ()) -> float:
        """Compute the transition probability p(tag | the tags before it).

        Parameters
        ----------
        tag : str
            The next tag, or "</s>" for the end of the sentence.
        given : str or sequence of str, default ()
            The tags before it, in order, with "<s>" for the start of the sentence. Only the last
            `ngram - 1` count. A string is split at spaces.

        Returns
        -------
        float
            The probability, summed over the states that have this tag.

        Raises
        ------
        InputError
            If a tag is unknown.
        """
        tables, history = self._tables, words_of(given, "given")
        context, tags = 0, tables.tags.ids
        for earlier in history[max(0, len(history) - self.ngram + 1) :]:
            if earlier == START and START not in tags:
                context = tables.start
            else:
                context = self._plain_automaton.step(context, self._tag_id(earlier))[0]
        states = [len(tables.tag_of)]
        if tag != END or END in tags:
            states = np.flatnonzero(tables.tag_of == self._tag_id(tag)).tolist()
        return sum(math.exp(self._plain_automaton.step(context, state)[1]) for state in states)

    def emission_prob(self, word: str, given: str) -> float:
        """Compute the emission probability p(word | tag), whatever state comes before.

        Parameters
        ----------
        word : str
            The word, known or not.
        given : str
            The tag.

        Returns
        -------
        float
            0 if the word cannot have the tag.

        Raises
        ------
        InputError
            If the tag is unknown.
        """
        of_tag = self._tables.tag_of == self._tag_id(given)
        counts = np.exp(self._tables.emissions.log_totals)
        candidates = self._one([word], None).candidates(0)
        total = counts[of_tag].sum()
        return float(sum(math.exp(p) * (counts[s] / total) for s, p in candidates if of_tag[s]))

    def __repr__(self) -> str:
        sizes = f"{counted(len(self.tags), 'tag')}, {counted(len(self.words), 'word')}"
        return f"<Tagger: {order_name(self.ngram)}, {sizes}>"

    @cached_property
    def _plain_automaton(self) -> Automaton:
        return self._tables.transitions.weighted(self._tables.transitions.log_probs)

    @property
    def _usual_columns(self) -> dict[str, int]:
        return {"conllu": conllu.column_for(self.tags)} | self._columns

    def _beam(self, exact: bool) -> float:
        """Choose the beam in nats. It widens with more tags; an unsmoothed model gets none.

        More tags spread the probability thinner, and without smoothing there are dead ends.
        """
        if exact or self._tables.guesses is None:
            return math.inf
        return max(9, 4.5 + math.log(len(self._names)))

    def _one(self, words: Words, allowed: Allowed | None) -> Sentences:
        return self._looked_up([words_of(words, "words")], None if allowed is None else [allowed])

    def _looked_up(self, sentences: list[Any], allowed: list[Any] | None) -> Sentences:
        found = Sentences(self._tables.lexicon, sentences, _make_room)
        if allowed is not None:
            tags = chain.from_iterable(map(self._allowed_ids, sentences, allowed))
            found.restrict(list(tags), _LAST_RESORT if self._tables.guesses else -math.inf)
        return found

    def _allowed_ids(self, words: list[str], allowed: Allowed | None) -> list[set[int] | None]:
        rows = (
            [None] * len(words)
            if allowed is None
            else listed(allowed, "allowed", "sets of tags", ordered=True)
        )
        if len(rows) != len(words):
            raise InputError(f"allowed has length {len(rows):,} for {counted(len(words), 'word')}.")
        options = (
            [row] if isinstance(row, str) else words_of(row, "allowed tags", ordered=False)
            for row in (() if each is None else each for each in rows)
        )
        return [set(map(self._tag_id, tags)) or None for tags in options]

    def _tag_id(self, tag: str) -> int:
        if not isinstance(tag, str) or canonical(tag) not in self._tables.tags.ids:
            raise InputError(f"the tagger has no tag {tag!r}.\nIts tags are {first_few(self.tags)}")
        return self._tables.tags.ids[canonical(tag)]

    def _search(self, sentences: Sentences) -> TagSearch:
        tables = self._tables
        return TagSearch(sentences, tables.automaton, tables.start, len(tables.tag_of))

    def _log_total(self, sentence: Sentences) -> float:
        found = self._search(sentence).lattice()
        if isinstance(found, int):
            return -math.inf
        return TagLattice(*found, self._tables.tags).log_likelihood()

    def _lattice(self, words: Words, allowed: Allowed | None) -> TagLattice:
        words = words_of(words, "words")
        found = self._search(self._one(words, allowed)).lattice()
        if isinstance(found, int):
            where = f"position {found}, {words[found]!r}" if found < len(words) else "the end"
            raise ImpossibleSequenceError(
                f"the tagger cannot produce the sentence: no path reaches {where}. Positions "
                "count from 0.\nTrain it with smoothing."
            )
        return TagLattice(*found, self._tables.tags)

    def _likely_tags(self, word: str, opens: bool) -> dict[str, float]:
        """p(tag | word), from the word alone."""
        tables = self._tables
        candidates = self._one([word] if opens else ["a", word], None).candidates(not opens)
        weights = {s: math.exp(p + tables.emissions.log_totals[s]) for s, p in candidates}
        total = sum(weights.values())
        return {self.tags[tables.tag_of[s]]: weight / total for s, weight in weights.items()}

    def _baseline(self, sentences: list[list[str]]) -> tuple[Flags, list[str | None]]:
        """Whether each word is known; and its commonest tag, or else the likeliest guess."""
        places = [(word, t == 0) for words in sentences for t, word in enumerate(words)]
        ids = self._tables.words.encode([word for word, _ in places])
        tags: list[Any] = self._tables.tags.decode(self._tables.best_tags[ids])
        for token in np.flatnonzero(ids < 0).tolist():
            guesses = self._likely_tags(*places[token])
            tags[token] = max(guesses, key=guesses.__getitem__, default=None)
        return ids >= 0, tags

    def _store(self, contents: Contents) -> None:
        contents.settings["columns"] = self._columns
        self._tables.store(contents)

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        tagger = cls(TaggerTables.restore(contents))
        tagger._columns = {form: int(n) for form, n in dict(contents.settings["columns"]).items()}
        if tagger._usual_columns["conllu"] not in range(conllu.FORM + 1, conllu.N_COLUMNS + 1):
            raise ValueError("its column is out of range")
        return tagger
