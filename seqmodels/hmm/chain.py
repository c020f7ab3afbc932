"""A Markov chain: an HMM whose states are seen."""

from collections.abc import Hashable, Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from seqmodels._core.base.arrays import Floats
from seqmodels.checks import listed
from seqmodels.errors import InputError, counted, order_name
from seqmodels.formats.modelfile import Contents
from seqmodels.hmm.estimates import PseudoCount
from seqmodels.hmm.model import HMM
from seqmodels.hmm.stationary import stationary
from seqmodels.hmm.tables import Table, states_in
from seqmodels.model import Model, part_as


class MarkovChain(Model, kind="markov-chain"):
    """p(sequence) = product of p(state | earlier states), times p(end | last states) if given.

    The tables are those of an `HMM`, of any order, and `transitions` may be sparse.
    """

    def __init__(
        self,
        start: ArrayLike,
        transitions: Any,
        end: ArrayLike | None = None,
        *,
        states: Iterable[Hashable] | None = None,
    ) -> None:
        n_states = len(listed(start, "start", "probabilities"))
        self._hmm = HMM(start, transitions, np.ones((n_states, 1)), end, states=states)

    @classmethod
    def from_tables(cls, transitions: Table) -> Self:
        """Build a chain from `{state: {next state: p}}`, as `HMM.from_tables` reads it."""
        emissions = {state: {0: 1.0} for state in states_in(transitions)}
        return cls._of(HMM.from_tables(transitions, emissions))

    @classmethod
    def train(
        cls,
        sequences: Iterable[Iterable[Hashable]],
        order: int = 2,
        *,
        end: bool = False,
        pseudo_count: PseudoCount = 0,
        sparse: bool = False,
    ) -> Self:
        """Count and divide, as `HMM.train` does. A sequence that is a string is split on spaces."""
        pairs = [
            [(0, state) for state in listed(_split(part), f"sequences[{k}]", "states")]
            for k, part in enumerate(listed(sequences, "sequences", "sequences of states"))
        ]
        if not any(pairs):
            raise InputError("sequences holds no state, so there is nothing to learn.")
        return cls._of(HMM.train(pairs, order, end=end, pseudo_count=pseudo_count, sparse=sparse))

    @property
    def start(self) -> Floats:
        return self._hmm.start

    @property
    def transitions(self) -> Any:
        return self._hmm.transitions

    @property
    def end(self) -> Floats | None:
        return self._hmm.end

    @property
    def states(self) -> tuple[Any, ...]:
        """The names of the states, or else their numbers."""
        return self._hmm.states

    @property
    def order(self) -> int:
        """2 for a bigram, 3 for a trigram, and so on."""
        return self._hmm.order

    def log_prob(self, sequence: Iterable[Any]) -> float:
        """log p(sequence); -inf if it takes a step that the chain does not have."""
        path = self._hmm._states.encode(sequence, "sequence")
        return self._hmm._parameters.log_prob(np.zeros_like(path), path)

    def sample(self, length: int, seed: int | None = 0) -> Any:
        """Draw from the sequences of this length, in proportion to their probability."""
        return self._hmm.sample(length, seed).states

    def stationary(self) -> Floats:
        """The share of its time that the chain spends in each state, in the long run.

        It sets out from `start`, and does so again whenever it ends or a row falls short of 1.
        """
        if not self.start.any():
            raise InputError("start is all zeros, so the chain is never in any state.")
        return stationary(self._hmm._parameters)

    def __repr__(self) -> str:
        return f"<MarkovChain: {order_name(self.order)}, {counted(len(self.start), 'state')}>"

    @classmethod
    def _of(cls, hmm: HMM) -> Self:
        chain = cls.__new__(cls)
        chain._hmm = hmm
        return chain

    def _store(self, contents: Contents) -> None:
        contents.put_part("hmm", self._hmm._contents())

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        return cls._of(part_as(contents, "hmm", HMM))


def _split(sequence: object) -> object:
    return sequence.split() if isinstance(sequence, str) else sequence
