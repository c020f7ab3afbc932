"""The hidden Markov model: how one is built, trained and saved. `inference` has what it answers."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Set
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from numpy.typing import ArrayLike

from seqmodels._core.base.arrays import Floats
from seqmodels._core.base.threads import thread_count
from seqmodels.checks import seeded, whole_number
from seqmodels.errors import InputError, counted, order_name, warn
from seqmodels.formats.modelfile import Contents
from seqmodels.hmm import learning
from seqmodels.hmm.baum_welch import (
    TOLERANCE,
    Run,
    Schedule,
    baum_welch,
    warn_if_degenerate,
    warn_if_symmetric,
)
from seqmodels.hmm.e_step import Data, ValueData, encoded
from seqmodels.hmm.emissions.base import Emissions, restored
from seqmodels.hmm.emissions.observations import Columns, column_names
from seqmodels.hmm.estimates import Counting, PseudoCount, Update, all_possible
from seqmodels.hmm.inference import Inference, Series
from seqmodels.hmm.labelled import Labelled
from seqmodels.hmm.labels import Labels, names_of, warn_if_all_single
from seqmodels.hmm.parameters import Parameters
from seqmodels.hmm.tables import Table, in_label_order, to_arrays
from seqmodels.model import Model, from_contents, part_as
from seqmodels.runtime.dask import Resources
from seqmodels.trellis.batches import Trellis
from seqmodels.trellis.sparse import restore_table, store_table

if TYPE_CHECKING:
    from distributed import Client


class Candidate(NamedTuple):
    """One of the models among which `HMM.learn` chose.

    Attributes
    ----------
    n_states : int
        Its number of states.
    bic : float
        Its Bayesian information criterion on the training data. Lower is better.
    log_prob : float
        The log-likelihood of the training data.
    model : HMM
        The model itself.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal([0] * 60 + [5] * 40)
    >>> [(each.n_states, round(each.bic)) for each in sm.HMM.learn([x], [1, 2]).selection]
    [(1, 487), (2, 317)]
    """

    n_states: int
    bic: float
    log_prob: float
    model: "HMM"


class HMM(Inference, Model, kind="hmm"):
    """A hidden Markov model of any order, whose S states emit symbols, real values or counts.

    p(states, observations) is the product of p(state | earlier states) * p(observation | state)
    over the positions, times p(end | last states) if there is an `end`. The tables hold
    probabilities, not logs, and their rows may sum to less than 1.

    Parameters
    ----------
    start : (S,) array
        The probability of each state as the first.
    transitions : (S, S) array or sparse array, or (S + 1, S, S) array
        In a bigram (first-order) HMM, entry [a, b] is p(b | a). With a SciPy sparse array, costs
        follow the number of stored entries. In a trigram (second-order) HMM, [a, b, c] is
        p(c | a, b), where a = S is the start of the sequence. Higher orders add axes of S + 1.
    emissions : (S, V) array, or Emissions
        For V discrete symbols, entry [s, v] is p(symbol v | state s). For real values or counts it
        is an emission family: `Gaussian`, `GaussianMixture`, `Poisson`, `Multinomial` or your own.
    end : (S,) array, or (S + 1, S) for a trigram, optional
        The probability of ending after each history. By default the end is not scored.
    states, symbols : iterable of hashable, optional
        Names, which the methods then take and return in place of numbers. Tables that pandas has
        labelled are put in this order.

    Raises
    ------
    InputError
        If a shape is wrong, an entry is not a probability, or a row sums to more than 1.

    Notes
    -----
    An observation that is None, or masked, is missing: it tells nothing about its state. If the
    symbols have names, a sequence may be a string. It is split on white space, or into characters
    if every name is one character. An unknown symbol raises `InputError`.

    With an emission family, a sequence is a (T, D) array or DataFrame, or for one column a (T,)
    array or Series. NaN is missing too, and may stand for some of the values of a row.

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

    _converged = False
    _n_parameters: int | None = None  # of the form that was trained, whatever became 0 in it
    _selection: tuple[Candidate, ...] = ()

    def __init__(
        self,
        start: ArrayLike,
        transitions: Any,
        emissions: ArrayLike | Emissions,
        end: ArrayLike | None = None,
        *,
        states: Iterable[Hashable] | None = None,
        symbols: Iterable[Hashable] | None = None,
    ) -> None:
        *tables, states, symbols = in_label_order(
            start, transitions, emissions, end, states, symbols
        )
        self._adopt(Parameters.checked(*tables), states, symbols)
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
    def learn(
        cls,
        sequences: Iterable[Series],
        states: int | Iterable[int],
        emissions: str | Emissions | None = None,
        *,
        covariance: str = "full",
        components: int | None = None,
        topology: str = "ergodic",
        start: str = "free",
        order: int = 2,
        iterations: int = 1000,
        tolerance: float = TOLERANCE,
        pseudo_count: PseudoCount = 0,
        restarts: int | None = None,
        seed: int | None = 0,
        threads: int | None = None,
        progress: bool = False,
        client: "Client | None" = None,
    ) -> Self:
        """Learn a model from unlabelled data, by Baum-Welch from several starts of its own making.

        The result does not depend on the data's units. The states of an ergodic model come in the
        order of their means.

        Parameters
        ----------
        sequences : iterable of sequences, or one sequence
            The data. An array, a Series or a DataFrame is one sequence, with a row for each
            position. NaN is a missing value, and None a missing symbol. A string is split on white
            space, or into characters if it has none.
        states : int, or iterable of int
            The number of states. Of several, that with the lowest BIC is chosen.
        emissions : {"gaussian", "mixture", "poisson", "multinomial", "categorical"} or Emissions
            The emission family; by default, Gaussian for numbers and categorical for anything
            else. An `Emissions` object, such as one of your own, sets the form and the states.
        covariance : {"full", "diag", "tied", "spherical"}, default "full"
            The form of the Gaussians' covariances.
        components : int, optional
            The number of Gaussians in each state's mixture; by default 2. It implies "mixture".
        topology : {"ergodic", "left-to-right"}, default "ergodic"
            A left-to-right model starts in state 0, and each state stays or leads to the next.
        start : {"free", "stationary"}, default "free"
            Whether the start is learned by itself, or is the chain's stationary distribution. The
            latter suits a single series, whose one beginning says little.
        order : int, default 2
            The length of the state n-grams: 2 for a first-order HMM, 3 for a second-order one.
        iterations : int, default 1000
            The most iterations that any start gets.
        tolerance : float, default 1e-7
            An iteration that gains less log-likelihood for each observation has converged.
        pseudo_count : float or mapping, default 0
            It is added to the expected counts, as in `fit`.
        restarts : int, optional
            How many starts to try after the first; poor ones are dropped after a few iterations.
            By default it makes starts until five agree on the best likelihood, and at most 24.
        seed : int or None, default 0
            The random seed of the starts. With None, each call draws afresh.
        threads : int, optional
            The most threads to use; by default, one for each core.
        progress : bool, default False
            Whether to show a count of the iterations.
        client : distributed.Client, optional
            A Dask client, whose workers then run the E-step.

        Returns
        -------
        HMM
            The best model that was found, with `converged` and `history`. If there was a choice of
            states, `selection` has every candidate.

        Raises
        ------
        InputError
            If an observation is not valid, a column has no value, or there are more states than
            observations.

        Warns
        -----
        SeqModelsWarning
            If the model has not converged, a variance has collapsed, or a state has no observation.

        Examples
        --------
        >>> x = np.random.default_rng(0).normal([0] * 60 + [5] * 40)
        >>> hmm = sm.HMM.learn([x], range(1, 4))
        >>> hmm.emissions.means.round(), hmm.converged
        (array([0., 5.]), True)
        >>> hmm.viterbi(x).segments()
        [Segment(state=0, start=0, stop=60), Segment(state=1, start=60, stop=100)]
        """
        sequences = list(sequences) if isinstance(sequences, Iterator) else sequences
        family = emissions
        if family is None:
            family = learning.usual_family(sequences) if components is None else "mixture"
        design = learning.Design(family, covariance, components, topology, start, order).checked()
        data, reader = learning.read(sequences, family)
        if emissions is None and family == "categorical":
            learning.warn_if_numbers(reader.names)
        update = learning.update_for(data, family, Update.checked(pseudo_count))
        n_observations = data.n_present()
        sizes = learning.sizes_of(states, family, n_observations)
        schedule = Schedule(iterations, tolerance, restarts, seed)
        resources = Resources(threads, progress, client)
        found = learning.learn(data, sizes, design, update, schedule, resources)
        bics = [_bic(each.log_prob, each.n_parameters, n_observations) for each in found]
        best = min(zip(found, bics, strict=True), key=lambda pair: pair[1] + 2 * pair[0].unearned)[
            0
        ]
        warn_if_degenerate(best.run, update, ())
        if not best.run.converged:
            warn(f"EM has not converged in {counted(iterations, 'iteration')}. Allow more of them.")

        def model_of(learned: learning.Learned) -> Any:
            numbered = Labels("state", len(learned.run.parameters.start), None)
            return cls._from_run(learned.run, numbered, reader, learned.n_parameters)

        model: Self = model_of(best)
        if isinstance(states, Iterable):
            model._selection = tuple(
                Candidate(size, bic, each.log_prob, model_of(each))
                for size, bic, each in zip(sizes, bics, found, strict=True)
            )
        return model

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
    def emissions(self) -> Any:
        """The read-only (S, V) array of p(symbol | state), or the emission family."""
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
        """The names of the symbols, or else their numbers. An emission family has none."""
        if isinstance(self._reader, Columns):
            return ()
        return self._reader.names or tuple(range(self._reader.size))

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of the DataFrame that it was trained on, by which it reads others; or ()."""
        return self._reader.names if isinstance(self._reader, Columns) else ()

    @property
    def order(self) -> int:
        """The length of the state n-grams: 2 for a bigram (first-order) HMM, 3 for a trigram."""
        return int(self.transitions.ndim)

    @property
    def converged(self) -> bool:
        """Whether the last iteration of `fit` or `learn` gained less than the tolerance.

        With none, that is 1e-7 in log-likelihood for each observation. It is False if there was no
        such training.
        """
        return self._converged

    @property
    def n_parameters(self) -> int:
        """The number of free parameters. Entries that were zero before training do not count."""
        return self._parameters.n_free if self._n_parameters is None else self._n_parameters

    @property
    def selection(self) -> tuple[Candidate, ...]:
        """A `Candidate` for each number of states among which `learn` chose; or ()."""
        return self._selection

    def fit(
        self,
        sequences: Iterable[Series],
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
        sequences : iterable of sequences
            The training data. With an emission family, it may be one array, Series or DataFrame.
        iterations : int, default 10
            The most iterations to run from each starting point.
        tolerance : float, optional
            Stop once an iteration lowers the perplexity by less than this. With an emission
            family, it is a gain in log-likelihood for each observation, which has no units.
        states : iterable of sequences of states, optional
            For semi-supervised training, the known states of each sequence. None stands for an
            unknown state, or for a sequence whose states are all unknown.
        frozen : str or iterable of str, default ()
            The tables to hold fixed: "start", "transitions" (with the end) or "emissions".
        pseudo_count : float or mapping, default 0
            It is added to the expected count of each entry that is not zero. A mapping gives one
            for each table that it names. Of a family, it smooths only probabilities and weights.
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
            The trained model, with the log-likelihood of each iteration in `history`, and with
            `converged`. Entries that were zero stay zero. This model is unchanged.

        Raises
        ------
        ImpossibleSequenceError
            If the starting model cannot produce one of the sequences.
        InputError
            If there is no observation, one is not valid, or `states` does not match `sequences`.

        Warns
        -----
        SeqModelsWarning
            If two states are symmetric, so that Baum-Welch cannot tell them apart. With an
            emission family, also if a variance has collapsed or a state has no observation.

        Examples
        --------
        >>> hmm = sm.HMM.random(2, ["a", "b"]).fit(["abababab", "ababab"], iterations=30)
        >>> round(hmm.history[-1].perplexity, 2)
        1.0
        """
        data = encoded(sequences, states, self._reader, self._states)
        update = learning.update_for(data, self.emissions, Update.checked(pseudo_count, frozen))
        if isinstance(data, ValueData) and client is not None:  # a worker could not say where
            data.observations.check(self.emissions._has_counts)
        if not restarts and not data.has_known_states:
            warn_if_symmetric(self._parameters)
        schedule = Schedule(iterations, tolerance, restarts, seed)
        model = self._fitted(data, update, schedule, Resources(threads, progress, client))
        if isinstance(self._reader, Columns):
            model._reader = self._reader.named(self.columns or column_names(sequences))
        return model

    def bic(self, sequences: Iterable[Series], *, threads: int | None = None) -> float:
        """Compute the Bayesian information criterion, -2 log p + `n_parameters` log N.

        Parameters
        ----------
        sequences : iterable of sequences
            The data. N is the number of their observations that are not wholly missing.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        float
            Of models of the same data, that with the lowest is preferred.
        """
        data = encoded(sequences, None, self._reader, self._states)
        trellis = Trellis(
            self._parameters.source(data.observations), data.offsets, thread_count(threads)
        )
        log_prob = float(self._with_empty_ones(trellis, trellis.likelihoods()).sum())
        return _bic(log_prob, self.n_parameters, data.n_present())

    def aic(self, sequences: Iterable[Series], *, threads: int | None = None) -> float:
        """Compute Akaike's information criterion, -2 log p + 2 `n_parameters`.

        Parameters
        ----------
        sequences : iterable of sequences
            The data.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        float
            Of models of the same data, that with the lowest is preferred.
        """
        log_prob = float(self.log_likelihood_batch(sequences, threads=threads).sum())
        return 2 * (self.n_parameters - log_prob)

    def __repr__(self) -> str:
        emissions = self.emissions
        emitted = (
            emissions._describe()
            if isinstance(emissions, Emissions)
            else counted(emissions.shape[1], "symbol")
        )
        sizes = f"{order_name(self.order)}, {counted(len(self.start), 'state')}, {emitted}"
        return f"<HMM: {sizes}{'' if self.end is None else ', with an end'}>"

    def __reduce__(self) -> tuple[Any, ...]:
        if not self._parameters.has_family:
            return super().__reduce__()
        return _with_family, (type(self.emissions), self._contents())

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

    @classmethod
    def _from_run(cls, run: Run, states: Labels, reader: Labels | Columns, n_free: int) -> Self:
        model = cls.__new__(cls)
        model._parameters, model._states, model._reader = run.parameters, states, reader
        model._history, model._converged, model._n_parameters = run.history, run.converged, n_free
        return model

    def _emitting(self, emissions: Emissions) -> Self:
        run = Run(self._parameters.emitting(emissions), self._history, None, self._converged)
        return self._from_run(run, self._states, self._reader, self.n_parameters)

    def _fitted(self, data: Data, update: Update, schedule: Schedule, resources: Resources) -> Self:
        run = baum_welch(self._parameters, data, update, schedule, resources)
        if isinstance(data, ValueData):
            warn_if_degenerate(run, update, self._states.names)
        n_free = max(self._n_parameters or 0, self._parameters.n_free)
        return self._from_run(run, self._states, self._reader, n_free)

    def _adopt(
        self,
        parameters: Parameters,
        states: Iterable[Hashable] | None,
        symbols: Iterable[Hashable] | None,
    ) -> None:
        self._parameters, emissions = parameters, parameters.emissions
        self._states = Labels("state", len(parameters.start), states)
        if not isinstance(emissions, Emissions):
            self._reader = Labels("symbol", emissions.shape[1], symbols, gaps=True)
        elif symbols is None:
            self._reader = Columns(emissions._n_columns)
        else:
            raise InputError(f"symbols is given, but {type(emissions).__name__} emits no symbols.")

    def _store(self, contents: Contents) -> None:
        for name in ("start", "transitions", "emissions", "end"):
            if isinstance(table := getattr(self, name), Emissions):
                contents.put_part("family", table._contents())
            elif table is not None:
                store_table(contents, name, table)
        names = {"states": self._states.names, "columns": self.columns}
        if isinstance(self._reader, Labels):
            names["symbols"] = self._reader.names
        for name, items in names.items():
            if items:
                contents.put_items(name, items)
        if self._n_parameters is not None:
            contents.settings |= {"converged": self._converged, "n_parameters": self._n_parameters}
        if self._selection:
            contents.put_floats(
                "selection", [(each.bic, each.log_prob) for each in self._selection]
            )
        for number, candidate in enumerate(self._selection):
            contents.put_part(f"candidate{number}", candidate.model._contents())

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        start = contents.array("start", "float64")
        emissions: Any = (
            restored(contents.part("family"))
            if "family" in contents.settings
            else contents.array("emissions", "float64")
        )
        transitions = restore_table(contents, "transitions", start.size)
        states, symbols = (
            contents.names(name) if name in contents.arrays else None
            for name in ("states", "symbols")
        )
        end = contents.arrays.get("end")
        model = cls._of(Parameters.checked(start, transitions, emissions, end), states, symbols)
        if "columns" in contents.arrays and isinstance(model._reader, Columns):
            model._reader = model._reader.named(contents.words("columns"))
        if (n_free := contents.settings.get("n_parameters")) is not None:
            model._n_parameters = whole_number("n_parameters", n_free, least=0)
            model._converged = bool(contents.settings["converged"])
        if "selection" in contents.arrays:
            for number, (bic, log_prob) in enumerate(
                contents.array("selection", "float64").tolist()
            ):
                each = part_as(contents, f"candidate{number}", HMM)
                model._selection += (Candidate(len(each.start), bic, log_prob, each),)
        return model


def _with_family(family: type[Emissions], contents: Contents) -> Any:
    """A pickle names the family's class, so that opening it imports a user's own."""
    return from_contents(contents)


def _bic(log_prob: float, n_parameters: int, n_observations: int) -> float:
    return n_parameters * math.log(max(n_observations, 1)) - 2 * log_prob


def _sized(name: str, given: object) -> tuple[int, list[Hashable] | None]:
    """How many states or symbols there are, and their names if those were given."""
    if not isinstance(given, Iterable):
        return whole_number(name, given, least=1), None
    names = names_of(name[:-1], list(given) if isinstance(given, Set | Mapping) else given)
    return whole_number(f"the number of {name}", len(names), least=1), names
