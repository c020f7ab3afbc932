"""Each algorithm against its textbook form in plain Python, on one thread."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import seqmodels as sm
from benchmarks import workloads
from benchmarks.baselines import hmm as plain_hmm
from benchmarks.baselines import ibm as plain_ibm
from benchmarks.baselines import links as plain_links
from benchmarks.harness import best_times, duration, heading, row, times
from seqmodels.align.symmetrize import merge_links


def compare(name: str, ours: Callable[[], object], plain: Callable[[], object]) -> None:
    our_time, plain_time = best_times(ours, plain, rounds=2)
    row(name, duration(our_time), duration(plain_time), times(plain_time / our_time))


def hmms(kind: str, order: int, length: int) -> None:
    hmm, symbols = workloads.random_hmm(45, order), workloads.random_symbols(length)
    chain = plain_hmm.Chain.of(np.log(hmm.start), np.log(hmm.transitions))
    emissions = np.log(hmm.emissions).tolist()
    emit = np.log(hmm.emissions.T[symbols]).tolist()
    assert np.isclose(hmm.viterbi(symbols).log_prob, plain_hmm.viterbi(chain, emit)[1])
    name = f"{kind}, 45 states, {length} steps"
    for job, ours, plain in (
        ("Viterbi", hmm.viterbi, plain_hmm.viterbi),
        ("Forward", hmm.log_likelihood, plain_hmm.forward),
        ("Forward-backward", hmm.posteriors, plain_hmm.forward_backward),
        ("3-best", partial(hmm.kbest, k=3), partial(plain_hmm.kbest, k=3)),
    ):
        compare(f"{job}, {name}", partial(ours, symbols), partial(plain, chain, emit))
    compare(
        f"Baum-Welch, {name}",
        lambda: hmm.fit([symbols], 1, threads=1),
        lambda: plain_hmm.baum_welch_step(chain, emissions, [symbols.tolist()], False),
    )
    compare(
        f"Sampling, {kind}, 10,000 steps",
        lambda: hmm.sample(10_000),
        lambda: plain_hmm.sample(chain, emissions, 10_000),
    )


def alignment() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        work = workloads.corpus("es", Path(scratch))
        corpus = sm.Bitext.read(work.path)
    pairs = list(corpus)
    for model, plain in (
        (sm.IBM1, plain_ibm.model1),
        (sm.IBM2, plain_ibm.model2),
        (sm.DiagonalIBM2, plain_ibm.diagonal_model),
    ):
        name = f"Training {model.__name__}, {len(pairs):,} pairs, {work.name}"
        compare(name, partial(model.train, corpus, threads=1), partial(plain, pairs, 5))
    forward = sm.TwoWayAligner(sm.IBM1.train(corpus), None).align_batch(corpus)
    reverse = sm.TwoWayAligner(None, sm.IBM1.train(corpus.swapped())).align_batch(corpus)
    sets = [(set(a.links), set(b.links)) for a, b in zip(forward, reverse, strict=True)]
    method = "grow-diag-final-and"
    compare(
        f"Symmetrising them, {method}",
        lambda: merge_links(forward._links, reverse._links, method, 1),
        lambda: [plain_links.symmetrize(*pair, method) for pair in sets],
    )


def main() -> None:
    heading("Plain Python, one thread", ["Work", "Ours", "Python", "Ratio"])
    hmms("bigram", 2, 500)
    hmms("trigram", 3, 20)
    alignment()


if __name__ == "__main__":
    main()
