"""From data alone to a model: what `HMM.learn` does.

Several starts race. Each gets a few iterations, the worse two thirds drop out, and so on until the
best has converged (successive halving). A poor start nearly always shows itself early.
"""

import math
from collections.abc import Iterable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from seqmodels import containers
from seqmodels._core.base.arrays import Floats, Offsets
from seqmodels.checks import listed, one_of, order_of, seeded, whole_number
from seqmodels.em import check_schedule, likelihood_gain
from seqmodels.errors import InputError, counted, warn
from seqmodels.formats.spreadsheet import number_in
from seqmodels.hmm.baum_welch import Run, Schedule, Trainer, unearned
from seqmodels.hmm.e_step import Data, SymbolData, ValueData, e_step, encoded
from seqmodels.hmm.emissions.base import Emissions
from seqmodels.hmm.emissions.counts import Multinomial, Poisson
from seqmodels.hmm.emissions.covariances import FORMS, LEAST_VARIANCE, Form, resolution_of
from seqmodels.hmm.emissions.gaussian import Gaussian, GaussianMixture
from seqmodels.hmm.emissions.observations import Columns, column_names
from seqmodels.hmm.estimates import Update
from seqmodels.hmm.labelled import sorted_names
from seqmodels.hmm.labels import Labels
from seqmodels.hmm.parameters import Parameters
from seqmodels.hmm.starts import SymbolStarts, ValueStarts, medians
from seqmodels.hmm.stationary_start import stationary_shares
from seqmodels.runtime.dask import Resources
from seqmodels.runtime.memory import require_memory
from seqmodels.trellis.shapes import history_shape, require_room

FAMILIES = ("categorical", "gaussian", "mixture", "poisson", "multinomial")
_MOST_STARTS = 24
_AGREEING, _NEAR = 5, 0.3  # so many starts, within so much of the best log-likelihood, are enough
_FIRST_ROUND = 8  # iterations; the rounds end after 8, 24, 72 and so on


class Design(NamedTuple):
    """What kind of model to learn."""

    emissions: Any
    covariance: str
    components: Any
    topology: str
    start: str
    order: int

    def checked(self) -> "Design":
        if not isinstance(self.emissions, Emissions):
            one_of("emissions", self.emissions, FAMILIES)
        one_of("covariance", self.covariance, FORMS)
        one_of("topology", self.topology, ("ergodic", "left-to-right"))
        one_of("start", self.start, ("free", "stationary"))
        if self.components is not None and self.emissions != "mixture":
            raise InputError("components is given, but only emissions='mixture' has components.")
        components = whole_number(
            "components", 2 if self.components is None else self.components, least=1
        )
        order = order_of("order", whole_number("order", self.order, least=2))
        if self.start == "stationary" and (self.topology != "ergodic" or order > 2):
            raise InputError("start is 'stationary', which needs an ergodic model of order 2.")
        return self._replace(components=components, order=order)


class Learned(NamedTuple):
    run: Run
    n_parameters: int
    log_prob: float
    unearned: float


def usual_family(sequences: Any) -> str:
    """Gaussian, unless the first observation that is not missing is no number."""
    if isinstance(sequences, str):
        return "categorical"
    if containers.is_frame(sequences):
        return usual_family(sequences.iloc[:, 0]) if sequences.shape[1] == 1 else "gaussian"
    is_container = isinstance(sequences, Iterable) and getattr(sequences, "ndim", 1) > 0
    for first in sequences if is_container else ():
        if not containers.is_missing(first):
            return usual_family(first)
    return "gaussian"


def warn_if_numbers(symbols: tuple[Any, ...]) -> None:
    """One cell of text makes pandas read a whole column of numbers as strings."""
    words = [each for each in symbols if math.isnan(number_in(str(each).lstrip("-")))]
    if len(symbols) > 20 and 5 * len(words) < len(symbols):
        because = f", since it has {words[0]!r}" if words else ""
        warn(
            f"sequences is read as symbols{because}, though most of them are numbers. Convert it "
            "with pd.to_numeric(..., errors='coerce'), or pass emissions='categorical'."
        )


