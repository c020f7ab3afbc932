"""What a translator returns."""

from typing import NamedTuple


class Phrase(NamedTuple):
    """The source words from `start` up to `stop`, and what they became."""

    source: str
    target: str
    start: int
    stop: int


class Translation(NamedTuple):
    words: list[str]
    log_prob: float
    """The sum of the parts, each times its weight."""
    phrases: list[Phrase]
    """In the order of the translation."""
    parts: dict[str, float]
    """Before weighting. Those of the table and the language model are natural logs."""

    @property
    def text(self) -> str:
        return " ".join(self.words)
