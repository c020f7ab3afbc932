"""The default aligner against eflomal: from a file to links, in both directions.

eflomal is timed with its defaults and without symmetrising. Its AER is that of the
symmetrisation which does best on the gold.
"""

import sys
import tempfile
from pathlib import Path

import seqmodels as sm
from benchmarks import workloads
from benchmarks.harness import Run, heading, row, run_process, run_seqmodels, times
from seqmodels._core.align.symmetrize import METHODS
from seqmodels.formats.links import read_links

SMALL = ("de", "es", "hu", "nl", "ru")


def run_peer(work: workloads.Corpus, *options: object) -> tuple[Run, str]:
    files = [work.path.with_suffix(ending) for ending in (".forward", ".reverse")]
    program = Path(sys.executable).with_name("eflomal-align")
    run = run_process(
        program, "--overwrite", "-i", work.path, "-f", files[0], "-r", files[1], *options
    )
    if work.gold is None:
        return run, "-"
    forward, reverse = (read_links(path)[0] for path in files)
    tested = range(len(forward) - len(read_links(work.gold)[0]), len(forward))
    merged = ([sm.symmetrize(forward[n], reverse[n], method) for n in tested] for method in METHODS)
    return run, f"{100 * min(sm.evaluate_links(work.gold, links).aer for links in merged):.1f}"


def main(*names: str) -> None:
    columns = [
        "Corpus",
        "Ours",
        "AER",
        "eflomal",
        "AER",
        "AER, 4-letter prefixes",
        "Ratio",
        "In CPU time",
    ]
    heading("eflomal, all cores", columns)
    for name in names or ("Hansards 200k", "Hansards 20k", *SMALL):
        with tempfile.TemporaryDirectory() as scratch:
            work, links = workloads.corpus(name, Path(scratch)), Path(scratch, "links")
            ours = run_seqmodels(
                "align", work.path, "-o", links, repeats=1 if name == "Europarl" else 3
            )
            theirs, their_aer = run_peer(work)
            prefixes = "--source-prefix", 4, "--target-prefix", 4
            with_prefixes = run_peer(work, *prefixes)[1] if name in SMALL else "-"
            ratios = (
                times(theirs.seconds / ours.seconds),
                times(theirs.cpu_seconds / ours.cpu_seconds),
            )
            row(work.name, ours, work.shown_aer(links), theirs, their_aer, with_prefixes, *ratios)


if __name__ == "__main__":
    main(*sys.argv[1:])
