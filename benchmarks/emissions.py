"""HMMs of real values and counts against hmmlearn: the emission grid, `learn`, and the vowels."""

import logging
import sys
import time
import tracemalloc
from functools import partial
from operator import call
from statistics import geometric_mean, median

import numpy as np
from hmmlearn import hmm as hmmlearn
from threadpoolctl import threadpool_limits

import seqmodels as sm
from benchmarks import workloads
from benchmarks.harness import best_times, duration, heading, row, times
from seqmodels._core.base.threads import run_all
from seqmodels.estimators import HMMClassifier

# The family, the covariance, states, columns, the length of a sequence, and the number of them.
GRID = [
    ("Gaussian", "diag", 2, 1, 200_000, 1),
    ("Gaussian", "full", 4, 3, 200_000, 1),
    ("Gaussian", "diag", 8, 13, 50, 2000),
    ("Gaussian", "full", 8, 13, 50, 1000),
    ("Gaussian", "diag", 32, 39, 300, 200),
    ("Mixtures of four", "diag", 8, 13, 50, 500),
    ("Poisson", "", 3, 1, 200_000, 1),
]
N_SEEDS = 20


def model_of(family: str, form: str, n_states: int, n_columns: int) -> sm.HMM:
    """States that last for about ten steps, and overlap."""
    rng = np.random.default_rng(n_states)
    chain = np.full(n_states, 1 / n_states), 0.9 * np.eye(n_states) + 0.1 / n_states
    if family == "Poisson":
        return sm.HMM(*chain, sm.Poisson(rng.uniform(2, 30, (n_states, n_columns))))
    lead = (n_states,) if family == "Gaussian" else (n_states, 4)
    means, variances = rng.normal(size=(*lead, n_columns)), rng.uniform(1, 2, (*lead, n_columns))
    covariances = variances[..., None] * np.eye(n_columns) + 0.3 if form == "full" else variances
    if family == "Gaussian":
        return sm.HMM(*chain, sm.Gaussian(means, covariances, form))
    return sm.HMM(*chain, sm.GaussianMixture(np.full(lead, 0.25), means, covariances, form))


class GMMHMM(hmmlearn.GMMHMM):
    """hmmlearn runs k-means even if it is given every table. That is left out, in its favour."""

    def _init(self, X: np.ndarray, lengths: object = None) -> None:
        pass


def peer_fit(hmm: sm.HMM, X: np.ndarray, lengths: list[int]) -> hmmlearn.BaseHMM:
    family, n_states = hmm.emissions, len(hmm.start)
    options = {"init_params": "", "n_iter": 2, "tol": -np.inf, "implementation": "scaling"}
    if isinstance(family, sm.Poisson):
        peer = hmmlearn.PoissonHMM(n_states, **options)
        peer.lambdas_ = family.rates
    elif isinstance(family, sm.Gaussian):
        peer = hmmlearn.GaussianHMM(n_states, family.covariance, covars_prior=0, **options)
        peer.means_, peer.covars_ = family.means, family.covariances
    else:
        peer = GMMHMM(n_states, 4, covariance_type=family.covariance, **options)
        peer.weights_, peer.means_, peer.covars_ = family.weights, family.means, family.covariances
    peer.startprob_, peer.transmat_ = hmm.start, hmm.transitions
    return peer.fit(X, lengths)


