"""Finding the pairs whose sides do not translate each other.

An aligner learns noise by heart, so each fold of the corpus is scored by a model that learned
from the sample's other folds. The same model scores the fold's sentences crossed with one another.
Those are known to be mismatched, and so they show what a mismatched pair scores in this corpus.
"""

import numpy as np

from seqmodels._core.base.arrays import Flags, Floats, Offsets, Packed
from seqmodels.align.filter.sample import Folds
from seqmodels.align.hmm.joint import Aligner
from seqmodels.corpus.batch import Batch
from seqmodels.corpus.bitext import bitext_of
from seqmodels.corpus.side import Side, Sides
from seqmodels.errors import warn
from seqmodels.runtime.progress import phase, silent

_FEWEST = 20  # different sources; with fewer, a model can tell nothing
_TINY, _SMALL = 100, 500  # pairs
_FOLDS, _FOLDS_IF_SMALL = 2, 5  # with more folds, each model sees more of the text
_CROSSED, _MOST_CROSSED_CELLS = 4000, 20_000_000
_PROBED = 1000  # pairs of each fold, which show how noisy the corpus is


class MismatchJudge:
    """It learns from a sample, in a random order, and then judges any pair of the corpus."""

    def __init__(
        self,
        sample: Sides,
        source_hashes: Packed,
        strictness: float,
        threads: int | None,
        progress: bool,
    ) -> None:
        n_folds = _FOLDS_IF_SMALL if sample.n_pairs < _SMALL else _FOLDS
        self._folds, self._models = Folds(source_hashes, n_folds), list[Aligner]()
        probed, crossed = [], []
        with phase("training", sample.n_pairs, progress, "pairs") as advance:
            for held in self._folds.members(source_hashes):
                others = sample.selected(np.delete(np.arange(sample.n_pairs), held))
                corpus = bitext_of(Batch(others, {}).compacted())
                self._models.append(model := Aligner.train(corpus, threads=threads))
                probed.append(_log_ratios(model, sample.selected(held[:_PROBED]), threads))
                crossed.append(_log_ratios(model, _crossed(sample, held, n_folds), threads))
                advance(len(held))
        scores = np.concatenate(probed)
        self._cut = _cut(scores, np.concatenate(crossed), strictness)
        if 2 * np.count_nonzero(scores < self._cut) > len(scores):
            warn(
                "most pairs seem mismatched. Check that the two sides are in step, and give text "
                "without spaces --tokenize (tokenize=True)."
            )

    @staticmethod
    def can_learn_from(source_hashes: Packed) -> bool:
        return len(np.unique(source_hashes)) >= _FEWEST

    def rejects(self, pairs: Sides, source_hashes: Packed, numbers: Offsets) -> Flags:
        """For each of the pairs with these numbers, which must have words."""
        scores, folds = np.zeros(len(numbers)), self._folds.members(source_hashes[numbers])
        for model, fold in zip(self._models, folds, strict=True):
            scores[fold] = _log_ratios(model, pairs.selected(numbers[fold]), 1)
        return scores < self._cut


def _cut(scores: Floats, crossed: Floats, strictness: float) -> float:
    """The least score that is kept: one that beats a share of the crossed ones.

    In a small corpus, a low score may be the model's fault. So the noise is estimated from the
    scores that are very low, and not many more pairs than that are dropped.
    """
    cut = np.quantile(crossed, strictness)
    if len(scores) < _SMALL:
        share = 0.5 if len(scores) < _TINY else 0.75
        most = int(1.5 * np.count_nonzero(scores < np.quantile(crossed, share)) / share)
        cut = np.sort(scores)[most:].min(initial=cut)
    return float(cut)


def _crossed(sample: Sides, pairs: Offsets, n_folds: int) -> Sides:
    """The sources of some pairs with the targets of others. `pairs` are in a random order."""
    steps = np.arange(min(_CROSSED // n_folds, len(pairs) * (len(pairs) - 1)))
    shifts, places = np.divmod(steps, len(pairs))
    crossed: Offsets = pairs[np.array([places, (places + shifts + 1) % len(pairs)])]
    cells = np.cumsum(sample.source.lengths[crossed[0]] * sample.target.lengths[crossed[1]])
    crossed = crossed[:, : max(cells.searchsorted(_MOST_CROSSED_CELLS), len(pairs))]
    return Sides(*map(Side.selected, sample, crossed))


def _log_ratios(model: Aligner, sides: Sides, threads: int | None) -> Floats:
    """For each pair, log p(target | source) / p(target) and its reverse, for each word."""
    source, target = sides
    totals = np.zeros(sides.n_pairs)
    choices, posteriors = np.empty(target.n_tokens, np.int16), np.empty(target.n_tokens, np.float32)
    for _ in model._pass_over(sides, threads).map(
        lambda kernel, run: kernel.choose(choices, posteriors, totals[run]), threads, silent
    ):
        pass
    return totals / (source.lengths + target.lengths)
