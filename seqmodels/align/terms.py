"""Bilingual terminology extraction, with no tagger and no list of stop words.

The candidates are the phrase pairs that agree with the links, and that neither begin nor end with
a function word. They are ranked by how steadily they translate each other, and by how much each
side behaves as a term does in its own language.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Flags, Floats, Ids, Offsets, sums_by
from seqmodels.align.base import WordAligner
from seqmodels.align.dictionary import DictionaryEntry
from seqmodels.align.hmm.spelling import folded
from seqmodels.align.phrase_trie import Phrase, PhraseTrie
from seqmodels.align.results import Alignments
from seqmodels.corpus.bitext import Bitext, sides_of, texts_of
from seqmodels.corpus.raw import Texts
from seqmodels.corpus.side import Side
from seqmodels.corpus.tokenize import token_spans
from seqmodels.runtime.dask import Resources
from seqmodels.vocabulary import Vocabulary, intern

_LONGEST = 6  # tokens
_JOINERS = {"-", "'", "\u2019", "&", "/", "@-@"}  # the punctuation that a term may hold
_SHORT = 5  # bytes
_PASSAGE = 20  # sentences
_SPELLINGS_SEEN = 50
_LEAST_DICE = 0.25

Pair = tuple[Phrase, Phrase]


def extract_terms(
    corpus: Bitext, model: WordAligner, min_count: int, resources: Resources
) -> list[DictionaryEntry]:
    """The terms of a corpus, best first, each with its commonest translation."""
    source, target = map(_Language, sides_of(corpus), texts_of(corpus) or (None, None))
    found = _candidates(model._align_corpus(corpus, None, resources), source, target)
    pairs = {pair: count for pair, count in found.items() if count >= min_count}
    if not pairs:
        return []
    counts = np.array(list(pairs.values()))
    e, f = _Usage(source, [e for e, _ in pairs]), _Usage(target, [f for _, f in pairs])
    dice = 2 * counts / (e.counts + f.counts)
    scores = dice * np.sqrt(e.termhood() * f.termhood()) * np.log(1 + _unnested(pairs, dice))
    return []
