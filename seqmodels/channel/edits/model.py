"""Stochastic edit distance: the probability that one string is rewritten as another."""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets, Span, offsets_of, spans, sums_by
from seqmodels._core.base.threads import ordered_map
from seqmodels._core.channel.monotone import edit_sums
from seqmodels._core.text.letters import Letters
from seqmodels.channel.edits.duplicates import Duplicate, likely_duplicates
from seqmodels.channel.likeliest import Acceptor, Rewrites, Suggestion, best_strings
from seqmodels.channel.monotone import Entry, Pairings, Shape
from seqmodels.checks import real_number, whole_number
from seqmodels.corpus.sentences import string_of, string_pairs_of, strings_of
from seqmodels.em import Iteration, check_schedule
from seqmodels.errors import InputError, counted
from seqmodels.formats.modelfile import Contents
from seqmodels.lm.model import NgramLM
from seqmodels.model import Model
from seqmodels.paths import best_few
from seqmodels.vocabulary import Vocabulary

LONGEST_STRING = 1000
_MOST_LETTERS = 1000  # the table has their square
_PRIOR = 0.5  # counts for each letter, so that no edit is impossible
_CELLS_PER_CHUNK = 1_000_000


class Edits(NamedTuple):
    """An edit path from a string x to a string y. `print` shows it as two aligned lines.

    Attributes
    ----------
    steps : list of (str, str)
        Each letter of x with what it becomes. "" stands for nothing, so it comes first in an
        insertion and second in a deletion.
    log_prob : float
        log p(y, path | x).

    Examples
    --------
    >>> model = sm.EditModel.train([("really", "realy"), ("friend", "freind")])
    >>> print(model.align("friend", "frend"))
    f r i e n d
    f r - e n d
    """

    steps: list[tuple[str, str]]
    log_prob: float

    def __str__(self) -> str:
        cells = [["◌" * (_width(c) == 0) + c if c else "-" for c in step] for step in self.steps]
        return "\n".join(
            " ".join(
                cell[side] + " " * (max(map(_width, cell)) - _width(cell[side])) for cell in cells
            ).rstrip()
            for side in (0, 1)
        )


