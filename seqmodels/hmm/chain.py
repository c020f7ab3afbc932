"""The Markov chain, held as an HMM whose states are observed."""

from collections.abc import Hashable, Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from seqmodels._core.base.arrays import Floats
from seqmodels.checks import listed, real_array
from seqmodels.containers import plain_label
from seqmodels.errors import InputError, counted, excerpt, order_name, warn
from seqmodels.formats.modelfile import Contents
from seqmodels.hmm.estimates import PseudoCount
from seqmodels.hmm.model import HMM
from seqmodels.hmm.stationary import stationary
from seqmodels.hmm.tables import Table, in_label_order, states_in
from seqmodels.model import Model, part_as


class MarkovChain(Model, kind="markov-chain"):
    """A Markov chain of any order over S states.

    p(sequence) is the product of p(state | earlier states), times p(end | last states) if there
    is an `end`. The tables are those of an `HMM`, and their rows may sum to less than 1.

    Parameters
    ----------
    start : (S,) array
        The probability of each state as the first.
    transitions : (S, S) array or sparse array, or (S + 1, S, S) array
        In a first-order chain, entry [a, b] is p(b | a). In a second-order chain, [a, b, c] is
        p(c | a, b), where a = S is the start of the sequence. Higher orders add axes of S + 1.
    end : (S,) array, or (S + 1, S) for a second-order chain, optional
        The probability of ending after each history. By default the end is not scored.
    states : iterable of hashable, optional
        Names, which the methods then take and return in place of numbers. Tables that pandas has
        labelled are put in this order.

    Raises
    ------
    InputError
        If a shape is wrong, an entry is not a probability, or a row sums to more than 1.

    Examples
    --------
    >>> chain = sm.MarkovChain([1, 0], [[0.9, 0.1], [0.4, 0.6]], states=["sun", "rain"])
    >>> round(chain.log_prob(["sun", "sun", "rain"]), 3)
    -2.408
    >>> chain.stationary().round(3)
    array([0.8, 0.2])
    """

    def __init__(
        self,
        start: ArrayLike,
        transitions: Any,
        end: ArrayLike | None = None,
        *,
        states: Iterable[Hashable] | None = None,
    ) -> None:
        start, transitions, _, end, states, _ = in_label_order(
            start, transitions, None, end, states, None
        )
        start = real_array("start", start)
        self._hmm = HMM(start, transitions, np.ones((start.size, 1)), end, states=states)

    @classmethod
    def from_tables(cls, transitions: Table) -> Self:
        """Build a chain from a dictionary of probabilities. What is not listed has probability 0.

        Parameters
        ----------
        transitions : mapping
            `{state: {next state: p}}`, where "<s>" is the start and "</s>" the end. A tuple as key
            is a longer history, and the longest history that matches is used.

        Returns
        -------
        MarkovChain
            Its states are named by the keys.

        Raises
        ------
        InputError
            If there is no way to start, a value is not a probability, or a row sums to over 1.
        """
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
        """Estimate a chain by maximum likelihood (relative frequency), as `HMM.train` does.

        Parameters
        ----------
        sequences : iterable of sequences of states
            The training data. A sequence that is a string is split on white space.
        order : int, default 2
            The length of the state n-grams: 2 for a first-order chain, 3 for a second-order one.
        end : bool, default False
            Whether to estimate the probability of ending too.
        pseudo_count : float or mapping, default 0
            Additive smoothing: it is added to the count of every entry. A mapping gives one for
            each table that it names, of "start" and "transitions" (with the end).
        sparse : bool, default False
            Whether to keep only the transitions that were seen, in a sparse array. Bigrams only.

        Returns
        -------
        MarkovChain
            The names of its states are sorted, if they can be.

        Raises
        ------
        InputError
            If `sequences` holds no state, or a state is missing (None or NaN).

        Warns
        -----
        SeqModelsWarning
            If the sequences are strings without spaces, so that each is a single state.

        Examples
        --------
        >>> sm.MarkovChain.train(["a a b a"]).transitions.tolist()
        [[0.5, 0.5], [1.0, 0.0]]
        """
        given = listed(sequences, "sequences", "sequences of states", columns=None)
        parts = [_states_of(part, f"sequences[{k}]") for k, part in enumerate(given)]
        if not any(parts):
            raise InputError("sequences holds no state, so there is nothing to learn.")
        if max(map(len, parts)) == 1:
            _warn_if_unspaced(given)
        pairs = [[(0, state) for state in part] for part in parts]
        try:
            hmm = HMM.train(pairs, order, end=end, pseudo_count=pseudo_count, sparse=sparse)
        except InputError:
            _reject_bad_states(parts)  # in a chain's terms, which have no symbols and no fit
            raise
        return cls._of(hmm)

    @property
    def start(self) -> Floats:
        """The probability of each state as the first, as a read-only (S,) array."""
        return self._hmm.start

    @property
    def transitions(self) -> Any:
        """The read-only table of p(state | earlier states), whose last axis is the next state."""
        return self._hmm.transitions

    @property
    def end(self) -> Floats | None:
        """The probability of ending after each history, or None if the end is not scored."""
        return self._hmm.end

    @property
    def states(self) -> tuple[Any, ...]:
        """The names of the states, or else their numbers."""
        return self._hmm.states

    @property
    def order(self) -> int:
        """The length of the state n-grams: 2 for a bigram (first-order) chain, 3 for a trigram."""
        return self._hmm.order

    def log_prob(self, sequence: Iterable[Any]) -> float:
        """Compute the log probability of a sequence of states.

        Parameters
        ----------
        sequence : sequence of states
            Their numbers, or their names if the chain has names.

        Returns
        -------
        float
            A natural log, which is -inf if the sequence takes a step that the chain lacks. In a
            chain with an end, the empty sequence has the probability that `start` leaves.

        Raises
        ------
        InputError
            If a state is unknown.
        """
        path = self._hmm._states.encode(sequence, "sequence")
        return self._hmm._parameters.log_prob(np.zeros_like(path), path)

    def sample(self, length: int, seed: int | None = 0) -> Any:
        """Draw one of the sequences of a given length, in proportion to its probability.

        Parameters
        ----------
        length : int
            The number of states to draw.
        seed : int or None, default 0
            The random seed. With None, each call draws afresh.

        Returns
        -------
        (length,) array of state numbers, or list of names

        Raises
        ------
        ImpossibleSequenceError
            If the chain cannot produce a sequence of this length.
        """
        return self._hmm.sample(length, seed).states

    def stationary(self) -> Floats:
        """Compute the stationary distribution: the long-run share of time in each state.

        The chain sets out from `start`, and does so again whenever it ends or a row falls short
        of 1. So the result is defined for periodic and reducible chains too.

        Returns
        -------
        (S,) array
            It sums to 1.

        Raises
        ------
        InputError
            If `start` is all zeros, or some states are left so seldom that rounding hides it.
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


def _states_of(sequence: object, name: str) -> list[Any]:
    if isinstance(sequence, str):
        return sequence.split()
    return listed(sequence, name, "states", ordered=True)


def _warn_if_unspaced(sequences: list[Any]) -> None:
    for number, text in enumerate(sequences):
        if isinstance(text, str) and len(text.strip()) > 1:
            warn(
                f"a string is split on spaces, so sequences[{number}], {excerpt(text, 30)}, is one "
                "state. If each character is a state, pass list(text) for each string."
            )
            return


def _reject_bad_states(sequences: list[list[Any]]) -> None:
    for k, sequence in enumerate(sequences):
        for t, state in enumerate(map(plain_label, sequence)):
            if state is None:
                raise InputError(
                    f"sequences[{k}][{t}] is missing, but a chain's states are all observed.\n"
                    "Cut the sequence in two at each gap, or fill the gaps in."
                ) from None
            if not isinstance(state, Hashable):
                raise InputError(
                    f"sequences[{k}][{t}] is {excerpt(str(state))}; a state must be a name, such "
                    "as a string, a number or a tuple."
                ) from None
