"""Scoring translations against references."""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from seqmodels.checks import listed, one_of
from seqmodels.corpus.sentences import Words, sentences_of
from seqmodels.errors import InputError, SeqModelsError, counted, warn
from seqmodels.formats.parallel import paired_blocks
from seqmodels.formats.streams import FilePath, is_path
from seqmodels.formats.text import TextReader
from seqmodels.formats.tokens import canonical, split_tokens, token_lines
from seqmodels.translate.results import Translation
from seqmodels.vocabulary import intern

Text: TypeAlias = FilePath | Iterable[Words | Translation]

TOKENIZERS = "13a", "intl", "char", "zh", "none"  # those of sacrebleu that need nothing more
_ONE_EACH = "Give one reference for each translation, as a string or a list of words."


class TranslationScores(NamedTuple):
    """The quality of translations, measured against references over a whole corpus.

    Attributes
    ----------
    bleu : float
        Corpus BLEU, from 0 to 100, as it is usually cited.
    wer : float
        The word error rate: the words substituted, inserted and deleted, divided by the number of
        words in the references.
    signature : str
        sacrebleu's record of its settings, to cite beside the score.

    Examples
    --------
    >>> scores = sm.evaluate_translations("test.en", "test.en")
    >>> round(scores.bleu), scores.wer
    (100, 0.0)
    """

    bleu: float
    wer: float
    signature: str


def evaluate_translations(
    references: Text, predicted: Text, *, tokenize: str = "13a", encoding: str | None = None
) -> TranslationScores:
    """Score translations against references by BLEU and word error rate.

    It needs sacrebleu, which the extra `bleu` installs. BLEU is sacrebleu's own figure, in which
    composed and decomposed accents differ; a warning says so if that changes it. The word error
    rate takes them as the same.

    Parameters
    ----------
    references : path, or iterable of sentences
        One reference for each translation: a file with a sentence on each line, or sentences
        that are each a string, a list of words or a `Translation`.
    predicted : path, or iterable of sentences
        The translations, in any of the same forms.
    tokenize : {"13a", "intl", "char", "zh", "none"}, default "13a"
        The tokeniser with which sacrebleu splits the words further. The word error rate takes
        them as they are.
    encoding : str, optional
        The encoding of the text; by default UTF-8, or what a byte-order mark says.

    Returns
    -------
    TranslationScores
        BLEU, the word error rate and sacrebleu's signature.

    Raises
    ------
    InputError
        If the two differ in their number of sentences, or the references have no words.
    SeqModelsError
        If sacrebleu is not installed.

    Examples
    --------
    >>> scores = sm.evaluate_translations(["the cat drinks the milk"], ["the cat drinks the tea"])
    >>> round(scores.bleu, 1), scores.wer
    (66.9, 0.2)
    """
    one_of("tokenize", tokenize, TOKENIZERS)
    try:
        from sacrebleu.metrics.bleu import BLEU
    except ImportError:
        raise SeqModelsError(
            "BLEU needs sacrebleu.\nInstall it: pip install sacrebleu (the extra 'bleu')."
        ) from None
    given = _paired(references, predicted, TextReader(encoding))
    gold, guesses = ([list(map(canonical, words)) for words in side] for side in given)
    if not (n_words := sum(map(len, gold))):
        raise InputError("the references have no words to score against.")
    metric = BLEU(tokenize=tokenize, force=True)  # or it objects to text that is tokenised already

    def score(gold: list[list[str]], guesses: list[list[str]]) -> float:
        found = metric.corpus_score(list(map(" ".join, guesses)), [list(map(" ".join, gold))])
        return min(found.score, 100.0)

    bleu = score(*given)  # the signature promises sacrebleu's own figure
    if [gold, guesses] != given and (composed := score(gold, guesses)) != bleu:
        warn(
            "the same accents are composed in one place and decomposed in another, and sacrebleu "
            f"tells those apart. With both texts in NFC, BLEU would be {composed:.2f}."
        )
    n_errors = sum(map(_edit_distance, gold, guesses))
    return TranslationScores(bleu, n_errors / n_words, str(metric.get_signature()))


def _paired(references: Text, predicted: Text, reader: TextReader) -> list[list[list[str]]]:
    if is_path(references) and is_path(predicted):
        pairs = list(paired_blocks(reader, references, predicted))
        return [[line for pair in pairs for line in token_lines(reader, pair[k])] for k in (0, 1)]
    gold = _sentences(references, "references", reader)
    guesses = _sentences(predicted, "predicted", reader)
    if len(gold) != len(guesses):
        raise InputError(
            f"predicted has {counted(len(guesses), 'sentence')} but references has {len(gold):,}.\n"
            "Give one translation for each reference."
        )
    return [gold, guesses]


def _sentences(text: Text, name: str, reader: TextReader) -> list[list[str]]:
    if is_path(text):
        return [line for block in reader.blocks(text) for line in token_lines(reader, block)]
    given = listed(text, name, "sentences", ordered=True)
    for number, sentence in enumerate(given):
        if type(sentence) in (list, tuple) and sentence and type(sentence[0]) is list:
            raise InputError(f"{name}[{number}] is a list of sentences.\n{_ONE_EACH}")
    sentences = sentences_of([s.words if isinstance(s, Translation) else s for s in given], name)
    split = [split_tokens(" ".join(words)) for words in sentences]
    if longer := [k for k, words in enumerate(sentences) if len(split[k]) > len(words)]:
        warn(f"the items of {name}[{longer[0]}] have spaces, but are one sentence. {_ONE_EACH}")
    return split


def _edit_distance(one: list[str], other: list[str]) -> int:
    known: dict[str, int] = {}
    rows, columns = sorted((intern(one, known), intern(other, known)), key=len)
    # Each cell is kept less its column's number, so that insertions are a running minimum.
    costs = np.zeros(len(columns) + 1, np.int64)
    for word in rows:
        diagonal = costs[:-1] - (columns == word)
        costs += 1
        np.minimum(costs[1:], diagonal, out=costs[1:])
        np.minimum.accumulate(costs, out=costs)
    return int(costs[-1]) + len(columns)
