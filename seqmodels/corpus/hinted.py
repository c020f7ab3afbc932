"""Checking a caller's hints, and attaching them to the pairs of a corpus."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

from numpy.typing import ArrayLike, NDArray

from seqmodels.checks import real_array, reject, require_shape
from seqmodels.corpus.batch import Batch
from seqmodels.corpus.bitext import Bitext, batches_of, bitext_of
from seqmodels.corpus.hints import Hints
from seqmodels.corpus.stored import StoredBitext
from seqmodels.errors import InputError, counted, excerpt

GivenHints: TypeAlias = Iterable[ArrayLike | None]

_ONE_EACH = "It must have a matrix, or None, for each pair, in order."
_RULE = (
    "a hint lies from 0 (a wrong link) to 1 (a right one), and 0.5 is no opinion.\n"
    "For similarities, use hints_from_similarities"
)


def hinted(corpus: Bitext, hints: GivenHints | None) -> Bitext:
    return corpus if hints is None else rebuilt(corpus, hinted_batches(batches_of(corpus), hints))


def hinted_pair(pair: Bitext, hints: ArrayLike | None) -> Bitext:
    if hints is None:
        return pair
    [batch] = batches_of(pair)
    return bitext_of(batch._replace(hints=Hints.of([_checked("hints", hints, batch, 0)])))


def hinted_batches(batches: Iterable[Batch], hints: GivenHints) -> Iterator[Batch]:
    """The hints are taken only as their pairs come."""
    try:
        if not isinstance(hints, str | bytes | dict | set):
            return _hinted_batches(batches, enumerate(hints))
    except TypeError:
        pass
    raise InputError(f"hints is {excerpt(str(hints))}.\n{_ONE_EACH}")


def rebuilt(corpus: Bitext, batches: Iterable[Batch]) -> Bitext:
    """The corpus from new batches of its words. It is in memory only if it was before."""
    if type(corpus) is not Bitext:
        return StoredBitext.of(corpus._words, batches)
    parts = list(batches)
    return bitext_of(Batch.joined(parts)) if parts else corpus


def _hinted_batches(batches: Iterable[Batch], hints: Iterator[tuple[int, Any]]) -> Iterator[Batch]:
    n_pairs = 0
    for batch in batches:
        found = Hints.of(
            _checked(f"hints[{place}]", matrix, batch, number)
            for number, (place, matrix) in zip(range(batch.n_pairs), hints, strict=False)
        )
        n_pairs += len(found.links)
        if len(found.links) < batch.n_pairs:
            raise InputError(f"hints ends after {counted(n_pairs, 'pair')}.\n{_ONE_EACH}")
        yield batch._replace(hints=found)
    if next(hints, None):
        raise InputError(f"hints goes on after the {counted(n_pairs, 'pair')}.\n{_ONE_EACH}")


def _checked(name: str, given: Any, batch: Batch, number: int) -> NDArray[Any] | None:
    if given is None:
        return None
    shape = tuple(map(len, batch.pair(number)))
    matrix = real_array(name, given, mask_remedy="Put 0.5 in their place, for no opinion.")
    if not (matrix.size or all(shape)):
        return None  # a list cannot show the shape of an empty matrix
    require_shape(name, matrix, shape, "a row for each source word, a column for each target word")
    reject(name, matrix, ~((matrix >= 0) & (matrix <= 1)), _RULE)
    return None if number in batch.set_aside else matrix
