"""Models 3 and 4: their error rates, and Model 4 against sil-thot's.

Each side trains all the stages that its Model 4 needs. Thot is given no word classes to learn.
"""

import tempfile
import time
from pathlib import Path

import seqmodels as sm
from benchmarks import workloads
from benchmarks.harness import duration, heading, row, run_seqmodels, times

ITERATIONS = 5


def error_rates(scratch: Path) -> None:
    work, links = workloads.corpus("Hansards 200k", scratch), scratch / "links"
    heading(f"{work.name}, all cores", ["--model", "--direction", "From file to links", "AER"])
    for model in ("ibm3", "ibm4"):
        for direction in ("forward", "reverse"):
            options = "--model", model, "--direction", direction, "-o", links
            run = run_seqmodels("align", work.path, *options, repeats=1)
            row(model, direction, run, work.shown_aer(links))


def against_thot(scratch: Path) -> None:
    from thot import alignment as thot

    work = workloads.corpus("Hansards 20k", scratch)
    pairs = list(sm.Bitext.read(work.path))
    tested = pairs[-len(work.gold.read_bytes().splitlines()) :] if work.gold else []

    def shown_aer(links: list[list[tuple[int, int]]]) -> str:
        return f"{100 * sm.evaluate_links(work.gold, links).aer:.1f}" if work.gold else "-"

    start = time.perf_counter()
    ours = sm.IBM4.train(pairs, ITERATIONS)
    own = time.perf_counter() - start
    heading(f"Training on {work.name}, all cores", ["", "Time", "AER", "Ratio"])
    row("Our Model 4", duration(own), shown_aer([r.links for r in ours.align_batch(tested)]), "")
    model, start = thot.Ibm1AlignmentModel(), time.perf_counter()
    for source, target in pairs:
        model.add_sentence_pair(list(source), list(target))
    for name in ("Ibm1", "Hmm", "Ibm3", "Ibm4"):
        before = time.perf_counter()
        if name != "Ibm1":
            model = getattr(thot, f"{name}AlignmentModel")(model)
        model.start_training()
        for _ in range(ITERATIONS):
            model.train()
        model.end_training()
        stage = time.perf_counter() - before
        row(f"Thot's {name} stage", duration(stage), "", times(stage / own))
    theirs = time.perf_counter() - start
    found = (model.get_best_alignment(list(e), list(f))[1].to_numpy() for e, f in tested)
    links = [list(zip(*(side.tolist() for side in m.nonzero()), strict=True)) for m in found]
    row("Thot in all", duration(theirs), shown_aer(links), times(theirs / own))


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        error_rates(Path(scratch))
        against_thot(Path(scratch))


if __name__ == "__main__":
    main()
