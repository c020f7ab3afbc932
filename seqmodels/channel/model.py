"""The channel model, in which each hidden symbol emits a short string of observed symbols."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain, groupby, pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from seqmodels._core.base.arrays import Floats, offsets_of, sums_by
from seqmodels.channel.monotone import Entry, Pairings, Shape
from seqmodels.checks import listed, real_number, whole_number
from seqmodels.corpus.sentences import Words, words_of
from seqmodels.em import check_schedule
from seqmodels.errors import ImpossibleSequenceError, InputError, counted, excerpt, warn
from seqmodels.formats import modelfile, probabilities
from seqmodels.formats.lexicon import read_pronunciations
from seqmodels.formats.modelfile import Contents
from seqmodels.formats.pronunciations import Pair, owners_fit
from seqmodels.formats.streams import FilePath, atomic_output, display_name
from seqmodels.formats.text import TextReader, sampled
from seqmodels.formats.tokens import canonical
from seqmodels.model import Model, load_as

ITERATIONS, LONGEST, CUTOFF = 20, 3, 1e-6  # the defaults of training


class Derivation(NamedTuple):
    """A string of hidden symbols, and one way in which they emit the observed symbols.

    Attributes
    ----------
    symbols : list of str
        The hidden symbols.
    log_prob : float
        The natural log of its probability. From `Channel.align` it is conditional on the hidden
        symbols; from a `NoisyChannel` it includes their probability under the language model.
    segments : list of (str, tuple)
        Each hidden symbol with the symbols that it emits. With a lexicon, each word comes with
        the segments of its phones instead.

    Examples
    --------
    >>> best = sm.Channel({"L": {"R": 0.6, "R U": 0.4}}).align("L", "R U")
    >>> best.symbols, round(best.log_prob, 3), best.segments
    (['L'], -0.916, [('L', ('R', 'U'))])
    """

    symbols: list[str]
    log_prob: float
    segments: list[tuple[str, tuple[Any, ...]]]


class Channel(Model, kind="channel"):
    """A channel model p(observed | hidden), with a monotone one-to-many alignment.

    Each hidden symbol emits one or more observed symbols, independently of its neighbours. A
    pronunciation lexicon is a channel too, from words to phones. `NoisyChannel` decodes with it.

    Parameters
    ----------
    table : mapping
        `{hidden symbol: {observed symbols: probability}}`. The observed symbols are a tuple, or
        a string to split at spaces. The probabilities are not normalised.

    Raises
    ------
    InputError
        If an entry emits nothing, a probability is outside [0, 1], or none is over 0.

    Examples
    --------
    >>> channel = sm.Channel({"L": {"R": 0.6, "R U": 0.4}, "AY": {"A I": 1.0}})
    >>> channel.align("L AY", "R A I").segments
    [('L', ('R',)), ('AY', ('A', 'I'))]
    """

    def __init__(self, table: Mapping[str, Mapping[Words, float]]) -> None:
        if not isinstance(table, Mapping) or not all(
            isinstance(r, Mapping) for r in table.values()
        ):
            raise InputError("table must be such as {'L': {'R': 0.6, 'R U': 0.4}}.")
        entries = []
        for hidden in words_of(list(table), "table"):
            for observed, prob in table[hidden].items():
                name = f"table[{hidden!r}][{observed!r}]"
                if not (symbols := _symbols(observed, name)):
                    raise InputError(f"{name} is empty; a symbol must emit at least one other.")
                entry = canonical(hidden), tuple(symbols)
                entries.append((entry, real_number(name, prob, least=0, most=1)))
        self._adopt(entries, "table")

    @classmethod
    def read(cls, path: FilePath, *, encoding: str | None = None) -> Self:
        """Read a channel from a probability table, a pronouncing dictionary or a model file.

        Parameters
        ----------
        path : str or path-like
            The format is told from the content. A table has lines of `E : J1 J2 # p`. A
            dictionary is as `Pronouncer.train` takes it, such as `WORD P H O N E S`; each
            pronunciation has a weight of 1, unless a weight follows the word.
        encoding : str, optional
            The encoding of a text file; by default, UTF-8.

        Returns
        -------
        Channel
            An entry that is listed twice keeps its higher probability.

        Raises
        ------
        InputError
            If a line is malformed, or there is no entry.
        """
        if modelfile.is_model(path):
            return load_as(path, cls, "a channel")
        reader = TextReader(encoding)
        sample, blocks = sampled(reader.blocks(path))
        if probabilities.is_table(sample):
            rows = probabilities.read_table(reader, blocks, one_given=True)
        else:
            rows = read_pronunciations(reader, blocks, sample)
        return cls._of((((given[0], outcome), p) for given, outcome, p in rows), display_name(path))

    @classmethod
    def count(
        cls, triples: Iterable[tuple[Words, Words, Sequence[int]]], *, cutoff: float = 0
    ) -> Self:
        """Estimate a channel from aligned pairs, by relative frequency (maximum likelihood).

        Parameters
        ----------
        triples : iterable of (hidden, observed, indices)
            Each side is a sequence of symbols, or a string to split. `indices` gives for each
            observed symbol the position in `hidden`, from 0, of the symbol that emitted it.
        cutoff : float, default 0
            Entries with a lower probability are dropped. The others are not renormalised.

        Returns
        -------
        Channel
            The estimated channel.

        Raises
        ------
        InputError
            If there is no triple, or indices go backwards or leave out a hidden symbol.
        """
        counts, totals = Counter[Entry](), Counter[str]()
        for hidden, observed, owners in _pairs(triples, "triples", 3):
            for owner, run in groupby(zip(owners or (), observed, strict=True), lambda o: o[0]):
                counts[hidden[owner], tuple(symbol for _, symbol in run)] += 1
            totals.update(hidden)
        return cls._cut(counts, [n / totals[entry[0]] for entry, n in counts.items()], cutoff)

    @classmethod
    def train(
        cls,
        pairs: Iterable[tuple[Words, Words]],
        iterations: int = ITERATIONS,
        *,
        longest: int = LONGEST,
        tolerance: float | None = None,
        cutoff: float = CUTOFF,
        threads: int | None = None,
        progress: bool = False,
    ) -> Self:
        """Learn a channel from unaligned pairs by EM, from a uniform start.

        Parameters
        ----------
        pairs : iterable of (hidden, observed)
            Each side is a sequence of symbols, or a string to split.
        iterations : int, default 20
            The most iterations of EM.
        longest : int, default 3
            Each hidden symbol emits from one to this many observed symbols. Pairs that cannot
            be aligned so are left out, with a warning.
        tolerance : float, optional
            Stop early once perplexity improves by less than this.
        cutoff : float, default 1e-6
            Entries with a lower probability are dropped. The others are not renormalised.
        threads : int, optional
            The most threads to use; by default, one for each core.
        progress : bool, default False
            Whether to show the progress of training.

        Returns
        -------
        Channel
            Its `history` has the log-likelihood at each iteration.

        Raises
        ------
        InputError
            If a pair is malformed, or none can be aligned.

        Examples
        --------
        >>> pairs = [("L AY", "R A I"), ("AY", "A I"), ("L", "R U")]
        >>> round(sm.Channel.train(pairs).prob("R U", given="L"), 2)
        0.5
        """
        check_schedule(iterations, tolerance)
        real_number("cutoff", cutoff, least=0, most=1)
        longest, given = whole_number("longest", longest, least=1), _pairs(pairs, "pairs", 2)
        shape = Shape(1, longest)
        usable = [pair for pair in given if shape.fits(*pair[:2])]
        if len(usable) < len(given):
            odd = next(pair for pair in given if not shape.fits(*pair[:2]))
            problem = (
                f"in {counted(len(given) - len(usable), 'pair')}, such as "
                f"{excerpt(' '.join([*odd.hidden, '|||', *odd.observed]))}, the hidden symbols "
                f"cannot each emit from 1 to {longest}"
            )
            if not usable:
                raise InputError(
                    f"{problem}.\nThe hidden side comes first. Raise longest, or swap."
                )
            warn(f"{problem}. Those are left out.")
        ways = Pairings([pair.hidden for pair in usable], [p.observed for p in usable], shape)

        def normalized(counts: Floats) -> Floats:
            return counts / sums_by(ways.sources, counts)[ways.sources]

        uniform = normalized(np.ones(len(ways.entries)))
        probs, history = ways.learn(uniform, normalized, iterations, tolerance, threads, progress)
        channel = cls._cut(ways.entries, probs.tolist(), cutoff)
        channel._history = history
        return channel

    def write(self, path: FilePath) -> None:
        """Write the table as lines of `E : J1 J2 # p`, which `read` accepts.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        """
        rows = (
            probabilities.Row((hidden,), observed, prob)
            for hidden, row in self.table.items()
            for observed, prob in row.items()
        )
        with atomic_output(path) as write:
            write("".join(probabilities.format_table(rows)).encode(errors="backslashreplace"))

    @property
    def table(self) -> dict[str, dict[tuple[str, ...], float]]:
        """A copy of the table, as the constructor takes it, with each row's likeliest first."""
        table: dict[str, dict[tuple[str, ...], float]] = {hidden: {} for hidden, _ in self._probs}
        for (hidden, observed), prob in sorted(self._probs.items(), key=lambda item: -item[1]):
            table[hidden][observed] = prob
        return table

    def prob(self, observed: Words, given: str) -> float:
        """Look up the probability that one hidden symbol emits exactly these symbols.

        Parameters
        ----------
        observed : str or sequence of str
            The emitted symbols. A string is split at spaces.
        given : str
            The hidden symbol.

        Returns
        -------
        float
            0 if the table has no such entry.
        """
        entry = _symbols([given], "given")[0], tuple(_symbols(observed, "observed"))
        return self._probs.get(entry, 0.0)

    def log_prob(self, hidden: Words, observed: Words) -> float:
        """Compute log p(observed | hidden), summed over all alignments by the forward algorithm.

        Parameters
        ----------
        hidden, observed : str or sequence of str
            The two strings of symbols. A string is split at spaces.

        Returns
        -------
        float
            -inf if there is no alignment, and 0 if both are empty.
        """
        pair = Pair(_symbols(hidden, "hidden"), _symbols(observed, "observed"))
        if (ways := self._pairings(pair)) is None:
            return -math.inf if any(pair) else 0.0
        return ways.expected_counts(self._probs_of(ways))[1]

    def align(self, hidden: Words, observed: Words) -> Derivation:
        """Find the likeliest (Viterbi) alignment of hidden symbols with observed ones.

        Parameters
        ----------
        hidden, observed : str or sequence of str
            The two strings of symbols. A string is split at spaces.

        Returns
        -------
        Derivation
            Its `log_prob` is log p(observed, alignment | hidden).

        Raises
        ------
        ImpossibleSequenceError
            If there is no alignment.
        """
        pair = Pair(_symbols(hidden, "hidden"), _symbols(observed, "observed"))
        if not any(pair):
            return Derivation([], 0.0, [])
        ways = self._pairings(pair)
        if not ways or not (best := next(ways.paths(self._probs_of(ways)), None)):
            shown = (excerpt(" ".join(side)) for side in pair[:2])
            raise ImpossibleSequenceError("the channel cannot turn {} into {}.".format(*shown))
        return Derivation(pair.hidden, best[1], best[0])

    def __repr__(self) -> str:
        n_hidden = len({hidden for hidden, _ in self._probs})
        sizes = counted(n_hidden, "hidden symbol"), counted(len(self._probs), "string")
        return f"<Channel: {', '.join(sizes)}>"

    @classmethod
    def _of(cls, entries: Iterable[tuple[Entry, float]], name: str) -> Self:
        channel = cls.__new__(cls)
        channel._adopt(entries, name)
        return channel

    @classmethod
    def _cut(cls, entries: Iterable[Entry], probs: list[float], cutoff: float) -> Self:
        cutoff = real_number("cutoff", cutoff, least=0, most=1)
        kept = ((entry, p) for entry, p in zip(entries, probs, strict=True) if p >= cutoff)
        return cls._of(kept, f"with a cutoff of {cutoff}, the channel")

    def _adopt(self, entries: Iterable[tuple[Entry, float]], name: str) -> None:
        """Set the table. An entry that comes twice keeps its higher probability."""
        self._probs: dict[Entry, float] = {}
        for entry, prob in entries:
            if prob > self._probs.get(entry, 0):
                self._probs[entry] = float(prob)
        if not self._probs:
            raise InputError(f"{name} has no entry with a probability over 0.")

    @cached_property
    def _shape(self) -> Shape:
        return Shape(1, max(len(observed) for _, observed in self._probs))

    def _pairings(self, pair: Pair) -> Pairings | None:
        fits = self._shape.fits(pair.hidden, pair.observed)
        return Pairings([pair.hidden], [pair.observed], self._shape) if fits else None

    def _probs_of(self, ways: Pairings) -> Floats:
        return np.array([self._probs.get(entry, 0.0) for entry in ways.entries])

    def _store(self, contents: Contents) -> None:
        rows = [(hidden, *observed) for hidden, observed in self._probs]
        contents.put_items("symbols", chain.from_iterable(rows))
        contents.arrays["starts"] = offsets_of(np.array(list(map(len, rows))))
        contents.put_floats("probs", list(self._probs.values()))

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        probs, symbols = contents.bounded("probs", "float64", None, 0, 1), contents.words("symbols")
        starts = contents.offsets("starts", probs.size)
        if starts[-1] != len(symbols) or (np.diff(starts) < 2).any():
            raise ValueError("an entry is empty")
        entries = ((symbols[a], tuple(symbols[a + 1 : b])) for a, b in pairwise(starts.tolist()))
        return cls._of(zip(entries, probs.ravel().tolist(), strict=True), "it")


def _symbols(given: object, name: str) -> list[str]:
    return [canonical(str(symbol)) for symbol in words_of(given, name)]


def _pairs(given: object, name: str, size: int) -> list[Pair]:
    form, pairs = "(hidden, observed, indices)" if size == 3 else "(hidden, observed)", []
    for number, item in enumerate(listed(given, name, form, columns=size)):
        where = f"{name}[{number}]"
        if not isinstance(item, tuple | list) or len(item) != size:
            raise InputError(f"{where} is {excerpt(str(item))}; it must be {form}.")
        owners = listed(item[2], f"{where}[2]", "indices", ordered=True) if size == 3 else None
        pair = Pair(_symbols(item[0], f"{where}[0]"), _symbols(item[1], f"{where}[1]"))
        if owners is not None and not owners_fit(owners, len(pair.hidden), len(pair.observed)):
            raise InputError(
                f"{where}[2] is {excerpt(str(owners))}; it must have {len(pair.observed)} indices, "
                f"going from 0 to {len(pair.hidden) - 1} with none left out."
            )
        pairs.append(pair._replace(owners=owners and list(map(int, owners))))
    if not pairs:
        raise InputError(f"{name} is empty, so there is nothing to learn.")
    return pairs
