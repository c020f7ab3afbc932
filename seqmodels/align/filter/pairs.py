"""`filter_pairs`, and its result."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import compress
from typing import Any, overload

import numpy as np

from seqmodels._core.base.arrays import Flags, Offsets, offsets_of
from seqmodels.align.filter.verdicts import KEPT, REASONS, Judges, Verdicts, summary_of, tally_of
from seqmodels.checks import real_number
from seqmodels.corpus.bitext import Bitext, Corpus, as_bitext
from seqmodels.corpus.pairs import Given, given_pairs_of

STRICTNESS = 0.98

_PAIRS_PER_BLOCK = 512


class FilteredPairs(Sequence[tuple[Given, Given]]):
    """The pairs that `filter_pairs` kept, in their order.

    It is a read-only sequence of (source, target), each as the string or the tokens that were
    given. It can be passed on to `Aligner.train`. `keep` and `reasons` tell what became of every
    pair of the input.

    Examples
    --------
    >>> kept = sm.filter_pairs([("the cat", "le chat"), ("2019", "4471"), ("Home", "Home")])
    >>> list(kept), kept.reasons
    ([('the cat', 'le chat')], [None, 'wordless', 'copied'])
    """

    def __init__(
        self, pairs: Bitext | Sequence[tuple[Given, Given]], verdicts: Verdicts, note: str
    ) -> None:
        self._pairs, self._verdicts, self._note = pairs, verdicts, note

    @property
    def keep(self) -> Flags:
        """A new array that tells for each pair of the input whether it was kept."""
        return np.equal(self._verdicts, KEPT)

    @property
    def reasons(self) -> list[str | None]:
        """For each pair of the input, why it was dropped, or None if it was kept.

        A reason is "empty", "too-long", "wordless", "copied", "wrong-language" or "mismatched".
        """
        return list(map(REASONS.__getitem__, self._verdicts.tolist()))

    def __len__(self) -> int:
        return int(self._kept_before[-1])

    def __iter__(self) -> Iterator[tuple[Given, Given]]:
        return compress(self._pairs, self.keep)

    @overload
    def __getitem__(self, index: int) -> tuple[Given, Given]: ...
    @overload
    def __getitem__(self, index: slice) -> list[tuple[Given, Given]]: ...
    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        number = range(len(self))[index]
        block = int(self._kept_before.searchsorted(number, "right")) - 1
        first = block * _PAIRS_PER_BLOCK
        kept = np.flatnonzero(self._verdicts[first : first + _PAIRS_PER_BLOCK] == KEPT)
        return self._pairs[first + int(kept[number - self._kept_before[block]])]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"<FilteredPairs: {summary_of(tally_of(self._verdicts), self._note)}>"

    @cached_property
    def _kept_before(self) -> Offsets:
        """For each block of the input. The places of all kept pairs would take 8 bytes each."""
        firsts = range(0, len(self._verdicts), _PAIRS_PER_BLOCK)
        blocks = (self._verdicts[first : first + _PAIRS_PER_BLOCK] for first in firsts)
        return offsets_of(np.array([np.count_nonzero(each == KEPT) for each in blocks], np.int64))


def filter_pairs(
    pairs: Corpus,
    *,
    strictness: float = STRICTNESS,
    tokenize: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> FilteredPairs:
    """Drop the pairs of a parallel corpus that are not translations.

    A pair goes if a side is empty, too long, without words, a copy of the other, or in another
    language than the rest of its side; or if its sides fit each other no better than sentences
    that are crossed at random. All is learned from the corpus itself. Repeats of a good pair stay.
    A large corpus is judged by a sample of itself, so a `Bitext` that is on disk can stay there.

    Parameters
    ----------
    pairs : Bitext, or iterable of (source, target)
        The sentence pairs. Each sentence is a string or a list of tokens.
    strictness : float from 0 to 1, default 0.98
        The share of mismatched pairs that is to be caught. More costs more good pairs. With 0,
        no pair is dropped as mismatched, and no aligner is trained.
    tokenize : bool, default False
        Whether strings are raw text, to be cut into words and punctuation as in `Bitext`.
    threads : int, optional
        The most threads to use; by default, one for each core.
    progress : bool, default False
        Whether to show progress on standard error.

    Returns
    -------
    FilteredPairs
        The kept pairs, with the reason for each that was dropped.

    Raises
    ------
    InputError
        If an item is not a pair of sentences, or `strictness` is out of range.

    Examples
    --------
    >>> pairs = [*sm.Bitext.read("kitchen.txt"), ("the cat drinks", "une pomme est sur la table")]
    >>> sm.filter_pairs(pairs)
    <FilteredPairs: 30 of 31 pairs kept; dropped 1 mismatched>
    """
    strictness = real_number("strictness", strictness, least=0, most=1)
    given = pairs if isinstance(pairs, Bitext) else list(given_pairs_of(pairs))
    corpus = as_bitext(given, tokenize)
    verdicts = np.empty(len(corpus), np.uint8)
    if not len(corpus):
        return FilteredPairs(given, verdicts, "")
    judges, first = Judges(corpus, strictness, threads, progress), 0
    for some in judges.verdicts(progress):
        verdicts[first : first + len(some)] = some
        first += len(some)
    return FilteredPairs(given, verdicts, judges.note)
