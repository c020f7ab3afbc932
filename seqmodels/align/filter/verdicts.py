"""The order of the tests. They learn from a sample, and then judge a batch at a time."""

from collections.abc import Generator
from contextlib import closing
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from seqmodels._core.base.arrays import Offsets
from seqmodels._core.base.threads import ordered_map
from seqmodels.align.filter.language import LanguageJudge
from seqmodels.align.filter.mismatch import MismatchJudge
from seqmodels.align.filter.sample import Sample
from seqmodels.align.filter.words import Surveyor
from seqmodels.corpus.batch import Batch, regrouped
from seqmodels.corpus.bitext import Bitext, batches_of, census_of
from seqmodels.errors import counted
from seqmodels.runtime.progress import phase

Verdicts: TypeAlias = NDArray[np.uint8]
"""For each pair, the number of its reason."""

REASONS = None, "empty", "too-long", "wordless", "copied", "wrong-language", "mismatched"
KEPT, _EMPTY, _TOO_LONG, _WORDLESS, _COPIED, _FOREIGN, _MISMATCHED = range(len(REASONS))

_TOKENS_PER_BATCH = 1 << 17


class Judges:
    """The tests for a corpus of at least one pair. `note` tells of any that cannot be made.

    A verdict depends only on the pair and the sample, so repeats of a pair share theirs.
    """

    def __init__(
        self, corpus: Bitext, strictness: float, threads: int | None, progress: bool
    ) -> None:
        self._corpus, self._threads = corpus, threads
        self._surveyor = Surveyor(census_of(corpus))
        with closing(self._batches("sampling", progress)) as batches:
            sample = Sample.of((batch.sides for batch in batches), self._surveyor, threads)
        self._language = LanguageJudge(sample.own_words, sample.source_hashes)
        native = np.flatnonzero(~self._language.rejects(sample.own_words, sample.source_hashes))
        pairs, hashes = sample.sides.selected(native), sample.source_hashes[native]
        del sample  # the aligners need the room
        self._mismatch, self.note = None, ""
        if strictness and MismatchJudge.can_learn_from(hashes):
            self._mismatch = MismatchJudge(pairs, hashes, strictness, threads, progress)
        elif strictness:
            self.note = "too few pairs to find mismatched ones"

    def verdicts(self, progress: bool) -> Generator[Verdicts, None, None]:
        """Those of the whole corpus, some at a time."""
        with closing(self._batches("scoring", progress)) as batches:
            yield from ordered_map(self._judged, batches, self._threads)

    def _batches(self, purpose: str, progress: bool) -> Generator[Batch, None, None]:
        with phase(purpose, len(self._corpus), progress, "pairs") as advance:
            plain = (batch._replace(texts=None) for batch in batches_of(self._corpus))
            for batch in regrouped(plain, _TOKENS_PER_BATCH):
                yield batch
                advance(batch.n_pairs)

    def _judged(self, batch: Batch) -> Verdicts:
        pairs = batch.sides
        survey, hashes = self._surveyor.survey(pairs), self._surveyor.source_hashes(pairs)
        tests = {
            _EMPTY: pairs.target.lengths == 0,
            _WORDLESS: survey.is_wordless,
            _COPIED: survey.is_copy,
            _FOREIGN: self._language.rejects(survey.own_words, hashes),
        }
        verdicts = np.select(list(tests.values()), list(tests), KEPT).astype(np.uint8)
        verdicts[[n for n, pair in batch.set_aside.items() if all(pair)]] = _TOO_LONG
        if self._mismatch:
            left = np.flatnonzero(verdicts == KEPT)
            verdicts[left[self._mismatch.rejects(pairs, hashes, left)]] = _MISMATCHED
        return verdicts


def tally_of(verdicts: Verdicts) -> Offsets:
    """How many pairs have each reason."""
    return np.array([np.count_nonzero(verdicts == number) for number in range(len(REASONS))])


def summary_of(tally: Offsets, *notes: str) -> str:
    counts = tally.tolist()
    rows = zip(REASONS, counts, strict=True)
    dropped = ", ".join(f"{n:,} {reason}" for reason, n in rows if reason and n)
    kept = f"{counts[KEPT]:,} of {counted(sum(counts), 'pair')} kept"
    return "; ".join(filter(None, [kept, dropped and f"dropped {dropped}", *notes]))
