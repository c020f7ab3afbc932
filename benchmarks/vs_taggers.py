"""The tagger against NLTK's TnT and rustling's HMM: Python lists to Python lists, one thread."""

import os
from functools import partial
from itertools import chain

import seqmodels as sm
from benchmarks import workloads
from benchmarks.harness import best_times, duration, heading, row, times

_MOST_TIMED = 2100  # sentences; rustling takes long over Brown's many tags

Sentences = list[list[tuple[str, str]]]


def side(sentences: Sentences, which: int) -> list[list[str]]:
    return [[pair[which] for pair in sentence] for sentence in sentences]


def percent(given: list[list[str]], gold: Sentences) -> str:
    pairs = list(zip(chain(*given), chain(*side(gold, 1)), strict=True))
    return f"{100 * sum(a == b for a, b in pairs) / len(pairs):.2f}"


def against_peers(name: str, train: Sentences, test: Sentences) -> None:
    from nltk.tag.tnt import TnT
    from rustling.hmm import HiddenMarkovModel

    test = test[:_MOST_TIMED]
    words, columns = side(test, 0), (side(train, 0), side(train, 1))
    n_words = sum(map(len, words))

    def train_tnt() -> TnT:
        (model := TnT(N=1000, C=True)).train(train)
        return model

    def train_rustling() -> HiddenMarkovModel:
        (model := HiddenMarkovModel(n_states=1, gamma=0.01)).fit(*columns)
        return model

    trainers = partial(sm.Tagger.train, train), train_tnt, train_rustling
    ours, tnt, rustling = (trainer() for trainer in trainers)
    training = best_times(*trainers)
    batch, single, *peers = best_times(
        partial(ours.tag_batch, words, threads=1),
        lambda: list(map(ours.tag, words)),
        partial(tnt.tagdata, words),
        partial(rustling.predict, words),
        rounds=2,
    )
    row(
        name,
        f"{n_words / batch / 1e6:.1f}M ({n_words / single / 1e6:.1f}M)",
        *(times(peer / batch) for peer in peers),
        duration(training[0]),
        *(times(peer / training[0]) for peer in training[1:]),
    )


def accuracy(name: str, train: Sentences, test: Sentences) -> None:
    tagger, words = sm.Tagger.train(train), side(test, 0)
    scores = sm.evaluate_tagger(tagger, test)
    quick, exact = (partial(tagger.tag_batch, words, exact=e, threads=1) for e in (False, True))
    n_changed = sum(a != b for a, b in zip(chain(*quick()), chain(*exact()), strict=True))
    dictionary: dict[str, set[str]] = {}
    for word, tag in chain(*train):
        dictionary.setdefault(word, set()).add(tag)
    learned = sm.Tagger.from_dictionary(dictionary, side(train, 0)[:3000])
    shares = scores.accuracy, scores.unknown or 0, scores.baseline.accuracy
    row(
        f"{name}, {len(tagger.tags)} tags",
        *(f"{100 * share:.2f}" for share in shares),
        percent(learned.tag_batch(words), test),
        f"{n_changed} of {scores.n_words:,}",
        *(f"{scores.n_words / seconds / 1e6:.1f}M" for seconds in best_times(quick, exact)),
    )


def main() -> None:
    os.environ["RAYON_NUM_THREADS"] = "1"
    note = "" if workloads.data_folder() else " (made up: SEQMODELS_DATA is not set)"
    corpora = [
        (name + note, workloads.tagged(name, "train"), workloads.tagged(name, "test"))
        for name in list(workloads.TAGGED)[: 1 if note else None]
    ]
    columns = ["All", "Unknown", "Baseline", "From a dictionary", "Changed by the beam"]
    heading("Tagging: percent right", ["Corpus", *columns, "Words a second", "Exact"])
    for corpus in corpora:
        accuracy(*corpus)
    columns = ["Words a second (by `tag`)", "TnT", "rustling", "Training", "TnT", "rustling"]
    heading("Taggers, one thread", ["Corpus", *columns])
    for corpus in corpora[:3]:
        against_peers(*corpus)


if __name__ == "__main__":
    main()