class EditModel(Model, kind="edit-model"):
    """A stochastic edit distance: p(y | x), summed over all edit paths from x to y.

    It is a memoryless transducer in the manner of Ristad and Yianilos, conditioned on x. Before
    each letter of x, and at its end, the model either inserts a letter or goes on; going on
    copies, substitutes or deletes that letter. A letter outside the `alphabet` is copied and
    deleted like the average letter. A string has at most 1,000 characters.

    Make one with `EditModel.train` or `seqmodels.load`.

    Examples
    --------
    >>> model = sm.EditModel.train([("really", "realy"), ("spelling", "speling")])
    >>> model.log_prob("yelling", "yeling") > model.log_prob("yelling", "yellng")
    True
    """

    def __init__(self, alphabet: Iterable[str], table: Floats | None = None) -> None:
        """Row and column 0 of the table are for nothing, and its corner is the chance to go on."""
        if not isinstance(table, np.ndarray):
            raise InputError("an EditModel comes from EditModel.train.")
        self._alphabet, self._table = Vocabulary(["", *alphabet]), table
        n, ids = len(self._alphabet), self._alphabet.ids
        self._letters = Letters(lambda letter: ids.get(letter, n + ord(letter)))

    @classmethod
    def train(
        cls,
        pairs: Iterable[tuple[str, str]],
        iterations: int = 10,
        *,
        tolerance: float | None = None,
        threads: int | None = None,
        progress: bool = False,
    ) -> Self:
        """Learn the edit probabilities by EM, with a weak prior that favours copying.

        Parameters
        ----------
        pairs : iterable of (str, str)
            Pairs (x, y), such as a word and its misspelling.
        iterations : int, default 10
            The most iterations of EM.
        tolerance : float, optional
            Stop early once perplexity improves by less than this.
        threads : int, optional
            The most threads to use; by default, one for each core.
        progress : bool, default False
            Whether to show the progress of training.

        Returns
        -------
        EditModel
            Its `history` has the log-likelihood at each iteration.

        Raises
        ------
        TooLargeError
            If a string has over 1,000 characters.
        InputError
            If an item is not a pair of strings, or there are no letters.
        """
        check_schedule(iterations, tolerance)
        given = string_pairs_of(pairs, "pairs", LONGEST_STRING)
        if not (seen := Counter("".join(chain.from_iterable(given)))):
            raise InputError("pairs has no letters, so there is nothing to learn.")
        alphabet = Vocabulary(["", *sorted(dict(seen.most_common(_MOST_LETTERS)))])
        ways, n = _pairings(given), len(alphabet)
        rows, columns = (alphabet.encode(side) for side in _sides(ways.entries))
        is_known = (rows >= 0) & (columns >= 0)
        tables = [_estimated(np.zeros((n, n)), 0)]

        def normalized(counts: Floats) -> Floats:
            cells = sums_by((rows * n + columns)[is_known], counts[is_known], n * n)
            tables.append(_estimated(cells.reshape(n, n), len(given)))
            return cls(alphabet.items[1:], tables[-1])._probs_of(ways)

        first = cls(alphabet.items[1:], tables[0])._probs_of(ways)
        history = ways.learn(first, normalized, iterations, tolerance, threads, progress)[1]
        model = cls(alphabet.items[1:], tables[-1])
        model._history = tuple(
            Iteration.of(each.log_prob + len(given) * math.log(table[0, 0]), ways.n_observed)
            for each, table in zip(history, tables, strict=False)
        )
        return model

    @property
    def alphabet(self) -> tuple[str, ...]:
        """The letters seen in training, up to the 1,000 commonest.

        Over the strings y of these letters, p(y | x) sums to 1.
        """
        return self._alphabet.items[1:]

    def prob(self, letter: str, given: str) -> float:
        """Look up the probability of one edit operation.

        Parameters
        ----------
        letter : str
            The letter of y, or "" for a deletion.
        given : str
            The letter of x, or "" for an insertion.

        Returns
        -------
        float
            If both are "", the probability of stopping at the end of x.
        """
        pair = string_of(given, "given", 1), string_of(letter, "letter", 1)
        return float(self._probs(*(self._ids([each]) for each in pair))[0])

    def log_prob(self, x: str, y: str) -> float:
        """Compute log p(y | x), summed over all edit paths by the forward algorithm.

        Parameters
        ----------
        x, y : str
            The original string, and what it becomes.

        Returns
        -------
        float
            The natural log of the probability.

        Raises
        ------
        TooLargeError
            If a string has over 1,000 characters.
        """
        strings = [string_of(x, "x", LONGEST_STRING), string_of(y, "y", LONGEST_STRING)]
        return float(self._log_probs(strings, np.array([0]), np.array([1]), 1)[0])

    def log_prob_batch(
        self, pairs: Iterable[tuple[str, str]], *, threads: int | None = None
    ) -> Floats:
        """Compute log p(y | x) for each pair, in parallel.

        Parameters
        ----------
        pairs : iterable of (str, str)
            N pairs (x, y).
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        (N,) array
            The `log_prob` of each pair.

        Raises
        ------
        TooLargeError
            If a string has over 1,000 characters.
        """
        strings = list(chain.from_iterable(string_pairs_of(pairs, "pairs", LONGEST_STRING)))
        xs = np.arange(0, len(strings), 2)
        return self._log_probs(strings, xs, xs + 1, threads)

    def align(self, x: str, y: str) -> Edits:
        """Find the likeliest (Viterbi) edit path from x to y.

        Parameters
        ----------
        x, y : str
            The original string, and what it becomes.

        Returns
        -------
        Edits
            The steps of the path, and its log probability.

        Raises
        ------
        TooLargeError
            If a string has over 1,000 characters.
        """
        return self.kbest(x, y, 1)[0]

    def kbest(self, x: str, y: str, k: int) -> list[Edits]:
        """List the `k` likeliest edit paths from x to y.

        Parameters
        ----------
        x, y : str
            The original string, and what it becomes.
        k : int
            The most paths to return.

        Returns
        -------
        list of Edits
            Best first; all of them, if there are fewer than `k`.

        Raises
        ------
        TooLargeError
            If a string has over 1,000 characters.
        """
        x, y = string_of(x, "x", LONGEST_STRING), string_of(y, "y", LONGEST_STRING)
        ways, size = _pairings([(x, y)]), len(x) + len(y)

        def paths() -> Iterator[Edits]:
            for entries, score in ways.paths(self._probs_of(ways)):
                yield Edits(list(zip(*_sides(entries), strict=True)), score + self._log_end)

        return best_few(paths, k, lambda: 8 * size, lambda: size * math.log(3))

    def likeliest_outputs(self, x: str, k: int = 1) -> list[Suggestion]:
        """Find the `k` strings y with the highest p(y | x), by an exact A* search.

        Parameters
        ----------
        x : str
            The original string.
        k : int, default 1
            The number of strings to return.

        Returns
        -------
        list of Suggestion
            Best first, each with log p(y | x) summed over edit paths.

        Raises
        ------
        TooLargeError
            If `x` is too long, or too many strings score alike to rank them exactly.
        """
        x = string_of(x, "x", LONGEST_STRING)
        letters = list(dict.fromkeys([*self.alphabet, *x]))
        ys, xs, nothing = self._ids(letters), self._ids(x), np.zeros(1, np.int32)
        steps = (xs, ys[:, None]), (nothing, ys), (xs, nothing)
        rewrites = self._rewrites(*steps)
        return best_strings(Acceptor.of_any(letters), rewrites, whole_number("k", k, least=0))

    def likeliest_inputs(self, y: str, lm: NgramLM, k: int = 1) -> list[Suggestion]:
        """Find the `k` strings x with the highest p(x) * p(y | x), exactly.

        Parameters
        ----------
        y : str
            The observed string.
        lm : NgramLM
            The prior p(x). If all its words are single letters, x is any sentence of it.
            Otherwise x is one of its words, with its unigram probability.
        k : int, default 1
            The most strings to return.

        Returns
        -------
        list of Suggestion
            Best first, each with log p(x) + log p(y | x).

        Raises
        ------
        TooLargeError
            If `y` is too long, or too many strings score alike to rank them exactly.
        """
        y, k = string_of(y, "y", LONGEST_STRING), whole_number("k", k, least=0)
        if not isinstance(lm, NgramLM):
            raise InputError(f"lm is a {type(lm).__name__}; it must be an NgramLM.")
        if all(len(word) == 1 for word in lm.words):
            xs, ys, nothing = self._ids(lm.words), self._ids(y), np.zeros(1, np.int32)
            steps = (xs[:, None], ys), (xs, nothing), (nothing, ys)
            rewrites = self._rewrites(*steps)
            return best_strings(Acceptor.of(lm), rewrites, k)
        words = np.arange(len(lm.words))
        scores = lm._unigrams + self._log_probs([*lm.words, y], words, words * 0 + len(words), 1)
        best = np.argsort(-scores, kind="stable").tolist()[:k]
        return [Suggestion(lm.words[n], float(scores[n])) for n in best if scores[n] > -math.inf]

    def duplicates(
        self, names: Iterable[str], least: float = 0.5, *, threads: int | None = None
    ) -> list[Duplicate]:
        """Find the pairs of names in a list that are probably the same name.

        The probability weighs one name as an edit of the other against its letters coming by
        chance. Each name is compared only with a few that share a long run of letters with it
        (the sorted-neighbourhood method), so a pair can be missed.

        Parameters
        ----------
        names : iterable of str
            Case is ignored, unless the model has seen capitals. Blank names are skipped.
        least : float, default 0.5
            The lowest probability to report.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        list of Duplicate
            The likeliest first.

        Raises
        ------
        TooLargeError
            If a string has over 1,000 characters.
        """
        given = strings_of(names, "names", LONGEST_STRING)
        least = real_number("least", least, least=0, most=1)
        if not any(map(str.isupper, self.alphabet)):
            given = [name.lower() for name in given]
        return likely_duplicates(given, partial(self._log_probs, threads=threads), least)

    def __repr__(self) -> str:
        return f"<EditModel: {counted(len(self.alphabet), 'letter')}>"

    @property
    def _log_end(self) -> float:
        return math.log(self._table[0, 0])

    @cached_property
    def _extended(self) -> tuple[Floats, float]:
        """The table with a row and a column for unseen letters, and their chance to be copied.

        They are copied and dropped like the average letter, and come out as seldom as the rarest.
        """
        table, n = self._table, len(self._alphabet)
        copy, drop = table.diagonal()[1:].mean(), table[1:, 0].mean()
        row = np.append(drop, np.full(n - 1, max((table[0, 0] - copy - drop) / (n - 1), 1e-12)))
        table = np.vstack([table, row])
        rarest = np.minimum(table[:, 1:].min(axis=1), 1e-3)
        return np.column_stack([table, rarest]), float(copy)

    def _ids(self, letters: Iterable[str]) -> Ids:
        n = len(self._alphabet)
        known = self._alphabet.ids
        return np.array([known[c] if c in known else n + ord(c) for c in letters], np.int32)

    def _probs(self, xs: Ids, ys: Ids) -> Floats:
        (table, copy), other = self._extended, len(self._alphabet)
        found = table[np.minimum(xs, other), np.minimum(ys, other)]
        return np.where((xs == ys) & (xs >= other), copy, found)

    def _rewrites(self, *steps: tuple[Ids, Ids]) -> Rewrites:
        both, open_only, fixed_only = (np.log(self._probs(*pair)) for pair in steps)
        return Rewrites(both, open_only, fixed_only, self._log_end)

    def _probs_of(self, ways: Pairings) -> Floats:
        return self._probs(*map(self._ids, _sides(ways.entries)))

    def _best_steps(
        self, pairs: list[tuple[str, str]], threads: int | None
    ) -> list[tuple[str, str]]:
        """Concatenate the steps of each pair's Viterbi edit path."""
        ways = _pairings(pairs)
        steps = list(zip(*_sides(ways.entries), strict=True))
        return [steps[entry] for entry in ways.best_entries(self._probs_of(ways), threads)]

    def _log_probs(
        self, strings: list[str], xs: Offsets, ys: Offsets, threads: int | None
    ) -> Floats:
        letters, offsets = self._letters.encode(strings)
        sizes = np.diff(offsets) + 1

        def sums(span: Span) -> Floats:
            return edit_sums(*self._extended, letters, offsets, xs[slice(*span)], ys[slice(*span)])

        chunks = spans(offsets_of(sizes[xs] * sizes[ys]), _CELLS_PER_CHUNK)
        probs = np.concatenate([np.empty(0), *ordered_map(sums, chunks, threads)])
        log_probs: Floats = np.log(np.maximum(probs, 1e-280))
        for pair in np.flatnonzero(probs <= 1e-280).tolist():  # too small for plain floats
            ways = _pairings([(strings[xs[pair]], strings[ys[pair]])])
            log_probs[pair] = ways.expected_counts(self._probs_of(ways))[1]
        return log_probs + self._log_end

    def _store(self, contents: Contents) -> None:
        contents.put_items("alphabet", self.alphabet)
        contents.put_floats("table", self._table)

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        alphabet = contents.words("alphabet")
        if set(map(len, alphabet)) != {1} or len(set(alphabet)) < len(alphabet):
            raise ValueError("its alphabet is not a list of letters")
        table = contents.bounded("table", "float64", (len(alphabet) + 1,) * 2, 1e-100, 1)
        if not np.allclose(table.sum(axis=1), [1, *[table[0, 0]] * len(alphabet)]):
            raise ValueError("its probabilities do not add up")
        return cls(alphabet, table)


def _estimated(counts: Floats, n_pairs: int) -> Floats:
    """The table, from the counts of each step and a prior that favours copying."""
    n = len(counts)
    prior = 0.2 / n + np.diag([0, *[0.8] * (n - 1)])
    table = counts + _PRIOR * prior
    table[0, 0] = counts[1:].sum() + n_pairs + _PRIOR
    table /= table.sum(axis=1, keepdims=True)
    table[1:] *= table[0, 0]
    return table


def _pairings(pairs: list[tuple[str, str]]) -> Pairings:
    return Pairings([x for x, _ in pairs], [y for _, y in pairs], Shape(0, 1, inserts=True))


def _sides(entries: list[Entry]) -> tuple[list[str], list[str]]:
    return [hidden for hidden, _ in entries], ["".join(observed) for _, observed in entries]


def _width(text: str) -> int:
    """Measure a text in columns of a terminal."""
    return sum(
        (unicodedata.category(c) not in ("Mn", "Me"))
        * (1 + (unicodedata.east_asian_width(c) in "WF"))
        for c in text
    )
