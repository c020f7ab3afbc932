"""From tagged sentences to a tagger's tables, by counting."""

from dataclasses import replace

import numpy as np

from seqmodels._core.base.arrays import Flags, Ids, Offsets
from seqmodels._core.base.hashtable import number_keys
from seqmodels._core.tagging.features import FAMILY_CLUE, ClueFinder
from seqmodels._core.tagging.unknown_words import Guesser
from seqmodels.tagging.corpus import PairCounts, TaggedCorpus
from seqmodels.tagging.emissions import Bonuses, TagEmissions, in_context
from seqmodels.tagging.tables import TaggerTables
from seqmodels.tagging.transitions import estimate_transitions
from seqmodels.tagging.unknown_words import Guesses

_MOST_OWN = 100  # words with states of their own
_LEAST_OWN = 20  # occurrences of such a word
_MOST_GUESSED = 8  # occurrences of a known word that gets guessed tags too
_GUESS_COUNT = 0.4  # what those guesses weigh together, beside a token
_LEAST_GUESS = 0.02  # the probability that one needs, for each occurrence of the word
_LEAST_RATIO = 0.002  # of a word's tag to its commonest; rarer ones are mostly slips, and slow
_LISTED_COUNT = 0.25  # what an entry of a dictionary weighs, beside a token


def count_tables(
    corpus: TaggedCorpus, ngram: int, smoothing: bool, n_listed: int = 0
) -> TaggerTables:
    """The last `n_listed` sentences are a dictionary's entries. Their words get just those tags."""
    offsets = corpus.offsets[: len(corpus.offsets) - n_listed]
    n_tokens, n_tags, words = int(offsets[-1]), len(corpus.tags), corpus.words.items
    weights = np.repeat([1, _LISTED_COUNT], [n_tokens, n_listed]) if n_listed else None
    seen = PairCounts.of(corpus.word_ids, corpus.tag_ids, weights)
    best_tags, tag_of = seen.best.astype(np.int32), np.arange(n_tags, dtype=np.int32)
    uses_context = smoothing and ngram > 1
    guesses = guesser = None
    if smoothing:
        finder = ClueFinder(words, best_tags, corpus.mostly_opening())
        families = number_keys(finder.known[:, FAMILY_CLUE].copy())[0]
        seen, tag_of, has_own = _with_own_states(seen, families, n_tags, _MOST_OWN * uses_context)
        guesses = Guesses.learned(finder.known, seen, has_own)
        guesser = guesses.guesser(finder, len(tag_of))
    counts, entries = seen, seen.numbers[:n_tokens]
    if guesser and uses_context:
        is_open = seen.totals <= _MOST_GUESSED
        is_open[corpus.word_ids[n_tokens:]] = False
        counts = _with_guesses(seen, guesser, np.flatnonzero(is_open))
    totals = np.maximum(np.bincount(counts.columns, counts.counts, len(tag_of)), 1)
    states = seen.columns.astype(np.int32)[entries]
    bonuses, rests = Bonuses(entries[:0], entries[:0], np.empty(0)), None
    if uses_context:
        befores = np.roll(seen.columns[entries], 1)
        befores[offsets[:-1][np.diff(offsets) > 0]] = len(tag_of)
        probs = counts.counts / totals[counts.columns]
        bonuses, rests = in_context(entries, befores, counts.columns, probs)
    smoothed = uses_context or n_listed > 0
    tables = TaggerTables(
        ngram,
        corpus.words,
        corpus.tags,
        tag_of,
        best_tags,
        estimate_transitions(states, offsets, tag_of, ngram, smoothed, rests),
        TagEmissions.of(counts, totals, bonuses, _LEAST_RATIO * (smoothing and not n_listed)),
        guesses,
    )
    return tables.ready(guesser)


def _with_own_states(
    seen: PairCounts, families: Offsets, n_tags: int, most: int
) -> tuple[PairCounts, Ids, Flags]:
    """Lexicalise the most ambiguous frequent words, in any case: each tag of theirs gets a state.

    Returns the counts by state, each state's tag, and which words were chosen.
    """
    by_family = PairCounts.of(families[seen.rows], seen.columns, seen.counts)
    totals = by_family.totals
    # The tokens that its commonest tag would get wrong, and a tenth of all.
    worth = (totals * 1.1 - by_family.highest) * (totals >= _LEAST_OWN)
    ranked = np.argsort(-worth, kind="stable")[: min(most, len(totals) // 4)]
    chosen = np.zeros(len(totals), bool)
    chosen[ranked] = worth[ranked] > 0
    is_own = chosen[by_family.rows]
    states = np.where(is_own, n_tags + np.cumsum(is_own) - 1, by_family.columns)
    tag_of = np.append(np.arange(n_tags), by_family.columns[is_own]).astype(np.int32)
    return replace(seen, columns=states[by_family.numbers]), tag_of, chosen[families]


def _with_guesses(seen: PairCounts, guesser: Guesser, rare: Offsets) -> PairCounts:
    """Rare words give a part of their count to the states that their clues suggest."""
    owners, states, probs = guesser.for_known(rare, _LEAST_GUESS * seen.totals[rare])
    both = PairCounts.of(
        np.append(seen.rows, owners),
        np.append(seen.columns, states),
        np.append(seen.counts, _GUESS_COUNT * probs),
    )
    return replace(both, counts=both.counts * (seen.totals / both.totals)[both.rows])
