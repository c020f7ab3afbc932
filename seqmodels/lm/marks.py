"""Text that was prepared for another toolkit, with `<s>`, `</s>` or `<unk>` written into it."""

from collections.abc import Container, Sequence

import numpy as np

from seqmodels._core.base.arrays import Flags, Ids, offsets_of
from seqmodels.errors import warn
from seqmodels.formats.tokens import Piece

_START, _END = "<s>", "</s>"
_UNKNOWNS = "<unk>", "<UNK>"
_SPELLINGS = frozenset([_START, _END, _START.upper(), _END.upper(), *_UNKNOWNS])


class Marks:
    """Follows the pieces of one text. The first that has words tells if its edges are marked."""

    def __init__(self, name: str) -> None:
        self._name, self._n_seen = name, 0
        self._ids: dict[str, int] = {}
        self._edges: tuple[int, int] | None = None  # the id of each mark, or -1
        self._words: list[str] = []  # those that are left without the marks
        self._new_ids = np.empty(0, np.int32)

    def removed(self, piece: Piece, *, is_text: bool = True) -> Piece:
        """Without the marks at its edges. Lists of words are not text, and stay as they are."""
        for word in sorted(_SPELLINGS.intersection(piece.words[self._n_seen :])):
            self._ids[word] = piece.words.index(word, self._n_seen)
            if word in _UNKNOWNS and is_text:
                warn(
                    f"{self._name} has {word}, which is an ordinary word here, so unknown words do "
                    f"not get its counts. For that, replace them by {word} in the text to score."
                )
        self._n_seen = len(piece.words)
        if self._edges is None and len(piece.ids):
            self._edges = self._marked_edges(piece, is_text)
        if self._edges is None or max(self._edges) < 0:
            return piece
        return self._only(piece, ~_at_edges(piece, *self._edges))

    def _marked_edges(self, piece: Piece, is_text: bool) -> tuple[int, int]:
        offsets = offsets_of(piece.lengths[piece.lengths > 0])
        firsts, lasts = piece.ids[offsets[:-1]], piece.ids[offsets[1:] - 1]
        start, end = self._id_among(firsts, _START), self._id_among(lasts, _END)
        opens, closes = firsts == start, lasts == end
        has_both = opens & closes
        if is_text and (has_both.all() or (len(opens) > 1 and (opens.all() or closes.all()))):
            edges = start if opens.any() else -1, end if closes.any() else -1
            names = " and ".join(piece.words[mark] for mark in edges if mark >= 0)
            warn(
                f"every line of {self._name} is marked with {names}. Such marks are read as the "
                "edges of its sentence, and not as words."
            )
            return edges
        if has_both.sum() > max(len(opens) / 2, 1):
            reason = "not every line has them" if is_text else "lists of words are taken as given"
            warn(
                f"{self._name} has {_START} and {_END} round its sentences, but they are ordinary "
                f"words here, since {reason}. Take them off: the model adds its own edges."
            )
        return -1, -1

    def _id_among(self, ids: Ids, mark: str) -> int:
        """That of the mark, in whichever case it is commoner there; or -1."""
        spellings = (self._ids.get(spelling, -1) for spelling in (mark, mark.upper()))
        return max(spellings, key=lambda each: np.count_nonzero(ids == each))

    def _only(self, piece: Piece, kept: Flags) -> Piece:
        """A word that occurs no more leaves the word list, as it would take some probability."""
        ids, n_more = piece.ids[kept], len(piece.words) - len(self._new_ids)
        self._new_ids = np.pad(self._new_ids, (0, n_more), constant_values=-1)
        new = np.unique(ids[self._new_ids[ids] < 0])
        self._new_ids[new] = len(self._words) + np.arange(len(new))
        self._words += [piece.words[word] for word in new.tolist()]
        lengths = np.diff(offsets_of(kept.astype(np.int32))[offsets_of(piece.lengths)])
        return Piece(self._words, self._new_ids[ids], lengths.astype(np.int32))


def doubt_marks(sentences: Sequence[object], words: Container[str]) -> None:
    """Warn if all the strings to be scored have marks, and those are not among a model's words."""
    texts = (each.strip() if isinstance(each, str) else "" for each in sentences)
    is_marked = all(text.startswith(_START) and text.endswith(_END) for text in texts)
    if is_marked and sentences and _START not in words and _END not in words:
        warn(
            f"{_START} and {_END} round a sentence are scored as two unknown words. "
            "Take them off: the model adds its own edges."
        )


def _at_edges(piece: Piece, start: int, end: int) -> Flags:
    """The runs of each mark at its end of a sentence. Some toolkits pad with several."""
    offsets = offsets_of(piece.lengths)
    n_before, n_up_to = (offsets_of((piece.ids != mark).astype(np.int32)) for mark in (start, end))
    leading = n_before[1:] == np.repeat(n_before[offsets[:-1]], piece.lengths)
    trailing = n_up_to[:-1] == np.repeat(n_up_to[offsets[1:]], piece.lengths)
    found: Flags = leading | trailing
    return found
