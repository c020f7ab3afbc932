"""Finding the pairs whose sides do not translate each other.

An aligner learns noise by heart, so each fold of the corpus is scored by a model of the others.
The same model scores the fold's sentences crossed with one another. Those are known to be
mismatched, and so they show what a mismatched pair scores in this corpus.
"""

import numpy as np

from seqmodels._core.base.arrays import Flags, Floats, Offsets
from seqmodels.align.hmm.joint import Aligner
from seqmodels.corpus.batch import Batch
from seqmodels.corpus.bitext import Bitext, bitext_of, sides_of
from seqmodels.corpus.side import Side, Sides
from seqmodels.runtime.progress import phase, silent

FEWEST = 20
"""With fewer different sources than this, a model can tell nothing."""

_TINY, _SMALL = 100, 500  # pairs
_FOLDS, _FOLDS_IF_SMALL = 2, 5  # with more folds, each model sees more of the text
_CROSSED, _MOST_CROSSED_CELLS = 4000, 20_000_000


def are_mismatched(scores: Floats, crossed: Floats, strictness: float) -> Flags:
    """The scores that do not beat a share of the crossed ones.

    In a small corpus, a low score may be the model's fault. So the noise is estimated from the
    scores that are very low, and not many more pairs than that are dropped.
    """
    cut = np.quantile(crossed, strictness)
    if len(scores) < _SMALL:
        share = 0.5 if len(scores) < _TINY else 0.75
        most = int(1.5 * np.count_nonzero(scores < np.quantile(crossed, share)) / share)
        cut = np.sort(scores)[most:].min(initial=cut)
    found: Flags = scores < cut
    return found


def held_out_scores(
    corpus: Bitext, pairs: Offsets, groups: Offsets, threads: int | None, progress: bool
) -> tuple[Floats, Floats]:
    """The scores of `pairs`, and of some crossed ones. Those of one group share a fold."""
    n_folds = _FOLDS_IF_SMALL if len(pairs) < _SMALL else _FOLDS
    folds, scores, crossed = groups % n_folds, np.zeros(len(pairs)), []
    with phase("scoring", len(pairs), progress, "pairs") as advance:
        for fold in range(n_folds):
            held, others = pairs[folds == fold], pairs[folds != fold]
            model = Aligner.train(recombined(corpus, others, others), threads=threads)
            sources, targets = np.hstack([np.array([held, held]), _crossed(corpus, held, n_folds)])
            found = _log_ratios(model, recombined(corpus, sources, targets), threads)
            scores[folds == fold] = found[: len(held)]
            crossed.append(found[len(held) :])
            advance(len(held))
    return scores, np.concatenate(crossed)


def recombined(corpus: Bitext, sources: Offsets, targets: Offsets) -> Bitext:
    """The sources of some pairs with the targets of some. All must have words."""
    sides = Sides(*map(Side.selected, sides_of(corpus), (sources, targets)))
    return bitext_of(Batch(sides, {}).compacted())


def _crossed(corpus: Bitext, pairs: Offsets, n_folds: int) -> Offsets:
    """A row of sources and a row of other pairs' targets. `pairs` are in a random order."""
    steps = np.arange(min(_CROSSED // n_folds, len(pairs) * (len(pairs) - 1)))
    shifts, places = np.divmod(steps, len(pairs))
    crossed: Offsets = pairs[np.array([places, (places + shifts + 1) % len(pairs)])]
    source, target = sides_of(corpus)
    cells = np.cumsum(source.lengths[crossed[0]] * target.lengths[crossed[1]])
    return crossed[:, : max(cells.searchsorted(_MOST_CROSSED_CELLS), len(pairs))]


def _log_ratios(model: Aligner, corpus: Bitext, threads: int | None) -> Floats:
    """For each pair, log p(target | source) / p(target) and its reverse, for each word."""
    source, target = sides = sides_of(corpus)
    totals = np.zeros(len(corpus))
    choices, posteriors = np.empty(target.n_tokens, np.int16), np.empty(target.n_tokens, np.float32)
    for _ in model._pass_over(sides, threads).map(
        lambda kernel, run: kernel.choose(choices, posteriors, totals[run]), threads, silent
    ):
        pass
    return totals / (source.lengths + target.lengths)