def read(sequences: Any, family: Any) -> tuple[Data, Labels | Columns]:
    """The data, and the reader that a model of them gets."""
    nobody = Labels("state", 1, None)
    if family != "categorical":
        size = family._n_columns if isinstance(family, Emissions) else None
        if family == "multinomial" and Columns(2).is_one(sequences):
            sequences = [sequences]
        data = encoded(sequences, None, Columns(size), nobody)
        assert isinstance(data, ValueData)
        data.observations.check_for_training(column_names(sequences))
        return data, Columns(data.observations.n_columns, column_names(sequences))
    parts = symbols_of(sequences)
    try:
        names = sorted_names(list(map(containers.plain_label, dict.fromkeys(chain(*parts))))).items
    except TypeError:
        raise InputError("sequences must hold symbols, such as strings or whole numbers.") from None
    if not names:
        raise InputError("sequences holds no symbol, so there is nothing to learn.")
    are_numbers = all(type(name) is int for name in names) and names == tuple(range(len(names)))
    labels = Labels("symbol", len(names), None if are_numbers else names, gaps=True)
    return encoded(parts, None, labels, nobody), labels


def update_for(data: Data, family: Any, update: Update) -> Update:
    """With the scale of the data, if the family (or its name) has a floor that follows it."""
    has_floor = family in ("gaussian", "mixture") if isinstance(family, str) else None
    if isinstance(data, ValueData) and (
        has_floor or isinstance(family, Gaussian | GaussianMixture)
    ):
        return update._replace(resolution=resolution_of(data.observations))
    return update


def learn(
    data: Data,
    sizes: list[int],
    design: Design,
    update: Update,
    schedule: Schedule,
    resources: Resources,
) -> list[Learned]:
    """The best model that is found for each number of states."""
    check_schedule(schedule.iterations, schedule.tolerance)
    whole_number("iterations", schedule.iterations, least=1)
    restarts = _MOST_STARTS - 1 if schedule.restarts is None else schedule.restarts
    n_starts = 1 + whole_number("restarts", restarts, least=0)
    update, found = update._replace(is_stationary=design.start == "stationary"), []
    starts: ValueStarts | SymbolStarts
    if isinstance(data, ValueData):
        starts = ValueStarts(data, _blank(design, 1, data, update))
    else:
        starts = SymbolStarts(data, seeded(schedule.seed))
    with e_step(data, resources, None) as expect:
        trainer = Trainer(
            expect, update, int(data.offsets[-1]), schedule.tolerance, likelihood_gain
        )
        for n_states in sizes:
            require_room(n_states, 1, design.order)
            blank, random = _blank(design, n_states, data, update), seeded(schedule.seed)
            is_alone = n_states == 1 and not isinstance(blank, GaussianMixture)
            firsts = (
                _first(starts, number, blank, design, update, random)
                for number in range(1 if is_alone else n_starts)
            )
            first = next(firsts)
            run = _race(trainer, chain([first], firsts), schedule)
            n_free = first.n_free - (n_states - 1) * update.is_stationary
            if design.topology == "ergodic":
                run = _by_mean(run)
            found.append(Learned(run, n_free, expect(run.parameters)[1], unearned(run, update)))
    return found


def _race(trainer: Trainer, firsts: Iterable[Parameters], schedule: Schedule) -> Run:
    def merit(run: Run) -> float:
        return run.history[-1].log_prob - unearned(run, trainer.update)

    def advanced(run: Run, stop: int) -> Run:
        return trainer.advanced(run, min(stop, schedule.iterations) - len(run.history))

    runs, merits, stop = [], [], _FIRST_ROUND
    for first in firsts:
        runs.append(advanced(Run(first), stop))
        merits.append(merit(runs[-1]))
        if schedule.restarts is None and sum(m > max(merits) - _NEAR for m in merits) >= _AGREEING:
            break
    while len(runs) > 1:
        leaders, stop = sorted(runs, key=merit, reverse=True)[: math.ceil(len(runs) / 3)], 3 * stop
        runs = [advanced(run, stop) for run in leaders]
    return advanced(runs[0], schedule.iterations)


def _first(
    starts: ValueStarts | SymbolStarts,
    number: int,
    blank: Any,
    design: Design,
    update: Update,
    random: "np.random.Generator",
) -> Parameters:
    n = blank.n_states if isinstance(blank, Emissions) else len(blank)
    if design.topology == "ergodic":
        labels, start = starts.labels(number, n, random), np.full(n, 1 / n)
        counts = starts.steps(labels, n) + 1 / n
    else:
        labels, start = starts.labels_in_order(number, n, random), np.eye(n)[0]
        counts = (starts.steps(labels, n) + 1) * (np.eye(n) + np.eye(n, k=1))
    table = counts / counts.sum(axis=1, keepdims=True)
    if design.topology == "ergodic" and isinstance(starts, ValueStarts) and number % 3 == 0:
        table = (table + 4 * np.eye(n)) / 5  # a split by level makes states look short-lived
    if update.is_stationary:
        start = stationary_shares(table)[0]
    table = np.broadcast_to(table, (*history_shape(n, design.order), n)).copy()
    return Parameters(start, table, starts.emissions(blank, labels, update, random), None)


