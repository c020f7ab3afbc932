"""What the whole job costs beside the encoder's own forward passes, and what the encoder gains.

`python -m benchmarks.encoder accuracy [CORPUS...]` takes over half an hour on two cores.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import seqmodels as sm
from benchmarks import workloads
from benchmarks.harness import duration, heading, row, times
from seqmodels.align.encoder.loading import RECOMMENDED

# The command line, with a stopwatch around each call of the network. It prints their sum.
_TIMED = """
import atexit, time
from seqmodels.align.encoder import vectors
from seqmodels.cli import main

def timed(*arguments, opened=vectors.open_pretrained):
    model, clock = opened(*arguments), []
    model.network.register_forward_pre_hook(lambda *_: clock.append(-time.perf_counter()))
    model.network.register_forward_hook(lambda *_: clock.append(time.perf_counter()))
    atexit.register(lambda: print(sum(clock[2:])))  # the first call only tries the model out
    return model

vectors.open_pretrained = timed
main()
"""


def speed(scratch: Path) -> None:
    """Both times come from one run, so a noisy spell hits both."""
    text = workloads.corpus("hu", scratch).path
    sm.Encoder(RECOMMENDED, device="cpu")  # a download is not timed
    arguments = ["align", text, "--encoder", RECOMMENDED, "-o", scratch / "links", "-q"]
    start = time.perf_counter()
    forward = float(subprocess.check_output([sys.executable, "-c", _TIMED, *arguments]))
    whole = time.perf_counter() - start
    heading("Aligning with an encoder", ["Pairs", "From file to links", "Forward passes", "Ratio"])
    row(len(sm.Bitext.read(text)), duration(whole), duration(forward), times(whole / forward))


def accuracy(scratch: Path, names: list[str]) -> None:
    """On a larger corpus, the encoder reads only the test pairs."""
    heading("AER", ["Corpus", "Default", "With the encoder", "New text: untaught", "Taught"])
    encoder = sm.Encoder(RECOMMENDED)
    for name in names:
        corpus = workloads.corpus(name, scratch)
        pairs, n_test = list(sm.Bitext.read(corpus.path)), len(workloads.read_lines(corpus.gold))
        rest, test = pairs[:-n_test], pairs[-n_test:]
        plain = sm.Aligner.train(pairs)
        is_small = len(pairs) < 2000
        advised = (
            sm.Aligner.train(pairs, encoder=encoder) if is_small else plain.with_encoder(encoder)
        )
        models = [plain, advised]
        if name in ("es", "hu"):
            taught = sm.Aligner.train(rest, encoder=encoder).with_encoder(None)
            models += [sm.Aligner.train(rest), taught]
        errors = [sm.evaluate_links(corpus.gold, each.align_batch(test)).aer for each in models]
        row(name, *(f"{100 * error:.1f}" for error in errors), *"-" * (4 - len(errors)))


if __name__ == "__main__":
    workloads.real_data("en-es")
    with tempfile.TemporaryDirectory() as folder:
        if sys.argv[1:2] == ["accuracy"]:
            usual = ["Hansards 20k", "de", "es", "hu", "nl", "ru", "zh"]
            accuracy(Path(folder), sys.argv[2:] or usual)
        else:
            speed(Path(folder))
