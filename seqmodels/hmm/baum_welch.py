"""Baum-Welch: EM for an HMM's parameters, from a given start."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Floats, sums_by
from seqmodels.checks import seeded, whole_number
from seqmodels.em import Gain, History, check_schedule, likelihood_gain, perplexity_gain, run_em
from seqmodels.errors import first_few, warn
from seqmodels.hmm.e_step import Data, Expect, SymbolData, ValueData, e_step
from seqmodels.hmm.emissions.base import NativeEmissions
from seqmodels.hmm.emissions.covariances import FLOOR
from seqmodels.hmm.estimates import Update
from seqmodels.hmm.parameters import Parameters
from seqmodels.hmm.starts import ValueStarts
from seqmodels.runtime.dask import Resources
from seqmodels.trellis.batches import Counts
from seqmodels.trellis.sparse import is_sparse

TOLERANCE = 1e-7  # in nats for each observation: an iteration that gains less has converged
_LEAST_VISITS = 0.05  # expected; a state with fewer is dead
_MOST_MADE_DENSE = 1000  # states, for the sake of a warning


class Schedule(NamedTuple):
    iterations: int
    tolerance: float | None
    restarts: int | None
    """None leaves it to `learn`."""
    seed: int | None


class Run(NamedTuple):
    """EM from one start, so far."""

    parameters: Parameters
    history: History = ()
    counts: Counts | None = None
    """Of the last E-step."""
    converged: bool = False

    def visits(self) -> Floats:
        """How many positions each state is expected to take."""
        assert self.counts is not None
        start, arcs, table = self.counts.start, self.counts.transitions, self.parameters.transitions
        if is_sparse(table):
            return start + sums_by(table.indices, arcs, len(start))
        return np.asarray(start + arcs.reshape(-1, len(start)).sum(axis=0))

    def dead_states(self) -> list[int]:
        return np.flatnonzero(self.visits() < _LEAST_VISITS).tolist()


class Trainer(NamedTuple):
    """The two steps of EM on one set of data, and when to stop."""

    expect: Expect
    update: Update
    n_observations: int
    tolerance: float | None
    gain: Gain

    def advanced(self, run: Run, iterations: int) -> Run:
        """The run after so many more iterations, or once it has converged."""
        if run.converged or iterations < 1:
            return run

        def step(old: tuple[Parameters, Counts | None]) -> tuple[tuple[Parameters, Counts], float]:
            counts, log_prob = self.expect(old[0])
            return (self.update.applied(counts, old[0]), counts), log_prob

        state = run.parameters, run.counts
        (parameters, counts), history = run_em(
            step, state, self.n_observations, iterations, self.tolerance, self.gain
        )
        history = run.history + history
        if self.tolerance is None:
            converged = abs(likelihood_gain(history, self.n_observations)) < TOLERANCE
        else:
            converged = self.gain(history, self.n_observations) < self.tolerance
        return Run(parameters, history, counts, converged)


def baum_welch(
    start: Parameters, data: Data, update: Update, schedule: Schedule, resources: Resources
) -> Run:
    iterations, tolerance, restarts, seed = schedule
    check_schedule(iterations, tolerance)
    restarts = whole_number("restarts", restarts, least=0)
    # A stream of its own, or with the same seed the first restart would be `HMM.random` again.
    random = seeded(seed).spawn(1)[0] if restarts else seeded(seed)
    # A density's perplexity has the data's units, so a fall in it would mean nothing.
    gain = perplexity_gain if isinstance(data, SymbolData) else likelihood_gain
    starts = (
        ValueStarts(data, start.emissions) if restarts and isinstance(data, ValueData) else None
    )

    def first(number: int) -> Parameters:
        if not number:
            return start
        drawn = update.randomized(start, random)
        if starts is None or "emissions" in update.frozen:
            return drawn
        labels = starts.labels(number - 1, len(start.start), random)
        return drawn.emitting(starts.emissions(start.emissions, labels, update, random))

    with e_step(data, resources, (restarts + 1) * (iterations + (restarts > 0))) as expect:
        trainer = Trainer(expect, update, int(data.offsets[-1]), tolerance, gain)
        runs = (trainer.advanced(Run(first(number)), iterations) for number in range(restarts + 1))
        if not restarts:
            return next(runs)
        return max(runs, key=lambda run: expect(run.parameters)[1] - unearned(run, update))


def unearned(run: Run, update: Update) -> float:
    """The log-likelihood that a run owes to collapsed variances, which says nothing of its merit.

    Each observation of such a state gets about as much as the floor lies under the resolution.
    """
    if not run.parameters.has_family or run.counts is None or "emissions" in update.frozen:
        return 0
    collapsed = run.parameters.emissions._collapsed(update.resolution)
    return float(np.log(1 / FLOOR) * (run.visits() + 1) @ collapsed)


def warn_if_degenerate(run: Run, update: Update, names: tuple[object, ...]) -> None:
    if run.counts is None or "emissions" in update.frozen:
        return
    if dead := run.dead_states():
        warn(
            f"no observation belongs to {_states(dead, names)} What it emits was not learned. "
            "Use fewer states, or another start."
        )
    if not run.parameters.has_family:
        return
    collapsed = np.flatnonzero(run.parameters.emissions._collapsed(update.resolution))
    if alive := [state for state in collapsed.tolist() if state not in dead]:
        warn(
            f"a variance has collapsed in {_states(alive, names)} It is held at a floor, and the "
            "likelihood is inflated. Look for a constant or redundant column, repeated values or "
            "an outlier; or use fewer states, or tied covariances."
        )


def _states(numbers: list[int], names: tuple[object, ...]) -> str:
    chosen = [names[number] if names else number for number in numbers]
    return f"the state{'s' * (len(chosen) > 1)} {first_few(chosen)}"


def warn_if_symmetric(start: Parameters) -> None:
    if twins := _interchangeable_states(start, _emission_rows(start)):
        warn(
            f"states {twins[0]} and {twins[1]} are symmetric, and Baum-Welch cannot tell such "
            "states apart. Start from tables with some random noise in them, or pass restarts=."
        )


def _emission_rows(model: Parameters) -> Floats:
    """A row for each state, which is the same for two that emit alike."""
    if not model.has_family:
        return np.asarray(model.emissions)
    if isinstance(model.emissions, NativeEmissions) and (moments := model.emissions.moments()):
        return np.column_stack(moments)
    return np.arange(len(model.start), dtype=np.float64)[:, None]  # nothing is known of a user's


def _interchangeable_states(model: Parameters, emissions: Floats) -> tuple[int, int] | None:
    """Find two states that can be swapped with no change to the model. EM keeps them so."""
    n_states, transitions = len(model.start), model.transitions
    if is_sparse(transitions):
        if n_states > _MOST_MADE_DENSE:
            return None
        transitions = transitions.toarray()
    weights = np.sqrt(np.arange(2, emissions.shape[1] + 2))
    signatures = (emissions * weights).sum(axis=1) + model.start
    outgoing = np.moveaxis(transitions, -2, 0)
    for a, b in pairwise(np.argsort(signatures, kind="stable").tolist()):
        if signatures[a] != signatures[b] or not emissions[a].any():
            continue
        swap = np.arange(n_states + 1)
        swap[[a, b]] = b, a
        tables = [table for table in (model.start, transitions, model.end) if table is not None]
        sorted_arcs = np.sort(outgoing[[a, b]].reshape(2, -1))  # quick, and rules most pairs out
        if (
            np.array_equal(emissions[a], emissions[b])
            and np.array_equal(*sorted_arcs)
            and all(np.array_equal(t, t[np.ix_(*(swap[:n] for n in t.shape))]) for t in tables)
        ):
            return a, b
    return None
