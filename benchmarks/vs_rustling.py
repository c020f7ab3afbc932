"""The segmenter against rustling's."""

from rustling.wordseg import DAGHMMSegmenter

import seqmodels as sm
from benchmarks import workloads
from benchmarks.harness import best_times, heading, row, times


def main() -> None:
    folder = workloads.real_data("chinese")
    train, test = (
        [line.split() for line in (folder / name).read_text("utf-8").splitlines()]
        for name in ("train.txt", "test.txt")
    )
    texts, ours, theirs = list(map("".join, test)), sm.Segmenter.train(train), DAGHMMSegmenter()
    theirs.fit_segmented(train)
    calls = {
        "rustling": lambda: theirs.predict(texts),
        "`segment_batch`": lambda: ours.segment_batch(texts, threads=1),
        "`segment`": lambda: list(map(ours.segment, texts)),
    }
    heading("Segmenting Chinese, one thread", ["", "Word F1", "Characters a second", "Ratio"])
    seconds = best_times(*calls.values(), seconds=3)
    for (name, call), own in zip(calls.items(), seconds, strict=True):
        f1, rate = sm.evaluate_segments(test, call()).f1, sum(map(len, texts)) / own
        row(name, f"{100 * f1:.1f}", f"{rate / 1e6:.2f}M", times(seconds[0] / own))


if __name__ == "__main__":
    main()
