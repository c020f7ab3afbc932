"""Sentence pairs from an iterable that may be slow, or have no end."""

from collections.abc import Iterator
from itertools import islice

from seqmodels.corpus.batch import Batch
from seqmodels.corpus.intake import Intake
from seqmodels.corpus.pairs import Given, given_pairs_of

_MOST_PAIRS, _MOST_SIZE = 8192, 2_000_000  # characters of strings, and tokens of lists


def as_they_come(pairs: object, tokenize: bool) -> Iterator[Batch]:
    """Batches that double in size, each with vocabularies of its own."""
    return _batches(given_pairs_of(pairs), tokenize)


def _batches(pairs: Iterator[tuple[Given, Given]], tokenize: bool) -> Iterator[Batch]:
    n_before = 0
    while True:
        some, error = _taken(pairs, min(n_before + 1, _MOST_PAIRS))
        if some:
            intake = Intake()
            yield intake.numbered(intake.of_pairs(iter(some), tokenize, n_before))
        if error:
            raise error
        if not some:
            return
        n_before += len(some)


def _taken(
    pairs: Iterator[tuple[Given, Given]], most: int
) -> tuple[list[tuple[Given, Given]], Exception | None]:
    """An error is held back, since the pairs before it cannot be asked for again."""
    some, size = [], 0
    try:
        for pair in islice(pairs, most):
            some.append(pair)
            if (size := size + len(pair[0]) + len(pair[1])) > _MOST_SIZE:
                break
    except Exception as error:
        return some, error
    return some, None
