"""What releases have offered stays: names, arguments, commands, flags and their choices.

surface.txt has a line for each. Add to it, and never take away.
"""

import inspect
import re
from pathlib import Path

import click
import pytest

import seqmodels as sm
from tests.cli.commands import COMMANDS

PROMISED = Path(__file__).with_name("surface.txt").read_text("utf-8").splitlines()
DUNDERS = {"__call__", "__contains__", "__getitem__", "__iter__", "__len__"}
# The library makes these, from parts that are not public.
NOT_CONSTRUCTED = """Aligner Alignments CRF DiagonalIBM2 EditModel FilteredPairs HMMAligner IBM1
IBM2 IBM3 IBM4 NgramLM PhraseTable Pronouncer Segmenter SpanScores Speller Tagger TaggerScores
Warping"""


def arguments(function):
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if each.name != "self" and not each.name.startswith("_"):
            words.append(each.name + "?" * (each.default is not each.empty))
    return words


def names(name, thing):
    if isinstance(thing, type) and issubclass(thing, BaseException):
        yield [name, "*", *(base.__name__ for base in thing.__mro__[1:-3])]
    elif inspect.ismodule(thing):
        for member in thing.__all__:
            yield from names(f"{name}.{member}", getattr(thing, member))
    elif name.removeprefix("sm.") in NOT_CONSTRUCTED.split():
        yield [name]
    else:
        yield [name, *arguments(thing)]
    if isinstance(thing, type):
        own = [base for base in thing.__mro__ if base.__module__.startswith("seqmodels")]
        members = {m for base in own for m in [*vars(base), *inspect.get_annotations(base)]}
        for member in sorted(members - set(getattr(thing, "_fields", ()))):
            if member in DUNDERS or not re.fullmatch(r"_.*|set_.*_request", member):  # sklearn's
                value = getattr(thing, member, None)
                yield [f"{name}.{member}", *(arguments(value) if callable(value) else [])]


def flags(command):
    yield from (each.name for each in command.params if isinstance(each, click.Argument))
    yield "*"
    for option in (each for each in command.params if isinstance(each, click.Option)):
        yield from (flag + "?" * (not option.required) for flag in option.opts)
        yield from (f"{option.opts[-1]}={c}?" for c in getattr(option.type, "choices", ()))


def offered():
    lines = [*names("sm", sm), *names("sm.estimators", sm.estimators)]
    lines += (["/".join(("seqmodels", *path)), *flags(each)] for path, each in COMMANDS.items())
    return [" ".join(line).removesuffix(" *") for line in lines]


def promises(lines):
    """Words before a * have a place, and one that ends in ? may be left out."""
    for name, *words in map(str.split, lines):
        yield name
        for place, word in enumerate(words):
            if word != "*":
                yield from (f"{name} {word}", f"{name} {word.rstrip('?')}")
                if "*" not in words[:place]:
                    yield f"{name} {word.rstrip('?')} at {place}"


def test_nothing_that_was_offered_is_gone():
    assert sorted(set(promises(PROMISED)) - set(promises(offered()))) == []


def test_nothing_is_offered_by_accident():
    assert [line for line in offered() if line not in PROMISED] == []


@pytest.mark.parametrize(
    "later", ["f a", "f a b * c?", "f b? a * c?", "f a * b? c?", "g a b? * c?"]
)
def test_a_break_would_show(later):
    assert set(promises(["f a b? * c?"])) - set(promises([later]))
