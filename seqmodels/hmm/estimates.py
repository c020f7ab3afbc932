"""From counts to tables: the M-step, counting from labelled sequences, and random starts."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets, with_edges
from seqmodels.checks import one_of, real_number
from seqmodels.errors import InputError, excerpt
from seqmodels.hmm.emissions.base import Emissions, Statistics
from seqmodels.hmm.parameters import Parameters
from seqmodels.hmm.stationary_start import stationary_m_step
from seqmodels.trellis.batches import Counts
from seqmodels.trellis.shapes import history_shape, require_room
from seqmodels.trellis.sparse import for_each_value, values_of, with_values

PseudoCount: TypeAlias = float | Mapping[str, float]

_TABLES = ("start", "transitions", "emissions")


class Update(NamedTuple):
    """How counts become tables. The end competes with going on, so it is a part of transitions."""

    pseudo_counts: Mapping[str, float] = {}
    frozen: frozenset[str] = frozenset()
    resolution: Any = None
    """For Gaussians, the scale of each column of the data, to which their floor is relative."""
    is_stationary: bool = False
    """Whether the start is the stationary distribution of the transitions."""

    @classmethod
    def checked(cls, pseudo_count: PseudoCount, frozen: str | Iterable[str] = ()) -> "Update":
        several = isinstance(frozen, Iterable) and not isinstance(frozen, str)
        names: list[Any] = list(frozen) if several else [frozen]
        for name in names:
            one_of("a name in frozen", name, _TABLES)
        if not isinstance(pseudo_count, Mapping):
            pseudo_count = dict.fromkeys(_TABLES, pseudo_count)
        for name, count in pseudo_count.items():
            one_of("a name in pseudo_count", name, _TABLES)
            real_number("pseudo_count", count, least=0, most=1e18)
        return cls({name: float(count) for name, count in pseudo_count.items()}, frozenset(names))

    def applied(self, counts: Counts, old: Parameters, *, keeps_unseen: bool = True) -> Parameters:
        """Relative frequencies, with the zeros of `old`. A row with no counts keeps its old one."""
        starts, arcs, emitted, ends = counts

        def rows(name: str, counts: Floats, table: Any, end: Floats | None = None) -> Any:
            if name in self.frozen:
                return table, end
            pseudo_count, values = self.pseudo_counts.get(name, 0), values_of(table)
            counts = counts + pseudo_count * (values > 0) if pseudo_count else counts
            if end is None and values is table and (sums := counts.sum(-1, keepdims=True)).all():
                return counts / sums, None  # the usual case, which small models feel the cost of
            ending = 0 if end is None else ends + pseudo_count * (end > 0)
            totals = np.asarray(with_values(table, counts).sum(axis=-1) + ending)
            each = for_each_value(table, totals)
            new = np.divide(counts, each, out=values * keeps_unseen, where=each > 0)
            if end is not None:
                end = np.divide(ending, totals, out=end * keeps_unseen, where=totals > 0)
            return with_values(table, new), end

        if not old.has_family:
            emissions = rows("emissions", emitted.T, old.emissions)[0]
        elif "emissions" in self.frozen:
            emissions = old.emissions
        else:
            emissions = self.family(emitted, old.emissions)
        if self.is_stationary:
            arcs = arcs + self.pseudo_counts.get("transitions", 0) * (old.transitions > 0)
            return Parameters(*stationary_m_step(starts, arcs, old.transitions), emissions, None)
        transitions, end = rows("transitions", arcs, old.transitions, old.end)
        return Parameters(rows("start", starts, old.start)[0], transitions, emissions, end)

    def family(self, statistics: Statistics, old: Emissions) -> Emissions:
        new = old._updated(statistics, self.resolution, self.pseudo_counts.get("emissions", 0))
        if not isinstance(new, Emissions) or (not new._is_native and new.n_states != old.n_states):
            raise InputError(
                f"{type(old).__name__}.updated returned {excerpt(repr(new))}; it must return a new "
                "object of the family, with as many states."
            )
        return new

    def randomized(self, old: Parameters, random: "np.random.Generator") -> Parameters:
        """Each row that is not frozen is drawn uniformly, among the rows with the same zeros.

        An emission family is left as it is.
        """
        end = np.zeros(0) if old.end is None else old.end
        emitted = np.zeros(0) if old.has_family else old.emissions.T
        tables = old.start, values_of(old.transitions), emitted, end
        counts = Counts(*(random.exponential(size=t.shape) * (t > 0) for t in tables))
        frozen = self.frozen | {"emissions"} if old.has_family else self.frozen
        return Update({}, frozen).applied(counts, old)


def all_possible(n_states: int, n_symbols: int, order: int, has_end: bool) -> Parameters:
    """Tables of ones: a shape for `Update` to fill."""
    require_room(n_states, n_symbols, order)
    history = history_shape(n_states, order)
    shapes = (n_states,), (*history, n_states), (n_states, n_symbols)
    start, transitions, emissions = map(np.ones, shapes)
    return Parameters(start, transitions, emissions, np.ones(history) if has_end else None)


class Counting(NamedTuple):
    """The form of a model that is counted from known states."""

    n_states: int
    n_symbols: int
    order: int
    has_end: bool
    sparse: bool

    def tables(self, symbols: Ids, states: Ids, offsets: Offsets, update: Update) -> Parameters:
        """The symbol after the last stands for a missing one."""
        n = self.n_states
        stream, places = with_edges(states, offsets, n, self.order - 1)
        opens, closes = stream[places - 1] == n, stream[places] == n
        steps = tuple(stream[places[~opens & ~closes] - k] for k in reversed(range(self.order)))
        lasts = tuple(stream[places[closes] - k] for k in reversed(range(1, self.order)))
        if self.sparse:
            from scipy.sparse import coo_array

            require_room(n, self.n_symbols, 0)
            seen = coo_array((np.ones(len(steps[0])), (steps[0], steps[1])), (n, n)).tocsr()
            end = np.ones(n) if self.has_end else None
            form, arcs = Parameters(np.ones(n), seen, np.ones((n, self.n_symbols)), end), seen.data
        else:
            form = all_possible(n, self.n_symbols, self.order, self.has_end)
            arcs = _counted(steps, form.transitions.shape)
        counts = Counts(
            _counted((stream[places[opens]],), (n,)),
            arcs,
            _counted((symbols, states), (self.n_symbols + 1, n))[:-1],
            _counted(lasts, history_shape(n, self.order)),
        )
        return update.applied(counts, form, keeps_unseen=False)


def _counted(indices: tuple[Any, ...], shape: tuple[int, ...]) -> Floats:
    counts = np.bincount(np.ravel_multi_index(indices, shape), minlength=int(np.prod(shape)))
    return counts.reshape(shape).astype(np.float64)
