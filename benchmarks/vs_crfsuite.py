"""The CRF against CRFsuite: Python lists to Python lists, one thread.

`python -m benchmarks.vs_crfsuite 500` keeps to the first 500 sentences of each corpus.
"""

import re
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import seqmodels as sm
from benchmarks import workloads
from benchmarks.harness import best_times, duration, heading, row, run_process, times

SETTINGS = {"c1": 0.05, "c2": 0.05, "max_iterations": 80, "feature.possible_transitions": True}
FILES = {"conll2000": "txt", "ner-danish": "tsv"}

_KINDS = str.maketrans(
    {
        c: "X" if c.isupper() else "x" if c.islower() else "d"
        for c in map(chr, range(256))
        if c.isalnum()
    }
)
_REPEATS = re.compile(r"(.)\1+")
_RUNS = [(first, n) for n in (1, 2, 3) for first in range(5 - n + 1)]


def corpus(name: str, part: str, most: int | None = None) -> tuple[list[Any], list[list[str]]]:
    """The items and the labels."""
    if name not in FILES:
        sentences = workloads.tagged(name, part)[:most]
        return [[w for w, _ in s] for s in sentences], [[t for _, t in s] for s in sentences]
    path = workloads.real_data(name) / f"{part}.{FILES[name]}.xz"
    first = sm.read_tagged(path, 2)[:most]
    if name == "conll2000":
        return first, [[label for _, label in s] for s in sm.read_tagged(path, 3)[:most]]
    return [[w for w, _ in s] for s in first], [[t for _, t in s] for s in first]


def features(items: list[Any]) -> list[dict[str, str]]:
    """The usual features, as CRFsuite's users write them."""
    words, *columns = zip(*items, strict=True) if isinstance(items[0], tuple) else [items]
    shapes = [_REPEATS.sub(r"\1", word.translate(_KINDS)) for word in words]
    lower, shapes, *columns = (
        ["<s>", "<s>", *column, "</s>", "</s>"]
        for column in ([word.lower() for word in words], shapes, *columns)
    )
    found = []
    for t, word in enumerate(words):
        (a, b, c, d, e), shape = lower[t : t + 5], shapes[t : t + 5]
        own = {"word": word, "w-2": a, "w-1": b, "w0": c, "w1": d, "w2": e}
        own.update(zip(("h-2", "h-1", "h0", "h1", "h2"), shape, strict=True))
        own.update(s1=c[-1:], s2=c[-2:], s3=c[-3:], s4=c[-4:], s5=c[-5:], end0=b[-3:], end1=d[-3:])
        own.update(p1=c[:1], p2=c[:2], p3=c[:3], p4=c[:4], bc=f"{b}|{c}", cd=f"{c}|{d}")
        for tags in columns:
            for first, n in _RUNS:
                own[f"t{first}{n}"] = "|".join(tags[t + first : t + first + n])
            before, tag, after = tags[t + 1 : t + 4]
            own.update(wt=f"{c}|{tag}", tw=f"{before}|{c}", wn=f"{c}|{after}")
        found.append(own)
    return found


def in_bioes(labels: list[str]) -> list[str]:
    return [
        label if label == "O" or after == "I" + label[1:] else "SE"[label[0] == "I"] + label[1:]
        for label, after in zip(labels, [*labels[1:], "O"], strict=True)
    ]


def train_peer(described: Any, labels: list[list[str]], path: Path) -> Any:
    import pycrfsuite

    trainer = pycrfsuite.Trainer("lbfgs", SETTINGS, verbose=False)
    for items, truth in zip(described, labels, strict=True):
        trainer.append(items, in_bioes(truth))
    trainer.train(str(path))
    (tagger := pycrfsuite.Tagger()).open(str(path))
    return tagger


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def compared(job: str, ours: float, peer: float, gold: Any, *predicted: Any) -> None:
    scores = (f"{100 * sm.evaluate_spans(gold, labels).f1:.2f}" for labels in predicted)
    row(job, duration(ours), duration(peer), times(peer / ours), *scores)


def against_peer(name: str, most: int | None, scratch: Path) -> None:
    """The peer is trained once: its time from lists is that from dicts, and that to make them."""
    (sentences, labels), (test, gold) = corpus(name, "train", most), corpus(name, "test", most)
    crf, training = timed(partial(sm.CRF.train, sentences, labels))
    described, describing = timed(lambda: list(map(features, sentences)))
    peer, peer_training = timed(partial(train_peer, described, labels, scratch / name))
    taggers = partial(crf.tag_batch, test, threads=1), lambda: [peer.tag(features(s)) for s in test]
    ours, theirs = (tag() for tag in taggers)
    compared(f"{name}, training", training, describing + peer_training, gold, ours, theirs)
    *tagging, one_by_one = best_times(*taggers, lambda: list(map(crf.tag, test)))
    compared(f"{name}, tagging", *tagging, gold, ours, theirs)
    compared(f"{name}, by `tag`", one_by_one, tagging[1], gold, ours, theirs)
    crf, training = timed(partial(sm.CRF.train, described, labels))
    ours = crf.tag_batch(map(features, test))
    compared(f"{name}, training on the same dicts", training, peer_training, gold, ours, theirs)


def train_alone(name: str, most: int | None, copies: int, path: str) -> None:
    """Every copy spells its words in its own way, so that the features grow with the tokens."""
    sentences, labels = corpus(name, "train", most)
    sentences += [
        [(word + "abcdefghi"[copy], *rest) for word, *rest in items]
        for copy in range(copies - 1)
        for items in sentences
    ]
    sm.CRF.train(sentences, labels * copies).save(path)


def growth(name: str, most: int | None, copies: int, scratch: Path) -> None:
    path = scratch / "crf.model"
    call = f"train_alone({name!r}, {most}, {copies}, {str(path)!r})"
    run = run_process(sys.executable, "-c", f"from benchmarks.vs_crfsuite import *; {call}")
    crf, (test, gold) = sm.load(path), corpus(name, "test", most)
    right = [a == b for a, b in zip(chain(*crf.tag_batch(test)), chain(*gold), strict=True)]
    size, accuracy = f"{path.stat().st_size / 1e6:.1f} MB", f"{100 * sum(right) / len(right):.2f}"
    row(name + f" × {copies}" * (copies > 1), len(crf.labels), run, size, accuracy)


def main(most: int | None = None) -> None:
    workloads.real_data("conll2000")
    with tempfile.TemporaryDirectory() as scratch:
        heading("CRFs, one thread", ["Job", "Ours", "CRFsuite", "Ratio", "Our F1", "Its F1"])
        for name in FILES:
            against_peer(name, most, Path(scratch))
        heading("Training a CRF, as a process", ["Corpus", "Labels", "Run", "File", "Accuracy"])
        for name, copies in ("conll2000", 1), ("conll2000", 10), ("ewt", 1), ("slovenian", 1):
            growth(name, most, copies, Path(scratch))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
