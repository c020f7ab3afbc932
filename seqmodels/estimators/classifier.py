"""Classifying whole sequences, with an HMM for each class."""

from itertools import chain, pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from seqmodels._core.base.arrays import Floats
from seqmodels.checks import listed, real_number
from seqmodels.containers import is_frame, is_missing, is_series, plain_label
from seqmodels.errors import ImpossibleSequenceError, InputError, counted
from seqmodels.estimators.base import offsets_from, rows_of
from seqmodels.hmm.learning import symbols_of
from seqmodels.hmm.model import HMM

_ON_CORRELATIONS = 0.6
_PSEUDO_COUNT = 0.01  # what a class's few sequences never did is still possible


class HMMClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Gives a sequence the class under whose HMM it is likeliest, by Bayes' rule.

    `X` is a list of sequences, so scikit-learn's cross-validation splits it as it does rows. Or it
    is their observations end to end, with `lengths`. After `fit`, `hmms_` has the model of each of
    `classes_`, from `HMM.learn`, and `class_prior_` has their prior probabilities.

    Parameters
    ----------
    n_components : int, default 5
        The number of states in each HMM.
    emissions : {"gaussian", "mixture", "poisson", "multinomial", "categorical"}, default "gaussian"
        The emission family. A symbol that no class has seen is taken as missing.
    covariance_type : {"full", "diag", "tied", "spherical"}, default "tied"
        The form of the covariances within each HMM.
    shrinkage : float, default 0.25
        How far each covariance is moved towards the mean of all the classes' covariances, from 0 to
        1, as in regularised discriminant analysis. Correlations then shrink by 0.6 times as much.
        It helps where classes have few sequences.
    n_mix : int, default 2
        The number of components, for mixtures.
    topology : {"left-to-right", "ergodic"}, default "left-to-right"
        The first suits sequences that go through their phases once, such as words and gestures.
    priors : (classes,) array, optional
        By default, the share of each class in the training data.
    random_state : int or numpy.random.RandomState, default 0
        The source of EM's starts.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(0, 0.1, (8, 12))
    >>> ramps = [np.linspace(0, 1, 12) * sign + row for sign, row in zip([1, -1] * 4, noise)]
    >>> classifier = sm.estimators.HMMClassifier().fit(ramps, ["up", "down"] * 4)
    >>> classifier.predict([[0, -0.2, -0.6, -0.9]]).tolist()
    ['down']
    """

    def __init__(
        self,
        n_components: int = 5,
        *,
        emissions: str = "gaussian",
        covariance_type: str = "tied",
        shrinkage: float = 0.25,
        n_mix: int = 2,
        topology: str = "left-to-right",
        priors: ArrayLike | None = None,
        random_state: Any = 0,
    ) -> None:
        self.n_components = n_components
        self.emissions = emissions
        self.covariance_type = covariance_type
        self.shrinkage = shrinkage
        self.n_mix = n_mix
        self.topology = topology
        self.priors = priors
        self.random_state = random_state

    def fit(self, X: Any, y: ArrayLike, lengths: ArrayLike | None = None) -> Self:
        """Learn an HMM from the sequences of each class.

        Parameters
        ----------
        X : list of sequences, or (T, D) array with `lengths`
            The training data. A sequence is a (T,) or (T, D) array, or has symbols.
        y : array
            The class of each sequence.
        lengths : array of int, optional
            The length of each sequence, if they lie end to end in `X`.

        Returns
        -------
        self
            This classifier, trained.
        """
        shrinkage = real_number("shrinkage", self.shrinkage, least=0, most=1)
        sequences = self._sequences(X, lengths)
        self.classes_, numbers = np.unique(_classes(y, len(sequences)), return_inverse=True)
        shares = np.bincount(numbers) / len(numbers)
        self.class_prior_ = rows_of(
            "priors", shares if self.priors is None else self.priors, shares.shape
        )
        groups = [[sequences[k] for k in np.flatnonzero(numbers == c)] for c in range(len(shares))]
        seed = int(check_random_state(self.random_state).randint(1 << 31))
        self.hmms_ = [
            self._learned(*each, seed) for each in zip(self.classes_, groups, strict=True)
        ]
        if self.emissions in ("gaussian", "mixture"):
            self.hmms_ = _shrunk(self.hmms_, shrinkage)
        elif self.emissions == "categorical":
            self.hmms_ = _over_all_symbols(self.hmms_, [sum(map(len, each)) for each in groups])
        return self

    def predict_log_proba(self, X: Any, lengths: ArrayLike | None = None) -> Floats:
        """Compute the log of each class's posterior probability, for each sequence.

        Parameters
        ----------
        X : list of sequences, or (T, D) array with `lengths`
            The sequences to classify.
        lengths : array of int, optional
            The length of each sequence, if they lie end to end in `X`.

        Returns
        -------
        (sequences, classes) array
            Its columns follow `classes_`.

        Raises
        ------
        ImpossibleSequenceError
            If no class can produce one of the sequences.
        """
        check_is_fitted(self)
        sequences = self._sequences(X, lengths)
        if seen := set(self.hmms_[0].symbols):
            sequences = [[s if s in seen else None for s in each] for each in sequences]
        with np.errstate(divide="ignore"):
            joint = np.array([hmm.log_likelihood_batch(sequences) for hmm in self.hmms_]).T
            joint += np.log(self.class_prior_)
        totals = np.logaddexp.reduce(joint, axis=1, keepdims=True)
        for number in np.flatnonzero(totals == -np.inf):
            raise ImpossibleSequenceError(f"no class's model can produce sequence {number} of X.")
        return np.asarray(joint - totals)

    def predict_proba(self, X: Any, lengths: ArrayLike | None = None) -> Floats:
        """Compute each class's posterior probability, for each sequence.

        Parameters
        ----------
        X : list of sequences, or (T, D) array with `lengths`
            The sequences to classify.
        lengths : array of int, optional
            The length of each sequence, if they lie end to end in `X`.

        Returns
        -------
        (sequences, classes) array
            Its columns follow `classes_`.
        """
        return np.exp(self.predict_log_proba(X, lengths))

    def predict(self, X: Any, lengths: ArrayLike | None = None) -> NDArray[Any]:
        """Find the likeliest class of each sequence.

        Parameters
        ----------
        X : list of sequences, or (T, D) array with `lengths`
            The sequences to classify.
        lengths : array of int, optional
            The length of each sequence, if they lie end to end in `X`.

        Returns
        -------
        (sequences,) array
            The classes.
        """
        numbers = self.predict_log_proba(X, lengths).argmax(axis=1)
        return np.asarray(self.classes_[numbers])

    def score(
        self,
        X: Any,
        y: ArrayLike,
        lengths: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Compute the share of the sequences that get the right class.

        Parameters
        ----------
        X : list of sequences, or (T, D) array with `lengths`
            The sequences to classify.
        y : array
            The right class of each.
        lengths : array of int, optional
            The length of each sequence, if they lie end to end in `X`.
        sample_weight : array, optional
            The weight of each sequence.

        Returns
        -------
        float
            The accuracy.
        """
        predicted = self.predict(X, lengths)
        weights = None if sample_weight is None else np.asarray(sample_weight)
        return float(np.average(predicted == _classes(y, len(predicted)), weights=weights))

    def _sequences(self, X: Any, lengths: ArrayLike | None) -> list[Any]:
        if lengths is None:
            sequences = listed(X, "X", "sequences", columns=None, ordered=True)
        else:
            rows = X.iloc if is_frame(X) or is_series(X) else X
            bounds = pairwise(offsets_from(lengths, len(X)).tolist())
            sequences = [rows[first:stop] for first, stop in bounds]
        return symbols_of(sequences) if self.emissions == "categorical" else sequences

    def _learned(self, label: Any, sequences: list[Any], seed: int) -> HMM:
        try:
            return HMM.learn(
                sequences,
                self.n_components,
                self.emissions,
                covariance=self.covariance_type,
                components=self.n_mix if self.emissions == "mixture" else None,
                topology=self.topology,
                tolerance=1e-4,
                restarts=2 if self.topology == "left-to-right" else 5,
                pseudo_count=_PSEUDO_COUNT,
                seed=seed,
            )
        except InputError as error:
            raise type(error)(f"in the class {plain_label(label)!r}, {error}") from None


