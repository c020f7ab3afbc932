"""The linear-chain conditional random field."""

from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cached_property
from itertools import chain, pairwise
from typing import Any, Self, TypeAlias

import numpy as np

from seqmodels._core.base.arrays import Flags, Offsets, Singles, spans
from seqmodels._core.base.threads import ordered_map, thread_count
from seqmodels._core.trellis.transitions import Transitions
from seqmodels.checks import listed, one_of, real_number, seeded, whole_number
from seqmodels.corpus.sentences import Words, words_of
from seqmodels.corpus.spans import Span, is_span_label, type_of
from seqmodels.crf import training
from seqmodels.crf.confidence import confidences, with_twins
from seqmodels.crf.corpus import Corpus, labelled
from seqmodels.crf.evaluate import span_scores
from seqmodels.crf.items import Form, Items, plain_items, sentence_lists, sentence_of
from seqmodels.crf.labels import Labels, lengths_as_offsets
from seqmodels.crf.lexicon import commonest_label
from seqmodels.crf.states import PLAIN, SCHEMES, Role
from seqmodels.crf.tables import CRFTables, trellis_of
from seqmodels.errors import ImpossibleSequenceError, InputError, counted, first_few
from seqmodels.formats import conllu
from seqmodels.formats.modelfile import Contents
from seqmodels.formats.tokens import canonical
from seqmodels.model import Model
from seqmodels.trellis.batches import Trellis
from seqmodels.trellis.results import Path, Posteriors

Allowed: TypeAlias = Iterable[str | Collection[str] | None]

_TOKENS_PER_CHUNK = 24_000


