"""Compiling a language model and its channels into the tries that the decoder composes."""

import math
from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, offsets_of
from seqmodels._core.channel.composition import Trie
from seqmodels._core.channel.decoding import Cascade
from seqmodels.channel.model import Channel, Derivation
from seqmodels.channel.monotone import Entry
from seqmodels.channel.tries import Branches
from seqmodels.errors import InputError, first_few
from seqmodels.formats.arpa import END, N_MARKERS
from seqmodels.lm.model import NgramLM
from seqmodels.runtime.memory import memory_guard
from seqmodels.vocabulary import intern

_Entries = list[tuple[Entry, float]]

_make_room = memory_guard(
    "decoding this input", "Give a shorter input, ask for fewer paths, or set a beam."
)


class Layout(NamedTuple):
    cascade: Cascade
    observed: dict[str, int]
    spelled: tuple[str | None, ...]
    """For each label, the hidden symbol that it adds to a result. The last is the goal's."""


def laid_out(lm: NgramLM, lexicon: Channel | None, channel: Channel) -> Layout:
    ngrams, observed, phones = lm._ngrams, dict[str, int](), dict[str, int]()
    automaton, start = ngrams.automaton
    if lexicon is None:
        sounds, words = _known_to(lm, channel._probs.items()), []
        hidden = _lm_symbols(lm, sounds)
    else:
        sounds = list(channel._probs.items())
        hidden = intern([entry[0] for entry, _ in sounds], phones)
        words = _known_to(lm, _spoken_in(phones, lexicon))
    first, sounds = _trie(sounds, hidden, observed, np.zeros(len(sounds)))
    second, ending = None, 0.0
    # A unigram goes into the lexicon's weights, which saves a stage.
    is_folded = lexicon is not None and lm.order == 1
    if lexicon is not None:
        symbols, extra = _lm_symbols(lm, words), np.zeros(len(words))
        if is_folded:
            unigrams = automaton.weights_from(0, N_MARKERS + len(lm.words))
            extra, ending = unigrams[symbols], unigrams[END] if ngrams.has_end else 0.0
        second, words = _trie(words, symbols, phones, extra)
    names = tuple(entry[0] for entry, _ in (*sounds, *words))
    cascade = Cascade(
        first,
        second,
        None if is_folded else automaton,
        start,
        ngrams.has_end,
        ending,
        names,
        tuple(entry for entry, _ in sounds),
        Derivation,
        _make_room,
    )
    n_inner = len(sounds) if words else 0
    return Layout(cascade, observed, (*[None] * n_inner, *names[n_inner:], None))


def cascade_of(lm: NgramLM, entries: _Entries, symbols: Ids) -> tuple[Cascade, dict[str, int]]:
    """Compile one channel. The model reads its entries as `symbols`, and skips those with -1."""
    observed: dict[str, int] = {}
    trie, entries = _trie(entries, symbols, observed, np.zeros(len(entries)))
    (automaton, start), segments = lm._ngrams.automaton, tuple(entry for entry, _ in entries)
    names, ends = tuple(name for name, _ in segments), lm._ngrams.has_end
    cascade = Cascade(
        trie, None, automaton, start, ends, 0, names, segments, Derivation, _make_room
    )
    return cascade, observed


def _known_to(lm: NgramLM, entries: Iterable[tuple[Entry, float]]) -> _Entries:
    """Keep the entries whose hidden symbol the model has, as it is or else in another case."""
    words, found = lm._words.ids, dict[Entry, float]()
    given = list(entries)
    exact = {hidden for (hidden, _), _ in given if hidden in words}
    for (hidden, observed), prob in given:
        options = (hidden,) if hidden in words else (hidden.lower(), hidden.upper())
        for word in (w for w in options if w in words and (w == hidden or w not in exact)):
            found[word, observed] = max(prob, found.get((word, observed), 0))
    if not found:
        raise InputError(
            f"the language model has none of the hidden symbols, such as {given[0][0][0]!r}.\n"
            "A model of words needs a lexicon from words to the channel's hidden symbols."
        )
    return list(found.items())


def _spoken_in(phones: dict[str, int], lexicon: Channel) -> _Entries:
    """Keep the entries made of the channel's phones, dropping stress digits that it lacks."""
    used = set(chain.from_iterable(observed for _, observed in lexicon._probs))
    plain = {phone: phone if phone in phones else phone.rstrip("012") for phone in used}
    usable = {phone for phone in used if plain[phone] in phones}
    entries = [
        ((word, tuple(map(plain.__getitem__, observed))), prob)
        for (word, observed), prob in lexicon._probs.items()
        if usable.issuperset(observed)
    ]
    if not entries:
        raise InputError(
            "no entry of the lexicon is made of the channel's hidden symbols.\n"
            f"Those are {first_few(phones)} Is it a trained channel, for this lexicon's phones? "
            "In Python, the order is NoisyChannel(lm, lexicon, channel)."
        )
    return entries


def _lm_symbols(lm: NgramLM, entries: _Entries) -> Ids:
    return lm._symbols([entry[0] for entry, _ in entries])


def _trie(
    entries: _Entries, hidden: Ids, known: dict[str, int], extra: Floats
) -> tuple[Trie, _Entries]:
    """Build a trie of what the entries emit, and list the entries in the order of their labels.

    The emitted symbols are numbered in `known`, which is extended in place.
    """
    ids = intern(list(chain.from_iterable(entry[1] for entry, _ in entries)), known)
    lengths = np.array([len(entry[1]) for entry, _ in entries])
    branches = Branches.of(ids, offsets_of(lengths))
    (parents, symbols), nodes, n_nodes = (
        branches.parents_and_symbols(),
        branches.ends,
        branches.n_nodes,
    )
    weights = np.log([prob for _, prob in entries]) + extra
    order = np.argsort(nodes, kind="stable")
    kept = order[weights[order] > -math.inf]
    if not len(kept):
        raise InputError("the language model gives every word of the lexicon a probability of 0.")
    columns = (
        np.concatenate([[0], symbols, [0]]),
        1 + offsets_of(np.bincount(parents, minlength=n_nodes)),
        offsets_of(np.bincount(nodes[kept], minlength=n_nodes)),
    )
    trie = Trie(np.stack(columns, axis=1).astype(np.int32), hidden[kept], weights[kept])
    return trie, [entries[number] for number in kept.tolist()]
