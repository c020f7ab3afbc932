"""Baum-Welch: EM for an HMM's tables."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from itertools import pairwise

import numpy as np

from seqmodels._core.arrays import Floats, Ids, Offsets, offsets_of
from seqmodels.cluster import Resources, Shardable
from seqmodels.em import History, check_schedule, run_em
from seqmodels.errors import InputError, warn
from seqmodels.hmm.parameters import Parameters
from seqmodels.hmm.trellis import Counts, Trellis
from seqmodels.progress import Advance, phase


def baum_welch(
    start: Parameters,
    symbols: Ids,
    offsets: Offsets,
    symbol_names: Sequence[object],
    iterations: int,
    tolerance: float | None,
    resources: Resources,
) -> tuple[Parameters, History]:
    check_schedule(iterations, tolerance)
    if not len(symbols):
        raise InputError("sequences holds no symbol, so there is nothing to learn.")
    if twins := _interchangeable_states(start):
        warn(
            f"states {twins[0]} and {twins[1]} are symmetric, and Baum-Welch cannot tell such "
            "states apart. Start from tables with some random noise in them."
        )
    with (
        phase("training", iterations, resources.progress) as advance,
        resources.cluster() as cluster,
    ):
        expect: Callable[..., Iterable[tuple[Counts, float]]]
        if cluster is None:
            here = _EStep((symbols, offsets), 0, resources.threads, symbol_names)
            expect = lambda model, advance: [here.run(model, advance)]  # noqa: E731
        else:
            data = Shardable(offsets, partial(_cut, symbols, offsets), _joined)
            expect = partial(cluster.spread(data, _EStep, symbol_names).map, _EStep.run)

        def step(old: Parameters) -> tuple[Parameters, float]:
            counts, log_prob = reduce(_added, expect(old, advance=advance))
            return _normalized(counts, old), log_prob

        return run_em(step, start, len(symbols), iterations, tolerance)


class _EStep:
    """The E-step for all the sequences, or for a shard that starts at number `first`."""

    def __init__(
        self, data: tuple[Ids, Offsets], first: int, threads: int | None, names: Sequence[object]
    ) -> None:
        self._data, self._first, self._threads, self._names = data, first, threads, names

    def run(self, model: Parameters, advance: Advance) -> tuple[Counts, float]:
        trellis = Trellis(*model.compiled, *self._data, self._threads, self._names)
        counts, log_probs = trellis.expected_counts(model.transitions.size + model.emissions.size)
        if log_probs[worst := int(log_probs.argmin())] == -np.inf:
            raise trellis.impossible(worst, f"sequences[{self._first + worst}]")
        advance(1)
        return counts, float(log_probs.sum())


def _cut(symbols: Ids, offsets: Offsets, first: int, stop: int) -> tuple[Ids, Offsets]:
    return symbols[offsets[first] : offsets[stop]], np.diff(offsets[first : stop + 1])


def _joined(pieces: Sequence[tuple[Ids, Offsets]]) -> tuple[Ids, Offsets]:
    symbols, lengths = zip(*pieces, strict=True)
    return np.concatenate(symbols), offsets_of(np.concatenate(lengths))


def _added(a: tuple[Counts, float], b: tuple[Counts, float]) -> tuple[Counts, float]:
    starts, arcs, emitted, ends = map(np.add, a[0], b[0])
    return (starts, arcs, emitted, ends), a[1] + b[1]


def _normalized(counts: Counts, old: Parameters) -> Parameters:
    starts, arcs, emitted, ends = counts
    start, emissions = _rows(starts, old.start), _rows(emitted.T, old.emissions)
    if old.end is None:
        return Parameters(start, _rows(arcs, old.transitions), emissions, None)
    # Ending competes with going on, so the two share a row.
    both = _rows(_beside(arcs, ends), _beside(old.transitions, old.end))
    return Parameters(start, both[..., :-1].copy(), emissions, both[..., -1].copy())


def _beside(table: Floats, column: Floats) -> Floats:
    return np.concatenate([table, column[..., None]], axis=-1)


def _rows(counts: Floats, old: Floats) -> Floats:
    """Relative frequencies. A row that was never visited keeps what it had."""
    totals = counts.sum(axis=-1, keepdims=True)
    rows: Floats = np.divide(counts, totals, out=old.copy(), where=totals > 0)
    return rows


def _interchangeable_states(model: Parameters) -> tuple[int, int] | None:
    """Two states that could swap places with no change to the model, as they then always can."""
    n_states = len(model.start)
    weights = np.sqrt(np.arange(2, model.emissions.shape[1] + 2))
    signatures = (model.emissions * weights).sum(axis=1) + model.start
    outgoing = np.moveaxis(model.transitions, -2, 0)
    for a, b in pairwise(np.argsort(signatures, kind="stable").tolist()):
        if signatures[a] != signatures[b] or not model.emissions[a].any():
            continue
        swap = np.arange(n_states + 1)
        swap[[a, b]] = b, a
        tables = [
            table for table in (model.start, model.transitions, model.end) if table is not None
        ]
        if (
            np.array_equal(model.emissions[a], model.emissions[b])
            and np.array_equal(
                *np.sort(outgoing[[a, b]].reshape(2, -1))
            )  # quick, and rules most out
            and all(np.array_equal(t, t[np.ix_(*(swap[:n] for n in t.shape))]) for t in tables)
        ):
            return a, b
    return None
