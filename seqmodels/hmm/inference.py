"""What an HMM can say of sequences: paths, likelihoods, posteriors, filtering and samples."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from seqmodels._core.base.arrays import Floats, Offsets
from seqmodels._core.base.threads import thread_count
from seqmodels.checks import seeded, whole_number
from seqmodels.errors import InputError, counted
from seqmodels.hmm.emissions.observations import Columns
from seqmodels.hmm.filtering import Filtered, Forecast, forecast, histories_of
from seqmodels.hmm.labels import Labels, warn_if_all_single
from seqmodels.hmm.parameters import Parameters
from seqmodels.hmm.sampling import draw
from seqmodels.hmm.tables import empty_log_prob
from seqmodels.trellis.batches import Trellis
from seqmodels.trellis.frames import Axes, index_of, latest
from seqmodels.trellis.results import Path, Posteriors, Results, Sample

Series: TypeAlias = Iterable[Any]
"""One sequence of observations."""


class Inference:
    """The half of `HMM` that uses a model; the other half makes one."""

    _parameters: Parameters
    _states: Labels
    _reader: Labels | Columns

    def viterbi(self, observations: Series) -> Path:
        """Find the most probable path of states by the Viterbi algorithm.

        Parameters
        ----------
        observations : sequence
            One sequence: symbols, or for an emission family a (T,) or (T, D) array of values.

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
        return self._path(_times(observations), (states, trellis.only(log_probs)))

    def kbest(self, observations: Series, k: int) -> list[Path]:
        """Find the `k` most probable paths of states.

        Parameters
        ----------
        observations : sequence
            One sequence: symbols, or for an emission family a (T,) or (T, D) array of values.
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
        return [
            self._path(_times(observations), each) for each in self._one(observations).best_few(k)
        ]

    def paths(self, observations: Series) -> Iterator[Path]:
        """Enumerate all the paths of states lazily, best first.

        Parameters
        ----------
        observations : sequence
            One sequence: symbols, or for an emission family a (T,) or (T, D) array of values.

        Returns
        -------
        iterator of Path
            Each path after the best is worked out only when it is asked for.

        Raises
        ------
        ImpossibleSequenceError
            If no path produces the observations.
        """
        return map(partial(self._path, _times(observations)), self._one(observations).paths())

    def log_likelihood(self, observations: Series) -> float:
        """Compute log p(observations), summed over all paths, by the forward algorithm.

        Parameters
        ----------
        observations : sequence
            One sequence: symbols, or for an emission family a (T,) or (T, D) array of values.

        Returns
        -------
        float
            A natural log, which is -inf if there is no path.
        """
        trellis = self._one(observations)
        return float(self._with_empty_ones(trellis, trellis.likelihoods())[0])

    def posteriors(self, observations: Series) -> Posteriors:
        """Compute each state's posterior probability at each position, by forward-backward.

        Parameters
        ----------
        observations : sequence
            One sequence: T symbols, or for an emission family a (T,) or (T, D) array of values.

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
        log_prob = trellis.only(log_probs) if len(marginals) else self._empty_log_prob()
        return Posteriors(marginals, log_prob)._along(
            Axes(index_of(observations), self._states.names)
        )

    def log_prob(self, observations: Series, states: Iterable[Any]) -> float:
        """Compute the joint log probability of the observations and one given path.

        Parameters
        ----------
        observations : sequence
            One sequence: symbols, or for an emission family a (T,) or (T, D) array of values.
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
        encoded = self._reader.encode(observations, "observations")
        path = self._states.encode(states, "states")
        if len(path) != len(encoded):
            raise InputError(
                f"{counted(len(encoded), 'observation')} but {counted(len(path), 'state')} given."
            )
        return self._parameters.log_prob(encoded, path)

    def viterbi_batch(
        self, sequences: Iterable[Series], *, threads: int | None = None
    ) -> Sequence[Path]:
        """Find the most probable path of each of many sequences, as `viterbi` does.

        Parameters
        ----------
        sequences : iterable of sequences
            Their lengths may differ.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        sequence of Path
            A sequence with no path gets a `log_prob` of -inf, and states of -1 (None if named).
        """
        trellis = self._many(sequences := _kept(sequences), threads)
        states, log_probs = trellis.best_paths()
        log_probs = self._with_empty_ones(trellis, log_probs)
        results = Results(Path, self._states.decode(states), trellis.offsets, log_probs)
        return results._along(_axes_of(sequences, trellis, ()))

    def log_likelihood_batch(
        self, sequences: Iterable[Series], *, threads: int | None = None
    ) -> Floats:
        """Compute the log-likelihood of each of many sequences, as `log_likelihood` does.

        Parameters
        ----------
        sequences : iterable of B sequences
            Their lengths may differ.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        (B,) array
            It is -inf where there is no path.
        """
        trellis = self._many(sequences, threads)
        return self._with_empty_ones(trellis, trellis.likelihoods())

    def posteriors_batch(
        self, sequences: Iterable[Series], *, threads: int | None = None
    ) -> Sequence[Posteriors]:
        """Compute the state posteriors of each of many sequences, as `posteriors` does.

        Parameters
        ----------
        sequences : iterable of sequences
            Their lengths may differ.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        sequence of Posteriors
            A sequence with no path gets a `log_prob` of -inf, and marginals of 0.
        """
        trellis = self._many(sequences := _kept(sequences), threads)
        marginals, log_probs = trellis.posteriors()
        log_probs = self._with_empty_ones(trellis, log_probs)
        results = Results(Posteriors, marginals, trellis.offsets, log_probs)
        return results._along(_axes_of(sequences, trellis, self._states.names))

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
        observations, states = draw(self._parameters, length, seeded(seed))
        if isinstance(self._reader, Labels):
            observations = self._reader.decode(observations)
        return Sample(observations, self._states.decode(states))

    def sample_paths(self, observations: Series, n: int, seed: int | None = 0) -> list[Path]:
        """Draw paths of states from the posterior, by forward filtering and backward sampling.

        Parameters
        ----------
        observations : sequence
            One sequence: symbols, or for an emission family a (T,) or (T, D) array of values.
        n : int
            How many paths to draw, independently.
        seed : int or None, default 0
            The random seed. With None, each call draws afresh.

        Returns
        -------
        list of Path
            Each has log p(states, observations), as from `viterbi`.

        Raises
        ------
        ImpossibleSequenceError
            If no path produces the observations.
        """
        encoded, axes = self._reader.encode(observations, "observations"), _times(observations)
        paths = self._trellis(encoded).drawn_paths(whole_number("n", n, least=0), seeded(seed))
        log_probs = self._parameters.log_probs(encoded, paths).tolist()
        return [self._path(axes, found) for found in zip(paths, log_probs, strict=True)]

    def filter(self, observations: Any, after: Filtered | None = None) -> Filtered:
        """Compute each state's probability given the observations so far, and none after them.

        Parameters
        ----------
        observations : sequence
            One sequence, or the next part of one. For an emission family it may be a single
            observation too: a number, or a row of D values.
        after : Filtered, optional
            The result for the part before, from which to go on. Nothing else of the past is kept,
            so a stream of any length takes constant memory.

        Returns
        -------
        Filtered
            The (T, S) marginals at these positions, and the log probability of all the
            observations so far. The sequence is not taken to end, so `end` is not scored.

        Raises
        ------
        ImpossibleSequenceError
            If no path produces the observations. `after` can still be used.

        Examples
        --------
        >>> hmm = sm.HMM([0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]], sm.Gaussian([0, 3], [1, 1]))
        >>> now = hmm.filter([0.2, -0.4, 0.1])
        >>> hmm.filter(2.9, after=now).marginals.round(2)
        array([[0.12, 0.88]])
        """
        before = None if after is None else histories_of(after, self._parameters)
        if isinstance(self._reader, Columns):
            observations = self._reader.as_sequence(observations)
        marginals, log_prob, histories = self._one(observations).filtered(before)
        result = Filtered(marginals, log_prob + (0.0 if after is None else after.log_prob))
        result._histories = histories
        result._latest = latest(after and after._latest, index_of(observations))
        return result._along(Axes(index_of(observations), self._states.names))

    def forecast(self, observations: Any, steps: int) -> Forecast:
        """Predict the states and the observations that come after a sequence.

        Parameters
        ----------
        observations : sequence, or Filtered
            The past: one sequence, or what `filter` made of it.
        steps : int
            How many positions to look ahead.

        Returns
        -------
        Forecast
            The marginals of the states, and the mean and the variance of the observation, with a
            row for each step. They take it as given that the sequence goes on for so long.

        Raises
        ------
        ImpossibleSequenceError
            If no path produces the observations, or none goes on for so many steps.

        Examples
        --------
        >>> hmm = sm.HMM([0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]], sm.Poisson([2, 12]))
        >>> hmm.forecast([3, 1, 14, 11], 3).mean.round(1)
        array([11. , 10.2,  9.6])
        """
        steps = whole_number("steps", steps, least=0)
        now = observations if isinstance(observations, Filtered) else self.filter(observations)
        return forecast(self._parameters, now, steps, self._states.names, self._reader.names)

    def _one(self, observations: Series) -> Trellis:
        return self._trellis(self._reader.encode(observations, "observations"))

    def _trellis(self, encoded: Any) -> Trellis:
        describe = self._reader.describe if isinstance(self._reader, Labels) else str
        return Trellis(self._parameters.source(encoded), None, 1, describe)

    def _many(self, sequences: Iterable[Series], threads: int | None) -> Trellis:
        encoded, offsets = self._reader.encode_batch(sequences)
        if isinstance(sequences, np.ndarray):
            warn_if_all_single(offsets)
        return Trellis(self._parameters.source(encoded), offsets, thread_count(threads))

    def _path(self, axes: Axes, found: tuple[Offsets, float]) -> Path:
        states, log_prob = found
        log_prob = log_prob if len(states) else self._empty_log_prob()
        return Path(self._states.decode(states), log_prob)._along(axes)

    def _empty_log_prob(self) -> float:
        return empty_log_prob(self._parameters.start, self._parameters.end)

    def _with_empty_ones(self, trellis: Trellis, log_probs: Floats) -> Floats:
        """The kernels leave an empty sequence at 0."""
        if self._parameters.end is not None:
            log_probs[trellis.offsets[1:] == trellis.offsets[:-1]] = self._empty_log_prob()
        return log_probs


def _times(observations: object) -> Axes:
    return Axes(index_of(observations))


def _axes_of(sequences: Any, trellis: Trellis, states: tuple[Any, ...]) -> list[Axes]:
    """For each sequence of a batch, or one for them all, or none."""
    if isinstance(sequences, list | tuple) and sequences and index_of(sequences[0]) is not None:
        return [Axes(index_of(each), states) for each in sequences]
    index = index_of(sequences)
    if index is not None and trellis.offsets.tolist() == [0, len(index)]:
        return [Axes(index, states)]
    return [Axes(None, states)] if states else []


def _kept(sequences: Iterable[Series]) -> Iterable[Series]:
    return list(sequences) if isinstance(sequences, Iterator) else sequences
