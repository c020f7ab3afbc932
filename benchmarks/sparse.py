"""How the cost of a left-to-right HMM follows its arcs."""

import tracemalloc
from functools import partial

import numpy as np
from scipy.sparse import diags

import seqmodels as sm
from benchmarks.harness import best_times, heading, row

N_STEPS = 2000


def main() -> None:
    title = f"Three arcs a state, {N_STEPS:,} steps: ns per arc and step (peak memory)"
    heading(title, ["States", "Viterbi", "Likelihood"])
    random = np.random.default_rng(0)
    symbols = random.integers(8, size=N_STEPS)
    for n in (1000, 10_000, 40_000):
        arcs = diags([0.5, 0.3, 0.2], [0, 1, 2], shape=(n, n))
        hmm = sm.HMM(np.full(n, 1 / n), arcs, random.dirichlet(np.ones(8), n))
        cells = []
        for call in (partial(hmm.viterbi, symbols), partial(hmm.log_likelihood, symbols)):
            seconds = best_times(call)[0]
            tracemalloc.start()
            call()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            cells.append(f"{1e9 * seconds / N_STEPS / arcs.nnz:.1f} ({peak / 1e6:.1f} MB)")
        row(f"{n:,}", *cells)


if __name__ == "__main__":
    main()
