"""Every kind of job, on made-up data that grows with `scale`. At 1, each takes a moment.

A function here prepares the data, and returns the call to be timed or interrupted.
"""

import random
from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise

import numpy as np

import seqmodels as sm
from benchmarks.workloads import made_up_pairs, random_hmm, random_symbols

Job = Callable[[], object]

pairs = cache(made_up_pairs)
LETTERS = "etaoinshrdlucmfwypvbgk"


def sources(count: int) -> list[list[str]]:
    return [source.split() for source, _ in pairs(count)]


def tagged(count: int) -> list[list[tuple[str, str]]]:
    return [[(w, f"T{(int(w[1:]) + k % 2) % 45}") for k, w in enumerate(s)] for s in sources(count)]


def chunked(count: int) -> tuple[list[list[str]], list[list[str]]]:
    labels = ["O", "B-X", "O", "B-Y", "B-Z"]
    return sources(count), [[labels[int(w[1:]) % 5] for w in s] for s in sources(count)]


def words(count: int, seed: int = 0) -> list[str]:
    rng, weights = random.Random(seed), range(len(LETTERS) + 2, 2, -1)
    return ["".join(rng.choices(LETTERS, weights, k=rng.randint(4, 12))) for _ in range(count)]


def typos(count: int) -> list[tuple[str, str]]:
    return [(word[:2] + word[3:] + word[2], word) for word in words(count)]


def sounds(count: int) -> list[tuple[str, list[str]]]:
    return [(w, [(a + b * (a == "t")).upper() for a, b in pairwise(w + "e")]) for w in words(count)]


@cache
def channel() -> sm.NoisyChannel:
    table = {a: {a: 0.6, f"{a} {b}": 0.2, b: 0.2} for a, b in pairwise(LETTERS + "e")}
    return sm.NoisyChannel(sm.NgramLM.train(map(list, words(3000))), sm.Channel(table))


@cache
def translator() -> sm.Translator:
    table = sm.PhraseTable.train(
        pairs(2000), sm.Aligner.train(pairs(2000)).align_batch(pairs(2000))
    )
    return sm.Translator(table, sm.NgramLM.train(target for _, target in pairs(2000)))


def lattice(length: int) -> list[tuple[int, int, str, float]]:
    return [(k, k + gap, LETTERS[k % 7], 0.3) for k in range(length) for gap in (1, 2, 3)]


def walk(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=shape).cumsum(axis=-1)


def mixtures() -> sm.HMM:
    chain, family = random_hmm(8), (np.full((8, 2), 0.5), walk(8, 2, 3), np.ones((8, 2, 3)))
    return sm.HMM(chain.start, chain.transitions, sm.GaussianMixture(*family))


def training(kind: type, count: int) -> Callable[[int], Job]:
    return lambda scale: partial(kind.train, pairs(count * scale), 2)


def aligning(kind: type, count: int) -> Callable[[int], Job]:
    return lambda scale: partial(kind.train(pairs(1000), 1).align_batch, pairs(count * scale))


def extracting(scale: int) -> Job:
    corpus = sm.Bitext(pairs(1000 * scale))
    return partial(sm.PhraseTable.train, corpus, sm.Aligner.train(corpus).align_batch(corpus))


