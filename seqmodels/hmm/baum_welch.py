"""Baum-Welch: EM for an HMM's tables."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Ids, Offsets, offsets_of
from seqmodels._core.base.threads import thread_count
from seqmodels._core.trellis.feed import EmissionTable, Symbols
from seqmodels.checks import seeded, whole_number
from seqmodels.em import History, check_schedule, run_em
from seqmodels.errors import InputError, counted, warn
from seqmodels.hmm.estimates import Update
from seqmodels.hmm.labels import Labels, warn_if_all_single
from seqmodels.hmm.parameters import Parameters
from seqmodels.runtime.dask import Resources, Shardable
from seqmodels.runtime.memory import require_memory
from seqmodels.runtime.progress import Advance, phase
from seqmodels.trellis.batches import Counts, Trellis
from seqmodels.trellis.sparse import is_sparse

_MOST_MADE_DENSE = 1000  # states, for the sake of a warning


class Schedule(NamedTuple):
    iterations: int
    tolerance: float | None
    restarts: int
    seed: int | None


class Alphabet(NamedTuple):
    """What a position can hold: a symbol or a missing one, either perhaps with a known state.

    Each (symbol, state) pair becomes one more symbol, which only that state emits. So the kernels
    need no special case for semi-supervised training.
    """

    symbols: Labels
    states: Labels
    pairs: Offsets
    """A row of symbols and a row of states."""

    def describe(self, number: int) -> str:
        if number <= self.symbols.size:
            return self.symbols.describe(number)
        symbol, state = self.pairs[:, number - self.symbols.size - 1].tolist()
        return f"{self.symbols.describe(symbol)} in {self.states.describe(state)}"

    def emissions(self, model: Parameters) -> EmissionTable:
        plain = model.compiled
        if not (n_pairs := self.pairs.shape[1]):
            return plain
        require_memory(48 * n_pairs * self.states.size, "the known states", "Give fewer of them.")
        rows = np.full((n_pairs, self.states.size), -np.inf)
        rows[np.arange(n_pairs), self.pairs[1]] = plain.table[tuple(self.pairs)]
        return EmissionTable(plain.transitions, np.concatenate([plain.table, rows]))

    def by_symbol(self, counts: Counts) -> Counts:
        starts, arcs, emitted, ends = counts
        n_symbols = self.symbols.size
        places = n_symbols + 1 + np.arange(self.pairs.shape[1])
        emitted[tuple(self.pairs)] += emitted[places, self.pairs[1]]
        return Counts(starts, arcs, emitted[:n_symbols], ends)


Data = tuple[Ids, Offsets, Alphabet]


def encoded(sequences: object, known: object, symbols: Labels, states: Labels) -> Data:
    """`known` is None, or has for each sequence None or its states, of which any may be None."""
    ids, offsets = symbols.encode_batch(sequences)
    warn_if_all_single(offsets)
    if not len(ids):
        raise InputError("sequences holds no symbol, so there is nothing to learn.")
    if known is None:
        return ids, offsets, Alphabet(symbols, states, np.empty((2, 0), np.int64))
    lengths = np.diff(offsets)
    rows = list(known) if isinstance(known, Iterable) else [known]
    if len(rows) != len(lengths):
        raise InputError(
            f"states has {counted(len(rows), 'row')} for {counted(len(lengths), 'sequence')}.\n"
            "Give None for a sequence whose states are all unknown."
        )
    filled = [[None] * n if row is None else row for row, n in zip(rows, lengths, strict=True)]
    labels, label_offsets = states.with_gaps().encode_batch(filled, "states")
    if (uneven := np.diff(label_offsets) != lengths).any():
        k = int(uneven.argmax())
        raise InputError(
            f"states[{k}] has length {np.diff(label_offsets)[k]:,}, but sequences[{k}] has "
            f"{lengths[k]:,}.\nGive None for each state that is unknown."
        )
    given = labels < states.size
    keys = ids[given].astype(np.int64) * states.size + labels[given]
    distinct, numbers = np.unique(keys, return_inverse=True)
    ids[given] = symbols.size + 1 + numbers
    return ids, offsets, Alphabet(symbols, states, np.array(np.divmod(distinct, states.size)))


def baum_welch(
    start: Parameters,
    data: Data,
    update: Update,
    schedule: Schedule,
    resources: Resources,
) -> tuple[Parameters, History]:
    symbols, offsets, alphabet = data
    iterations, tolerance, restarts, seed = schedule
    check_schedule(iterations, tolerance)
    restarts, random = whole_number("restarts", restarts, least=0), seeded(seed)
    n_passes = (restarts + 1) * (iterations + (restarts > 0))
    with (
        phase("training", n_passes, resources.progress) as advance,
        resources.cluster() as cluster,
    ):
        expect: Callable[..., Iterable[tuple[Counts, float]]]
        if cluster is None:
            here = _EStep((symbols, offsets), 0, resources.threads, alphabet)
            expect = lambda model, advance: [here.run(model, advance)]  # noqa: E731
        else:
            rows = Shardable(offsets, partial(_cut, symbols, offsets), _joined)
            expect = partial(cluster.spread(rows, _EStep, alphabet).map, _EStep.run)

        def step(old: Parameters) -> tuple[Parameters, float]:
            counts, log_prob = reduce(_added, expect(old, advance=advance))
            return update.applied(counts, old), log_prob

        def runs() -> Iterator[tuple[Parameters, History]]:
            for number in range(restarts + 1):
                first = update.randomized(start, random) if number else start
                yield run_em(step, first, len(symbols), iterations, tolerance)

        return max(runs(), key=lambda run: step(run[0])[1]) if restarts else next(runs())


class _EStep:
    """The E-step for all the sequences, or for a shard that starts at number `first`."""

    def __init__(
        self, data: tuple[Ids, Offsets], first: int, threads: int | None, alphabet: Alphabet
    ) -> None:
        self._data, self._first, self._threads, self._alphabet = data, first, threads, alphabet

    def run(self, model: Parameters, advance: Advance) -> tuple[Counts, float]:
        symbols, offsets = self._data
        source = Symbols(self._alphabet.emissions(model), symbols)
        trellis = Trellis(source, offsets, thread_count(self._threads), self._alphabet.describe)
        counts, log_probs = trellis.expected_counts()
        if log_probs[worst := int(log_probs.argmin())] == -np.inf:
            raise trellis.impossible(worst, f"sequences[{self._first + worst}]")
        advance(1)
        return self._alphabet.by_symbol(counts), float(log_probs.sum())


def _cut(symbols: Ids, offsets: Offsets, first: int, stop: int) -> tuple[Ids, Offsets]:
    return symbols[offsets[first] : offsets[stop]], np.diff(offsets[first : stop + 1])


def _joined(pieces: Sequence[tuple[Ids, Offsets]]) -> tuple[Ids, Offsets]:
    symbols, lengths = zip(*pieces, strict=True)
    return np.concatenate(symbols), offsets_of(np.concatenate(lengths))


def _added(a: tuple[Counts, float], b: tuple[Counts, float]) -> tuple[Counts, float]:
    return Counts(*map(np.add, a[0], b[0])), a[1] + b[1]


def warn_if_symmetric(start: Parameters) -> None:
    if twins := _interchangeable_states(start):
        warn(
            f"states {twins[0]} and {twins[1]} are symmetric, and Baum-Welch cannot tell such "
            "states apart. Start from tables with some random noise in them, or pass restarts=."
        )


def _interchangeable_states(model: Parameters) -> tuple[int, int] | None:
    """Find two states that can be swapped with no change to the model. EM keeps them so."""
    n_states, transitions = len(model.start), model.transitions
    if is_sparse(transitions):
        if n_states > _MOST_MADE_DENSE:
            return None
        transitions = transitions.toarray()
    weights = np.sqrt(np.arange(2, model.emissions.shape[1] + 2))
    signatures = (model.emissions * weights).sum(axis=1) + model.start
    outgoing = np.moveaxis(transitions, -2, 0)
    for a, b in pairwise(np.argsort(signatures, kind="stable").tolist()):
        if signatures[a] != signatures[b] or not model.emissions[a].any():
            continue
        swap = np.arange(n_states + 1)
        swap[[a, b]] = b, a
        tables = [table for table in (model.start, transitions, model.end) if table is not None]
        sorted_arcs = np.sort(outgoing[[a, b]].reshape(2, -1))  # quick, and rules most pairs out
        if (
            np.array_equal(model.emissions[a], model.emissions[b])
            and np.array_equal(*sorted_arcs)
            and all(np.array_equal(t, t[np.ix_(*(swap[:n] for n in t.shape))]) for t in tables)
        ):
            return a, b
    return None
