"""Tagging by constraints: a dictionary gives each word all its tags, and rules take some away."""

import heapq
import re
from collections.abc import Iterable, Mapping
from itertools import chain
from types import MappingProxyType
from typing import Self

from seqmodels.corpus.sentences import Words, sentences_of, words_of
from seqmodels.errors import InputError, counted
from seqmodels.formats import conllu
from seqmodels.formats.modelfile import Contents
from seqmodels.formats.rules import END, START, Rule, Test, parse_rules
from seqmodels.formats.streams import FilePath, display_name
from seqmodels.formats.text import TextReader
from seqmodels.formats.tokens import canonical
from seqmodels.model import Model

Tags = tuple[str, ...]


class RuleTagger(Model, kind="rule-tagger"):
    """A rule-based tagger in the style of Constraint Grammar.

    A dictionary gives each word all its possible tags, and rules then remove some by context,
    but never the last. `Tagger.tag` can choose among the rest, given them as `allowed`.

    Parameters
    ----------
    text : str
        The content of a file of rules; `read` takes its path instead. It has dictionary lines
        such as `bill: NN VB`, and rules such as `remove VB if -1 is DT` or
        `select NN if +1 has VBZ`. The manual's page on tagging by rules has the full syntax.

    Raises
    ------
    InputError
        If a line is malformed, or there is no dictionary.

    Examples
    --------
    >>> rules = sm.RuleTagger('''
    ... the: DT
    ... bill: NN VB
    ... remove VB if -1 is DT
    ... ''')
    >>> rules.tag("bill the bill")
    [('NN', 'VB'), ('DT',), ('NN',)]
    """

    def __init__(self, text: str) -> None:
        if not isinstance(text, str):
            raise InputError(f"text is {text!r}; it must be a string.\nFor a file, use read.")
        self._adopt(re.split(r"\r\n?|\n", text), "the text")

    @classmethod
    def read(cls, path: FilePath, *, encoding: str | None = None) -> Self:
        """Read a dictionary and its rules from a text file.

        Parameters
        ----------
        path : str or path-like
            The file of rules.
        encoding : str, optional
            The encoding of a text file; by default, UTF-8.

        Returns
        -------
        RuleTagger
            The tagger.

        Raises
        ------
        InputError
            If a line is malformed, or there is no dictionary.
        """
        tagger = cls.__new__(cls)
        tagger._adopt(TextReader(encoding).lines(path), display_name(path))
        return tagger

    @property
    def dictionary(self) -> Mapping[str, Tags]:
        """A read-only mapping from each word to all its tags."""
        return MappingProxyType(self._dictionary)

    def tag(self, words: Words) -> list[Tags]:
        """Find the tags of each word that survive the rules.

        Each rule in turn goes along the sentence, and that is repeated until nothing changes.

        Parameters
        ----------
        words : str or sequence of str
            The sentence. A string is split at spaces.

        Returns
        -------
        list of tuple of str
            The tags of each word. A word is looked up as it is, and then in lower case. One that
            the dictionary lacks starts with the tags of `<unk>`, or has none without that entry.
        """
        forms = [(word, word.lower()) for word in map(canonical, words_of(words, "words"))]
        known = self._dictionary
        tags = [known.get(word) or known.get(lower) or self._unknown for word, lower in forms]
        # In order of round, rule and position. A later round only looks near what has changed.
        agenda = [
            (0, number, position)
            for number, rule in enumerate(self._rules)
            for position, options in enumerate(tags)
            if len(options) > 1 and (rule.otherwise or not rule.action.tags.isdisjoint(options))
        ]
        while agenda:
            turn, number, position = heapq.heappop(agenda)
            left = _applied(self._rules[number], position, forms, tags)
            if 0 < len(left) < len(tags[position]):
                tags[position] = left
                for other, offset in self._lookouts:
                    place = position - offset
                    if 0 <= place < len(tags) and len(tags[place]) > 1:
                        is_past = (other, place) <= (number, position)
                        heapq.heappush(agenda, (turn + is_past, other, place))
            while agenda and agenda[0] == (turn, number, position):
                heapq.heappop(agenda)
        return tags

    def tag_batch(self, sentences: Iterable[Words]) -> list[list[Tags]]:
        """Apply `tag` to each sentence.

        Parameters
        ----------
        sentences : iterable of (str or sequence of str)
            The sentences. A string is split at spaces.

        Returns
        -------
        list of list of tuple of str
            For each sentence, the surviving tags of each word.
        """
        return list(map(self.tag, sentences_of(sentences)))

    def __repr__(self) -> str:
        words, rules = counted(len(self._dictionary), "word"), counted(len(self._rules), "rule")
        return f"<RuleTagger: {words}, {rules}>"

    @property
    def _tags(self) -> set[str]:
        return set(chain(self._unknown, *self._dictionary.values()))

    @property
    def _usual_columns(self) -> dict[str, int]:
        return {"conllu": conllu.column_for(self._tags)}

    def _adopt(self, lines: list[str], name: str) -> None:
        self._lines = lines
        self._dictionary, self._unknown, self._rules = parse_rules(lines, name)
        self._lookouts = {
            (number, test.offset) for number, rule in enumerate(self._rules) for test in rule.tests
        }

    def _store(self, contents: Contents) -> None:
        contents.put_items("lines", self._lines)

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        return cls("\n".join(contents.words("lines")))


def _applied(rule: Rule, position: int, forms: list[tuple[str, str]], tags: list[Tags]) -> Tags:
    if rule.words and rule.words.isdisjoint(forms[position]):
        return tags[position]
    holds = all(_matches(test, position, forms, tags) != test.negated for test in rule.tests)
    action = rule.action if holds else rule.otherwise
    return tuple(t for t in tags[position] if not action or (t in action.tags) != action.removes)


def _matches(test: Test, position: int, forms: list[tuple[str, str]], tags: list[Tags]) -> bool:
    place, items = position + test.offset, test.items
    if not 0 <= place < len(tags):
        return {-1: START, len(tags): END}.get(place) in items.edges
    if not items.words.isdisjoint(forms[place]):
        return True
    options = tags[place]
    return not items.tags.isdisjoint(options) and (not test.careful or items.tags >= set(options))
