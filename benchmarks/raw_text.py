"""Raw and noisy parallel text: what `filter` keeps, how well `project` does, and what they cost."""

import random
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import seqmodels as sm
from benchmarks import harness, workloads

Pair = tuple[str, str]

NOISE = ("mismatched", "copied", "numeric", "other language", "repeated")
# The language of a corpus, and that of the pairs that are mixed into it.
INTRUDERS = {"es": "nl", "hu": "es", "de": "nl"}


def pairs_of(language: str) -> list[Pair]:
    folder = workloads.real_data(f"en-{language}")
    source, target = (
        [
            line
            for part in ("train", "dev", "test")
            for line in workloads.read_lines(folder / f"{part}.{ending}")
        ]
        for ending in ("en", language)
    )
    return list(zip(source, target, strict=True))


def with_noise(
    clean: Sequence[Pair], foreign: Sequence[Pair], seed: int
) -> tuple[list[Pair], list[str]]:
    """The pairs, shuffled with 4% of each kind of noise, and the kind of each."""
    rng, n_each = random.Random(seed), len(clean) // 25

    def mismatched(n_pairs: int) -> list[Pair]:
        return [(a[0], b[1]) for a, b in (rng.sample(clean, 2) for _ in range(n_pairs))]

    def numbers() -> str:
        return " ".join(str(rng.randrange(10_000)) for _ in range(rng.randint(1, 6)))

    noise = (
        mismatched(n_each),
        [(source, source) for source, _ in rng.sample(clean, n_each)],
        [(numbers(), numbers()) for _ in range(n_each)],
        rng.sample(foreign, min(n_each, len(foreign))),
        mismatched(20) * 10,
    )
    kinds = zip(("clean", *NOISE), (clean, *noise), strict=True)
    rows = [(pair, kind) for kind, pairs in kinds for pair in pairs]
    rng.shuffle(rows)
    return [pair for pair, _ in rows], [kind for _, kind in rows]


def shares_kept(language: str, seed: int = 0) -> dict[str, float]:
    pairs, kinds = with_noise(pairs_of(language), pairs_of(INTRUDERS[language]), seed)
    keep = sm.filter_pairs(pairs).keep
    return {kind: float(keep[np.equal(kinds, kind)].mean()) for kind in ("clean", *NOISE)}


def projected_f1(scratch: Path) -> float:
    """Of the German entities that `project` finds from the English ones, in percent."""
    folder = workloads.real_data("ner-europarl")
    gold, text, found = sm.read_tagged(folder / "de.tsv"), scratch / "de.txt", scratch / "de.tsv"
    text.write_text("".join(" ".join(w for w, _ in sentence) + "\n" for sentence in gold), "utf-8")
    harness.run_seqmodels("project", folder / "en.tsv", text, "-o", found, repeats=1)
    right, given = _entities(gold), _entities(sm.read_tagged(found))
    return 200 * len(right & given) / (len(right) + len(given))


def _entities(sentences: list[list[Pair]]) -> set[tuple[int, int, int, str]]:
    found = set()
    for number, sentence in enumerate(sentences):
        tags = [*(tag for _, tag in sentence), "O"]
        for start, tag in enumerate(tags):
            if tag.startswith("B-"):
                stop = next(k for k in range(start + 1, len(tags)) if tags[k] != f"I{tag[1:]}")
                found.add((number, start, stop, tag[2:]))
    return found


def accuracy(scratch: Path) -> None:
    harness.heading("Pairs that filter keeps", ["Corpus", "clean", *NOISE])
    for language in INTRUDERS:
        harness.row(language, *(f"{share:.1%}" for share in shares_kept(language).values()))
    harness.heading("Entities projected from English to German", ["Corpus", "Span F1"])
    harness.row("ner-europarl", f"{projected_f1(scratch):.1f}")


def speed(scratch: Path) -> None:
    corpus = workloads.corpus("Hansards 200k", scratch)
    harness.heading(f"{corpus.name}; {harness.machine()}", ["Command", "Cost", "Against align"])
    commands = "align", "align --tokenize", "filter"
    runs = [
        harness.run_seqmodels(*command.split(), corpus.path, "-o", scratch / "out")
        for command in commands
    ]
    for command, run in zip(commands, runs, strict=True):
        harness.row(f"`{command}`", run, harness.times(run.seconds / runs[0].seconds))


def main(parts: Sequence[str] = ()) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for part in (speed, accuracy):
            if not parts or part.__name__ in parts:
                part(Path(scratch))


if __name__ == "__main__":
    main(sys.argv[1:])
