"""The decoding cells of the grid against dynamax in float64, on all cores."""

from functools import partial
from importlib.metadata import version

import jax
import numpy as np
from dynamax.hidden_markov_model import hmm_filter, hmm_posterior_mode, hmm_smoother

from benchmarks import workloads
from benchmarks.harness import best_times, heading, row, times

# Each keeps only what was asked for, so that the compiler can drop the rest.
JOBS = {
    "Viterbi": hmm_posterior_mode,
    "likelihood": lambda *tables: hmm_filter(*tables).marginal_loglik,
    "posteriors": lambda *tables: hmm_smoother(*tables).smoothed_probs,
}


def cell(job: str, n_states: int, shape: str) -> str:
    hmm, rows = workloads.random_hmm(n_states), workloads.grid_sequences(n_states, shape)
    tables = jax.device_put((hmm.start, hmm.transitions, np.log(hmm.emissions.T)))

    def on_sequence(tables: tuple, symbols: jax.Array) -> jax.Array:
        return JOBS[job](tables[0], tables[1], tables[2][symbols])

    compiled = jax.jit(on_sequence if shape == "long" else jax.vmap(on_sequence, (None, 0)))
    symbols = jax.device_put(rows[0] if shape == "long" else rows)
    ours = partial(workloads.grid_job, hmm, job, rows, None)

    def theirs() -> jax.Array:
        return compiled(tables, symbols).block_until_ready()

    found = np.reshape(theirs(), (len(rows), -1))
    if job == "Viterbi":  # the two may pick different paths that tie
        found = [hmm.log_prob(*pair) for pair in zip(rows, found, strict=True)]
        expected = [path.log_prob for path in ours()]
    else:
        expected = ours() if job == "likelihood" else [each.marginals for each in ours()]
    np.testing.assert_allclose(np.ravel(expected), np.ravel(found), rtol=1e-9, atol=1e-9)
    our_time, their_time = best_times(ours, theirs, rounds=2)
    return times(their_time / our_time)


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    columns = [f"{n} states" for n in workloads.GRID_STATES]
    heading(f"dynamax {version('dynamax')} on JAX {jax.__version__}, all cores", ["Job", *columns])
    for job in JOBS:
        for shape in ("long", "batch"):
            row(f"{job}, {shape}", *(cell(job, n, shape) for n in workloads.GRID_STATES))


if __name__ == "__main__":
    main()
