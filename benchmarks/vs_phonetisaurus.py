"""The pronouncer against Phonetisaurus, from files to files."""

import lzma
import os
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

import phonetisaurus

import seqmodels as sm
from benchmarks import workloads
from benchmarks.harness import heading, row, run_process, run_seqmodels, times


def entries(text: str) -> dict[str, list[list[str]]]:
    found = defaultdict(list)
    for word, *phones in map(str.split, text.splitlines()):
        found[word].append(phones)
    return found


def compare(folder: Path) -> None:
    gold = entries((folder / "test.tsv").read_text("utf-8"))
    Path("train.tsv").write_bytes(lzma.decompress((folder / "train.tsv.xz").read_bytes()))
    Path("words").write_text("\n".join([*gold, ""]), "utf-8")
    os.environ |= phonetisaurus.guess_environment()

    def wrong(text: str) -> str:
        guesses = entries(text)
        n_wrong = sum(next(iter(guesses[word]), None) not in gold[word] for word in gold)
        return f"{100 * n_wrong / len(gold):.2f}"

    ours = run_seqmodels(
        "train", "pronouncer", "train.tsv", "-o", "model", "--threads", 1, repeats=1
    )
    theirs = run_process("phonetisaurus-train", "--lexicon", "train.tsv", "--seq2_del")
    row("Training", ours, theirs, times(theirs.seconds / ours.seconds))
    apply = ["phonetisaurus-apply", "--model", "train/model.fst", "--word_list", "words"]
    ours = run_seqmodels("pronounce", "model", "words", "-o", "guesses", "--threads", 1)
    theirs = run_process(*apply, repeats=3)
    row(f"Pronouncing {len(gold):,} words", ours, theirs, times(theirs.seconds / ours.seconds))
    texts = Path("guesses").read_text("utf-8"), subprocess.check_output(apply, encoding="utf-8")
    row("Words wrong, in percent", *map(wrong, texts), "")
    spelled = sm.load("model").spell_batch(phones[0] for phones in gold.values())
    row(
        "From sound to spelling",
        f"{100 * sum(map(str.__ne__, spelled, gold)) / len(gold):.2f}",
        "",
        "",
    )


def main() -> None:
    folder = workloads.real_data("cmudict").resolve()
    heading("CMUdict, one thread", ["", "Ours", "Phonetisaurus", "Ratio"])
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        compare(folder)


if __name__ == "__main__":
    main()
