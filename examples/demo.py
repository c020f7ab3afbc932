"""Align parallel text and decode an HMM. Usage: demo.py [SOURCE [TARGET]]"""

import math
import sys
from pathlib import Path

import seqmodels as sm


def align(*files: str | Path) -> None:
    corpus = sm.Bitext.read(*files, progress=sys.stderr.isatty())
    aligner = sm.Aligner.train(corpus, progress=sys.stderr.isatty())
    print(f"Trained on {len(corpus):,} sentence pairs. The links of the last few:\n")
    for number in range(len(corpus))[-3:]:
        result = aligner.align(*corpus[number])
        print(" ".join(result.source), "|||", " ".join(result.target))
        print("   ", *(f"{i}-{j}" for i, j in result.links))
    if result.links and max(len(result.source), len(result.target)) <= 30:
        print(f"\n{sm.plot.alignment_text(result)}")
    print("\nFrom the dictionary that was learned:\n")
    for entry in sorted(aligner.dictionary(), key=lambda entry: -entry.count)[:12]:
        print(f"{entry.source:>14} → {entry.target:<14} p = {entry.target_given_source:.2f}")


def decode() -> None:
    hmm = sm.HMM.from_tables(
        transitions={
            "<s>": {"noun": 0.7, "verb": 0.3},
            "noun": {"noun": 0.2, "verb": 0.5, "</s>": 0.3},
            "verb": {"noun": 0.7, "verb": 0.1, "</s>": 0.2},
        },
        emissions={
            "noun": {"cooks": 0.4, "slice": 0.2, "toast": 0.4},
            "verb": {"cooks": 0.3, "slice": 0.5, "toast": 0.2},
        },
    )
    words = ["cooks", "slice", "toast"]
    total = hmm.log_likelihood(words)
    print(f"\nAn HMM's best readings of {' '.join(words)!r}:\n")
    for path in hmm.kbest(words, 3):
        print("   ", *path.states, f" {math.exp(path.log_prob - total):.1%}")


if __name__ == "__main__":
    sys.stdout.reconfigure(encoding="utf-8")
    try:
        align(*sys.argv[1:3] or [Path(__file__).with_name("kitchen.txt")])
    except sm.SeqModelsError as error:
        sys.exit(f"error: {error}")
    decode()
