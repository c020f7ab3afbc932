"""Scoring a segmentation against a gold one."""

from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import NamedTuple

from seqmodels.checks import listed
from seqmodels.corpus.sentences import Words, sentences_of
from seqmodels.errors import InputError, counted, excerpt
from seqmodels.formats.segmented import plain_spaces, read_segmented
from seqmodels.formats.streams import FilePath, display_name, is_path
from seqmodels.formats.text import TextReader
from seqmodels.formats.tokens import TOKEN, canonical


class SegmentScores(NamedTuple):
    """The word-level scores of a segmentation. A word is right if both its boundaries are.

    Attributes
    ----------
    f1 : float
        The harmonic mean of precision and recall.
    precision : float
        The fraction of the predicted words that are right.
    recall : float
        The fraction of the gold words that were found.

    Examples
    --------
    >>> sm.evaluate_segments(["a b c d"], ["a bcd"]).recall
    0.25
    """

    f1: float
    precision: float
    recall: float


def evaluate_segments(
    gold: Iterable[Words] | FilePath,
    predicted: Iterable[Words] | FilePath,
    *,
    encoding: str | None = None,
) -> SegmentScores:
    """Score a word segmentation against a gold one, by precision, recall and F1.

    Parameters
    ----------
    gold, predicted : iterable of sentences, or path
        A sentence is a sequence of words, or a string with spaces between them. A file has one
        sentence on each line.
    encoding : str, optional
        The encoding of a text file; by default, UTF-8.

    Returns
    -------
    SegmentScores
        The scores over all the words together.

    Raises
    ------
    InputError
        If either has no words, or they differ in anything but where the words are cut.

    Examples
    --------
    >>> scores = sm.evaluate_segments(["this is a test"], ["this is atest"])
    >>> [round(score, 3) for score in scores]
    [0.571, 0.667, 0.5]
    """
    if is_path(gold) and is_path(predicted) and gold == predicted == "-":
        raise InputError("only one of the two files can be standard input.")
    (gold_name, truths), (name, guesses) = (
        _read(gold, "gold", encoding),
        _read(predicted, "predicted", encoding),
    )
    if len(truths) != len(guesses):
        raise InputError(
            f"{name} has {counted(len(guesses), 'line')} but {gold_name} has {len(truths):,}.\n"
            "Each line must segment the same line of the other."
        )
    n_right = 0
    for number, (truth, guess) in enumerate(zip(truths, guesses, strict=True), 1):
        if "".join(truth) != "".join(guess):
            raise InputError(
                f"{name}, line {number:,} has other characters than {gold_name}: "
                f"{excerpt(' '.join(guess))}\nOnly the spaces may differ."
            )
        n_right += len(_spans(truth) & _spans(guess))
    n_gold, n_predicted = sum(map(len, truths)), sum(map(len, guesses))
    return SegmentScores(
        2 * n_right / (n_gold + n_predicted), n_right / n_predicted, n_right / n_gold
    )


def segmented_sentences(sentences: object, name: str) -> list[list[str]]:
    """The words of each sentence. A space of either width parts them, even inside an item."""
    given = listed(sentences, name, "sentences")
    plain = [plain_spaces(each) if isinstance(each, str) else each for each in given]
    return [TOKEN.findall(plain_spaces(" ".join(words))) for words in sentences_of(plain, name)]


def _read(given: object, name: str, encoding: str | None) -> tuple[str, list[list[str]]]:
    if is_path(given):
        name, reader = display_name(given), TextReader(encoding)
        lines = read_segmented(reader, reader.blocks(given))
    else:
        lines = segmented_sentences(given, name)
    while lines and not lines[-1]:
        lines.pop()
    if not lines:
        raise InputError(f"{name} has no words.")
    return name, [list(map(canonical, words)) for words in lines]


def _spans(words: list[str]) -> set[tuple[int, int]]:
    return set(pairwise(accumulate(map(len, words), initial=0)))
