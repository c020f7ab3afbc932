"""Training and aligning in any direction, by the names that the command line uses."""

from collections.abc import Iterator
from typing import Any

from seqmodels.align.base import DIRECTIONS, Decoding, OneWayAligner, WordAligner
from seqmodels.align.bitext import Bitext
from seqmodels.align.hmm import HMMAligner
from seqmodels.align.ibm import IBM1, IBM2, DiagonalIBM2
from seqmodels.align.joint import Aligner
from seqmodels.align.results import Alignments
from seqmodels.align.symmetrize import DEFAULT_METHOD
from seqmodels.align.two_way import TwoWayAligner, merged
from seqmodels.errors import InputError

MODELS: dict[str, Any] = {
    "joint": Aligner,
    "ibm1": IBM1,
    "ibm2": IBM2,
    "diagonal": DiagonalIBM2,
    "hmm": HMMAligner,
}


def train(
    name: str, corpus: Bitext, direction: str, method: str | None, **options: Any
) -> WordAligner:
    if name == "joint":
        return Aligner.train(corpus, **options)._oriented(direction, method)
    models = dict(_each_direction(name, corpus, direction, options))
    if direction == "forward":
        return models[False]
    return TwoWayAligner(models.get(False), models.get(True), method or DEFAULT_METHOD)


def links_alone(
    name: str,
    corpus: Bitext,
    direction: str,
    method: str | None,
    decoding: Decoding,
    **options: Any,
) -> Alignments:
    """What `train` would align. One direction's table is gone before the other's is made."""
    if name == "joint":
        return train(name, corpus, direction, method, **options)._align(corpus, decoding)
    results = []
    for reverse, model in _each_direction(name, corpus, direction, options):
        results.append(model._align(corpus, decoding, reverse=reverse))
        del model
    return merged(results, method or DEFAULT_METHOD, decoding.threads)


def train_further(model: WordAligner, corpus: Bitext, **options: Any) -> WordAligner:
    if not isinstance(model, TwoWayAligner):
        return _fit(model, corpus, False, options)  # type: ignore[no-any-return]
    forward, reverse = (
        part and _fit(part, corpus, reverse, options)
        for reverse, part in ((False, model.forward), (True, model.reverse))
    )
    return TwoWayAligner(forward, reverse, model.method)


def check_trainable(model: WordAligner) -> None:
    if name_of(model) not in ("joint", "hmm"):
        raise InputError(
            f"a saved {name_of(model)} model cannot be trained further; joint and hmm models can.\n"
            "Train a new one on the old text and the new together."
        )


def name_of(model: WordAligner) -> str:
    part = (model.forward or model.reverse) if isinstance(model, TwoWayAligner) else model
    return next(name for name, kind in MODELS.items() if isinstance(part, kind))


def _each_direction(
    name: str, corpus: Bitext, direction: str, options: dict[str, Any]
) -> Iterator[tuple[bool, OneWayAligner]]:
    for reverse in DIRECTIONS[direction]:
        yield reverse, _facing(MODELS[name].train, corpus, reverse, options)


def _fit(model: Any, corpus: Bitext, reverse: bool, options: dict[str, Any]) -> Any:
    return _facing(model.fit, corpus, reverse, options)


def _facing(learn: Any, corpus: Bitext, reverse: bool, options: dict[str, Any]) -> Any:
    if not reverse:
        return learn(corpus, **options)
    if "dictionary" in options:
        options = options | {"dictionary": [(f, e) for e, f in options["dictionary"]]}
    return learn(corpus.swapped(), **options)
