"""The speller against symspellpy."""

from functools import partial

from symspellpy import SymSpell, Verbosity

import seqmodels as sm
from benchmarks import workloads
from benchmarks.harness import best_times, heading, row, times


def main() -> None:
    folder = workloads.real_data("spelling")
    counts, theirs = folder / "word_counts.txt", SymSpell(2, prefix_length=7)
    ours, built_in = sm.Speller.train(counts, folder / "train.tsv"), sm.Speller.train(counts)
    theirs.load_dictionary(counts, 0, 1)

    def look_up(words: list[str]) -> list[list]:
        return [theirs.lookup(word, Verbosity.TOP, 2) for word in words]

    columns = ["Test", "Ours", "Built-in errors", "symspellpy", "Words a second", "Ratio"]
    heading("Spelling: first suggestion right, in percent; one thread", columns)
    for name in ("errors", "wiki", "norvig"):
        lines = (folder / f"test_{name}.tsv").read_text("utf-8").splitlines()
        wrong, right = map(list, zip(*(line.split("\t") for line in lines), strict=True))
        found = [
            [s.word for s in each] for m in (ours, built_in) for each in m.suggest_batch(wrong, 1)
        ]
        found += [[s.term for s in each[:1]] for each in look_up(wrong)]
        hits = [each == [word] for each, word in zip(found, right * 3, strict=True)]
        shares = (sum(hits[k * len(right) : (k + 1) * len(right)]) / len(right) for k in range(3))
        own, peer = best_times(
            partial(ours.suggest_batch, wrong, 1, threads=1), partial(look_up, wrong)
        )
        row(
            name, *(f"{100 * s:.1f}" for s in shares), f"{len(wrong) / own:,.0f}", times(peer / own)
        )


if __name__ == "__main__":
    main()
