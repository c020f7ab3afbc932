"""A tag dictionary with constraint rules. docs/tagging-rules.md describes the file."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from seqmodels.errors import InputError, excerpt
from seqmodels.formats.tokens import canonical, split_tokens

START, END, UNKNOWN = "<s>", "</s>", "<unk>"

_ACTIONS = ("remove", "select")
_JOINTS = ("for", "if", "and", "else")
_FORMS = (
    "Expected 'word: TAG TAG', 'set NAME = ...', or a rule such as "
    "'remove TAG if -1 is TAG and +1 has no TAG'."
)


class Items(NamedTuple):
    """Any of these will do."""

    tags: frozenset[str]
    words: frozenset[str]
    edges: frozenset[str]


class Test(NamedTuple):
    offset: int
    items: Items
    careful: bool
    """Whether all of a word's tags must be among the items, or only one."""
    negated: bool


class Action(NamedTuple):
    removes: bool
    tags: frozenset[str]


class Rule(NamedTuple):
    words: frozenset[str]
    """The words that it is for; if empty, all."""
    tests: tuple[Test, ...]
    action: Action
    otherwise: Action | None


class Grammar(NamedTuple):
    dictionary: dict[str, tuple[str, ...]]
    unknown: tuple[str, ...]
    rules: list[Rule]


class _Token(NamedTuple):
    text: str
    line: int


def parse_rules(lines: list[str], name: str) -> Grammar:
    return _Parser(lines, name).grammar()


def parse_dictionary(lines: list[str], name: str) -> dict[str, tuple[str, ...]]:
    """A file of rules, or plain lines of a word and its tags."""
    rows = [(number, row) for number, line in enumerate(lines) if (row := split_tokens(line))]
    if 2 * sum(row[0].endswith(":") for _, row in rows) >= len(rows):
        return parse_rules(lines, name).dictionary
    dictionary: dict[str, tuple[str, ...]] = {}
    for number, (word, *tags) in rows:
        if not tags:
            raise InputError(
                f"{name}, line {number + 1:,}: {excerpt(word)} has no tag.\n"
                "Each line has a word, and then all its tags."
            )
        _enter(dictionary, word, tags)
    return dictionary


