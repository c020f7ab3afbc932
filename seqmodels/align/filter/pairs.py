"""The order of the tests, and their result."""

from collections.abc import Sequence
from typing import Any, overload

import numpy as np

from seqmodels._core.base.arrays import Flags, Offsets
from seqmodels.align.filter.language import are_foreign
from seqmodels.align.filter.mismatch import FEWEST, are_mismatched, held_out_scores
from seqmodels.align.filter.words import Survey
from seqmodels.checks import real_number
from seqmodels.corpus.bitext import Bitext, Corpus, as_bitext, sides_of
from seqmodels.corpus.pairs import Given, given_pairs_of
from seqmodels.errors import counted, warn

STRICTNESS = 0.98

_REASONS = None, "empty", "too-long", "wordless", "copied", "wrong-language", "mismatched"
_KEPT, _EMPTY, _TOO_LONG, _WORDLESS, _COPIED, _FOREIGN, _MISMATCHED = range(len(_REASONS))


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
        self, pairs: Bitext | Sequence[tuple[Given, Given]], verdicts: Offsets, note: str
    ) -> None:
        self._pairs, self._verdicts, self._note = pairs, verdicts, note
        self._kept = np.flatnonzero(verdicts == _KEPT)

    @property
    def keep(self) -> Flags:
        """A new array that tells for each pair of the input whether it was kept."""
        return np.equal(self._verdicts, _KEPT)

    @property
    def reasons(self) -> list[str | None]:
        """For each pair of the input, why it was dropped, or None if it was kept.

        A reason is "empty", "too-long", "wordless", "copied", "wrong-language" or "mismatched".
        """
        return list(map(_REASONS.__getitem__, self._verdicts.tolist()))

    def __len__(self) -> int:
        return len(self._kept)

    @overload
    def __getitem__(self, index: int) -> tuple[Given, Given]: ...
    @overload
    def __getitem__(self, index: slice) -> list[tuple[Given, Given]]: ...
    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return list(map(self._pairs.__getitem__, self._kept[index].tolist()))
        return self._pairs[int(self._kept[index])]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"<FilteredPairs: {self._summary()}>"

    def _summary(self) -> str:
        tally = zip(_REASONS, np.bincount(self._verdicts).tolist(), strict=False)
        dropped = ", ".join(f"{n:,} {reason}" for reason, n in tally if reason and n)
        kept = f"{len(self):,} of {counted(len(self._verdicts), 'pair')} kept"
        return "; ".join(filter(None, [kept, dropped and f"dropped {dropped}", self._note]))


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
    return FilteredPairs(given, *_verdicts(corpus, strictness, threads, progress))


def _verdicts(
    corpus: Bitext, strictness: float, threads: int | None, progress: bool
) -> tuple[Offsets, str]:
    """The number of each pair's reason, and a note on any test that could not be made."""
    if not len(corpus):
        return np.zeros(0, np.int64), ""
    survey = Survey.of(sides_of(corpus), threads)
    is_empty = sides_of(corpus).target.lengths == 0
    verdicts = np.select(
        [is_empty, survey.is_wordless, survey.is_copy], [_EMPTY, _WORDLESS, _COPIED], _KEPT
    )
    verdicts[[n for n, pair in corpus._batch.set_aside.items() if all(pair)]] = _TOO_LONG

    # A repeated pair is judged once, or it would vouch for itself. Hashes also shuffle the pairs.
    left = np.flatnonzero(verdicts == _KEPT)
    _, firsts, repeats = np.unique(survey.pair_hashes[left], return_index=True, return_inverse=True)
    distinct = left[firsts]
    found, note = np.full(len(distinct), _KEPT), ""
    halves = _groups(survey, distinct) % 2 == 1
    for side in survey.own_words:
        found[are_foreign(side.selected(distinct), halves)] = _FOREIGN
    unsettled = np.flatnonzero(found == _KEPT)
    groups = _groups(survey, distinct[unsettled])
    if strictness and groups.max(initial=0) + 1 >= FEWEST:
        scores = held_out_scores(corpus, distinct[unsettled], groups, threads, progress)
        found[unsettled[are_mismatched(*scores, strictness)]] = _MISMATCHED
    elif strictness:
        note = "too few pairs to find mismatched ones"
    if 2 * np.count_nonzero(found == _MISMATCHED) > len(unsettled):
        warn(
            "most pairs seem mismatched. Check that the two sides are in step, and give text "
            "without spaces --tokenize (tokenize=True)."
        )
    verdicts[left] = found[repeats]
    return verdicts, note


def _groups(survey: Survey, pairs: Offsets) -> Offsets:
    """A number for each different source. A model must not have seen a source that it judges."""
    return np.unique(survey.source_hashes[pairs], return_inverse=True)[1]
