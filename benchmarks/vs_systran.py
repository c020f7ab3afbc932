"""Models 1 and 2 against systran-align (fast_align): from a file to links, in both directions."""

import os
import sys
import tempfile
from pathlib import Path

from benchmarks import workloads
from benchmarks.harness import heading, row, run_process, run_seqmodels, times

RIVALS = {"Model 1": ["ibm1"], "diagonal": ["diagonal", "ibm2"]}


def run_peer(kind: str, text: str, links: str) -> None:
    import systran_align

    forward, backward = f"{links}.forward", f"{links}.backward"
    options = dict.fromkeys(
        ("favor_diagonal", "optimize_tension", "variational_bayes"), kind == "diagonal"
    )
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # it reports each iteration
    systran_align.generate_alignment_probabilities(text, forward, backward, iterations=5, **options)
    lines = Path(text).read_text("utf-8").split("\n")[:-1]
    sides = [[line.split("|||")[side].split() for line in lines] for side in (0, 1)]
    results = systran_align.Aligner(forward, backward).align_batch(*sides)
    with Path(links).open("w") as file:
        for result in results:
            print(*(f"{i}-{j}" for i, j in result["alignments"]), file=file)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        work, links = workloads.corpus("Hansards 200k", Path(scratch)), Path(scratch, "links")
        columns = ["--model", "Ours", "AER", "Its model", "systran-align", "AER", "Ratio"]
        heading(f"systran-align, {work.name}, all cores", columns)
        for kind, models in RIVALS.items():
            theirs = run_process(sys.executable, "-m", __spec__.name, kind, work.path, links)
            their_aer = work.shown_aer(links)
            for model in models:
                ours = run_seqmodels("align", work.path, "--model", model, "-o", links)
                ratio = times(theirs.seconds / ours.seconds)
                row(model, ours, work.shown_aer(links), kind, theirs, their_aer, ratio)


if __name__ == "__main__":
    run_peer(*sys.argv[1:]) if sys.argv[1:] else main()
