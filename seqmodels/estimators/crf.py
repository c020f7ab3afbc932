"""A CRF with the interface of sklearn-crfsuite."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from seqmodels.checks import one_of, whole_number
from seqmodels.crf import model
from seqmodels.crf.corpus import labelled
from seqmodels.crf.items import sentence_lists, sentence_of
from seqmodels.crf.labels import Labels
from seqmodels.crf.training import usual_iterations
from seqmodels.errors import InputError
from seqmodels.formats.modelfile import is_model
from seqmodels.formats.streams import FilePath
from seqmodels.model import load_as

_ALGORITHMS = "lbfgs", "l2sgd", "ap", "pa", "arow"


class CRF(BaseEstimator):  # type: ignore[misc]
    """A linear-chain CRF that takes the place of `sklearn_crfsuite.CRF`.

    An item is a dict of features or a list of their names, as in CRFsuite; or a word, which gets
    the built-in features of `seqmodels.CRF`. Training is always by averaged AdaGrad.

    Parameters
    ----------
    c1, c2 : float, optional
        The penalty c1 |w| + c2 w² on each weight, as in CRFsuite. Both are 0 by default, since
        dropout and averaging regularise the weights already.
    max_iterations : int, optional
        The most passes over the data. Training takes 5 to 12, unless this is fewer.
    verbose : bool, default False
        Whether to show the progress of training.
    model_filename : str or path-like, optional
        Where `fit` saves the model, and where an estimator that is not fitted looks for one.
    scheme, margin, dropout
        As for `seqmodels.CRF.train`.
    algorithm, min_freq, all_possible_states, all_possible_transitions, num_memories, epsilon
        Accepted, and without effect.
    period, delta, linesearch, max_linesearch, calibration_eta, calibration_rate
        The same.
    calibration_samples, calibration_candidates, calibration_max_trials, pa_type, c
        The same.
    error_sensitive, averaging, variance, gamma, keep_tempfiles, trainer_cls
        The same.

    Attributes
    ----------
    model_ : seqmodels.CRF
        The trained model, which has k-best lists and spans too.

    Examples
    --------
    >>> from seqmodels.estimators import CRF
    >>> X = [[{"word": "in"}, {"word": "Oslo", "title": True}]]
    >>> CRF(c2=0.01).fit(X, [["O", "B-LOC"]]).predict([[{"word": "in"}, {"title": True}]])
    [['O', 'B-LOC']]
    """

    def __init__(
        self,
        algorithm: str | None = None,
        min_freq: float | None = None,
        all_possible_states: bool | None = None,
        all_possible_transitions: bool | None = None,
        c1: float | None = None,
        c2: float | None = None,
        max_iterations: int | None = None,
        num_memories: int | None = None,
        epsilon: float | None = None,
        period: int | None = None,
        delta: float | None = None,
        linesearch: str | None = None,
        max_linesearch: int | None = None,
        calibration_eta: float | None = None,
        calibration_rate: float | None = None,
        calibration_samples: int | None = None,
        calibration_candidates: int | None = None,
        calibration_max_trials: int | None = None,
        pa_type: int | None = None,
        c: float | None = None,
        error_sensitive: bool | None = None,
        averaging: bool | None = None,
        variance: float | None = None,
        gamma: float | None = None,
        verbose: bool = False,
        model_filename: FilePath | None = None,
        keep_tempfiles: bool = False,
        trainer_cls: type | None = None,
        *,
        scheme: str = "auto",
        margin: float = 2.0,
        dropout: float | None = None,
    ) -> None:
        given = locals()
        for name in self._get_param_names():
            setattr(self, name, given[name])

    def fit(self, X: Iterable[Any], y: Iterable[Any], X_dev: Any = None, y_dev: Any = None) -> Self:
        """Train a model.

        Parameters
        ----------
        X : iterable of sequences of items
            The sentences.
        y : iterable of sequences of str
            A label for each item.
        X_dev, y_dev : optional
            Development data in the same form, on which training stops early.

        Returns
        -------
        CRF
            This estimator.

        Raises
        ------
        InputError
            If an item is malformed, the labels have the wrong length, or a setting is wrong.
        """
        if (X_dev is None) != (y_dev is None):
            raise InputError("X_dev and y_dev go together: give both, or neither.")
        if self.algorithm is not None:
            one_of("algorithm", self.algorithm, _ALGORITHMS)
        sentences = _sentences(X, "X")
        iterations = usual_iterations(sum(map(len, sentences)), X_dev is not None)
        if self.max_iterations is not None:
            iterations = min(
                iterations, whole_number("max_iterations", self.max_iterations, least=1)
            )
        self.model_ = model.CRF.train(
            sentences,
            y,
            iterations,
            dev=None if X_dev is None else (_sentences(X_dev, "X_dev"), y_dev),
            scheme=self.scheme,
            c1=0 if self.c1 is None else self.c1,
            c2=0 if self.c2 is None else self.c2,
            margin=self.margin,
            dropout=self.dropout,
            progress=bool(self.verbose),
        )
        self.__dict__.pop("_state_features", None)
        if self.model_filename is not None:
            self.model_.save(self.model_filename)
        return self

    def predict(self, X: Iterable[Any]) -> list[list[str]]:
        """Find the likeliest labels of each sentence.

        Parameters
        ----------
        X : iterable of sequences of items
            The sentences.

        Returns
        -------
        list of list of str
            A label for each item.
        """
        return self._fitted().tag_batch(_sentences(X, "X"))

    def predict_single(self, xseq: Iterable[Any]) -> list[str]:
        """Find the likeliest labels of one sentence.

        Parameters
        ----------
        xseq : sequence of items
            The sentence.

        Returns
        -------
        list of str
            A label for each item.
        """
        return self._fitted().tag(_items(sentence_of(xseq, "xseq")))

    def predict_marginals(self, X: Iterable[Any]) -> list[list[dict[str, float]]]:
        """Compute the probability of each label at each position of each sentence.

        Parameters
        ----------
        X : iterable of sequences of items
            The sentences.

        Returns
        -------
        list of list of dict
            For each item, `{label: probability}`.
        """
        return list(map(self.predict_marginals_single, sentence_lists(X, "X")))

    def predict_marginals_single(self, xseq: Iterable[Any]) -> list[dict[str, float]]:
        """Compute the probability of each label at each position of one sentence.

        Parameters
        ----------
        xseq : sequence of items
            The sentence.

        Returns
        -------
        list of dict
            For each item, `{label: probability}`.
        """
        crf = self._fitted()
        marginals = crf.posteriors(_items(sentence_of(xseq, "xseq"))).marginals
        return [dict(zip(crf.labels, row, strict=True)) for row in marginals.tolist()]

    def score(self, X: Iterable[Any], y: Iterable[Any]) -> float:
        """Measure the accuracy of the labels, item by item.

        Parameters
        ----------
        X : iterable of sequences of items
            The sentences.
        y : iterable of sequences of str
            The right labels.

        Returns
        -------
        float
            The fraction that are right. `seqmodels.evaluate_spans` scores spans instead.
        """
        sentences, gold = labelled(X, y, "X", "y")
        return gold.agreement(Labels.of(self.predict(sentences), "labels"))

    @property
    def classes_(self) -> list[str]:
        """The labels, commonest first."""
        return list(self._fitted().labels)

    @property
    def attributes_(self) -> list[str]:
        """The names of the features that have a weight."""
        return self._fitted()._tables.index.names(np.arange(self.num_attributes_))

    @property
    def num_attributes_(self) -> int:
        """The number of features that have a weight."""
        return self._fitted()._tables.index.table.size

    @property
    def size_(self) -> int:
        """The size of the model's arrays in bytes, which is about that of its file."""
        return sum(array.nbytes for array in self._fitted()._contents().arrays.values())

    @property
    def state_features_(self) -> dict[tuple[str, str], float]:
        """`{(feature, label): weight}`. Of a label's several states, the largest weight counts."""
        return self._state_features

    @property
    def transition_features_(self) -> dict[tuple[str, str], float]:
        """`{(label, next label): weight}` for the legal steps, with the largest of several."""
        tables, labels = self._fitted()._tables, self.classes_
        steps = tables.states.by_label(tables.log_steps[:-2], np.maximum)
        steps = tables.states.by_label(steps.T, np.maximum).T
        chosen = np.argwhere(np.isfinite(steps) & (steps != 0)).tolist()
        return {(labels[a], labels[b]): float(steps[a, b]) for a, b in chosen}

    @cached_property
    def _state_features(self) -> dict[tuple[str, str], float]:
        names, labels = self.attributes_, self.classes_
        rows, numbers, weights = (part.tolist() for part in self._fitted()._tables.label_weights())
        return {(names[r], labels[n]): w for r, n, w in zip(rows, numbers, weights, strict=True)}

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in super().__getstate__().items() if k != "_state_features"}

    def _fitted(self) -> model.CRF:
        if not hasattr(self, "model_"):
            if self.model_filename is None or not is_model(self.model_filename):
                raise NotFittedError(
                    "This CRF is not fitted yet: call fit. It cannot open CRFsuite's model files."
                )
            self.model_ = load_as(self.model_filename, model.CRF, "a CRF")
        return self.model_


def _sentences(X: object, name: str) -> list[list[Any]]:
    return list(map(_items, sentence_lists(X, name)))


def _items(items: list[Any]) -> list[Any]:
    """To CRFsuite, a list of strings names features, where `seqmodels.CRF` would see columns."""
    return [
        dict(Counter(item))
        if isinstance(item, list | tuple) and all(isinstance(n, str) for n in item)
        else item
        for item in items
    ]
