"""The emission model p(word | state, the state before), with Witten-Bell interpolation.

That is (c + spare * p(word | state)) / (n + spare), where the two states met n times, c of them
with this word. It is kept as three factors: p(word | state); spare / (n + spare), which goes
with the transition; and a bonus, which is 1 unless c is over 0.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets, offsets_of
from seqmodels._core.graph.automaton import Automaton
from seqmodels.formats.modelfile import Contents
from seqmodels.tagging.corpus import PairCounts
from seqmodels.tagging.transitions import LEAST_LOG

_SPARE = 5  # for each distinct word that two states have met with


class Bonuses(NamedTuple):
    entries: Offsets
    befores: Offsets
    logs: Floats


@dataclass(frozen=True, eq=False)
class TagEmissions:
    """Each word has a run of entries, one for each state that it may have, likeliest first."""

    starts: Offsets
    states: Ids
    log_probs: Floats
    log_totals: Floats
    """The log of each state's count."""
    bonus_entries: Ids
    bonus_befores: Ids
    log_bonuses: Floats

    @classmethod
    def of(
        cls, counts: PairCounts, totals: Floats, bonuses: Bonuses, least: float
    ) -> "TagEmissions":
        """`counts` is by word and state, and `totals` by state.

        An entry under `least` times the word's highest count is left out.
        """
        order = counts.likeliest_first()
        order = order[(counts.counts >= least * counts.highest[counts.rows])[order]]
        ranks = np.full(len(counts.rows), -1, np.int32)
        ranks[order] = np.arange(len(order))
        kept = ranks[bonuses.entries] >= 0
        return cls(
            offsets_of(np.bincount(counts.rows[order])),
            counts.columns[order].astype(np.int32),
            np.log(counts.counts / totals[counts.columns])[order],
            np.log(totals),
            ranks[bonuses.entries[kept]],
            bonuses.befores[kept].astype(np.int32),
            bonuses.logs[kept],
        )

    def bonuses(self) -> tuple[Automaton, Floats]:
        """A context for each entry, and its greatest bonus."""
        backoffs, greatest = np.full(len(self.states), -1, np.int32), np.zeros(len(self.states))
        arcs = self.bonus_entries, self.bonus_befores, self.bonus_entries, self.log_bonuses
        automaton = Automaton(backoffs, greatest, *arcs)
        np.maximum.at(greatest, self.bonus_entries, self.log_bonuses)
        return automaton, greatest

    def store(self, contents: Contents) -> None:
        contents.put_arrays(
            "emissions",
            starts=self.starts,
            states=self.states,
            log_probs=self.log_probs,
            log_totals=self.log_totals,
            bonus_entries=self.bonus_entries,
            bonus_befores=self.bonus_befores,
            log_bonuses=self.log_bonuses,
        )

    @classmethod
    def restore(cls, contents: Contents, n_words: int, n_states: int) -> "TagEmissions":
        starts = contents.offsets("emissions.starts", n_words)
        n = int(starts[-1])
        entries = contents.bounded("emissions.bonus_entries", "int32", None, 0, n - 1).reshape(-1)
        return cls(
            starts,
            contents.bounded("emissions.states", "int32", (n,), 0, n_states - 1),
            contents.bounded("emissions.log_probs", "float64", (n,), LEAST_LOG, 1e-9),
            contents.bounded("emissions.log_totals", "float64", (n_states,), 0, -LEAST_LOG),
            entries,
            contents.bounded("emissions.bonus_befores", "int32", entries.shape, 0, n_states),
            contents.bounded("emissions.log_bonuses", "float64", entries.shape, 0, -LEAST_LOG),
        )


def in_context(
    entries: Offsets, befores: Offsets, states: Offsets, probs: Floats
) -> tuple[Bonuses, PairCounts]:
    """From each token's entry and the state before it, and each entry's state and probability.

    Returns the bonuses, and for each pair of states the log of what it leaves to other words.
    """
    seen = PairCounts.of(entries, befores)
    pairs = PairCounts.of(seen.columns, states[seen.rows], seen.counts)
    spare = _SPARE * np.bincount(pairs.numbers)
    logs = np.log1p(seen.counts / (spare[pairs.numbers] * probs[seen.rows]))
    rests = PairCounts(
        pairs.rows, pairs.columns, np.log(spare / (spare + pairs.counts)), pairs.numbers
    )
    return Bonuses(seen.rows, seen.columns, logs), rests
