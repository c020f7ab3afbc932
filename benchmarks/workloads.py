"""The work that is timed. Real corpora come from the folder that SEQMODELS_DATA names."""

import bz2
import csv
import lzma
import os
import shutil
import warnings
from collections import deque
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

import seqmodels as sm

N_SYMBOLS = 1000
GRID_STATES = (4, 16, 45, 256)

# Name: folder, the target's file ending, and how many training pairs to keep.
CORPORA = {
    "Hansards 200k": ("hansards", "fr", None),
    "Hansards 20k": ("hansards", "fr", 20_000),
    **{code: (f"en-{code}", code, None) for code in ("de", "es", "hu", "nl", "ru")},
    "zh": ("zh-en", "zh", None),
    "Europarl": ("hansards", "fr", None),  # its text, then the Hansards pairs that have gold
    "Europarl 200k": ("hansards", "fr", 200_000),
}

# Name: its file, the number of states, the options of `learn`, and the best known log-likelihood.
SERIES = {
    "earthquakes": ("earthquakes.csv", 3, {"emissions": "poisson"}, -328.5275),
    "Nile": ("nile.csv", 2, {"emissions": "gaussian"}, -629.8045),
    "federal funds": ("fedfunds.csv", 2, {"emissions": "gaussian", "covariance": "tied"}, -508.31),
    "lambda": ("lambda.fa", 2, {"emissions": "categorical"}, -66678.07),
}


def series(name: str) -> np.ndarray:
    lines = (real_data("series") / SERIES[name][0]).read_text().splitlines()[1:]
    if name == "lambda":
        return np.array(["ACGT".index(base) for base in "".join(lines)])
    return np.array([float(value) for _, value in csv.reader(lines)])


def vowels(part: str) -> tuple[list[np.ndarray], list[int]]:
    """The frames of each Japanese vowel utterance, and its speaker."""
    with lzma.open(real_data("series") / f"vowels_{part}.csv.xz", "rt") as file:
        rows = np.loadtxt(file, delimiter=",", skiprows=1)
    utterances = [np.array(list(frames)) for _, frames in groupby(rows, lambda row: row[0])]
    return [each[:, 2:] for each in utterances], [int(each[0, 1]) for each in utterances]


def random_hmm(n_states: int, order: int = 2) -> sm.HMM:
    random, ones = np.random.default_rng(n_states), np.ones(n_states)
    history = (n_states + 1,) * (order - 2) + (n_states,)
    emissions = random.dirichlet(np.ones(N_SYMBOLS), n_states)
    return sm.HMM(random.dirichlet(ones), random.dirichlet(ones, history), emissions)


def random_symbols(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).integers(N_SYMBOLS, size=shape)


