"""Each stated limit from both sides, in a process whose memory and time are capped."""

import multiprocessing
import os
import resource
import warnings
from pathlib import Path

import numpy as np
import pytest

import seqmodels as sm

SANITIZED = "libasan" in os.environ.get("LD_PRELOAD", "")
pytestmark = [
    pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="needs Linux"),
    pytest.mark.filterwarnings("ignore:.*fork"),
]


def capped(work):
    """Runs `work` with 2 GB more than this process has, and returns its exit code."""

    def child():
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        if not SANITIZED:  # whose shadow memory knows no bounds
            resource.setrlimit(resource.RLIMIT_AS, (used + 2 * 10**9,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (600 if SANITIZED else 100,) * 2)
        warnings.simplefilter("error", sm.SeqModelsWarning)
        work()

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join()
    return process.exitcode


def pair_of(kind):
    model = lambda: kind.train([("a b", "x y"), ("a", "x")], threads=1)  # noqa: E731
    return lambda n: model().align_batch([(["a", "b"] * n)[:n], (["x", "y"] * n)[:n]] for _ in "1")


def with_file(text, read):
    def use(n):
        Path("file").write_text(text(n))
        return read("file")

    return use


def translator(**limits):
    table = sm.PhraseTable.train([("a", "x")], [[(0, 0)]])
    return sm.Translator(table, sm.NgramLM.train(["x"]), **limits)


def speller(word):
    return sm.Speller.train({word: 1}).suggest(word[1:])[0]


LIMITS = {
    **{
        f"a side, {kind.__name__}": (5000, pair_of(kind))
        for kind in (sm.Aligner, sm.HMMAligner, sm.IBM1, sm.IBM2, sm.DiagonalIBM2, sm.IBM3, sm.IBM4)
    },
    "a line": (64 << 20, with_file(lambda n: "a" * n + "\n", sm.NgramLM.train)),
    "a link": (65_535, with_file(lambda n: f"{n}-{n}\n", lambda f: sm.evaluate_links(f, f))),
    "a language model": (16, lambda n: sm.NgramLM.train(["a b " * 20], n).log_prob("a b")),
    "a tagger": (16, lambda n: sm.Tagger.train([[("a", "A"), ("a", "B")] * 20], n).tag("a " * 40)),
    "an HMM": (16, lambda n: sm.HMM.train([[("a", "A")] * 20], n).viterbi(["a"] * 20)),
    "a text picture": (1000, lambda n: sm.plot.posteriors_text(sm.HMM.random(2, 2), [0] * n)),
    "an edit": (1000, lambda n: sm.EditModel.train([("ab", "b")]).align("a" * n, "b" * n)),
    "a word to pronounce": (1000, lambda n: sm.Pronouncer.train({"a": "A"}).pronounce("a" * n)),
    "pronunciations": (1000, lambda n: sm.Pronouncer.train({"aa": "A B"}).kbest("a" * 20, n)),
    "a word to suggest": (100, lambda n: speller("a" * n)),
    "a phrase": (
        100,
        lambda n: sm.PhraseTable.train(
            [("a " * 100, "x " * 100)], [[(k, k) for k in range(100)]], n
        ),
    ),
    "a jump": (64, lambda n: translator(distortion_limit=None).translate("a " * n)),
    "a value to warp": (10**140, lambda n: sm.dtw([float(n) * (1 + (n > 10**140))], [-1e140]).path),
}


@pytest.mark.parametrize("name", LIMITS)
def test_up_to_a_limit_it_works_and_past_it_it_says_so(name, tmp_path, monkeypatch):
    limit, use = LIMITS[name]
    monkeypatch.chdir(tmp_path)

    def both_sides():
        use(limit)
        with pytest.raises((sm.InputError, sm.SeqModelsWarning)):
            use(limit + 1)

    assert capped(both_sides) == 0


TOO_LARGE = {
    "states": lambda: sm.HMM.random(100_000, 2),
    "an order": lambda: sm.HMM.random(45, 2, 16),
    "positions": lambda: sm.HMM.random(1000, 2).posteriors(np.zeros(10**6, np.int8)),
    "paths": lambda: sm.HMM.random(4, 2).kbest([0] * 1000, 10**9),
    "a sample": lambda: sm.HMM.random(4, 2).sample(10**10),
    "edit paths": lambda: sm.EditModel.train([("a", "b")]).kbest("a" * 99, "b" * 99, 10**9),
    "segmentations": lambda: sm.Segmenter.from_counts({"a": 1}).kbest("a" * 99, 10**9),
    "translations": lambda: translator().kbest("a " * 99, 10**9),
    "distances": lambda: sm.dtw_matrix(np.zeros((30_000, 1))),
    "a warping path": lambda: sm.dtw(np.zeros(50_000), np.zeros(50_000)).path,
}


@pytest.mark.skipif(SANITIZED, reason="memory cannot be capped")
@pytest.mark.parametrize("name", TOO_LARGE)
def test_what_cannot_fit_is_refused_with_its_size(name):
    def refused():
        with pytest.raises(sm.TooLargeError, match="needs about"):
            TOO_LARGE[name]()

    assert capped(refused) == 0
