"""The word pairs that a user gives an aligner, as a prior: the `dictionary` argument."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

from seqmodels.align.phrase_trie import Phrase
from seqmodels.checks import listed
from seqmodels.corpus.bitext import Bitext, census_of, is_tokenized
from seqmodels.corpus.census import WordCounts
from seqmodels.corpus.tokenize import tokenized
from seqmodels.errors import InputError, excerpt
from seqmodels.formats.dictionary import read_dictionary
from seqmodels.formats.streams import FilePath, is_path
from seqmodels.formats.tokens import canonical, split_tokens

Dictionary: TypeAlias = FilePath | Mapping[str, str | Iterable[str]] | Iterable[tuple[str, str]]


def read_if_path(dictionary: Dictionary | None, encoding: str | None) -> Dictionary | None:
    return read_dictionary(dictionary, encoding) if is_path(dictionary) else dictionary


def entries_of(dictionary: Dictionary) -> list[tuple[str, str]]:
    """The distinct word pairs of a file, a mapping, or some pairs."""
    entries: list[object]
    if is_path(dictionary):
        entries = [*read_dictionary(dictionary)]
    elif isinstance(dictionary, Mapping):
        entries = [
            (source, target)
            for source, targets in dictionary.items()
            for target in (targets if isinstance(targets, list | tuple | set) else [targets])
        ]
    else:
        entries = listed(dictionary, "dictionary", "(source word, target word)", columns=2)
    return sorted(set(map(_checked, entries)))


def phrases_of(entries: Iterable[tuple[str, str]], corpus: Bitext) -> list[tuple[Phrase, Phrase]]:
    """The tokens of each side of each entry, cut as the corpus was."""
    split = tokenized if is_tokenized(corpus) else split_tokens

    def tokens(text: str, side: WordCounts) -> Phrase:
        if text in side.vocabulary.ids:  # tokens that were given as lists may hold spaces
            return (text,)
        return tuple(split(text)) or (text,)

    source, target, _ = census_of(corpus)
    return [(tokens(e, source), tokens(f, target)) for e, f in entries]


def _checked(entry: object) -> tuple[str, str]:
    match entry:
        case [str(source), str(target)]:
            return canonical(source), canonical(target)
    raise InputError(
        f"dictionary has the entry {excerpt(repr(entry))}; each must be (source word, target word)."
    )
