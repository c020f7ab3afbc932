"""The hidden Markov model over discrete symbols."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from seqmodels._core.base.arrays import Floats, Offsets
from seqmodels._core.base.threads import thread_count
from seqmodels._core.trellis.feed import Symbols
from seqmodels.checks import seeded, whole_number
from seqmodels.errors import InputError, counted, order_name
from seqmodels.formats.modelfile import Contents
from seqmodels.hmm.baum_welch import Data, Schedule, baum_welch, encoded, warn_if_symmetric
from seqmodels.hmm.estimates import Counting, PseudoCount, Update, all_possible
from seqmodels.hmm.labelled import Labelled
from seqmodels.hmm.labels import Labels, warn_if_all_single
from seqmodels.hmm.parameters import Parameters
from seqmodels.hmm.sampling import draw
from seqmodels.hmm.tables import Table, to_arrays
from seqmodels.model import Model
from seqmodels.runtime.dask import Resources
from seqmodels.trellis.batches import Trellis
from seqmodels.trellis.results import Path, Posteriors, Results, Sample
from seqmodels.trellis.sparse import restore_table, store_table

if TYPE_CHECKING:
    from distributed import Client

Observations: TypeAlias = Iterable[Any]


class HMM(Model, kind="hmm"):
    """A hidden Markov model of any order, with S states that emit V discrete symbols.

    p(states, observations) is the product of p(state | earlier states) * p(symbol | state) over
    the positions, times p(end | last states) if there is an `end`. The tables hold probabilities,
    not logs, and their rows may sum to less than 1.

    Parameters
    ----------
    start : (S,) array
        The probability of each state as the first.
    transitions : (S, S) array or sparse array, or (S + 1, S, S) array
        In a bigram (first-order) HMM, entry [a, b] is p(b | a). With a SciPy sparse array, costs
        follow the number of stored entries. In a trigram (second-order) HMM, [a, b, c] is
        p(c | a, b), where a = S is the start of the sequence. Higher orders add axes of S + 1.
    emissions : (S, V) array
        Entry [s, v] is p(symbol v | state s).
    end : (S,) array, or (S + 1, S) for a trigram, optional
        The probability of ending after each history. By default the end is not scored.
    states, symbols : iterable of hashable, optional
        Names, which the methods then take and return in place of numbers.

    Raises
    ------
    InputError
        If a shape is wrong, an entry is not a probability, or a row sums to more than 1.

    Notes
    -----
    An observation that is None, or masked, is missing: it tells nothing about its state. If the
    symbols have names, a sequence may be a string. It is split on white space, or into characters
    if every name is one character. An unknown symbol raises `InputError`.

    Examples
    --------
    >>> hmm = sm.HMM(
    ...     [0.5, 0.5],
    ...     [[0.8, 0.2], [0.2, 0.8]],
    ...     [[0.9, 0.1], [0.2, 0.8]],
    ...     states=["sun", "rain"],
    ...     symbols=["dry", "wet"],
    ... )
    >>> hmm.viterbi(["dry", "wet", None, "wet"]).states
    ['sun', 'rain', 'rain', 'rain']
    >>> round(hmm.log_likelihood("dry wet"), 3)
    -1.749
    """

    def __init__(
        self,
        start: ArrayLike,
        transitions: Any,
        emissions: ArrayLike,
        end: ArrayLike | None = None,
        *,
        states: Iterable[Hashable] | None = None,
        symbols: Iterable[Hashable] | None = None,
    ) -> None:
        self._adopt(Parameters.checked(start, transitions, emissions, end), states, symbols)
        self._parameters.check_sums(self._states.names)

    @classmethod
    def from_tables(cls, transitions: Table, emissions: Table) -> Self:
        """Build a model from dictionaries of probabilities. What is not listed has probability 0.

        Parameters
        ----------
        transitions : mapping
            `{state: {next state: p}}`, where "<s>" is the start and "</s>" the end. A tuple as key
            is a longer history, and the longest history that matches is used.
        emissions : mapping
            `{state: {symbol: p}}`.

        Returns
        -------
        HMM
            Its states and symbols are named by the keys.

        Raises
        ------
        InputError
            If there is no way to start, a value is not a probability, or a row sums to over 1.

        Examples
        --------
        >>> sm.HMM.from_tables({"<s>": {"A": 1}, "A": {"A": 0.5, "</s>": 0.5}}, {"A": {"x": 1}})
        <HMM: bigram, 1 state, 1 symbol, with an end>
        """
        arrays = to_arrays(transitions, emissions)
        return cls(*arrays[:4], states=arrays.states, symbols=arrays.symbols)

    @classmethod
    def train(
        cls,
        sequences: Iterable[Iterable[tuple[Hashable, Hashable]]],
        order: int = 2,
        *,
        end: bool = False,
        pseudo_count: PseudoCount = 0,
        sparse: bool = False,
    ) -> Self:
        """Estimate a model from labelled sequences, by maximum likelihood (relative frequency).

        Parameters
        ----------
        sequences : iterable of sequences of (symbol, state)
            The training data. A symbol may be None if it is missing, but a state may not.
        order : int, default 2
            The length of the state n-grams: 2 for a first-order HMM, 3 for a second-order one.
        end : bool, default False
            Whether to estimate the probability of ending too.
        pseudo_count : float or mapping, default 0
            Additive smoothing: it is added to the count of every entry. A mapping gives one for
            each table that it names, of "start", "transitions" (with the end) and "emissions".
        sparse : bool, default False
            Whether to keep only the transitions that were seen, in a sparse array. Bigrams only.

        Returns
        -------
        HMM
            The names of its states and symbols are sorted, if they can be.

        Raises
        ------
        InputError
            If there is no symbol, an entry is not a pair, or a state is None.

        Examples
        --------
        >>> hmm = sm.HMM.train([[("we", "N"), ("fish", "V")], [("fish", "N"), ("swim", "V")]])
        >>> hmm.viterbi("we swim").states
        ['N', 'V']
        """
        order, update = whole_number("order", order, least=2), Update.checked(pseudo_count)
        if sparse and order > 2:
            raise InputError(f"order is {order}, but only a bigram's table can be sparse.")
        data = Labelled.of(sequences, "sequences", "(symbol, state)").in_order()
        if not len(data.symbols):
            raise InputError("every symbol in sequences is missing, so there is nothing to learn.")
        warn_if_all_single(data.offsets)
        form = Counting(len(data.states), len(data.symbols), order, bool(end), bool(sparse))
        parameters = form.tables(data.symbol_ids, data.state_ids, data.offsets, update)
        return cls._of(parameters, data.states, data.symbols)

    @classmethod
    def random(
        cls,
        states: int | Iterable[Hashable],
        symbols: int | Iterable[Hashable],
        order: int = 2,
        *,
        end: bool = False,
        seed: int | None = 0,
    ) -> Self:
        """Draw a model with random rows, as a starting point for `fit`.

        Parameters
        ----------
        states, symbols : int or iterable of hashable
            How many there are, or their names.
        order : int, default 2
            The length of the state n-grams: 2 for a first-order HMM, 3 for a second-order one.
        end : bool, default False
            Whether the model has probabilities of ending.
        seed : int or None, default 0
            The random seed. With None, each call draws afresh.

        Returns
        -------
        HMM
            Each row is drawn uniformly from the probability simplex.
        """
        (n_states, state_names), (n_symbols, symbol_names) = map(
            _sized, ("states", "symbols"), (states, symbols)
        )
        form = all_possible(n_states, n_symbols, whole_number("order", order, least=2), bool(end))
        return cls._of(Update().randomized(form, seeded(seed)), state_names, symbol_names)

    @property
    def start(self) -> Floats:
        """The probability of each state as the first, as a read-only (S,) array."""
        return self._parameters.start

    @property
    def transitions(self) -> Any:
        """The read-only table of p(state | earlier states), whose last axis is the next state."""
        return self._parameters.transitions

    @property
    def emissions(self) -> Floats:
        """The read-only (S, V) array of p(symbol | state)."""
        return self._parameters.emissions

    @property
    def end(self) -> Floats | None:
        """The probability of ending after each history, or None if the end is not scored."""
        return self._parameters.end

    @property
    def states(self) -> tuple[Any, ...]:
        """The names of the states, or else their numbers."""
        return self._states.names or tuple(range(len(self.start)))

    @property
    def symbols(self) -> tuple[Any, ...]:
        """The names of the symbols, or else their numbers."""
        return self._symbols.names or tuple(range(self.emissions.shape[1]))

    @property
    def order(self) -> int:
        """The length of the state n-grams: 2 for a bigram (first-order) HMM, 3 for a trigram."""
        return int(self.transitions.ndim)

    def viterbi(self, observations: Observations) -> Path:
        """Find the most probable path of states by the Viterbi algorithm.

        Parameters
        ----------
        observations : sequence of symbols
            One sequence, as numbers or names. None is a missing observation.

        Returns
        -------
        Path
            The states, and log p(states, observations). Of paths that tie, that with the lowest
            state numbers wins, read from the end.

        Raises
        ------
        ImpossibleSequenceError
            If no path produces the observations.
        """
        trellis = self._one(observations)
        states, log_probs = trellis.best_paths()
        return Path(self._states.decode(states), trellis.only(log_probs))

    def kbest(self, observations: Observations, k: int) -> list[Path]:
        """Find the `k` most probable paths of states.

        Parameters
        ----------
        observations : sequence of symbols
            One sequence, as numbers or names. None is a missing observation.
        k : int
            How many paths to find.

        Returns
        -------
        list of Path
            The best comes first. If there are fewer than `k` paths, it has them all.

        Raises
        ------
        ImpossibleSequenceError
            If no path produces the observations.
        """
        return list(map(self._path, self._one(observations).best_few(k)))

    def paths(self, observations: Observations) -> Iterator[Path]:
        """Enumerate all the paths of states lazily, best first.

        Parameters
        ----------
        observations : sequence of symbols
            One sequence, as numbers or names. None is a missing observation.

        Returns
        -------
        iterator of Path
            Each path after the best is worked out only when it is asked for.

        Raises
        ------
        ImpossibleSequenceError
            If no path produces the observations.
        """
        return map(self._path, self._one(observations).paths())

    def log_likelihood(self, observations: Observations) -> float:
        """Compute log p(observations), summed over all paths, by the forward algorithm.

        Parameters
        ----------
        observations : sequence of symbols
            One sequence, as numbers or names. None is a missing observation.

        Returns
        -------
        float
            A natural log, which is -inf if there is no path.
        """
        return float(self._one(observations).likelihoods()[0])

    def posteriors(self, observations: Observations) -> Posteriors:
        """Compute each state's posterior probability at each position, by forward-backward.

        Parameters
        ----------
        observations : sequence of T symbols
            One sequence, as numbers or names. None is a missing observation.

        Returns
        -------
        Posteriors
            The (T, S) marginals given the whole sequence, and log p(observations).

        Raises
        ------
        ImpossibleSequenceError
            If no path produces the observations.
        """
        trellis = self._one(observations)
        marginals, log_probs = trellis.posteriors()
        return Posteriors(marginals, trellis.only(log_probs))

    def log_prob(self, observations: Observations, states: Iterable[Any]) -> float:
        """Compute the joint log probability of the observations and one given path.

        Parameters
        ----------
        observations : sequence of symbols
            One sequence, as numbers or names. None is a missing observation.
        states : sequence of states
            The state at each position.

        Returns
        -------
        float
            log p(states, observations), which is -inf if the path is impossible.

        Raises
        ------
        InputError
            If the lengths differ, or a symbol or a state is unknown.
        """
        symbols = self._symbols.encode(observations, "observations")
        path = self._states.encode(states, "states")
        if len(path) != len(symbols):
            raise InputError(
                f"{counted(len(symbols), 'observation')} but {counted(len(path), 'state')} given."
            )
        return self._parameters.log_prob(symbols, path)

    def viterbi_batch(
        self, sequences: Iterable[Observations], *, threads: int | None = None
    ) -> Sequence[Path]:
        """Find the most probable path of each of many sequences, as `viterbi` does.

        Parameters
        ----------
        sequences : iterable of sequences of symbols
            Their lengths may differ.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        sequence of Path
            A sequence with no path gets a `log_prob` of -inf, and states of -1 (None if named).
        """
        trellis = self._many(sequences, threads)
        states, log_probs = trellis.best_paths()
        return Results(Path, self._states.decode(states), trellis.offsets, log_probs)

    def log_likelihood_batch(
        self, sequences: Iterable[Observations], *, threads: int | None = None
    ) -> Floats:
        """Compute the log-likelihood of each of many sequences, as `log_likelihood` does.

        Parameters
        ----------
        sequences : iterable of B sequences of symbols
            Their lengths may differ.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        (B,) array
            It is -inf where there is no path.
        """
        return self._many(sequences, threads).likelihoods()

    def posteriors_batch(
        self, sequences: Iterable[Observations], *, threads: int | None = None
    ) -> Sequence[Posteriors]:
        """Compute the state posteriors of each of many sequences, as `posteriors` does.

        Parameters
        ----------
        sequences : iterable of sequences of symbols
            Their lengths may differ.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        sequence of Posteriors
            A sequence with no path gets a `log_prob` of -inf, and marginals of 0.
        """
        trellis = self._many(sequences, threads)
        marginals, log_probs = trellis.posteriors()
        return Results(Posteriors, marginals, trellis.offsets, log_probs)

    def sample(self, length: int, seed: int | None = 0) -> Sample:
        """Draw one of the sequences of a given length, in proportion to its probability.

        Parameters
        ----------
        length : int
            The number of positions.
        seed : int or None, default 0
            The random seed. With None, each call draws afresh.

        Returns
        -------
        Sample
            The observations, and the states that emitted them.

        Raises
        ------
        ImpossibleSequenceError
            If the model cannot produce a sequence of this length.
        """
        length = whole_number("length", length, least=0)
        symbols, states = draw(self._parameters, length, seeded(seed))
        return Sample(self._symbols.decode(symbols), self._states.decode(states))

    def fit(
        self,
        sequences: Iterable[Observations],
        iterations: int = 10,
        tolerance: float | None = None,
        *,
        states: Iterable[Iterable[Any] | None] | None = None,
        frozen: str | Iterable[str] = (),
        pseudo_count: PseudoCount = 0,
        restarts: int = 0,
        seed: int | None = 0,
        threads: int | None = None,
        progress: bool = False,
        client: "Client | None" = None,
    ) -> Self:
        """Train a new model by Baum-Welch (EM), with this one as its starting point.

        Parameters
        ----------
        sequences : iterable of sequences of symbols
            The training data. None is a missing observation.
        iterations : int, default 10
            The most iterations to run from each starting point.
        tolerance : float, optional
            Stop once an iteration lowers the perplexity by less than this.
        states : iterable of sequences of states, optional
            For semi-supervised training, the known states of each sequence. None stands for an
            unknown state, or for a sequence whose states are all unknown.
        frozen : str or iterable of str, default ()
            The tables to hold fixed: "start", "transitions" (with the end) or "emissions".
        pseudo_count : float or mapping, default 0
            It is added to the expected count of each entry that is not zero. A mapping gives one
            for each table that it names.
        restarts : int, default 0
            How many random starting points to try too, with the same zeros and frozen tables.
            The model under which the sequences are likeliest is kept.
        seed : int or None, default 0
            The random seed of the restarts. With None, each call draws afresh.
        threads : int, optional
            The most threads to use; by default, one for each core.
        progress : bool, default False
            Whether to show a progress bar.
        client : distributed.Client, optional
            A Dask client, whose workers then run the E-step.

        Returns
        -------
        HMM
            The trained model, with the log-likelihood of each iteration in `history`. Entries
            that were zero stay zero. This model is unchanged.

        Raises
        ------
        ImpossibleSequenceError
            If the starting model cannot produce one of the sequences.
        InputError
            If there is no symbol, a symbol is unknown, or `states` does not match `sequences`.

        Warns
        -----
        SeqModelsWarning
            If two states are symmetric, so that Baum-Welch cannot tell them apart.

        Examples
        --------
        >>> hmm = sm.HMM.random(2, ["a", "b"]).fit(["abababab", "ababab"], iterations=30)
        >>> round(hmm.history[-1].perplexity, 2)
        1.0
        """
        data = encoded(sequences, states, self._symbols, self._states)
        update = Update.checked(pseudo_count, frozen)
        if not restarts and not data[2].pairs.size:
            warn_if_symmetric(self._parameters)
        schedule = Schedule(iterations, tolerance, restarts, seed)
        return self._fitted(data, update, schedule, Resources(threads, progress, client))

    def __repr__(self) -> str:
        kind = order_name(self.order)
        n_states, n_symbols = self.emissions.shape
        sizes = f"{counted(n_states, 'state')}, {counted(n_symbols, 'symbol')}"
        return f"<HMM: {kind}, {sizes}{'' if self.end is None else ', with an end'}>"

    @classmethod
    def _of(
        cls,
        parameters: Parameters,
        states: Iterable[Hashable] | None,
        symbols: Iterable[Hashable] | None,
    ) -> Self:
        model = cls.__new__(cls)
        model._adopt(parameters, states, symbols)
        return model

    def _fitted(self, data: Data, update: Update, schedule: Schedule, resources: Resources) -> Self:
        model = type(self).__new__(type(self))
        model._states, model._symbols = self._states, self._symbols
        model._parameters, model._history = baum_welch(
            self._parameters, data, update, schedule, resources
        )
        return model

    def _adopt(
        self,
        parameters: Parameters,
        states: Iterable[Hashable] | None,
        symbols: Iterable[Hashable] | None,
    ) -> None:
        self._parameters = parameters
        self._states = Labels("state", len(parameters.start), states)
        self._symbols = Labels("symbol", parameters.emissions.shape[1], symbols, gaps=True)

    def _one(self, observations: Observations) -> Trellis:
        symbols = self._symbols.encode(observations, "observations")
        return Trellis(Symbols(self._parameters.compiled, symbols), None, 1, self._symbols.describe)

    def _many(self, sequences: Iterable[Observations], threads: int | None) -> Trellis:
        symbols, offsets = self._symbols.encode_batch(sequences)
        if isinstance(sequences, np.ndarray):
            warn_if_all_single(offsets)
        return Trellis(Symbols(self._parameters.compiled, symbols), offsets, thread_count(threads))

    def _path(self, found: tuple[Offsets, float]) -> Path:
        return Path(self._states.decode(found[0]), found[1])

    def _store(self, contents: Contents) -> None:
        for name in _TABLES:
            if (table := getattr(self, name)) is not None:
                store_table(contents, name, table)
        for name, labels in (("states", self._states), ("symbols", self._symbols)):
            if labels.names:
                contents.put_items(name, labels.names)

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        start, emissions = (contents.array(name, "float64") for name in ("start", "emissions"))
        transitions = restore_table(contents, "transitions", start.size)
        states, symbols = (
            contents.names(name) if name in contents.arrays else None
            for name in ("states", "symbols")
        )
        end = contents.arrays.get("end")
        return cls._of(Parameters.checked(start, transitions, emissions, end), states, symbols)


_TABLES = ("start", "transitions", "emissions", "end")


def _sized(name: str, given: object) -> tuple[int, list[Hashable] | None]:
    """How many states or symbols there are, and their names if those were given."""
    if not isinstance(given, Iterable):
        return whole_number(name, given, least=1), None
    names = list(given)
    return whole_number(f"the number of {name}", len(names), least=1), names