def grid_sequences(n_states: int, shape: str) -> np.ndarray:
    """Rows of symbols: one long one, or many of 25."""
    steps = 10_000 if n_states == 256 else 200_000
    return random_symbols(1, steps) if shape == "long" else random_symbols(steps // 25, 25)


def grid_job(hmm: sm.HMM, job: str, sequences: list[np.ndarray], threads: int | None) -> object:
    if job == "Baum-Welch":
        return hmm.fit(sequences, iterations=1, threads=threads)
    method = {"Viterbi": "viterbi", "likelihood": "log_likelihood", "posteriors": "posteriors"}[job]
    return getattr(hmm, f"{method}_batch")(sequences, threads=threads)


class Corpus(NamedTuple):
    """A `source ||| target` file, with gold links for its last lines."""

    name: str
    path: Path
    gold: Path | None

    def copies(self, n: int) -> "Corpus":
        """The text so many times over, which adds no word and no pair of words."""
        path = self.path.with_stem(f"{self.path.stem}-{n}")
        with path.open("wb") as whole:
            for _ in range(n):
                with self.path.open("rb") as once:
                    shutil.copyfileobj(once, whole)
        return Corpus(f"{n} copies of {self.name}", path, self.gold)

    def shown_aer(self, links: Path) -> str:
        return "-" if self.gold is None else f"{self.aer(links):.1f}"

    def aer(self, links: Path) -> float | None:
        """In percent."""
        if self.gold is None:
            return None
        tail = links.with_suffix(".tail")
        n_lines = len(self.gold.read_bytes().splitlines())
        with links.open("rb") as lines:
            tail.write_bytes(b"".join(deque(lines, n_lines)))
        return 100 * sm.evaluate_links(self.gold, tail).aer


def data_folder() -> Path | None:
    folder = os.environ.get("SEQMODELS_DATA")
    return Path(folder) if folder and Path(folder).is_dir() else None


def real_data(name: str) -> Path:
    """For a comparison that would mean nothing on made-up data."""
    if (data := data_folder()) is None:
        print(f"\nThis comparison needs SEQMODELS_DATA, with the folder {name}.")
        raise SystemExit
    return data / name


def corpus(name: str, scratch: Path) -> Corpus:
    """Training, development and test text in that order, lower-cased, with English first."""
    folder, ending, n_kept = CORPORA[name]
    path, data = scratch / f"{name.replace(' ', '-')}.txt", data_folder()
    if data is None:
        pairs = made_up_pairs(
            n_kept or {"Hansards 200k": 200_000, "Europarl": 2_000_000}.get(name, 1500)
        )
        name, gold = f"{name} (made up: SEQMODELS_DATA is not set)", None
    else:
        training = "europarl" if name.startswith("Europarl") else folder
        sides = (
            read_lines(data / training / f"train.{side}")[:n_kept]
            + read_lines(data / folder / f"dev.{side}")
            + read_lines(data / folder / f"test.{side}")
            for side in ("en", ending)
        )
        pairs, gold = list(zip(*sides, strict=True)), data / folder / "test.gold"
    path.write_text("".join(f"{a} ||| {b}\n" for a, b in pairs).lower(), "utf-8")
    return Corpus(name, path, gold)


TAGGED = {"conll2000": "txt", "brown": "txt", "ewt": "conllu", "slovenian": "conllu"}


def tagged(name: str, part: str) -> list[list[tuple[str, str]]]:
    """The train or test sentences of a corpus, with XPOS from a treebank."""
    if (data := data_folder()) is None:
        sentences = [
            [(word, f"T{int(word[1:]) % 45}") for word in source] for source in made_up_sources()
        ]
        return sentences[1000:] if part == "train" else sentences[:1000]
    with warnings.catch_warnings(action="ignore"):  # Slovenian punctuation has the tag _
        return sm.read_tagged(data / name / f"{part}.{TAGGED[name]}.xz", "xpos")


def made_up_sources() -> list[list[str]]:
    return [source.split() for source, _ in made_up_pairs(10_000)]


def read_lines(path: Path) -> list[str]:
    packed = path.with_name(f"{path.name}.bz2")
    if packed.exists():
        return bz2.decompress(packed.read_bytes()).decode().split("\n")[:-1]
    return path.read_bytes().decode().split("\n")[:-1] if path.exists() else []


def made_up_pairs(n_pairs: int) -> list[tuple[str, str]]:
    """Zipf-distributed words, translated one by one and shuffled a little."""
    random = np.random.default_rng(0)
    lengths = 1 + random.gamma(2.5, 8, n_pairs).astype(int)
    weights = 1 / np.arange(2, 30_002) ** 1.15
    words = random.choice(len(weights), lengths.sum(), p=weights / weights.sum())
    pairs = []
    for source in np.split(words, np.cumsum(lengths)[:-1]):
        target = source[np.argsort(np.arange(len(source)) + random.normal(0, 0.7, len(source)))]
        pairs.append((" ".join(f"e{n}" for n in source), " ".join(f"f{n:x}" for n in target)))
    return pairs