def _blank(design: Design, n_states: int, data: Data, update: Update) -> Any:
    """Emissions of the right shape, in which every state is like the data as a whole."""
    if isinstance(data, SymbolData):
        require_room(n_states, data.alphabet.symbols.size, 2)
        return np.empty((n_states, data.alphabet.symbols.size))
    if isinstance(design.emissions, Emissions):
        return design.emissions
    rows, n_columns = data.observations.excerpt(1024), data.observations.n_columns
    tail = () if n_columns == 1 else (n_columns,)
    if design.emissions == "poisson":
        return Poisson(np.ones((n_states, *tail)))
    if design.emissions == "multinomial":
        if n_columns == 1:
            raise InputError(
                "multinomial emissions need a column of counts for each category.\n"
                "For a sequence of symbols, pass emissions='categorical'."
            )
        data.observations.check(are_counts=True)
        n_trials = int(min(medians(np.nansum(rows, axis=1, keepdims=True))[0], 1e18))
        return Multinomial(np.full((n_states, n_columns), 1 / n_columns), n_trials)
    lead = (n_states, design.components) if design.emissions == "mixture" else (n_states,)
    form, centre = Form(design.covariance, lead, tail), medians(rows)
    size = math.prod(lead) * n_columns ** (1 + form.has_matrices)
    require_memory(400 * size, "these covariances", "Use fewer columns, or covariance='diag'.")
    spread = np.maximum(medians(abs(rows - centre)), update.resolution) ** 2 + LEAST_VARIANCE
    shape = {"spherical": spread.mean(), "diag": spread}.get(form.name, np.diag(spread))
    covariances = np.broadcast_to(shape if tail else spread[0], form.shape)
    means = np.broadcast_to(centre.reshape(tail), lead + tail)
    if len(lead) == 1:
        return Gaussian(means, covariances, form.name)
    return GaussianMixture(np.full(lead, 1 / lead[1]), means, covariances, form.name)


def _by_mean(run: Run) -> Run:
    """The same model, with its states in the order of what they emit on average."""
    model, n = run.parameters, len(run.parameters.start)
    if not model.has_family:
        order = np.argsort(model.emissions @ np.arange(model.emissions.shape[1]), kind="stable")
        emissions = model.emissions[order]
    elif (moments := model.emissions.moments()) is not None:
        order = np.lexsort(np.reshape(moments[0], (n, -1)).T[::-1])
        emissions = model.emissions._in_order(order)
    if (model.has_family and moments is None) or emissions is None or run.counts is None:
        return run
    counts = run.counts._replace(
        start=run.counts.start[order], transitions=_permuted(run.counts.transitions, order)
    )
    ordered = Parameters(model.start[order], _permuted(model.transitions, order), emissions, None)
    return run._replace(parameters=ordered, counts=counts)


def _permuted(table: Floats, order: Offsets) -> Floats:
    with_start = np.append(order, len(order))
    return np.asarray(table[np.ix_(*(with_start[:size] for size in table.shape))])


def symbols_of(sequences: Any) -> list[Any]:
    """Strings are split on white space, or into characters if none has any."""
    if isinstance(sequences, str) or containers.is_frame(sequences):
        sequences = [sequences]
    parts = listed(sequences, "sequences", "sequences")
    if not any(isinstance(part, Iterable) and not isinstance(part, str) for part in parts) and (
        not isinstance(sequences, list | tuple)
        or not all(isinstance(part, str) for part in parts)
        or all(len(part) == 1 for part in parts)
    ):
        return [parts]  # it is one sequence
    has_spaces = any(isinstance(part, str) and len(part.split()) > 1 for part in parts)
    return [
        (part.split() if has_spaces else list(part.strip()))
        if isinstance(part, str)
        else listed(part, f"sequences[{number}]", "symbols", ordered=True)
        for number, part in enumerate(parts)
    ]


def sizes_of(states: object, family: Any, n_observations: int) -> list[int]:
    given = listed(states, "states", "numbers") if isinstance(states, Iterable) else [states]
    sizes = sorted({whole_number("a number of states", each, least=1) for each in given})
    if not sizes:
        raise InputError("states is empty; give a number of states, or several to choose among.")
    if isinstance(family, Emissions) and sizes != [family.n_states]:
        raise InputError(
            f"emissions has {counted(family.n_states, 'state')}, so states must be that."
        )
    if sizes[-1] > n_observations:
        raise InputError(
            f"{counted(sizes[-1], 'state')} cannot be learned from "
            f"{counted(n_observations, 'observation')}.\nAsk for fewer states."
        )
    return sizes
