"""The hidden Markov model over discrete symbols."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from seqmodels._core.arrays import Floats, Offsets
from seqmodels._core.threads import thread_count
from seqmodels.checks import whole_number
from seqmodels.cluster import Resources
from seqmodels.errors import InputError, counted
from seqmodels.formats.modelfile import Contents
from seqmodels.hmm.baum_welch import baum_welch
from seqmodels.hmm.labels import Labels
from seqmodels.hmm.parameters import Parameters
from seqmodels.hmm.results import Path, Posteriors, Results, Sample
from seqmodels.hmm.sampling import draw
from seqmodels.hmm.tables import Table, to_arrays
from seqmodels.hmm.trellis import Trellis
from seqmodels.model import Model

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

    With `states` or `symbols` to name them, methods take and give names in place of numbers.
    """

    def __init__(
        self,
        start: ArrayLike,
        transitions: ArrayLike,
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

    @property
    def start(self) -> Floats:
        return self._parameters.start

    @property
    def transitions(self) -> Floats:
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
        return self.transitions.ndim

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
        if not len(path):
            return 0.0
        log_start, log_trans, log_emit, log_end = self._parameters.logs
        padded = np.concatenate([np.full(self.order - 2, len(log_start)), path])
        steps = tuple(padded[k : k + len(path) - 1] for k in range(self.order))
        ending = 0 if log_end is None else log_end[tuple(padded[1 - self.order :])]
        total = log_start[path[0]] + log_trans[steps].sum() + log_emit[path, symbols].sum()
        return float(total + ending)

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
        if seed is not None:
            whole_number("seed", seed, least=0)
        length = whole_number("length", length, least=0)
        symbols, states = draw(self._parameters, length, np.random.default_rng(seed))
        return Sample(self._symbols.decode(symbols), self._states.decode(states))

    def fit(
        self,
        sequences: Iterable[Observations],
        iterations: int = 10,
        tolerance: float | None = None,
        *,
        threads: int | None = None,
        progress: bool = False,
        client: "Client | None" = None,
    ) -> Self:
        """A new model, trained by Baum-Welch with this one as its start.

        Stops after `iterations`, or once perplexity improves by less than `tolerance`.
        """
        model = type(self).__new__(type(self))
        model._states, model._symbols = self._states, self._symbols
        model._parameters, model._history = baum_welch(
            self._parameters,
            *self._symbols.encode_batch(sequences),
            self._symbols.names,
            iterations,
            tolerance,
            Resources(threads, progress, client),
        )
        return model

    def __repr__(self) -> str:
        kind = {2: "bigram", 3: "trigram"}.get(self.order, f"{self.order}-gram")
        n_states, n_symbols = self.emissions.shape
        sizes = f"{counted(n_states, 'state')}, {counted(n_symbols, 'symbol')}"
        return f"<HMM: {kind}, {sizes}{'' if self.end is None else ', with an end'}>"

    def _adopt(
        self,
        parameters: Parameters,
        states: Iterable[Hashable] | None,
        symbols: Iterable[Hashable] | None,
    ) -> None:
        self._parameters = parameters
        self._states = Labels("state", len(parameters.start), states)
        self._symbols = Labels("symbol", parameters.emissions.shape[1], symbols)

    def _one(self, observations: Observations) -> Trellis:
        symbols = self._symbols.encode(observations, "observations")
        return Trellis(*self._parameters.compiled, symbols, None, 1, self._symbols.names)

    def _many(self, sequences: Iterable[Observations], threads: int | None) -> Trellis:
        symbols, offsets = self._symbols.encode_batch(sequences)
        return Trellis(*self._parameters.compiled, symbols, offsets, thread_count(threads))

    def _path(self, found: tuple[Offsets, float]) -> Path:
        return Path(self._states.decode(found[0]), found[1])

    def _store(self, contents: Contents) -> None:
        for name in _TABLES:
            if (table := getattr(self, name)) is not None:
                contents.arrays[name] = table
        for name, labels in (("states", self._states), ("symbols", self._symbols)):
            if labels.names:
                contents.put_items(name, labels.names)

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        start, transitions, emissions = (contents.array(name, "float64") for name in _TABLES[:3])
        states, symbols = (
            list(map(_with_tuples, contents.items(name))) if name in contents.arrays else None
            for name in ("states", "symbols")
        )
        model = cls.__new__(cls)
        end = contents.arrays.get("end")
        model._adopt(Parameters.checked(start, transitions, emissions, end), states, symbols)
        return model


_TABLES = ("start", "transitions", "emissions", "end")


def _with_tuples(name: Any) -> Any:
    """JSON has turned a name's tuples into lists."""
    return tuple(map(_with_tuples, name)) if isinstance(name, list) else name
