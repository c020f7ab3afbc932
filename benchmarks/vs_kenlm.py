"""Scoring text against KenLM's Python module, and the cost of training a large trigram."""

import math
import tempfile
from functools import partial
from pathlib import Path

import kenlm
import numpy as np

import seqmodels as sm
from benchmarks import workloads
from benchmarks.harness import best_times, heading, row, run_seqmodels, times

N_HELD_OUT = 20_000


def compare(name: str, scratch: Path) -> None:
    work, text, arpa = workloads.corpus(name, scratch), scratch / "text", scratch / "lm.arpa"
    lines = [line.partition(" ||| ")[0] for line in work.path.read_text("utf-8").split("\n")[:-1]]
    tests, n_words = lines[-N_HELD_OUT:], sum(len(line.split()) for line in lines[-N_HELD_OUT:])
    text.write_text("\n".join(lines), "utf-8")
    training = run_seqmodels("train", "lm", text, "-o", scratch / "model", repeats=1)
    ours = sm.NgramLM.train(lines[:-N_HELD_OUT])
    ours.write(arpa)
    (config := kenlm.Config()).show_progress = False
    theirs = kenlm.Model(str(arpa), config)
    calls = partial(ours.log_prob_batch, tests, threads=1), lambda: list(map(theirs.score, tests))
    np.testing.assert_allclose(calls[0]() / math.log(10), calls[1](), rtol=1e-5)
    own, peer = best_times(*calls)
    size = f"{len(ours._ngrams.symbols) / 1e6:.1f}M"
    row(work.name, training, size, f"{n_words / own / 1e6:.1f}M", times(peer / own))


def main() -> None:
    columns = ["English side of", "Training", "N-grams", "Words scored a second", "Against KenLM"]
    heading("A trigram, one thread", columns)
    for name in ("Hansards 200k", "Europarl"):
        with tempfile.TemporaryDirectory() as scratch:
            compare(name, Path(scratch))


if __name__ == "__main__":
    main()
