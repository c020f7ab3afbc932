"""How the cost of each aligner grows from 200,000 pairs to two million, and to eight."""

import sys
import tempfile
from pathlib import Path

import seqmodels as sm
from benchmarks import workloads
from benchmarks.harness import heading, row, run_seqmodels, times
from seqmodels.corpus.bitext import sides_of

NAMES = ("Hansards 200k", "Europarl 200k", "Europarl")


def main(*models: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        works, links = (
            [workloads.corpus(name, Path(scratch)) for name in NAMES],
            Path(scratch, "links"),
        )
        cells = [int(sides_of(sm.Bitext.read(work.path)).cells().sum()) for work in works]
        columns = [
            f"{work.name}, {n / 1e6:,.0f}M cells" for work, n in zip(works, cells, strict=True)
        ]
        heading(
            "File to links, all cores: time, memory (ns per cell)", ["--model", *columns, "AER"]
        )
        for model in models or ("joint", "ibm1", "ibm2", "diagonal", "hmm"):
            runs = [
                run_seqmodels("align", w.path, "--model", model, "-o", links, repeats=1)
                for w in works
            ]
            costs = (
                f"{run} ({1e9 * run.seconds / n:.0f})" for run, n in zip(runs, cells, strict=True)
            )
            row(model, *costs, works[-1].shown_aer(links))
        heading("The default model, as the text grows", ["Corpus", "Run", "Time", "AER"])
        seconds = []
        for work in (works[-1], works[-1].copies(4)):
            run = run_seqmodels("align", work.path, "-o", links, repeats=1)
            seconds.append(run.seconds)
            row(work.name, run, times(run.seconds / seconds[0]), work.shown_aer(links))


if __name__ == "__main__":
    main(*sys.argv[1:])
