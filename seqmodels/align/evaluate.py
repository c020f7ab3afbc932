"""Alignment error rate (Och and Ney 2003)."""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from seqmodels._core.base.arrays import Offsets
from seqmodels.align.results import Alignment, Alignments
from seqmodels.checks import listed
from seqmodels.errors import InputError, counted, warn
from seqmodels.formats.links import Link, Links, read_links
from seqmodels.formats.streams import FilePath, display_name, is_path

LinkSource: TypeAlias = FilePath | Iterable[Alignment | Iterable[Link]]


class LinkScores(NamedTuple):
    """The accuracy of word alignments, as fractions over the links of a whole corpus.

    Below, A is the set of predicted links, S that of the sure gold links, and P that of the sure
    and the possible gold links.

    Attributes
    ----------
    aer : float
        The alignment error rate, 1 - (|A & S| + |A & P|) / (|A| + |S|). Lower is better.
    precision : float
        |A & P| / |A|, or 0 if no link was predicted.
    recall : float
        |A & S| / |S|, or 1 if no gold link is sure.

    Examples
    --------
    >>> sm.evaluate_links([[(0, 0), (1, 1)]], [[(0, 0), (1, 2)]])
    LinkScores(aer=0.5, precision=0.5, recall=0.5)
    """

    aer: float
    precision: float
    recall: float


class EarlyEnd(NamedTuple):
    """A file that numbers its pairs, and has none for the last links of another."""

    role: str
    n_pairs: int
    message: str


def evaluate_links(
    gold: LinkSource,
    predicted: LinkSource,
    possible: LinkSource | None = None,
    *,
    encoding: str | None = None,
) -> LinkScores:
    """Score predicted word alignments against gold ones by alignment error rate (AER).

    A warning is given if the AER is high and would be clearly lower with source and target
    swapped, or with one set of links counted from 1. One is also given if a NAACL file ends before
    the links of the other argument do.

    Parameters
    ----------
    gold : path, or iterable with the links of each pair
        A file in Pharaoh or NAACL format, which marks its own possible links; or the sure links
        of each sentence pair, as an `Alignment` or a list of (i, j) counted from 0.
    predicted : path, or iterable with the links of each pair
        The links to score, in any of the same forms, such as the result of `align_batch`.
    possible : path, or iterable with the links of each pair, optional
        Further gold links that are possible but not sure.
    encoding : str, optional
        The encoding of the text; by default UTF-8, or what a byte-order mark says.

    Returns
    -------
    LinkScores
        The AER, precision and recall over the whole corpus.

    Raises
    ------
    InputError
        If `gold` has no links, a link is malformed, or the arguments differ in their number of
        pairs. Pairs with no links at the end do not count as a difference.

    Examples
    --------
    >>> sm.evaluate_links([[(0, 0), (2, 2)]], [[(0, 0), (1, 1)]], possible=[[(1, 1)]])
    LinkScores(aer=0.25, precision=1.0, recall=0.5)
    """
    given = {"gold": gold, "predicted": predicted, "possible": possible}
    (truth, guess, *extra), early = matched_links(
        {k: v for k, v in given.items() if v is not None}, encoding
    )
    lines, sources, targets, weights = truth.columns()
    if not len(lines):
        raise InputError(f"{_name('gold', gold)} has no links to score against.")
    allowed = _keys(lines, sources, targets)
    sure = allowed[weights > 0]
    for links in extra:
        allowed = np.union1d(allowed, _keys(*links.columns()[:3]))
    predicted_keys = _keys(*guess.columns()[:3])
    scores = _scores(sure, allowed, predicted_keys)
    if early and early.role != "possible":
        first = [keys[keys < early.n_pairs << 34] for keys in (sure, allowed, predicted_keys)]
        warn(
            f"{early.message} The rest count as having no links there. Over the first "
            f"{counted(early.n_pairs, 'pair')} alone, the AER is {_scores(*first).aer:.4f}."
        )
    if scores.aer > 0.3 and (hint := _hint(sure, allowed, guess, scores.aer)):
        warn(hint)
    return scores


