"""Reading and checking the word counts that spellers and segmenters are trained on."""

from collections import Counter
from collections.abc import Mapping
from typing import TypeAlias

from seqmodels.checks import real_number
from seqmodels.errors import InputError, excerpt
from seqmodels.formats.counts import read_word_counts
from seqmodels.formats.streams import FilePath, display_name, is_path
from seqmodels.formats.text import TextReader, sampled
from seqmodels.formats.tokens import canonical, is_token

WordCounts: TypeAlias = Mapping[str, float] | FilePath


def word_counts_of(counts: object, encoding: str | None) -> dict[str, float]:
    """Read counts from a mapping or a file. A count of 0 becomes the lowest positive count."""
    found = Counter[str]()
    if is_path(counts):
        reader = TextReader(encoding)
        sample, blocks = sampled(reader.blocks(counts))
        found = read_word_counts(reader, blocks, sample, may_be_list=True)
    elif isinstance(counts, Mapping):
        for word, count in counts.items():
            if not isinstance(word, str) or not is_token(word):
                raise InputError(f"counts has the key {excerpt(str(word))}; it must be one word.")
            number = real_number(f"counts[{word!r}]", count, least=0, most=1e100)
            found[canonical(word)] += number  # type: ignore[assignment]
    else:
        raise InputError(
            f"counts is a {type(counts).__name__}; it must be {{word: count}}, or a file's path."
        )
    if not found:
        name = display_name(counts) if is_path(counts) else "counts"
        raise InputError(f"{name} has no words, so there is nothing to learn.")
    rarest = min(filter(None, found.values()), default=1)
    return {word: count or rarest for word, count in found.items()}
