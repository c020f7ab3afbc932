"""The 32-cell grid against hmmlearn on one thread, and the cost of one short call."""

import logging
from functools import partial
from statistics import geometric_mean

import hmmlearn
import numpy as np
from hmmlearn.hmm import CategoricalHMM
from threadpoolctl import threadpool_limits

import seqmodels as sm
from benchmarks import workloads
from benchmarks.harness import best_times, duration, heading, row, times

JOBS = {
    "Viterbi": "decode",
    "likelihood": "score",
    "posteriors": "predict_proba",
    "Baum-Welch": "fit",
}


def peer_of(hmm: sm.HMM) -> CategoricalHMM:
    n_states, n_symbols = hmm.emissions.shape
    peer = CategoricalHMM(
        n_states, n_features=n_symbols, implementation="scaling", init_params="", n_iter=1
    )
    peer.startprob_, peer.transmat_, peer.emissionprob_ = hmm.start, hmm.transitions, hmm.emissions
    return peer


def check_same(job: str, ours: object, theirs: object) -> None:
    if job == "Viterbi":
        ours, theirs = sum(path.log_prob for path in ours), theirs[0]
    elif job == "likelihood":
        ours = ours.sum()
    elif job == "posteriors":
        ours = np.concatenate([each.marginals for each in ours])
    else:
        ours, theirs = ours.transitions, theirs.transmat_
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)


def side_by_side(hmm: sm.HMM, job: str, sequences: list[np.ndarray]) -> list[float]:
    """Our time and hmmlearn's."""
    column, lengths = np.concatenate(sequences)[:, None], list(map(len, sequences))
    ours = partial(workloads.grid_job, hmm, job, sequences, 1)

    def theirs() -> object:
        return getattr(peer_of(hmm), JOBS[job])(column, lengths)

    check_same(job, ours(), theirs())
    return best_times(ours, theirs)


def cell(job: str, n_states: int, shape: str) -> tuple[float, float]:
    """Our nanoseconds for each step and state squared, and the ratio."""
    rows = workloads.grid_sequences(n_states, shape)
    our_time, their_time = side_by_side(workloads.random_hmm(n_states), job, list(rows))
    return 1e9 * our_time / rows.size / n_states**2, their_time / our_time


def main() -> None:
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    columns = [f"{n} states" for n in workloads.GRID_STATES]
    title = f"hmmlearn {hmmlearn.__version__}, one thread: ratio (our ns per step and state²)"
    heading(title, ["Job", *columns])
    ratios = []
    with threadpool_limits(1):
        for job in JOBS:
            for shape in ("long", "batch"):
                cells = [cell(job, n_states, shape) for n_states in workloads.GRID_STATES]
                ratios += [ratio for _, ratio in cells]
                row(f"{job}, {shape}", *(f"{times(ratio)} ({cost:.2g})" for cost, ratio in cells))
        row("Viterbi, one call on 25 symbols", *map(short_call, workloads.GRID_STATES))
    print(f"\nGeometric mean {times(geometric_mean(ratios))}; lowest cell {times(min(ratios))}.")


def short_call(n_states: int) -> str:
    hmm, symbols = workloads.random_hmm(n_states), workloads.random_symbols(25)
    ours, theirs = best_times(
        partial(hmm.viterbi, symbols), partial(peer_of(hmm).decode, symbols[:, None])
    )
    return f"{times(theirs / ours)} ({duration(ours)})"


if __name__ == "__main__":
    main()
