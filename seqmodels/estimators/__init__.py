"""Estimators in scikit-learn's style, which take the place of hmmlearn's and sklearn-crfsuite's.

They need scikit-learn, which the `estimators` extra installs.
"""

from importlib.util import find_spec

if find_spec("sklearn") is None:
    raise ModuleNotFoundError(
        "seqmodels.estimators needs scikit-learn.\nRun: pip install scikit-learn", name="sklearn"
    )

from seqmodels.estimators.classifier import HMMClassifier
from seqmodels.estimators.crf import CRF
from seqmodels.estimators.discrete import CategoricalHMM, MultinomialHMM, PoissonHMM
from seqmodels.estimators.gaussian import GaussianHMM
from seqmodels.estimators.mixture import GMMHMM
from seqmodels.estimators.monitor import ConvergenceMonitor

__all__ = [
    "CRF",
    "GMMHMM",
    "CategoricalHMM",
    "ConvergenceMonitor",
    "GaussianHMM",
    "HMMClassifier",
    "MultinomialHMM",
    "PoissonHMM",
]
