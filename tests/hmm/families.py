"""Random emission families, each with its log densities as SciPy computes them."""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import logsumexp

import seqmodels as sm

FORMS = ("full", "diag", "tied", "spherical")
KINDS = [
    *(f"gaussian {form}" for form in FORMS),
    *(f"mixture {form}" for form in FORMS),
    "poisson",
    "multinomial",
]


@dataclass
class Exponential(sm.Emissions):
    """A user's own family."""

    rates: np.ndarray

    def log_prob(self, x):
        return np.log(self.rates) - x * self.rates

    def statistics(self, x, marginals):
        return marginals.sum(axis=0), marginals.T @ x[:, 0]

    def updated(self, statistics):
        return Exponential(statistics[0] / statistics[1])

    def sample(self, states, random):
        return random.exponential(1 / self.rates[states])


def covariances(form, lead, d, rng):
    if form in ("diag", "spherical"):
        return rng.uniform(0.5, 2, (*lead, d) if form == "diag" else lead)
    factors = rng.normal(size=(*lead[: -1 if form == "tied" else None], d, d + 2))
    return factors @ factors.swapaxes(-1, -2) / d + 0.1 * np.eye(d)


def family_of(kind, n, d, rng):
    name, _, form = kind.partition(" ")
    if name == "poisson":
        return sm.Poisson(rng.uniform(0.5, 9, (n, d)))
    if name == "multinomial":
        return sm.Multinomial(rng.dirichlet(np.full(d, 3), n), 9)
    if name == "own":
        return Exponential(rng.uniform(0.2, 5, n))
    if name == "gaussian":
        return sm.Gaussian(rng.normal(size=(n, d)), covariances(form, (n,), d, rng), form)
    weights, means = rng.dirichlet([4, 4, 4], n), rng.normal(size=(n, 3, d))
    return sm.GaussianMixture(weights, means, covariances(form, (n, 3), d, rng), form)


def model_of(kind, n, d, seed=0, order=2, end=False):
    chain = sm.HMM.random(n, 1, order, end=end, seed=seed)
    family = family_of(kind, n, d, np.random.default_rng(seed))
    return sm.HMM(chain.start, chain.transitions, family, chain.end)


def with_gaps(x, share=0.2, seed=0):
    return np.where(np.random.default_rng(seed).random(x.shape) < share, np.nan, x)


def matrix_of(family, index):
    own = family.covariances[index[:-1] if family.covariance == "tied" else index]
    return own if own.ndim == 2 else own * np.eye(family.means.shape[-1])


def log_densities(family, x):
    """Rows that lack the same values go together, under the marginal of the others."""
    x = np.reshape(x, (len(x), -1))
    result, patterns = np.zeros((len(x), family.n_states)), ~np.isnan(x)
    for seen in np.unique(patterns[patterns.any(axis=1)], axis=0):
        rows = (patterns == seen).all(axis=1)
        for state in range(family.n_states):
            result[rows, state] = marginal_log_density(family, state, seen, x[rows][:, seen])
    return result


def marginal_log_density(family, state, seen, x):
    def normal(*index):
        matrix = matrix_of(family, index)[np.ix_(seen, seen)]
        return np.atleast_1d(stats.multivariate_normal.logpdf(x, family.means[index][seen], matrix))

    if isinstance(family, Exponential):
        return stats.expon.logpdf(x[:, 0], scale=1 / family.rates[state])
    if isinstance(family, sm.Poisson):
        return stats.poisson.logpmf(x, family.rates[state, seen]).sum(axis=1)
    if isinstance(family, sm.Multinomial):
        shares = family.probabilities[state, seen]
        logs = stats.multinomial.logpmf(x, x.sum(axis=1), shares / shares.sum())
        return np.where(x.any(axis=1), logs, 0)
    if isinstance(family, sm.Gaussian):
        return normal(state)
    parts = [normal(state, m) for m in range(family.weights.shape[1])]
    return logsumexp(parts, 0, family.weights[state][:, None])


def log_tables(hmm):
    with np.errstate(divide="ignore"):
        end = None if hmm.end is None else np.log(hmm.end)
        return np.log(hmm.start), np.log(hmm.transitions), end