def grid() -> None:
    columns = ["Model", "Sequences", "Ours, for a step", "Ratio", "Memory"]
    heading("Two iterations of fit against hmmlearn, one thread", columns)
    ratios = []
    for family, form, n_states, n_columns, length, n_sequences in GRID:
        hmm = model_of(family, form, n_states, n_columns)
        X = hmm.sample(length * n_sequences).observations
        sequences = np.split(X.astype(np.float64), n_sequences)
        ours = partial(hmm.fit, sequences, 2, threads=1)
        theirs = partial(peer_fit, hmm, X, [length] * n_sequences)
        tracemalloc.start()
        history = [each.log_prob for each in ours().history]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        # hmmlearn measures a mixture's covariances from its old means, so those differ a little.
        np.testing.assert_allclose(
            history, theirs().monitor_.history, 1e-3 if "Mix" in family else 1e-9
        )
        one, peer = best_times(ours, theirs, seconds=2)
        ratios.append(peer / one)
        name, work = f"{family}, {n_states} × {n_columns} {form}", f"{n_sequences:,} of {length:,}"
        step = f"{1e9 * one / 2 / len(X):,.0f} ns"
        row(name.strip(), work, step, times(peer / one), f"{peak / 1e6:.1f} MB")
    print(f"\nGeometric mean {times(geometric_mean(ratios))}; lowest cell {times(min(ratios))}.")


def threads() -> None:
    """Two fits at once on a thread each show what the machine's second core is worth just now."""
    heading("The batches of the grid on two threads", ["Model", "Against one", "Two fits at once"])
    for family, form, n_states, n_columns, length, n_sequences in GRID:
        if n_sequences > 1:
            hmm = model_of(family, form, n_states, n_columns)
            sequences = np.split(hmm.sample(4 * length * n_sequences).observations, 4 * n_sequences)
            alone, shared = (partial(hmm.fit, sequences, 2, threads=n) for n in (1, 2))
            twice = partial(run_all, call, [alone, alone], 2)
            one, two, both = best_times(alone, shared, twice, seconds=6, rounds=8)
            name = f"{family}, {n_states} × {n_columns} {form}"
            row(name, times(one / two), times(2 * one / both))


def peer_learn(name: str, x: np.ndarray, seed: int) -> float:
    """One fit from hmmlearn's own start, until it has converged by its own default tolerance."""
    _, n_states, ours, _ = workloads.SERIES[name]
    options = {"n_iter": 10_000, "random_state": seed, "implementation": "scaling"}
    if ours["emissions"] == "gaussian":
        peer = hmmlearn.GaussianHMM(n_states, ours.get("covariance", "diag"), **options)
    else:
        peer = getattr(hmmlearn, f"{ours['emissions'].title()}HMM")(n_states, **options)
    try:
        return peer.fit(x[:, None]).monitor_.history[-1]
    except ValueError:  # a state has died, and its scores have become NaN
        return -np.inf


def learning() -> None:
    columns = ["Series", "Ours", "Our time", "hmmlearn", "Five of its fits"]
    heading("Seeds that come within 0.1 of the best known log-likelihood", columns)
    for name, (_, n_states, options, best) in workloads.SERIES.items():
        x = workloads.series(name)
        x = x if options["emissions"] == "gaussian" else x.astype(np.int64)
        hits, spent = np.zeros(2, int), [[], []]
        for seed in range(N_SEEDS):
            for side in (0, 1) if name != "lambda" or seed < 5 else (0,):  # its fits take so long
                start = time.perf_counter()
                if side:
                    found = peer_learn(name, x, seed)
                else:
                    hmm = sm.HMM.learn([x], n_states, seed=seed, threads=1, **options)
                    found = hmm.history[-1].log_prob
                spent[side].append(time.perf_counter() - start)
                hits[side] += found > best - 0.1
        fives = np.reshape(spent[1], (-1, 5)).sum(axis=1)
        row(
            name,
            f"{hits[0]} of {N_SEEDS}",
            duration(median(spent[0])),
            f"{hits[1]} of {len(spent[1])}",
            duration(median(fives)),
        )


def vowels() -> None:
    train, (sequences, speakers) = workloads.vowels("train"), workloads.vowels("test")
    right = [
        int((HMMClassifier(random_state=seed).fit(*train).predict(sequences) == speakers).sum())
        for seed in range(3)
    ]
    print(f"\nHMMClassifier, three seeds: {right} of {len(speakers)} vowel utterances are right.")


def main() -> None:
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    parts = {"grid": grid, "threads": threads} | (
        {"learn": learning, "vowels": vowels} if workloads.data_folder() else {}
    )
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()


if __name__ == "__main__":
    main()
