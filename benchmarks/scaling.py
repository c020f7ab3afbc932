"""How our own costs grow: with the order, with k, with length, and with threads."""

import tempfile
from functools import partial
from pathlib import Path

import seqmodels as sm
from benchmarks import workloads
from benchmarks.harness import best_times, duration, heading, row, times

JOBS = ("Viterbi", "likelihood", "posteriors", "Baum-Welch")


def trigrams() -> None:
    title = "Trigram at 45 states against bigram at 256, ns per operation, one thread"
    heading(title, ["Job", "Trigram", "Bigram", "Cost"])
    models = workloads.random_hmm(45, 3), workloads.random_hmm(256)
    for job in JOBS:
        for shape in ("long", "batch"):
            rows = workloads.grid_sequences(256, shape)
            calls = (partial(workloads.grid_job, hmm, job, rows, 1) for hmm in models)
            trigram, bigram = (1e9 * t / rows.size for t in best_times(*calls))
            trigram, bigram = trigram / 45**3, bigram / 256**2
            row(f"{job}, {shape}", f"{trigram:.3f}", f"{bigram:.3f}", times(trigram / bigram))


def kbest() -> None:
    ks = (10, 100, 1000)
    heading("k-best at 256 states: time (against Viterbi)", ["Steps", *(f"k = {k:,}" for k in ks)])
    hmm = workloads.random_hmm(256)
    for length in (1000, 10_000):
        symbols = workloads.random_symbols(length)
        calls = [partial(hmm.kbest, symbols, k) for k in ks]
        viterbi, *others = best_times(partial(hmm.viterbi, symbols), *calls)
        row(f"{length:,}", *(f"{duration(t)} ({times(t / viterbi)})" for t in others))


def threads() -> None:
    heading("Two threads against one", ["Work", "One", "Two", "Ratio"])

    def compare(name: str, call: partial, rounds: int) -> None:
        one, two = best_times(partial(call, threads=1), partial(call, threads=2), rounds=rounds)
        row(name, duration(one), duration(two), times(one / two))

    hmm, rows = workloads.random_hmm(45), workloads.random_symbols(40_000, 25)
    for job in JOBS:
        compare(f"{job}, 45 states, 40,000 × 25", partial(workloads.grid_job, hmm, job, rows), 5)
    for n_states in (4, 45):
        call = partial(workloads.grid_job, workloads.random_hmm(n_states), "posteriors")
        one_row = rows.reshape(1, -1)
        compare(f"posteriors, {n_states} states, 1 × 1,000,000", partial(call, one_row), 5)
    with tempfile.TemporaryDirectory() as scratch:
        work = workloads.corpus("Hansards 200k", Path(scratch))
        corpus = sm.Bitext.read(work.path)
    for model in (sm.IBM1, sm.IBM2, sm.DiagonalIBM2, sm.Aligner):
        compare(f"Training {model.__name__}, {work.name}", partial(model.train, corpus), 2)


def main() -> None:
    trigrams()
    kbest()
    threads()


if __name__ == "__main__":
    main()
