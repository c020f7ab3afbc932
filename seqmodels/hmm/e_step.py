"""The E-step of Baum-Welch: training data, and their expected counts here or on a cluster."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial, reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets, offsets_of, spans
from seqmodels._core.base.threads import thread_count
from seqmodels._core.trellis.feed import EmissionTable, Symbols
from seqmodels.checks import listed
from seqmodels.errors import InputError, counted
from seqmodels.hmm.emissions.base import Emissions, NativeEmissions
from seqmodels.hmm.emissions.observations import Columns, Observations
from seqmodels.hmm.labels import Labels, warn_if_all_single
from seqmodels.hmm.parameters import Parameters
from seqmodels.runtime.dask import Resources
from seqmodels.runtime.memory import require_memory
from seqmodels.runtime.progress import phase
from seqmodels.runtime.shards import Context, Shardable, as_it_is
from seqmodels.trellis.batches import Counts, Trellis

Expected: TypeAlias = tuple[Counts, float]
"""The expected counts of some sequences, and their log-likelihood."""
Expect: TypeAlias = Callable[[Parameters], Expected]

_SCORES_AT_ONCE = 1 << 20  # for a family that is written in Python
_STEPS_PER_PIECE = 1 << 20  # that are sent to a worker at once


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
        if self.pairs.size:
            places = n_symbols + 1 + np.arange(self.pairs.shape[1])
            emitted[tuple(self.pairs)] += emitted[places, self.pairs[1]]
        return Counts(starts, arcs, emitted[:n_symbols], ends)


class SymbolData(NamedTuple):
    """Sequences of symbols, end to end."""

    observations: Ids
    offsets: Offsets
    alphabet: Alphabet

    @property
    def has_known_states(self) -> bool:
        return bool(self.alphabet.pairs.size)

    def n_present(self) -> int:
        return int(np.count_nonzero(self.observations != self.alphabet.symbols.size))

    def expected(self, model: Parameters, threads: int, first: int) -> Expected:
        source = Symbols(self.alphabet.emissions(model), self.observations)
        trellis = Trellis(source, self.offsets, threads, self.alphabet.describe)
        counts, log_prob = _expected(trellis, first)
        return self.alphabet.by_symbol(counts), log_prob

    def cut(self, first: int, stop: int) -> "SymbolData":
        offsets = self.offsets[first : stop + 1]
        return SymbolData(
            self.observations[offsets[0] : offsets[-1]], offsets - offsets[0], self.alphabet
        )

    @staticmethod
    def joined(cut: Iterable["SymbolData"]) -> "SymbolData":
        pieces = list(cut)
        symbols = np.concatenate([piece.observations for piece in pieces])
        return SymbolData(symbols, _joined_offsets(pieces), pieces[0].alphabet)


class ValueData(NamedTuple):
    """Sequences of real values or counts, for an emission family."""

    observations: Observations
    offsets: Offsets
    known: Ids | None = None
    """The state at each position, where the number of states stands for an unknown one."""

    @property
    def has_known_states(self) -> bool:
        return self.known is not None

    def n_present(self) -> int:
        return self.observations.n_present()

    def expected(self, model: Parameters, threads: int, first: int) -> Expected:
        family = model.emissions
        if family._n_columns not in (None, self.observations.n_columns):
            raise InputError(
                f"the data have {counted(self.observations.n_columns, 'column')}, but the "
                f"emissions have {family._n_columns:,}."
            )
        if isinstance(family, NativeEmissions) and family._is_native:
            source = model.source(self.observations, self.known)
            counts, log_prob = _expected(Trellis(source, self.offsets, threads), first)
            return counts._replace(emissions=family._unpacked(counts.emissions)), log_prob
        self.observations.check(family._has_counts)  # while its parts have the caller's numbers
        runs = spans(
            self.offsets, _SCORES_AT_ONCE / (len(model.start) + self.observations.n_columns)
        )
        return reduce(
            _added, (self.cut(a, b)._in_python(model, threads, first + a) for a, b in runs)
        )

    def cut(self, first: int, stop: int) -> "ValueData":
        offsets = self.offsets[first : stop + 1]
        rows = self.observations.between(offsets[0], offsets[-1])
        known = None if self.known is None else self.known[offsets[0] : offsets[-1]]
        return ValueData(_of_parts([rows]), offsets - offsets[0], known)

    @staticmethod
    def joined(cut: Iterable["ValueData"]) -> "ValueData":
        pieces = list(cut)
        parts = [part for piece in pieces for part in piece.observations.parts]
        known = [piece.known for piece in pieces if piece.known is not None]
        offsets = _joined_offsets(pieces)
        return ValueData(_of_parts(parts), offsets, np.concatenate(known) if known else None)

    def _in_python(self, model: Parameters, threads: int, first: int) -> Expected:
        source = model.source(self.observations, self.known)
        counts, log_prob = _expected(Trellis(source, self.offsets, threads), first)
        if type(model.emissions).statistics is Emissions.statistics:  # it may be frozen
            return counts._replace(emissions=()), log_prob
        statistics = model.emissions._statistics_of(self.observations.parts[0], counts.emissions)
        return counts._replace(emissions=statistics), log_prob


Data: TypeAlias = SymbolData | ValueData


def encoded(sequences: object, known: object, reader: Labels | Columns, states: Labels) -> Data:
    """`known` is None, or has for each sequence None or its states, of which any may be None."""
    if isinstance(reader, Columns):
        observations, offsets = reader.encode_batch(sequences)
        _require_some(offsets, "observation")
        if known is not None and reader.is_one(sequences) and not _is_nested(known):
            known = [known]
        return ValueData(observations, offsets, _known_states(known, offsets, states))
    ids, offsets = reader.encode_batch(sequences)
    _require_some(offsets, "symbol")
    if (labels := _known_states(known, offsets, states)) is None:
        return SymbolData(ids, offsets, Alphabet(reader, states, np.empty((2, 0), np.int64)))
    given = labels < states.size
    keys = ids[given].astype(np.int64) * states.size + labels[given]
    distinct, numbers = np.unique(keys, return_inverse=True)
    ids[given] = reader.size + 1 + numbers
    pairs = np.array(np.divmod(distinct, states.size))
    return SymbolData(ids, offsets, Alphabet(reader, states, pairs))


@contextmanager
def e_step(data: Data, resources: Resources, n_passes: int | None) -> Iterator[Expect]:
    """The way to take E-steps on these data, which workers keep until the block ends."""
    with (
        phase("training", n_passes, resources.progress, "iterations") as advance,
        resources.workers() as workers,
    ):
        shardable = partial(Shardable, data.offsets, _STEPS_PER_PIECE, data.cut, data.joined)
        shards, context = (
            workers.spread(data, shardable, _Shard),
            Context(resources.threads, advance),
        )
        yield lambda model: shards.total(_Shard.expected, _added, as_it_is, model, context=context)


class _Shard(NamedTuple):
    data: Data
    first: int
    """The number of its first sequence."""

    def expected(self, model: Parameters, context: Context) -> Expected:
        result = self.data.expected(model, thread_count(context.threads), self.first)
        context.advance(1)
        return result


def _expected(trellis: Trellis, first: int) -> Expected:
    counts, log_probs = trellis.expected_counts()
    return counts, trellis.total(log_probs, first)


def _added(a: Expected, b: Expected) -> Expected:
    return Counts(*map(_sum, a[0], b[0])), a[1] + b[1]


def _sum(a: Any, b: Any) -> Any:
    """Of arrays, or of a family's tuples of them."""
    return tuple(map(np.add, a, b)) if isinstance(a, tuple) else a + b


def _of_parts(parts: list[Floats]) -> Observations:
    return Observations(parts, parts[0].shape[1], "the joined sequences", False)


def _joined_offsets(pieces: Sequence[Data]) -> Offsets:
    return offsets_of(np.concatenate([np.diff(piece.offsets) for piece in pieces]))


def _require_some(offsets: Offsets, noun: str) -> None:
    warn_if_all_single(offsets)
    if not offsets[-1]:
        raise InputError(f"sequences holds no {noun}, so there is nothing to learn.")


def _is_nested(known: object) -> bool:
    return isinstance(known, list | tuple) and len(known) == 1 and np.ndim(known[0]) == 1


def _known_states(known: object, offsets: Offsets, states: Labels) -> Ids | None:
    if known is None:
        return None
    lengths = np.diff(offsets)
    rows = listed(known, "states", "sequences of states", columns=None)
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
    return labels
