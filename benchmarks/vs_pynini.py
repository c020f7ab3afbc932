"""The noisy-channel decoder against OpenFst through pynini, on katakana, with models loaded."""

import math
from collections import Counter
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import pynini

import seqmodels as sm
from benchmarks import workloads
from benchmarks.harness import best_times, duration, heading, row, times
from seqmodels.formats.pronunciations import read_pairs

LABELS: dict[str | None, int] = {None: 0}


def machine(arcs: Iterable[tuple], finals: dict[object, float]) -> pynini.Fst:
    """From arcs of (source, target, input, output, probability). It starts at the first source."""
    fst, states = pynini.Fst(), {}
    for *ends, consumed, produced, prob in arcs:
        for name in ends:
            if name not in states:
                states[name] = fst.add_state()
        labels = (LABELS.setdefault(name, len(LABELS)) for name in (consumed, produced))
        fst.add_arc(states[ends[0]], pynini.Arc(*labels, -math.log(prob), states[ends[1]]))
    fst.set_start(0)
    for name, prob in finals.items():
        fst.set_final(states[name], -math.log(prob))
    return fst.arcsort("ilabel")


def inverted(channel: sm.Channel, weights: dict[str, float] | None = None) -> pynini.Fst:
    """A trie of the observed strings, whose ends lead back to the root with the hidden symbol."""
    steps, ends = {}, []
    for hidden, strings in channel.table.items():
        weight = 1 if weights is None else weights.get(hidden, 0)
        for string, prob in strings.items() if weight else ():
            steps |= {
                string[: n + 1]: (string[:n], string[: n + 1], s, None, 1)
                for n, s in enumerate(string[:-1])
            }
            ends.append((string[:-1], (), string[-1], hidden, prob * weight))
    return machine([*sorted(steps.values(), key=lambda arc: len(arc[0])), *ends], {(): 1})


def trigrams(path: Path) -> pynini.Fst:
    rows = [
        (a, b, c, float(p)) for a, b, _, c, _, p in map(str.split, path.read_text().splitlines())
    ]
    arcs = [((a, b), (b, c), c, c, p) for a, b, c, p in rows if c != "</s>"]
    reached = {arc[1] for arc in arcs}
    return machine(arcs, {(a, b): p for a, b, c, p in rows if c == "</s>" and (a, b) in reached})


def compare(
    name: str, decoder: sm.NoisyChannel, peers: list[pynini.Fst], inputs: list[list[str]]
) -> None:
    chains = [
        machine([(t, t + 1, s, s, 1) for t, s in enumerate(symbols)], {len(symbols): 1})
        for symbols in inputs
    ]

    def theirs(k: int) -> list[pynini.Fst]:
        composed = (pynini.compose(pynini.compose(chain, peers[0]), peers[1]) for chain in chains)
        return [pynini.shortestpath(fst, nshortest=k) for fst in composed]

    def ours(k: int) -> list[object]:
        return [decoder.kbest(symbols, k) for symbols in inputs]

    for (best,), fst in zip(ours(1), theirs(1), strict=True):
        assert math.isclose(best.log_prob, -float(fst.paths().weight()), abs_tol=1e-3)
    pairs = (best_times(partial(ours, k), partial(theirs, k), seconds=2) for k in (1, 10, 1000))
    row(name, *(f"{times(peer / own)} ({duration(own)})" for own, peer in pairs))


def recovered(path: Path) -> None:
    triples = read_pairs(path, None)
    channel, n_right = sm.Channel.train([triple[:2] for triple in triples]), 0
    for hidden, observed, owners in triples:
        if channel.log_prob(hidden, observed) > -math.inf:
            lengths = [len(part) for _, part in channel.align(hidden, observed).segments]
            n_right += lengths == list(Counter(owners).values())
    print(f"\nEM recovers {n_right:,} of the {len(triples):,} alignments.")


def main() -> None:
    folder = workloads.real_data("katakana")
    inputs = list(map(str.split, (folder / "jprons.txt").read_text().splitlines()))
    phones, words = (sm.NgramLM.read(folder / name) for name in ("epron.probs", "eword.wfsa.xz"))
    channel, lexicon = (
        sm.Channel.read(folder / n) for n in ("epron-jpron.probs", "eword-epron.data.xz")
    )
    title = f"pynini {pynini.__version__}, {len(inputs)} inputs, one thread: ratio (our time)"
    heading(title, ["Hidden", "k = 1", "k = 10", "k = 1,000"])
    sounds, weights = inverted(channel), {word: words.prob(word) for word in words.words}
    compare(
        "Phones",
        sm.NoisyChannel(phones, channel),
        [sounds, trigrams(folder / "epron.probs")],
        inputs,
    )
    compare(
        "Words",
        sm.NoisyChannel(words, lexicon, channel),
        [sounds, inverted(lexicon, weights)],
        inputs,
    )
    recovered(folder / "epron-jpron.data")


if __name__ == "__main__":
    main()
