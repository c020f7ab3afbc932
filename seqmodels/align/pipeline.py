"""Training and aligning in any direction, by the names that the command line uses."""

from collections.abc import Callable, Generator, Iterator
from typing import Any

from seqmodels.align.base import DIRECTIONS, WordAligner
from seqmodels.align.fertility.model import IBM3, IBM4
from seqmodels.align.hmm.base import JumpAligner
from seqmodels.align.hmm.joint import Aligner
from seqmodels.align.hmm.model import HMMAligner
from seqmodels.align.ibm.model import IBM1, IBM2, DiagonalIBM2
from seqmodels.align.results import Alignments, Found, Report, Reported, without_text
from seqmodels.align.symmetrize import DEFAULT_METHOD
from seqmodels.align.two_way import TwoWayAligner, merged
from seqmodels.corpus.bitext import Bitext
from seqmodels.corpus.sharded import Shard, sharded
from seqmodels.runtime.dask import Resources
from seqmodels.runtime.progress import phase
from seqmodels.runtime.shards import Context
from seqmodels.runtime.spool import SpooledList

MODELS: dict[str, Any] = {
    "joint": Aligner,
    "ibm1": IBM1,
    "ibm2": IBM2,
    "diagonal": DiagonalIBM2,
    "hmm": HMMAligner,
    "ibm3": IBM3,
    "ibm4": IBM4,
}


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
    report: Report[Reported],
) -> Generator[Reported, None, None]:
    """What the model of `train` would give, with only one direction's table in memory at a time."""
    resources = Resources(*(options[key] for key in Resources._fields))
    if name == "joint" or direction != "both":
        model = train(name, corpus, direction, method, options)
        yield from model._align_corpus(corpus, threshold, resources, report)
        return
    with sharded(corpus, resources) as placed:
        model = train(name, placed, "forward", method, options)
        with phase("aligning", 1, resources.progress) as advance:
            context = Context(resources.threads, advance)
            halves = placed.shards.derived(_with_links, model, threshold, context=context)
        del model
        model = train(name, placed, "reverse", method, options)
        with phase("aligning", 1, resources.progress) as advance:
            rest = model, threshold, method or DEFAULT_METHOD, report
            yield from halves.stream(_merged, *rest, context=Context(resources.threads, advance))


def _with_links(
    shard: Shard, model: WordAligner, threshold: float | None, context: Context
) -> tuple[Shard, SpooledList[Found]]:
    return shard, SpooledList(without_text(model._align_parts(shard.text, threshold, context)))


def _merged(
    half: tuple[Shard, SpooledList[Found]],
    model: WordAligner,
    threshold: float | None,
    method: str,
    report: Report[Reported],
    context: Context,
) -> Iterator[Reported]:
    shard, forward = half
    pairs = zip(forward, model._align_parts(shard.text, threshold, context), strict=True)
    parts = (
        merged([Alignments(part._corpus, *found), part], method, context.threads)
        for found, part in pairs
    )
    return report(parts, shard.first_pair, context.threads)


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
