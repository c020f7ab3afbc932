"""The likeliest target sentence under IBM Model 2.

Given its length the positions are independent, so each word is chosen separately.
"""

from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets
from seqmodels.align.table import TranslationTable
from seqmodels.formats.links import Link

_PRODUCTS_PER_CHUNK = 1 << 24


class Generated(NamedTuple):
    """A target sentence that IBM Model 2 has generated for a source sentence.

    Attributes
    ----------
    target : list of str
        The target words.
    links : list of (int, int)
        Its Viterbi alignment: sorted pairs (i, j) of a source and a target position, from 0.
    log_prob : float
        log p(target, alignment | source), or with `summed=True` log p(target | source). Neither
        has a term for the length.

    Examples
    --------
    >>> model = sm.DiagonalIBM2.train(sm.Bitext.read("kitchen.txt"), 10)
    >>> best = model.generate("the cat drinks", 3)
    >>> best.target, best.links
    (['le', 'chat', 'boit'], [(0, 0), (1, 1), (2, 2)])
    """

    target: list[str]
    links: list[Link]
    log_prob: float


def generate(table: TranslationTable, sources: Ids, prior: Floats, summed: bool) -> Generated:
    """`sources` ends with NULL, and `prior` has q at [i, j]."""
    rows = {source: table.row(source) for source in set(sources.tolist())}
    favourites = {source: _favourite(*row) for source, row in rows.items()}
    words, probs = map(np.array, zip(*map(favourites.get, sources.tolist()), strict=True))
    joint = prior * probs[:, None]
    targets = words[joint.argmax(axis=0)]
    if summed and len(targets):
        # A sum is a mean of t, so a word needs some t as great as the best single term.
        least = joint.max(axis=0).min() * (1 - 1e-9)
        rivals = [targets, *(ids[t >= least] for ids, t in rows.values())]
        targets = _best_sums(table, sources, prior, np.unique(np.concatenate(rivals)))
        joint = prior * np.array([table.look_up(f, sources) for f in targets.tolist()]).T
    choices = joint.argmax(axis=0).tolist()
    links = sorted((i, j) for j, i in enumerate(choices) if i < len(sources) - 1)
    with np.errstate(divide="ignore"):
        log_prob = np.log(joint.sum(axis=0) if summed else joint.max(axis=0)).sum()
    return Generated(table.target_words.decode(targets), links, float(log_prob))


def _favourite(targets: Ids, probs: Floats) -> tuple[int, float]:
    return (int(targets[probs.argmax()]), probs.max()) if len(targets) else (0, 0.0)


def _best_sums(table: TranslationTable, sources: Ids, prior: Floats, rivals: Offsets) -> Offsets:
    """For each position, the rival with the greatest sum over i of q * t."""
    known = sources <= table.null
    t, prior = table.by_rows[sources[known]][:, rivals].T.tocsr(), prior[known]
    step = max(_PRODUCTS_PER_CHUNK // max(t.nnz, len(rivals)), 1)
    sums = (np.asarray(t @ prior[:, j : j + step]) for j in range(0, prior.shape[1], step))
    return rivals.take(np.concatenate([each.argmax(axis=0) for each in sums]))
