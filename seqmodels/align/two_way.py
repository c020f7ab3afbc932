"""Symmetrised word alignment from a separately trained model for each direction."""

from collections.abc import Iterable
from functools import reduce
from typing import Self

import numpy as np

from seqmodels._core.align.symmetrize import METHODS
from seqmodels._core.base.arrays import Floats
from seqmodels.align.base import Decoding, OneWayAligner, WordAligner, one_direction_only
from seqmodels.align.dictionary import WordPairCounts
from seqmodels.align.results import Alignments
from seqmodels.align.symmetrize import DEFAULT_METHOD, merge_links
from seqmodels.checks import one_of
from seqmodels.corpus.bitext import Bitext
from seqmodels.corpus.side import Sides
from seqmodels.errors import InputError
from seqmodels.formats.modelfile import Contents
from seqmodels.model import from_contents
from seqmodels.runtime.progress import scaled


class TwoWayAligner(WordAligner, kind="two-way"):
    """A word aligner that symmetrises the links of two one-directional models.

    Links always have the source position first. `posteriors` gives the mean of the two
    directions, and a pair's score is the geometric mean of their scores.

    Parameters
    ----------
    forward : IBM1, IBM2, DiagonalIBM2, HMMAligner, IBM3, IBM4 or None
        A model trained on the corpus.
    reverse : the same types, or None
        A model trained on `corpus.swapped()`. If either is None, the other's links are used as
        they are.
    method : str, default "grow-diag-final-and"
        One of "intersect", "union", "grow-diag", "grow-diag-final" and "grow-diag-final-and";
        see `symmetrize`.

    Raises
    ------
    InputError
        If both models are None, one is not one-directional, or the method is unknown.

    Examples
    --------
    >>> corpus = sm.Bitext.read("kitchen.txt")
    >>> forward, reverse = sm.HMMAligner.train(corpus), sm.HMMAligner.train(corpus.swapped())
    >>> sm.TwoWayAligner(forward, reverse).align("the cat drinks", "le chat boit").links
    [(0, 0), (1, 1), (2, 2)]
    """

    def __init__(
        self,
        forward: OneWayAligner | None,
        reverse: OneWayAligner | None,
        method: str = DEFAULT_METHOD,
    ) -> None:
        one_of("method", method, METHODS)
        given = [model for model in (forward, reverse) if model is not None]
        if not given or not all(isinstance(model, OneWayAligner) for model in given):
            raise InputError(
                f"forward is {forward!r} and reverse is {reverse!r}; each must be a model of one "
                "direction, such as IBM1, and only one may be None."
            )
        self._forward, self._reverse, self._method = forward, reverse, method
        self._history = given[0].history
        self._tokenizes = any(model._tokenizes for model in given)

    @property
    def forward(self) -> OneWayAligner | None:
        """The model of p(target | source), or None."""
        return self._forward

    @property
    def reverse(self) -> OneWayAligner | None:
        """The model of p(source | target), or None."""
        return self._reverse

    @property
    def method(self) -> str:
        """The name of the symmetrisation heuristic."""
        return self._method

    def __repr__(self) -> str:
        return f"<TwoWayAligner: {self._method} of {self._forward!r} and {self._reverse!r}>"

    def _align(self, corpus: Bitext, decoding: Decoding) -> Alignments:
        if self._forward and self._reverse:
            decoding = decoding._replace(advance=scaled(decoding.advance, 0.5))
        results = (
            model._align(corpus, decoding, reverse=reverse)
            for reverse, model in ((False, self._forward), (True, self._reverse))
            if model is not None
        )
        return merged(results, self._method, decoding.threads)

    def _tokens_per_part(self, n_in_all: int) -> float:
        models = filter(None, (self._forward, self._reverse))
        return max(model._tokens_per_part(n_in_all) for model in models)

    def _takes_whole_vocabulary(self, corpus: Sides) -> bool:
        return all(
            model._takes_whole_vocabulary(corpus)
            for model in (self._forward, self._reverse)
            if model
        )

    def _oriented(self, direction: str | None, method: str | None) -> WordAligner:
        if not (self._forward and self._reverse):
            own = "forward" if self._forward else "reverse"
            if method or direction not in (None, own):
                raise one_direction_only(own)
        forward = None if direction == "reverse" else self._forward
        reverse = None if direction == "forward" else self._reverse
        return TwoWayAligner(forward, reverse, method or self._method)

    def _pair_counts(self) -> WordPairCounts:
        forward = [] if self._forward is None else [self._forward._pair_counts()]
        reverse = [] if self._reverse is None else [self._reverse._pair_counts().swapped()]
        return reduce(WordPairCounts.averaged_with, forward + reverse)

    def _posteriors(self, pair: Bitext) -> Floats:
        forward = [] if self._forward is None else [self._forward._posteriors(pair)]
        reverse = [] if self._reverse is None else [self._reverse._posteriors(pair.swapped()).T]
        mean: Floats = np.mean(forward + reverse, axis=0)
        return mean

    def _store(self, contents: Contents) -> None:
        contents.settings["method"] = self._method
        for name, model in (("forward", self._forward), ("reverse", self._reverse)):
            if model is not None:
                contents.put_part(name, model._contents())

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        forward, reverse = (
            from_contents(contents.part(name)) if name in contents.settings else None
            for name in ("forward", "reverse")
        )
        return cls(forward, reverse, contents.settings["method"])


def merged(directions: Iterable[Alignments], method: str, threads: int | None) -> Alignments:
    """The alignments of one direction as they are, or those of two symmetrised."""
    first, *others = directions
    if not others:
        return first
    links = merge_links(first._links, others[0]._links, method, threads)
    return Alignments(first._corpus, links, np.sqrt(first._scores * others[0]._scores))
