"""Merging the links of two directions."""

from collections.abc import Iterable

from seqmodels._core.align.symmetrize import METHODS, merge
from seqmodels.checks import one_of
from seqmodels.formats.links import Link, Links, by_chunks

DEFAULT_METHOD = "grow-diag-final-and"


def symmetrize(
    forward: Iterable[Link], reverse: Iterable[Link], method: str = DEFAULT_METHOD
) -> list[Link]:
    """Merge two sets of links (i, j) for one sentence pair, both with the source first.

    `method` is intersect, union, grow-diag, grow-diag-final or grow-diag-final-and.
    """
    one_of("method", method, METHODS)
    sides = Links.of_lists("forward", [forward]), Links.of_lists("reverse", [reverse])
    return merge_links(*sides, method, threads=1)[0]


def merge_links(forward: Links, reverse: Links, method: str, threads: int | None) -> Links:
    return by_chunks(
        lambda run: merge(
            forward.offsets[run], forward.packed, reverse.offsets[run], reverse.packed, method
        ),
        forward.offsets + reverse.offsets,
        threads,
    )
