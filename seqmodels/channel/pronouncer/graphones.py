"""N-gram models over graphones: pieces of a word, each with the phones that it stands for."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate, islice, pairwise

import numpy as np

from seqmodels._core.base.arrays import Floats, sums_by
from seqmodels._core.base.threads import ordered_map
from seqmodels._core.channel.decoding import Cascade, Derivations
from seqmodels.channel.cascade import cascade_of
from seqmodels.channel.monotone import Pairings, Shape
from seqmodels.em import History
from seqmodels.errors import ImpossibleSequenceError, excerpt
from seqmodels.formats.arpa import N_MARKERS
from seqmodels.formats.modelfile import Contents
from seqmodels.formats.tokens import TOKEN, Piece, canonical
from seqmodels.lm.counting import count_ngrams, smoothed
from seqmodels.lm.model import NgramLM
from seqmodels.model import part_as
from seqmodels.vocabulary import intern

Graphone = tuple[tuple[str, ...], tuple[str, ...]]
"""The symbols that it reads, of which there is one at least, and those that it writes."""

_BEAM = 7.0
_CAUTION = 1.13  # new words differ from a dictionary's more than its own do from each other
_DERIVATIONS_PER_RESULT = 50


class Graphones:
    """A joint-sequence model in one direction: from letters to phones, or from phones to letters.

    The words of the language model are the numbers of the graphones. It reads from the end of a
    word, since an ending settles more about the rest than a beginning does.
    """

    def __init__(self, graphones: list[Graphone], lm: NgramLM, separator: str) -> None:
        self._graphones, self._lm, self._separator = graphones, lm, separator
        self.symbols = {symbol for read, _ in graphones for symbol in read}

    @classmethod
    def count(cls, words: list[list[Graphone]], order: int, separator: str) -> "Graphones":
        known: dict[Graphone, int] = {}
        ids = intern([graphone for word in words for graphone in reversed(word)], known)
        piece = Piece(
            list(map(str, known.values())), ids, np.array(list(map(len, words)), np.int32)
        )
        lm_words, levels = count_ngrams([piece], order)
        return cls(
            list(known), NgramLM(lm_words, smoothed(levels, "kneser-ney", _CAUTION)), separator
        )

    def after(
        self, known: list[str], symbols: Callable[[], Sequence[str]], k: int
    ) -> list[tuple[str, float]]:
        """The `known` answers and then the best guesses, each once, up to `k` in all."""
        found = dict.fromkeys(known[:k], 0.0)
        try:
            for text, log_prob in self._guesses(symbols(), k) if len(found) < k else ():
                if text:
                    found.setdefault(text, log_prob)
                if len(found) == k:
                    break
        except ImpossibleSequenceError:
            if not found:
                raise
        return list(found.items())

    def _guesses(self, symbols: Sequence[str], k: int) -> Iterator[tuple[str, float]]:
        if not symbols:
            return
        cascade, ids = self._cascade
        found = Derivations(cascade, [ids[s] for s in reversed(symbols)], _BEAM + 2 * math.log(k))
        if found.stuck is not None:
            raise ImpossibleSequenceError(f"no word like {excerpt(' '.join(symbols))} is known.")
        for pieces, log_prob, _ in islice(found, _DERIVATIONS_PER_RESULT * k):
            text = self._separator.join(filter(None, reversed(pieces)))
            yield text if self._separator else _as_written(text), log_prob

    @cached_property
    def _cascade(self) -> tuple[Cascade, dict[str, int]]:
        entries = [((self._separator.join(out), read[::-1]), 1.0) for read, out in self._graphones]
        return cascade_of(self._lm, entries, np.arange(len(entries), dtype=np.int32) + N_MARKERS)

    def store(self, contents: Contents, name: str) -> None:
        contents.put_items(f"{name}_graphones", self._graphones)
        contents.put_part(name, self._lm._contents())

    @classmethod
    def restore(cls, contents: Contents, name: str, separator: str) -> "Graphones":
        lm = part_as(contents, name, NgramLM)
        graphones = [
            (tuple(map(str, read)), tuple(map(str, written)))
            for read, written in contents.items(f"{name}_graphones")
        ]
        if len(graphones) != len(lm.words) or not all(read for read, _ in graphones):
            raise ValueError("its graphones do not match its language model")
        return cls(graphones, lm, separator)


def learn_graphones(
    words: list[str],
    sounds: list[tuple[str, ...]],
    order: int,
    iterations: int,
    threads: int | None,
    progress: bool,
) -> tuple[Graphones, Graphones, History]:
    """Train the grapheme-to-phoneme and phoneme-to-grapheme models.

    EM first aligns each letter with a few phones, or with none.
    """
    ratios = sorted(-(-len(phones) // len(w)) for w, phones in zip(words, sounds, strict=True))
    shape = Shape(0, max(2, ratios[len(ratios) * 99 // 100]))  # the rest are such as "w" and "etc"
    usable = [pair for pair in zip(words, sounds, strict=True) if shape.fits(*pair)]
    ways = Pairings([word for word, _ in usable], [phones for _, phones in usable], shape)

    def normalized(counts: Floats) -> Floats:
        counts = counts + 1e-30
        return counts / sums_by(ways.sources, counts)[ways.sources]

    start = normalized(np.array([0.1 ** abs(len(phones) - 1) for _, phones in ways.entries]))
    probs, history = ways.learn(start, normalized, iterations, None, threads, progress)
    graphones: list[Graphone] = [((letter,), phones) for letter, phones in ways.entries]
    aligned = [graphones[entry] for entry in ways.best_entries(probs, threads)]
    cuts = accumulate((len(word) for word, _ in usable), initial=0)
    by_letter = [aligned[first:stop] for first, stop in pairwise(cuts)]
    jobs = (by_letter, " "), (list(map(_by_phone, by_letter)), "")
    forward, backward = ordered_map(
        lambda job: Graphones.count(job[0], order, job[1]), jobs, threads
    )
    return forward, backward, history


def _as_written(letters: str) -> str:
    """Hangul's letters make syllables, and a space stands only between words."""
    return canonical(" ".join(TOKEN.findall(letters)))


def _by_phone(word: list[Graphone]) -> list[Graphone]:
    """A silent letter joins the sounded one before it, or at the start the one after it."""
    turned: list[Graphone] = []
    waiting: tuple[str, ...] = ()
    for letter, phones in word:
        if phones:
            turned.append((phones, waiting + letter))
            waiting = ()
        elif turned:
            turned[-1] = turned[-1][0], turned[-1][1] + letter
        else:
            waiting += letter
    return turned