ALIGNERS = sm.Aligner, sm.HMMAligner, sm.IBM1, sm.IBM2, sm.DiagonalIBM2, sm.IBM3, sm.IBM4
JOBS: dict[str, Callable[[int], Job]] = {
    "HMM.viterbi": lambda n: partial(random_hmm(45).viterbi, random_symbols(200_000 * n)),
    "HMM.posteriors": lambda n: partial(random_hmm(45).posteriors, random_symbols(100_000 * n)),
    "HMM.kbest": lambda n: partial(random_hmm(45).kbest, random_symbols(100), 5000 * n),
    "HMM.fit": lambda n: partial(random_hmm(45).fit, random_symbols(2000 * n, 25), 2),
    "expected_counts": lambda n: partial(
        sm.expected_counts,
        np.zeros(45),
        np.where(np.tri(45), 0, -np.inf),
        walk(20_000 * n, 45) * 99,
    ),
    "force_align": lambda n: partial(
        sm.force_align, walk(50_000 * n, 8), 1 + random_symbols(500) % 7
    ),
    "HMM.fit, mixtures": lambda n: partial(
        mixtures().fit, walk(100 * n, 500, 3), 2, frozen="emissions"
    ),
    "HMM.learn": lambda n: partial(
        sm.HMM.learn, walk(5000 * n) // 20 % 2 * 9 + np.sin(np.arange(5000 * n)), 2, restarts=2
    ),
    "HMM.filter": lambda n: partial(mixtures().filter, walk(50_000 * n, 3)),
    "HMM.sample_paths": lambda n: partial(mixtures().sample_paths, walk(1000 * n, 3), 100),
    "HMM.sample": lambda n: partial(random_hmm(45).sample, 50_000 * n),
    "HMM.train": lambda n: partial(sm.HMM.train, tagged(5000 * n)),
    "MarkovChain.train": lambda n: partial(sm.MarkovChain.train, sources(5000 * n), sparse=True),
    **{f"{kind.__name__}.train": training(kind, 2000) for kind in ALIGNERS},
    **{f"{kind.__name__}.align_batch": aligning(kind, 5000) for kind in ALIGNERS},
    "Tagger.train": lambda n: partial(sm.Tagger.train, tagged(5000 * n)),
    "Tagger.tag_batch": lambda n: partial(
        sm.Tagger.train(tagged(2000)).tag_batch, sources(5000 * n)
    ),
    "CRF.train": lambda n: partial(sm.CRF.train, *chunked(500 * n), 2),
    "CRF.tag_batch": lambda n: partial(sm.CRF.train(*chunked(200), 1).tag_batch, sources(2000 * n)),
    "RuleTagger.tag": lambda n: partial(
        sm.RuleTagger("<unk>: A B\nremove A if +1 is </s>\nremove A if +1 is B").tag,
        words(1000 * n),
    ),
    "NgramLM.train": lambda n: partial(sm.NgramLM.train, sources(5000 * n)),
    "NgramLM.log_prob_batch": lambda n: partial(
        sm.NgramLM.train(sources(2000)).log_prob_batch, sources(5000 * n)
    ),
    "Channel.train": lambda n: partial(sm.Channel.train, [(p, p) for _, p in sounds(2000 * n)]),
    "NoisyChannel.decode": lambda n: partial(channel().decode, list("".join(words(1000 * n)))),
    "Lattice.kbest": lambda n: partial(lambda arcs: sm.Lattice(arcs).kbest(5), lattice(10_000 * n)),
    "EditModel.train": lambda n: partial(sm.EditModel.train, typos(1000 * n)),
    "EditModel.duplicates": lambda n: partial(
        sm.EditModel.train(typos(200)).duplicates, words(3000 * n)
    ),
    "Speller.train": lambda n: partial(sm.Speller.train, Counter(words(5000 * n)), typos(500 * n)),
    "Speller.correct": lambda n: partial(
        sm.Speller.train(Counter(words(5000))).correct,
        " ".join(wrong for wrong, _ in typos(500 * n)),
        sm.NgramLM.train([words(5000)]),
    ),
    "Pronouncer.train": lambda n: partial(sm.Pronouncer.train, sounds(2000 * n)),
    "Pronouncer.pronounce_batch": lambda n: partial(
        sm.Pronouncer.train(sounds(2000)).pronounce_batch, words(2000 * n, seed=1)
    ),
    "Segmenter.train": lambda n: partial(sm.Segmenter.train, sources(100 * n)),
    "Segmenter.segment": lambda n: partial(
        sm.Segmenter.from_counts(Counter(words(5000))).segment, "".join(words(20_000 * n))
    ),
    "dtw, in a window": lambda n: partial(lambda x: sm.dtw(*x, 50).path, walk(2, 50_000 * n)),
    "SeriesClassifier.classify_batch": lambda n: partial(
        sm.SeriesClassifier(walk(50, 150), range(50)).classify_batch, walk(200 * n, 150)
    ),
    "PhraseTable.train": extracting,
    "Translator.translate": lambda n: partial(
        translator().translate, [word for words in sources(10 * n) for word in words]
    ),
}