def matched_links(
    sources: dict[str, LinkSource], encoding: str | None
) -> tuple[list[Links], EarlyEnd | None]:
    """The links of each source, with equally many lines. Empty lines at the end do not count."""
    read = [_links_of(role, source, encoding) for role, source in sources.items()]
    # A file that numbers its pairs cannot tell how many there are, beyond its last link.
    counts = [len(links) for links, numbered in read if not numbered]
    n_lines = min(counts) if counts else max(len(links) for links, _ in read)
    if max(links.n_used_lines() for links, _ in read) > n_lines:
        sizes = [
            f"{_name(*source)} has {counted(len(links), 'pair')}"
            for source, (links, _) in zip(sources.items(), read, strict=True)
        ]
        raise InputError(f"{' but '.join(sizes)}.\nEach must have links for the same pairs.")
    used = {role: links.n_used_lines() for role, (links, _) in zip(sources, read, strict=True)}
    longest, early = max(used, key=used.__getitem__), None
    for role, (links, numbered) in zip(sources, read, strict=True):
        if numbered and len(links) < used[longest] and not early:
            message = (
                f"{_name(role, sources[role])} ends at pair {len(links):,}, but "
                f"{_name(longest, sources[longest])} has {counted(n_lines, 'pair')}."
            )
            early = EarlyEnd(role, len(links), message)
    return [links.resized(n_lines) for links, _ in read], early


def _links_of(role: str, source: LinkSource, encoding: str | None) -> tuple[Links, bool]:
    if is_path(source):
        return read_links(source, encoding)
    if isinstance(source, Alignments):
        return source._links, False
    if not isinstance(source, Iterable):
        raise InputError(f"{role} is {source!r}; it must be a file, or the links of each pair.")
    given = listed(source, role, "the links of each pair", ordered=True)
    lines = (line.links if isinstance(line, Alignment) else line for line in given)
    return Links.of_lists(role, lines), False


def _name(role: str, source: LinkSource) -> str:
    return display_name(source) if is_path(source) else role


def _keys(lines: Offsets, sources: Offsets, targets: Offsets) -> Offsets:
    return (lines << 34) + (sources << 17) + targets


def _scores(sure: Offsets, allowed: Offsets, predicted: Offsets) -> LinkScores:
    n_sure, n_allowed = (int(np.isin(predicted, keys).sum()) for keys in (sure, allowed))
    total = len(predicted) + len(sure)
    return LinkScores(
        aer=1 - (n_sure + n_allowed) / total if total else 0.0,
        precision=n_allowed / len(predicted) if len(predicted) else 0.0,
        recall=n_sure / len(sure) if len(sure) else 1.0,
    )


def _hint(sure: Offsets, allowed: Offsets, guess: Links, aer: float) -> str | None:
    """Say so if the links would make far more sense counted from 1, or swapped."""
    lines, sources, targets, _ = guess.columns()
    if not len(lines):
        return None
    shifts = {0: ""}
    if ((allowed >> 17 & 0x1FFFF) > 0).all() and ((allowed & 0x1FFFF) > 0).all():
        shifts[1] = "the gold links seem to count from 1, not from 0"
    if sources.min() > 0 and targets.min() > 0:
        shifts[-1] = "the predicted links seem to count from 1, not from 0"
    swaps = {"": (sources, targets), "source and target seem to be swapped": (targets, sources)}
    better, reasons = min(
        (_scores(sure, allowed, _keys(lines, i + shift, j + shift)).aer, [shifted, swapped])
        for shift, shifted in shifts.items()
        for swapped, (i, j) in swaps.items()
    )
    if better > aer - (0.02 if reasons[0] else 0.1):
        return None
    return f"{', and '.join(filter(None, reasons))}. Read that way, the AER would be {better:.1%}."
