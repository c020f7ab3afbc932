"""A saved model: opening it, and streaming text through it."""

import tempfile
from pathlib import Path

import seqmodels as sm
from benchmarks import workloads
from benchmarks.harness import best_times, duration, heading, row, run_seqmodels


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        work, path = workloads.corpus("Hansards 200k", Path(scratch)), Path(scratch, "model")
        corpus = sm.Bitext.read(work.path)
        model, some = sm.Aligner.train(corpus), Path(scratch, "some")
        some.write_bytes(b"".join(work.path.read_bytes().splitlines(keepends=True)[:20_000]))
        model.save(path)
        heading(
            f"The joint model of {work.name}, {path.stat().st_size / 1e6:.1f} MB", ["Work", "Cost"]
        )
        pair = corpus[100]
        calls = {
            "`load`": lambda: sm.load(path),
            "`load` and a first `align`": lambda: sm.load(path).align(*pair),
            "A later `align`": lambda: model.align(*pair),
            "Reading and aligning 20,000 pairs": lambda: model.align_batch(sm.Bitext.read(some)),
        }
        for name, seconds in zip(calls, best_times(*calls.values()), strict=True):
            row(name, duration(seconds))
        for copies in (1, 4):
            (text := Path(scratch, "text")).write_bytes(work.path.read_bytes() * copies)
            run = run_seqmodels("align", text, "--load", path, repeats=1)
            row(f"`align --load`, {copies * len(corpus):,} pairs", run)


if __name__ == "__main__":
    main()
