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
    """p(states, observations) = product of p(state | earlier states) * p(symbol | state).

    The tables hold probabilities, and their rows may sum to less than 1:

    - `start` has shape (S,), and `emissions` (S, symbols).
    - A bigram's `transitions[a, b]` is p(b | a), and `end` has shape (S,).
    - A trigram's `transitions[a, b, c]` is p(c | a, b), of shape (S + 1, S, S), where a = S is
      the start of the sequence; `end` has shape (S + 1, S). Higher orders add axes of S + 1.
    - A bigram's `transitions` may be a SciPy sparse array. Costs then follow its entries.

    With `states` or `symbols` to name them, methods take and give names in place of numbers.
    An observation that is None, or masked, is missing: it tells nothing about its state.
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
        """Build a model from dictionaries: `{state: {next state: p}}` and `{state: {symbol: p}}`.

        "<s>" is the start and "</s>" the end. A tuple as key is a longer history, and the longest
        history that matches is used. What is not listed has probability 0.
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
        """Count and divide, from sequences of (symbol, state). Names are sorted, if they can be.

        `pseudo_count` is added to every entry; a dictionary gives one for each table that it
        names. With `sparse`, a bigram keeps only the transitions that were seen.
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
        """A start for `fit`, with random rows. Give the number of each kind, or their names."""
        (n_states, state_names), (n_symbols, symbol_names) = map(
            _sized, ("states", "symbols"), (states, symbols)
        )
        form = all_possible(n_states, n_symbols, whole_number("order", order, least=2), bool(end))
        return cls._of(Update().randomized(form, seeded(seed)), state_names, symbol_names)

    @property
    def start(self) -> Floats:
        return self._parameters.start

    @property
    def transitions(self) -> Any:
        return self._parameters.transitions

    @property
    def emissions(self) -> Floats:
        return self._parameters.emissions

    @property
    def end(self) -> Floats | None:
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
        """2 for a bigram, 3 for a trigram, and so on."""
        return int(self.transitions.ndim)

    def viterbi(self, observations: Observations) -> Path:
        """The best path. Of paths that tie, that with the lowest states, read from the end."""
        trellis = self._one(observations)
        states, log_probs = trellis.best_paths()
        return Path(self._states.decode(states), trellis.only(log_probs))

    def kbest(self, observations: Observations, k: int) -> list[Path]:
        """The `k` best paths, best first; or all the paths, if there are fewer."""
        return list(map(self._path, self._one(observations).best_few(k)))

    def paths(self, observations: Observations) -> Iterator[Path]:
        """All the paths, best first. Each is worked out only when it is asked for."""
        return map(self._path, self._one(observations).paths())

    def log_likelihood(self, observations: Observations) -> float:
        """log p(observations), summed over all paths; -inf if there is none."""
        return float(self._one(observations).likelihoods()[0])

    def posteriors(self, observations: Observations) -> Posteriors:
        """The probability of each state at each position, given the whole sequence."""
        trellis = self._one(observations)
        marginals, log_probs = trellis.posteriors()
        return Posteriors(marginals, trellis.only(log_probs))

    def log_prob(self, observations: Observations, states: Iterable[Any]) -> float:
        """log p(states, observations), for one given path."""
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
        """`viterbi` for each sequence. One with no path gets -inf, and states of -1 or None."""
        trellis = self._many(sequences, threads)
        states, log_probs = trellis.best_paths()
        return Results(Path, self._states.decode(states), trellis.offsets, log_probs)

    def log_likelihood_batch(
        self, sequences: Iterable[Observations], *, threads: int | None = None
    ) -> Floats:
        """`log_likelihood` for each sequence, as an array."""
        return self._many(sequences, threads).likelihoods()

    def posteriors_batch(
        self, sequences: Iterable[Observations], *, threads: int | None = None
    ) -> Sequence[Posteriors]:
        """`posteriors` for each sequence. One with no path gets -inf, and marginals of 0."""
        trellis = self._many(sequences, threads)
        marginals, log_probs = trellis.posteriors()
        return Results(Posteriors, marginals, trellis.offsets, log_probs)

    def sample(self, length: int, seed: int | None = 0) -> Sample:
        """Draw from the sequences of this length, in proportion to their probability."""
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
        """A new model, trained by Baum-Welch with this one as its start.

        Stops after `iterations`, or once perplexity improves by less than `tolerance`.

        - `states` has the known states of each sequence, with None where they are unknown.
        - `frozen` names the tables that stay: "start", "transitions" (with the end), "emissions".
        - `pseudo_count` is added to each entry that is not zero; a dictionary gives one by table.
        - `restarts` tries that many random starts too, with the same zeros and frozen tables,
          and keeps the model under which the sequences are likeliest.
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
