"""Symmetrisation: merging the word alignments of the two directions."""

from collections.abc import Iterable

from seqmodels._core.align.symmetrize import METHODS, merge
from seqmodels.checks import one_of
from seqmodels.formats.links import Link, Links, by_chunks

DEFAULT_METHOD = "grow-diag-final-and"


def symmetrize(
    forward: Iterable[Link], reverse: Iterable[Link], method: str = DEFAULT_METHOD
) -> list[Link]:
    """Merge the forward and the reverse word alignment of one sentence pair.

    Parameters
    ----------
    forward, reverse : iterable of (int, int)
        The links (i, j) of each direction, counted from 0. Both have the source position first.
    method : str, default "grow-diag-final-and"
        One of "intersect", "union", "grow-diag", "grow-diag-final" and "grow-diag-final-and".
        "grow-diag" starts from the intersection, and repeatedly adds links of the union that
        neighbour a kept link and have an unaligned word. "-final" then adds any other link of
        the union with an unaligned word, and "-final-and" only those with two.

    Returns
    -------
    list of (int, int)
        The merged links, sorted.

    Raises
    ------
    InputError
        If the method is unknown or a link is malformed.

    Examples
    --------
    >>> sm.symmetrize([(0, 0), (1, 1)], [(0, 0), (1, 2)], "intersect")
    [(0, 0)]
    >>> sm.symmetrize([(0, 0), (1, 1)], [(0, 0), (1, 2)])
    [(0, 0), (1, 1), (1, 2)]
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