class _Parser:
    def __init__(self, lines: list[str], name: str) -> None:
        self._lines, self._name = lines, name
        self._sets: dict[str, Items] = {}
        self._tags: set[str] = set()

    def grammar(self) -> Grammar:
        dictionary: dict[str, tuple[str, ...]] = {}
        unknown: dict[str, tuple[str, ...]] = {}
        others = []
        for first, *rest in self._statements():
            if len(first.text) < 2 or not first.text.endswith(":"):
                others.append([first, *rest])
            elif not rest:
                raise self._error(first, "the word has no tag", "List its tags after the colon.")
            else:
                word, tags = first.text[:-1], [token.text for token in rest]
                _enter(unknown if word == UNKNOWN else dictionary, _unquoted(word) or word, tags)
        self._tags.update(*dictionary.values(), *unknown.values())
        for statement in others:
            if statement[0].text not in ("set", *_ACTIONS):
                raise self._error(statement[0], "neither a word nor a rule", _FORMS)
        if not self._tags:
            raise InputError(f"{self._name} has no dictionary.\nAdd lines such as 'bill: NN VB'.")
        for statement in others:
            if statement[0].text == "set":
                self._define(statement)
        rules = [self._rule(statement) for statement in others if statement[0].text != "set"]
        return Grammar(dictionary, unknown.get(UNKNOWN, ()), rules)

    def _statements(self) -> Iterator[list[_Token]]:
        """A line that opens with a joining word continues the rule before it."""
        statement: list[_Token] = []
        for number, line in enumerate(self._lines):
            tokens = [_Token(canonical(text), number) for text in split_tokens(line)]
            if not tokens or (tokens[0].text.startswith("#") and tokens[0].text != "#:"):
                continue
            if statement and not (tokens[0].text in _JOINTS and statement[0].text in _ACTIONS):
                yield statement
                statement = []
            statement += tokens
        if statement:
            yield statement

    def _define(self, statement: list[_Token]) -> None:
        if len(statement) < 4 or statement[2].text != "=":
            raise self._error(statement[0], "not a set", "Expected 'set NAME = TAG \"word\" ...'.")
        name = statement[1].text
        if name in self._tags or name in self._sets:
            raise self._error(statement[0], f"the name {name} is taken", "Choose another.")
        self._sets[name] = self._items(statement[2], statement[3:])

    def _rule(self, statement: list[_Token]) -> Rule:
        cuts = [0, *(k for k, token in enumerate(statement) if token.text in _JOINTS)]
        first, *clauses = map(statement.__getitem__, map(slice, cuts, [*cuts[1:], None]))
        joints = "".join(f"{clause[0].text} " for clause in clauses)
        if not re.fullmatch(r"(for )?(if (and )*(else )?)?", joints):
            raise self._error(first[0], "its parts are out of order", "Write: for, if, and, else.")
        words, tests, otherwise = frozenset[str](), [], None
        for joint, *rest in clauses:
            if joint.text == "for":
                items = self._items(joint, rest)
                if items.tags or items.edges:
                    raise self._error(joint, "'for' takes only words", "Put each in double quotes.")
                words = items.words
            elif joint.text == "else":
                otherwise = self._action(rest or [joint])
            else:
                tests.append(self._test(joint, rest))
        return Rule(words, tuple(tests), self._action(first), otherwise)

    def _action(self, tokens: list[_Token]) -> Action:
        if tokens[0].text in _ACTIONS:
            items = self._items(tokens[0], tokens[1:])
            if not items.words and not items.edges:
                return Action(tokens[0].text == "remove", items.tags)
        raise self._error(tokens[0], "not an action", "Expected 'remove' or 'select', then tags.")

    def _test(self, joint: _Token, tokens: list[_Token]) -> Test:
        opening = " ".join(token.text for token in tokens[:3])
        found = re.match(r"([-+]?[0-9]{1,9}) (is not|has no|is|has)( |$)", opening)
        if not found:
            expected = "Expected an offset such as -1, then 'is', 'is not', 'has' or 'has no'."
            raise self._error(joint, "not a test", expected)
        negated = " " in found[2]
        items = self._items(joint, tokens[2 + negated :])
        return Test(int(found[1]), items, found[2].startswith("is"), negated)

    def _items(self, before: _Token, tokens: list[_Token]) -> Items:
        if not tokens:
            raise self._error(before, f"nothing follows {before.text!r}", _FORMS)
        items = Items(frozenset(), frozenset(), frozenset())
        for token in tokens:
            items = Items(*map(frozenset.union, items, self._item(token)))
        return items

    def _item(self, token: _Token) -> Items:
        none = frozenset[str]()
        if token.text in self._sets:
            return self._sets[token.text]
        if token.text in (START, END):
            return Items(none, none, frozenset([token.text]))
        if word := _unquoted(token.text):
            return Items(none, frozenset([word]), none)
        tag = token.text if token.text in self._tags else token.text.removeprefix("\\")
        if tag not in self._tags:
            remedy = "A word goes in double quotes, and a set is defined before other sets use it."
            raise self._error(token, f"no word in the dictionary has the tag {tag}", remedy)
        return Items(frozenset([tag]), none, none)

    def _error(self, token: _Token, problem: str, remedy: str) -> InputError:
        line = excerpt(self._lines[token.line].strip())
        return InputError(f"{self._name}, line {token.line + 1:,}: {problem}: {line}\n{remedy}")


def _unquoted(text: str) -> str | None:
    return text[1:-1] if len(text) > 2 and text[0] == text[-1] == '"' else None


def _enter(dictionary: dict[str, tuple[str, ...]], word: str, tags: list[str]) -> None:
    word = canonical(word)
    dictionary[word] = tuple(dict.fromkeys([*dictionary.get(word, ()), *map(canonical, tags)]))
