"""Corpora that are made of some sentences of another."""

import numpy as np

from seqmodels._core.base.arrays import Offsets, offsets_of, spans
from seqmodels.corpus.bitext import Bitext, bitext_of, sides_of
from seqmodels.corpus.side import Side

_TOKENS_PER_RUN = 1 << 20


def selected(side: Side, numbers: Offsets) -> Side:
    """These sentences, in this order, with the same vocabulary."""
    lengths = side.lengths[numbers]
    offsets = offsets_of(lengths)
    ids, shifts = np.empty(offsets[-1], np.int32), side.offsets[numbers] - offsets[:-1]
    for first, stop in spans(offsets, _TOKENS_PER_RUN):
        places = np.arange(offsets[first], offsets[stop])
        places += np.repeat(shifts[first:stop], lengths[first:stop])
        ids[offsets[first] : offsets[stop]] = side.ids[places]
    return Side.joined(side.vocabulary, [(ids, lengths)])


def recombined(corpus: Bitext, sources: Offsets, targets: Offsets) -> Bitext:
    """The sources of some pairs with the targets of some. All must have words."""
    sides = map(selected, sides_of(corpus), (sources, targets))
    source, target = (side.part(0, len(sources), compact=True) for side in sides)
    return bitext_of(source, target, {})
