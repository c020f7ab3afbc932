"""The results of phrase-based decoding."""

from typing import NamedTuple


class Phrase(NamedTuple):
    """One phrase pair of a translation, with the span of the source sentence that it covers.

    Attributes
    ----------
    source : str
        The source words, joined by spaces.
    target : str
        Their translation, likewise.
    start : int
        The position of the first source word, counted from 0.
    stop : int
        The position after the last source word.

    Examples
    --------
    >>> corpus = sm.Bitext.read("kitchen.txt")
    >>> table = sm.PhraseTable.train(corpus, sm.Aligner.train(corpus).align_batch(corpus))
    >>> translator = sm.Translator(table, sm.NgramLM.train(french for _, french in corpus))
    >>> translator.translate("black cat").phrases
    [Phrase(source='black cat', target='chat noir', start=0, stop=2)]
    """

    source: str
    target: str
    start: int
    stop: int


class Translation(NamedTuple):
    """A translation of a sentence, with its derivation and its score.

    Attributes
    ----------
    words : list of str
        The target words.
    log_prob : float
        The log-linear model's score: the sum of the `parts`, each times its weight. It is not
        normalised.
    phrases : list of Phrase
        The phrase pairs that were used, in the order of the translation.
    parts : dict of str to float
        The value of each feature before weighting; see `Translator`. Those of the phrase table
        and the language model are natural logs.

    Examples
    --------
    >>> corpus = sm.Bitext.read("kitchen.txt")
    >>> table = sm.PhraseTable.train(corpus, sm.Aligner.train(corpus).align_batch(corpus))
    >>> translator = sm.Translator(table, sm.NgramLM.train(french for _, french in corpus))
    >>> best = translator.translate("the cat drinks the milk")
    >>> best.words, best.parts["word_count"]
    (['le', 'chat', 'boit', 'le', 'lait'], 5)
    """

    words: list[str]
    log_prob: float
    phrases: list[Phrase]
    parts: dict[str, float]

    @property
    def text(self) -> str:
        """The target words, joined by spaces."""
        return " ".join(self.words)