def _classes(y: ArrayLike, n_sequences: int) -> NDArray[Any]:
    labels = listed(y, "y", "classes", ordered=True)
    if len(labels) != n_sequences or not labels:
        raise InputError(
            f"y has {counted(len(labels), 'label')}, but X has {counted(n_sequences, 'sequence')}."
            "\nGive a class for each sequence. If the sequences lie end to end, pass lengths too."
        )
    for number, label in enumerate(labels):
        if is_missing(label):
            raise InputError(f"y[{number}] is missing; every sequence needs a class.")
    return np.asarray(labels).reshape(n_sequences)


def _shrunk(hmms: list[HMM], shrinkage: float) -> list[HMM]:
    families = [hmm.emissions for hmm in hmms]
    if len({family.means.shape for family in families}) > 1:
        raise InputError("the classes' sequences differ in their number of columns.")
    form = families[0]._form
    lead = tuple(range(1 + len(form.lead) - (form.name == "tied")))
    pooled = np.mean([family.covariances for family in families], axis=lead)
    off_diagonal = 1 - np.eye(form.n_columns) if form.has_matrices else 0
    kept = 1 - _ON_CORRELATIONS * shrinkage * off_diagonal
    mixed = (kept * ((1 - shrinkage) * each.covariances + shrinkage * pooled) for each in families)
    return [
        hmm._emitting(hmm.emissions._with(covariances=np.array(covariances)))
        for hmm, covariances in zip(hmms, mixed, strict=True)
    ]


def _over_all_symbols(hmms: list[HMM], sizes: list[int]) -> list[HMM]:
    """The same models, each with a little probability for what only the others have seen."""
    symbols = {s: k for k, s in enumerate(dict.fromkeys(chain(*(hmm.symbols for hmm in hmms))))}
    widened = []
    for hmm, size in zip(hmms, sizes, strict=True):
        counts = np.full((len(hmm.start), len(symbols)), 10 * _PSEUDO_COUNT)
        counts[:, [symbols[each] for each in hmm.symbols]] += hmm.emissions * size / len(counts)
        table = counts / counts.sum(axis=1, keepdims=True)
        widened.append(HMM(hmm.start, hmm.transitions, table, symbols=list(symbols)))
    return widened