class CRF(Model, kind="crf"):
    """A linear-chain conditional random field (CRF), for chunks, named entities and tags.

    An item of a sentence is a word, a tuple of a word and further columns, or a dict of your own
    features. Words and columns get built-in features; a tuple that ends in a dict has both kinds.
    If the labels mark spans, as B-PER and I-PER do, only legal sequences are ever given.

    Make one with `CRF.train` or `seqmodels.load`.

    Examples
    --------
    >>> sentences = ["Ann Lee flew to Oslo", "Bob went to New York"]
    >>> labels = ["B-PER I-PER O O B-LOC", "B-PER O O B-LOC I-LOC"]
    >>> crf = sm.CRF.train(sentences, labels)
    >>> crf.tag("Bob flew to Oslo")
    ['B-PER', 'O', 'O', 'B-LOC']
    """

    def __init__(self, tables: CRFTables) -> None:
        if not isinstance(tables, CRFTables):
            raise InputError("a CRF comes from CRF.train, or from seqmodels.load.")
        self._tables = tables
        # Where the training file had its labels, and how far after the words each further column.
        self._columns: dict[str, int] = {}
        self._further: dict[str, list[int]] = {}

    @classmethod
    def train(
        cls,
        sentences: Iterable[Items],
        labels: Iterable[Words],
        iterations: int | None = None,
        *,
        dev: tuple[Iterable[Items], Iterable[Words]] | None = None,
        scheme: str = "auto",
        c1: float = 0.0,
        c2: float = 0.0,
        margin: float = 2.0,
        dropout: float | None = None,
        seed: int | None = 0,
        threads: int | None = None,
        progress: bool = False,
    ) -> Self:
        """Fit a CRF to labelled sentences, by averaged AdaGrad.

        Parameters
        ----------
        sentences : iterable of (str or sequence of items)
            A string is split at spaces. All the items must have the same columns. In a dict, a
            string value makes the feature "name:value", and a number is the value of "name".
        labels : iterable of (str or sequence of str)
            A label for each item.
        iterations : int, optional
            The passes over the sentences. By default 12 or 24, falling to 5 for long texts;
            or with `dev`, at most 30.
        dev : (sentences, labels), optional
            Development data. Training stops after three passes with no gain in its span F1 (for
            plain tags, accuracy), and the best pass is kept.
        scheme : {"auto", "plain", "BIO", "IOB1", "BIOES", "BILOU", "BMES", "IOE2"}
            How the labels mark spans; "plain" is for tags that do not. By default it is detected.
        c1, c2 : float, default 0
            The penalty c1 |w| + c2 w² on each weight, against the log-likelihood of all the data.
        margin : float, default 2
            The bonus of a wrong label during training, which is doubled for a wrong O. With 0,
            and no dropout, training maximises the plain likelihood.
        dropout : float, optional
            The share of features hidden at each step, up to 0.9. By default 0.33 for spans and 0.1
            for plain tags, and less if an item has under 25 features.
        seed : int or None, default 0
            For the order of the sentences and the dropout.
        threads : int, optional
            The most threads to use for tagging `dev`; by default, one for each core. The steps of
            training take one, and the model is the same for any number.
        progress : bool, default False
            Whether to show the progress of training.

        Returns
        -------
        CRF
            Its `history` has the log-likelihood during each pass, with the margin and the dropout.

        Raises
        ------
        InputError
            If there are no items, an item is malformed, or the labels have the wrong length.

        Examples
        --------
        >>> days = [[{"rain": 9.5}, {"rain": 0.1, "sky": "blue"}]]
        >>> sm.CRF.train(days, [["wet", "dry"]]).tag([{"sky": "blue"}, {"rain": 20}])
        ['dry', 'wet']
        """
        one_of("scheme", scheme, ["auto", PLAIN, *SCHEMES])
        given: dict[str, Any] = {
            name: real_number(name, value, least=0, most=most)
            for name, value, most in (("c1", c1, 1e20), ("c2", c2, 1e20), ("margin", margin, 100))
        }
        if iterations is not None:
            given["iterations"] = whole_number("iterations", iterations, least=1)
        if dropout is not None:
            given["dropout"] = real_number("dropout", dropout, least=0, most=0.9)
        random, threads = seeded(seed), thread_count(threads)
        corpus = Corpus.of(sentences, labels, scheme, progress)
        judge = None if dev is None else _judge(dev, corpus.index.form, threads)
        settings = training.Settings.usual(corpus, dev is not None)._replace(**given)
        tables, history = training.train(corpus, settings, random, judge, progress)
        crf = cls(tables)
        crf._history = history
        return crf

    @property
    def labels(self) -> tuple[str, ...]:
        """The labels, commonest first. That is the order of the columns of `posteriors`."""
        return self._tables.states.labels.items

    @property
    def scheme(self) -> str:
        """How the labels mark spans, such as "BIO"; or "plain" if they do not."""
        return self._tables.states.scheme

    def tag(self, items: Items, *, allowed: Allowed | None = None) -> list[str]:
        """Find the likeliest labels of a sentence, by the Viterbi algorithm.

        Parameters
        ----------
        items : str or sequence of items
            The sentence, with the columns that training had. A string is split at spaces.
        allowed : sequence, optional
            For each item, the label or labels that it may get; None or an empty collection allows
            any.

        Returns
        -------
        list of str
            A label for each item.

        Raises
        ------
        ImpossibleSequenceError
            If `allowed` leaves no legal sequence.
        InputError
            If an item is malformed, or `allowed` has the wrong length or an unknown label.
        """
        return self._names(self._best_path(self._scores(items), allowed))

    def tag_batch(
        self,
        sentences: Iterable[Items],
        *,
        allowed: Iterable[Allowed | None] | None = None,
        threads: int | None = None,
    ) -> list[list[str]]:
        """Find the likeliest labels of each sentence, in parallel.

        Parameters
        ----------
        sentences : iterable of (str or sequence of items)
            The sentences. A string is split at spaces.
        allowed : iterable, optional
            For each sentence, None or the `allowed` that `tag` takes.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        list of list of str
            The labels of each sentence. If `allowed` leaves it no legal sequence, all are None.

        Raises
        ------
        InputError
            If an item is malformed, or `allowed` has the wrong length or an unknown label.
        """
        given, tables = sentence_lists(sentences, "sentences"), self._tables
        limits = None if allowed is None else listed(allowed, "allowed", "lists, one a sentence")
        if limits is not None and len(limits) != len(given):
            raise InputError(f"allowed has {len(limits):,} lists for {len(given):,} sentences.")
        all_offsets = lengths_as_offsets(given)

        def tag_chunk(run: tuple[int, int]) -> list[list[str]]:
            first, stop = run
            offsets = all_offsets[first : stop + 1] - all_offsets[first]
            bounds = list(pairwise(offsets.tolist()))
            scores = tables.scores(tables.index.features(given[first:stop], "sentences", first))
            for number, (a, b) in enumerate(bounds if limits else (), first):
                self._restrict(scores[a:b], limits and limits[number], f"allowed[{number}]")
            names = self._names(trellis_of(tables.transitions, scores, offsets).best_paths()[0])
            return [names[a:b] for a, b in bounds]

        runs = spans(all_offsets, _TOKENS_PER_CHUNK)
        return list(chain.from_iterable(ordered_map(tag_chunk, runs, threads)))

    def spans(self, items: Items, *, allowed: Allowed | None = None) -> list[Span]:
        """Find the spans of the likeliest labels, and the probability of each.

        Parameters
        ----------
        items : str or sequence of items
            The sentence. A string is split at spaces.
        allowed : sequence, optional
            As for `tag`. The confidences are then conditional on it.

        Returns
        -------
        list of Span
            From left to right: `label`, `start`, `stop` and `confidence`.

        Raises
        ------
        ImpossibleSequenceError
            If `allowed` leaves no legal sequence.
        InputError
            If the labels are plain tags, or as for `tag`.
        """
        states = self._tables.states
        if not states.are_spans:
            raise InputError(
                f"this CRF has plain tags, and so no spans: {first_few(self.labels)}\n"
                "Train it on labels like B-PER, I-PER and O, or use tag."
            )
        scores = self._scores(items)
        path = self._best_path(scores, allowed)
        is_inside = states.roles[path] != Role.NO_SPAN
        firsts = np.flatnonzero(is_inside & states.opens[path])
        if not len(firsts):
            return []
        stops = np.flatnonzero(is_inside & states.closes[path]) + 1
        shares = confidences(self._twinned, scores, path, is_inside, firsts)
        types = map(type_of, self._names(path[firsts]))
        return list(map(Span, types, firsts.tolist(), stops.tolist(), shares.tolist()))

    def kbest(self, items: Items, k: int, *, allowed: Allowed | None = None) -> list[Path]:
        """List the `k` likeliest labellings of a sentence, exactly.

        Parameters
        ----------
        items : str or sequence of items
            The sentence. A string is split at spaces.
        k : int
            The most labellings to return.
        allowed : sequence, optional
            As for `tag`. It leaves the probabilities as they are.

        Returns
        -------
        list of Path
            Best first; all of them, if there are fewer than `k`. `states` has the labels, and
            `log_prob` is log p(labels | items).

        Raises
        ------
        ImpossibleSequenceError
            If `allowed` leaves no legal sequence.
        InputError
            If an item is malformed, or `allowed` has the wrong length or an unknown label.
        """
        trellis, total = self._restricted(items, allowed)
        return [
            Path(self._names(path), min(score - total, 0)) for path, score in trellis.best_few(k)
        ]

    def paths(self, items: Items, *, allowed: Allowed | None = None) -> Iterator[Path]:
        """Enumerate all the labellings of a sentence lazily, best first.

        Parameters
        ----------
        items : str or sequence of items
            The sentence. A string is split at spaces.
        allowed : sequence, optional
            As for `tag`. It leaves the probabilities as they are.

        Yields
        ------
        Path
            `states` has the labels, and `log_prob` is log p(labels | items).

        Raises
        ------
        ImpossibleSequenceError
            If `allowed` leaves no legal sequence.
        InputError
            If an item is malformed, or `allowed` has the wrong length or an unknown label.
        """
        trellis, total = self._restricted(items, allowed)
        return (Path(self._names(path), min(score - total, 0)) for path, score in trellis.paths())

    def posteriors(self, items: Items, *, allowed: Allowed | None = None) -> Posteriors:
        """Compute p(label | items) at each position, by the forward-backward algorithm.

        Parameters
        ----------
        items : str or sequence of items
            The sentence. A string is split at spaces.
        allowed : sequence, optional
            As for `tag`. The marginals are then conditional on it.

        Returns
        -------
        Posteriors
            `marginals` has a row for each item and a column for each of `labels`. `log_prob` is
            the log probability of the allowed labellings, which is 0 if all are.

        Raises
        ------
        ImpossibleSequenceError
            If `allowed` leaves no legal sequence.
        InputError
            If an item is malformed, or `allowed` has the wrong length or an unknown label.
        """
        trellis, total = self._restricted(items, allowed)
        marginals, [kept] = trellis.posteriors()
        log_prob = 0.0 if allowed is None else min(float(kept) - total, 0.0)
        return Posteriors(self._tables.states.by_label(marginals), log_prob)

    def log_prob(self, items: Items, labels: Words) -> float:
        """Compute the conditional log probability log p(labels | items) of one labelling.

        Parameters
        ----------
        items : str or sequence of items
            The sentence. A string is split at spaces.
        labels : str or sequence of str
            A label for each item.

        Returns
        -------
        float
            -inf if the labels are not a legal sequence.

        Raises
        ------
        InputError
            If an item is malformed, the lengths differ, or a label is unknown.
        """
        scores = self._scores(items)
        total = self._log_total(scores)
        self._restrict(scores, words_of(labels, "labels"), "labels")
        return min(self._log_total(scores) - total, 0.0)

    def top_features(self, label: str, k: int = 10) -> list[tuple[str, float]]:
        """List the features that speak most for a label.

        Parameters
        ----------
        label : str
            One of `labels`. If it has several states, as B-PER has for names of one word and of
            more, a feature's largest weight among them counts.
        k : int, default 10
            The most features to return.

        Returns
        -------
        list of (str, float)
            Each feature's name and its weight, heaviest first. "lower[-1]=to" means that the word
            before is "to" in lower case.

        Raises
        ------
        InputError
            If the label is unknown.

        Examples
        --------
        >>> crf = sm.CRF.train([[{"sky": "grey"}, {"sky": "blue"}]], [["wet", "dry"]])
        >>> [name for name, weight in crf.top_features("dry")]
        ['sky:blue']
        """
        tables, k = self._tables, whole_number("k", k, least=0)
        entries = tables.label_weights()
        entries = entries.only((entries.states == self._label_id(label)) & (entries.weights > 0))
        entries = entries.only(np.argsort(-entries.weights, kind="stable")[:k])
        return list(zip(tables.index.names(entries.rows), entries.weights.tolist(), strict=True))

    def __repr__(self) -> str:
        kind = f"{self.scheme} label" if self._tables.states.are_spans else "label"
        n_features = self._tables.index.table.size
        return f"<CRF: {counted(len(self.labels), kind)}, {counted(n_features, 'feature')}>"

    @property
    def _usual_columns(self) -> dict[str, int]:
        return {"conllu": conllu.column_for(self.labels)} | self._columns

    def _baseline(self, sentences: list[list[str]]) -> tuple[Flags, list[str | None]]:
        """Whether each word is known; and its commonest label, or else the commonest of all."""
        lexicon = self._tables.index.lexicon
        found = [commonest_label(lexicon, word) for word in chain.from_iterable(sentences)]
        return np.array(list(map(bool, found))), [label or self.labels[0] for label in found]

    @cached_property
    def _twinned(self) -> Transitions:
        return with_twins(self._tables.states, self._tables.log_steps)

    @cached_property
    def _state_names(self) -> Any:
        """State -1 is that of a sentence with no path."""
        return np.append(self._tables.states.names, np.array([None]))

    def _names(self, path: Offsets) -> list[str]:
        names: list[str] = self._state_names[path].tolist()
        return names

    def _scores(self, items: Items) -> Singles:
        sentence = items if type(items) is list else sentence_of(items, "items")
        return self._tables.scores(self._tables.index.features([sentence], "items", None))

    def _log_total(self, scores: Singles) -> float:
        return float(trellis_of(self._tables.transitions, scores).likelihoods()[0])

    def _best_path(self, scores: Singles, allowed: Allowed | None) -> Offsets:
        """The scores are left with only what is allowed."""
        self._restrict(scores, allowed, "allowed")
        path, [score] = trellis_of(self._tables.transitions, scores).best_paths()
        if score == -np.inf:
            raise ImpossibleSequenceError(
                f"allowed leaves no labels that are legal in {self.scheme}.\n"
                "Look for a label that continues a span which is not allowed to open."
            )
        return path

    def _restricted(self, items: Items, allowed: Allowed | None) -> tuple[Trellis, float]:
        """The trellis of the allowed labellings, and the log of the sum over all labellings."""
        scores = self._scores(items)
        total = self._log_total(scores)
        if allowed is not None:
            self._best_path(scores, allowed)
        return trellis_of(self._tables.transitions, scores), total

    def _restrict(self, scores: Singles, allowed: Allowed | None, name: str) -> None:
        if allowed is None:
            return
        rows = listed(allowed, name, "sets of labels", ordered=True)
        if len(rows) != len(scores):
            raise InputError(f"{name} has length {len(rows):,} for {counted(len(scores), 'item')}.")
        is_barred = np.zeros((len(rows), len(self.labels)), bool)
        for t, row in enumerate(rows):
            labels = [row] if isinstance(row, str) else () if row is None else row
            if ids := list(map(self._label_id, listed(labels, f"{name}[{t}]", "labels"))):
                is_barred[t] = True
                is_barred[t, ids] = False
        scores[is_barred[:, self._tables.states.label_ids]] = -np.inf

    def _label_id(self, label: object) -> int:
        ids = self._tables.states.labels.ids
        if not isinstance(label, str) or canonical(label) not in ids:
            raise InputError(f"the CRF has no label {label!r}.\nIts labels are {first_few(ids)}")
        return ids[canonical(label)]

    def _store(self, contents: Contents) -> None:
        contents.settings["file"] = {"labels": self._columns, "further": self._further}
        self._tables.store(contents)

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        crf, file = cls(CRFTables.restore(contents)), contents.settings["file"]
        crf._columns = {form: int(n) for form, n in dict(file["labels"]).items()}
        crf._further = {form: list(map(int, ns)) for form, ns in dict(file["further"]).items()}
        if crf._usual_columns["conllu"] not in range(conllu.FORM + 1, conllu.N_COLUMNS + 1):
            raise ValueError("its column is out of range")
        return crf


def _judge(dev: object, form: Form, threads: int) -> Callable[[CRFTables], float]:
    """What scores some tables on the development data."""
    parts = listed(dev, "dev", "its sentences and their labels")
    if len(parts) != 2:
        raise InputError(f"dev has length {len(parts):,}; it must be a pair: (sentences, labels).")
    given, gold = labelled(parts[0], parts[1], "dev[0]", "dev[1]")
    sentences = [
        plain_items(items, form, f"dev[0][{number}]", "training has")
        for number, items in enumerate(given)
    ]

    def score(tables: CRFTables) -> float:
        found = Labels.of(CRF(tables).tag_batch(sentences, threads=threads), "labels")
        if tables.states.are_spans and all(map(is_span_label, gold.names)):
            return span_scores(gold, found).f1
        return gold.agreement(found)

    return score
