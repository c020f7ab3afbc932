"""Unsupervised tagging from a tag dictionary and untagged text, by Baum-Welch."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from itertools import chain, pairwise
from typing import Any

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets, offsets_of, with_edges
from seqmodels.corpus.sentences import words_of
from seqmodels.em import History
from seqmodels.errors import InputError
from seqmodels.formats.rules import parse_dictionary
from seqmodels.formats.streams import FilePath, display_name
from seqmodels.formats.text import TextReader
from seqmodels.formats.tokens import canonical
from seqmodels.hmm.baum_welch import Schedule
from seqmodels.hmm.e_step import encoded
from seqmodels.hmm.estimates import Update
from seqmodels.hmm.model import HMM
from seqmodels.hmm.parameters import Parameters
from seqmodels.runtime.dask import Resources
from seqmodels.trellis.shapes import require_room
from seqmodels.vocabulary import Vocabulary, intern

Dictionary = dict[str, tuple[str, ...]]

_LEAST_FOR_OWN_SYMBOL = 20  # rarer words with the same tags share one (Kupiec 1992)
_LEAST_GUESS = 0.2  # of the likeliest one
_PSEUDO_COUNT = 0.01


def read_tag_dictionary(path: FilePath, encoding: str | None = None) -> Dictionary:
    dictionary = parse_dictionary(TextReader(encoding).lines(path), display_name(path))
    if not dictionary:
        raise InputError(f"{display_name(path)} has no word with tags.")
    return dictionary


def tag_dictionary(given: Any) -> Dictionary:
    if not isinstance(given, Mapping):
        return read_tag_dictionary(given)
    dictionary: Dictionary = {}
    for word, listed in zip(words_of(list(given), "dictionary"), given.values(), strict=True):
        tags = words_of(listed, f"dictionary[{word!r}]", ordered=False)
        if not tags or not all(tags):
            raise InputError(f"dictionary[{word!r}] is {listed!r}; it must hold the word's tags.")
        word = canonical(word)
        dictionary[word] = tuple(sorted({*dictionary.get(word, ()), *map(canonical, tags)}))
    if not dictionary:
        raise InputError("dictionary has no word with tags.")
    return dictionary


def tagged_by_em(
    dictionary: Dictionary,
    sentences: list[list[str]],
    guess: Callable[[str, bool], dict[str, float]],
    iterations: int,
    threads: int | None,
    progress: bool,
) -> tuple[list[list[tuple[str, str]]], History]:
    """`guess` gives p(tag | word) for a word that the dictionary lacks."""
    words = list(map(canonical, chain.from_iterable(sentences)))
    if not words:
        raise InputError("sentences holds no word, so there is nothing to learn.")
    counts, kinds = Counter(words), dict[Hashable, int]()

    def kind_of(word: str) -> tuple[str | None, tuple[str, ...]]:
        options = dictionary.get(word) or dictionary.get(word.lower())
        if not options:
            guesses = guess(word, False)
            least = _LEAST_GUESS * max(guesses.values())
            options = tuple(tag for tag, prob in guesses.items() if prob >= least)
        return word if counts[word] >= _LEAST_FOR_OWN_SYMBOL else None, tuple(sorted(options))

    symbols = intern(list(map(kind_of, counts)), kinds)[Vocabulary(counts).encode(words)]
    options: list[Any] = [kind[1] for kind in kinds]  # type: ignore[index]
    tags = Vocabulary(sorted(set(chain.from_iterable(options))))
    require_room(len(tags), len(options), 2)
    possible = np.zeros((len(options), len(tags)))
    for row, names in zip(possible, options, strict=True):
        row[tags.encode(names)] = 1
    offsets = offsets_of(np.array(list(map(len, sentences))))
    sequences = np.split(symbols, offsets[1:-1])
    start = _first_model(possible, symbols, offsets, tags)
    # Not through `fit`, which would warn of rare tags that nothing tells apart.
    hmm = start._fitted(
        encoded(sequences, None, start._reader, start._states),
        Update.checked(_PSEUDO_COUNT),
        Schedule(iterations, None, 0, 0),
        Resources(threads, progress),
    )
    paths = hmm.viterbi_batch(sequences, threads=threads)
    pairs = list(zip(words, chain.from_iterable(path.states for path in paths), strict=True))
    return [pairs[first:stop] for first, stop in pairwise(offsets.tolist())], hmm.history


def _first_model(possible: Floats, symbols: Ids, offsets: Offsets, tags: Vocabulary[str]) -> HMM:
    """Initialise the HMM from the unambiguous tokens, which have only one possible tag.

    An ambiguous token shares its count in proportion to the unambiguous uses of its tags.
    Transitions are estimated from pairs of unambiguous neighbours.
    """
    n = len(tags)
    counts = np.bincount(symbols)
    is_sure = possible.sum(axis=1) == 1
    shares = possible * (1 + (counts * is_sure) @ possible)
    emitted = (counts[:, None] * shares / shares.sum(axis=1, keepdims=True)).T
    sure_tags = np.where(is_sure, possible.argmax(axis=1), n + 1).astype(np.int32)
    stream, places = with_edges(sure_tags[symbols], offsets, n, 1)
    pairs = np.bincount(stream[places - 1] * (n + 2) + stream[places], minlength=(n + 2) ** 2)
    pairs = pairs.reshape(n + 2, n + 2)[:-1, :-1]
    usual = np.append(emitted.sum(axis=1), len(offsets))
    # How much likelier than chance each pair is, since some tags are seldom sure.
    expected = np.outer(pairs.sum(axis=1), pairs.sum(axis=0)) / max(pairs.sum(), 1)
    table = usual * (pairs + 1) / (expected + 1)
    table[n, n] = 0
    table /= table.sum(axis=1, keepdims=True)
    emissions = emitted / emitted.sum(axis=1, keepdims=True)
    parameters = Parameters.checked(table[n, :n], table[:n, :n], emissions, table[:n, n])
    return HMM._of(parameters, tags, None)
