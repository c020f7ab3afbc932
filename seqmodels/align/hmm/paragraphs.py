"""Cutting paragraphs into pieces of about a sentence, for training.

A trained model aligns long pairs well, but EM cannot get started on them: Model 1 spreads each
word over all the others. So a first model learns from pieces cut in proportion, which translate
each other only roughly. Its links show better places to cut, for the next model.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seqmodels._core.base.arrays import Offsets, ranges
from seqmodels.align.base import WordAligner
from seqmodels.corpus.batch import Batch
from seqmodels.corpus.bitext import Bitext, batches_of, shapes_in
from seqmodels.corpus.sharded import ShardedBitext
from seqmodels.corpus.side import Sides
from seqmodels.formats.links import MAX_POSITION, Link, Links
from seqmodels.runtime.dask import Resources
from seqmodels.runtime.progress import phase
from seqmodels.runtime.shards import Context

_LONG = 80**2  # cells
_LEAST_SHARE = 1 / 3  # of all cells. With less in long pairs, the others teach the model enough
_ROUGH_PIECE = 50  # tokens
_SHORTEST_PIECE = 20  # tokens, of both sides together
_WINDOW = 10  # so many links before a cut and after it must not cross it
_SMALL = 500_000  # tokens. A first model of more text needs no second


def cut_paragraphs(
    corpus: ShardedBitext, learn: Callable[[ShardedBitext], WordAligner], resources: Resources
) -> ShardedBitext:
    """The text to train on. A corpus of sentences, with a few long ones, stays as it is."""
    shapes = shapes_in(corpus)
    if shapes.n_cells(over=_LONG) <= _LEAST_SHARE * shapes.n_cells():
        return corpus
    pieces = corpus.rewritten(_cut_roughly, context=Context(resources.threads))
    for _ in range(2 if shapes.n_tokens[0] < _SMALL else 1):
        model = learn(pieces)
        with phase("aligning", 1, resources.progress) as advance:
            pieces = corpus.rewritten(
                _cut_at_links, model, context=Context(resources.threads, advance)
            )
    return pieces


def _cut_roughly(text: Bitext, _: Context) -> Iterator[Batch]:
    return (_in_pieces(batch, batch.sides) for batch in batches_of(text))


def _cut_at_links(text: Bitext, model: WordAligner, context: Context) -> Iterator[Batch]:
    for part in model._align_parts(text, None, context):
        [batch] = batches_of(part._corpus)
        sides = batch.sides
        cuts = (
            (sides.source.offsets[pair] + i, sides.target.offsets[pair] + j)
            for pair in np.flatnonzero(sides.cells() > _LONG).tolist()
            for i, j in _places_to_cut(part._links.part(pair, pair + 1))
        )
        yield _in_pieces(batch, _cut(sides, list(np.fromiter(cuts, (np.int64, 2)).T)))


def _in_pieces(whole: Batch, cut: Sides) -> Batch:
    """`cut` has the tokens of `whole`, and what is still long in it is cut in proportion."""
    pieces = _in_proportion(cut)
    return Batch(pieces, {}, hints=whole.hints and whole.hints.recut(whole.sides, pieces))


def _places_to_cut(links: Links) -> Iterator[Link]:
    """Links of one pair that follow another on a diagonal, and that no link nearby crosses."""
    _, sources, targets, _ = links.columns()
    padded = np.pad(targets, _WINDOW, constant_values=(0, MAX_POSITION))
    windows = sliding_window_view(padded, _WINDOW)
    is_uncrossed = windows.max(axis=1)[: len(targets)] < windows.min(axis=1)[_WINDOW:-1]
    follows = 1 + np.flatnonzero((np.diff(sources) == 1) & (np.diff(targets) == 1))
    chosen = follows[is_uncrossed[follows]]
    last_i = last_j = 0
    for i, j in zip(sources[chosen].tolist(), targets[chosen].tolist(), strict=True):
        if j > last_j and i - last_i + j - last_j >= _SHORTEST_PIECE:
            yield i, j
            last_i, last_j = i, j


def _in_proportion(corpus: Sides) -> Sides:
    """Each long pair cut into equal shares of both its sides, none of them empty."""
    cells = corpus.cells()
    n_pieces = np.where(cells > _LONG, np.ceil(np.sqrt(cells) / _ROUGH_PIECE), 1).astype(np.int64)
    n_cuts = np.minimum.reduce([n_pieces, *(side.lengths for side in corpus)]).clip(min=1) - 1
    pairs, places = ranges(n_cuts)
    cuts = [
        s.offsets[pairs] + s.lengths[pairs] * (places + 1) // (n_cuts[pairs] + 1) for s in corpus
    ]
    return _cut(corpus, cuts)


def _cut(corpus: Sides, cuts: Sequence[Offsets]) -> Sides:
    """The same tokens, with a further pair starting at each cut. No text is copied."""
    source, target = (
        replace(side, offsets=np.sort(np.concatenate([side.offsets, more])))
        for side, more in zip(corpus, cuts, strict=True)
    )
    return Sides(source, target)
