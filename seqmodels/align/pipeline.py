"""Training and aligning in any direction, by the names that the command line uses."""

from collections.abc import Callable
from typing import Any

from seqmodels.align.base import DIRECTIONS, WordAligner
from seqmodels.align.fertility.model import IBM3, IBM4
from seqmodels.align.hmm.base import JumpAligner
from seqmodels.align.hmm.joint import Aligner
from seqmodels.align.hmm.model import HMMAligner
from seqmodels.align.ibm.model import IBM1, IBM2, DiagonalIBM2
from seqmodels.align.results import Alignments, Parts
from seqmodels.align.symmetrize import DEFAULT_METHOD
from seqmodels.align.two_way import TwoWayAligner, merged
from seqmodels.corpus.bitext import Bitext
from seqmodels.formats.links import Links
from seqmodels.formats.spool import Spool
from seqmodels.runtime.dask import Resources

MODELS: dict[str, Any] = {
    "joint": Aligner,
    "ibm1": IBM1,
    "ibm2": IBM2,
    "diagonal": DiagonalIBM2,
    "hmm": HMMAligner,
    "ibm3": IBM3,
    "ibm4": IBM4,
}
MOST_IN_MEMORY = 8 << 20  # bytes of what a job only puts aside


def train(
    name: str, corpus: Bitext, direction: str, method: str | None, options: dict[str, Any]
) -> WordAligner:
    """`options` are the arguments of the model's own `train`."""
    if name == "joint":
        return Aligner.train(corpus, **options)._oriented(direction, method)
    forward, reverse = (
        _learned(MODELS[name].train, corpus, way, options) if way in DIRECTIONS[direction] else None
        for way in DIRECTIONS["both"]
    )
    if forward and not reverse:
        return forward  # type: ignore[no-any-return]
    return TwoWayAligner(forward, reverse, method or DEFAULT_METHOD)


def train_further(model: Any, corpus: Bitext, options: dict[str, Any]) -> WordAligner:
    if not isinstance(model, TwoWayAligner):
        return model.fit(corpus, **options)  # type: ignore[no-any-return]
    parts: list[Any] = [model.forward, model.reverse]
    forward, reverse = (
        part and _learned(part.fit, corpus, way, options)
        for way, part in zip(DIRECTIONS["both"], parts, strict=True)
    )
    return TwoWayAligner(forward, reverse, model.method)


def train_and_align(
    name: str,
    corpus: Bitext,
    direction: str,
    method: str | None,
    options: dict[str, Any],
    threshold: float | None,
) -> Parts:
    """What the model of `train` would give, with only one direction's table in memory at a time."""
    resources = Resources(*(options[key] for key in Resources._fields))

    def aligned(direction: str) -> Parts:
        model = train(name, corpus, direction, method, options)
        return model._align_corpus(corpus, threshold, resources)

    if name == "joint" or direction != "both":
        yield from aligned(direction)
        return
    spool = Spool(MOST_IN_MEMORY)
    forward = [
        [spool.put(array) for array in (part._links.offsets, part._links.packed, part._scores)]
        for part in aligned("forward")
    ]
    for (offsets, links, scores), part in zip(forward, aligned("reverse"), strict=True):
        first = Alignments(part._corpus, Links(offsets(), links()), scores())
        yield merged([first, part], method or DEFAULT_METHOD, resources.threads)


def name_of(model: WordAligner) -> str:
    part = (model.forward or model.reverse) if isinstance(model, TwoWayAligner) else model
    return next(name for name, kind in MODELS.items() if isinstance(part, kind))


def keeps_counts(name: str) -> bool:
    """Whether such a model can take a dictionary, and be trained further."""
    return issubclass(MODELS[name], JumpAligner)


def _learned(
    learn: Callable[..., Any], corpus: Bitext, reverse: bool, options: dict[str, Any]
) -> Any:
    if reverse and "dictionary" in options:
        options = options | {"dictionary": [(f, e) for e, f in options["dictionary"]]}
    return learn(corpus.swapped() if reverse else corpus, **options)
