"""From the candidates to a glossary: a translation for each term, and the best terms first."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from seqmodels._core.base.arrays import Floats
from seqmodels.align.base import WordAligner
from seqmodels.align.dictionary import DictionaryEntry
from seqmodels.align.phrase_trie import Phrase
from seqmodels.align.results import as_they_are
from seqmodels.align.terms.candidates import Pair, count_candidates
from seqmodels.align.terms.language import Language, Usage
from seqmodels.corpus.bitext import Bitext, sides_of, texts_of
from seqmodels.runtime.dask import Resources

_LEAST_DICE = 0.25
_PHRASE_BONUS = 2.5
_PER_FURTHER_WORD = 0.7  # after three, a phrase is more and more likely a stock sentence
_COPY_PENALTY = 0.95


def extract_terms(
    corpus: Bitext, model: WordAligner, min_count: int, resources: Resources
) -> Iterator[DictionaryEntry]:
    """The terms of a corpus, best first. No source and no target is listed twice."""
    source, target = map(Language, sides_of(corpus), texts_of(corpus) or (None, None))
    parts = model._align_corpus(corpus, None, resources, as_they_are)
    if not (found := count_candidates(parts, source, target, min_count)):
        return
    pairs, counts = list(found), np.array(list(found.values()), float)
    e, f = Usage(source, [e for e, _ in pairs]), Usage(target, [f for _, f in pairs])
    dice, alone = 2 * counts / (e.counts + f.counts), _unnested(pairs, counts)
    weights = np.log1p(alone) ** 1.5 * np.sqrt(alone / counts)
    scores = weights * dice * _termhood(pairs, e, f) * (dice >= _LEAST_DICE)
    sources, targets = set[Phrase](), set[Phrase]()
    for k in np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)].tolist():
        if pairs[k][0] not in sources and pairs[k][1] not in targets:
            sources.add(pairs[k][0])
            targets.add(pairs[k][1])
            shares = counts[k] / e.counts[k], counts[k] / f.counts[k]
            yield DictionaryEntry(e.spelling(k), f.spelling(k), *shares, counts[k])


def _termhood(pairs: Sequence[Pair], e: Usage, f: Usage) -> Floats:
    """How much each pair looks like a term, apart from its count and its translation."""
    # Names and untranslated text are the same on both sides, and need no glossary.
    copied = np.array([len({*source} & {*target}) / len(source) for source, target in pairs])
    as_phrase = _PHRASE_BONUS * np.maximum(e.cohesion(), f.cohesion()) ** 0.25
    termhood: Floats = (
        np.where(np.maximum(e.n_words(), f.n_words()) > 1, as_phrase, 1)
        * _PER_FURTHER_WORD ** (np.minimum(e.n_words(), f.n_words()) - 3).clip(min=0)
        * (1 - _COPY_PENALTY * copied)
        * np.sqrt(e.completeness() * f.completeness())
        * (e.rarity() * f.rarity()) ** 0.25
        * np.sqrt(np.minimum(e.burstiness(), f.burstiness()).clip(1, 2))
    )
    return termhood


def _unnested(pairs: Sequence[Pair], counts: Floats) -> Floats:
    """Each count, less that of the commonest longer candidate that holds it, as in the C-value."""
    numbers, nested = {pair: k for k, pair in enumerate(pairs)}, np.zeros(len(pairs))
    for (source, target), count in zip(pairs, counts.tolist(), strict=True):
        for inner in product(_parts(source), _parts(target)):
            if inner != (source, target) and (k := numbers.get(inner)) is not None:
                nested[k] = max(nested[k], count)
    return np.maximum(counts - nested, 0)


def _parts(phrase: Phrase) -> list[Phrase]:
    return [phrase[start:stop] for start, stop in combinations(range(len(phrase) + 1), 2)]
