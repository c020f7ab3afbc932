"""The HMM aligner of one direction, which Models 3 and 4 extend."""

from collections import deque
from typing import TYPE_CHECKING, Self

import numpy as np

from seqmodels.align.base import Choices, Decoding, OneWayAligner
from seqmodels.align.hmm import hyperparameters, jumps, training
from seqmodels.align.hmm.base import JumpAligner
from seqmodels.align.hmm.joint import Aligner
from seqmodels.align.hmm.state import AlignerParameters, AlignerState
from seqmodels.align.ibm.model import IBM1
from seqmodels.align.seed_dictionary import Dictionary, read_if_path
from seqmodels.corpus.bitext import Bitext, Corpus, census_of, sides_of
from seqmodels.corpus.sharded import ShardedBitext
from seqmodels.corpus.side import Sides
from seqmodels.formats.streams import FilePath
from seqmodels.runtime.dask import Resources

if TYPE_CHECKING:
    from distributed import Client


class OneWayJumpAligner(JumpAligner, OneWayAligner):
    """The HMM of one direction, or a model that starts from its alignments."""

    _n_directions = 1

    def _guide(self) -> JumpAligner:
        return self if self._state.source.keys else Aligner._blank()

    def _warm_up(
        self, known: AlignerState, corpus: ShardedBitext, resources: Resources
    ) -> tuple[AlignerParameters, list[training.Stage]]:
        table = IBM1.train(corpus, **resources._asdict())._table
        return known.with_table(table, census_of(corpus)).parameters, []

    def _choose(self, corpus: Sides, decoding: Decoding) -> Choices:
        positions = np.empty(corpus.target.n_tokens, np.int16)
        posteriors, log_probs = np.empty(len(positions), np.float32), np.zeros(corpus.n_pairs)
        over = self._pass_over(corpus, decoding.threads)
        runs = over.map(
            lambda kernel, pairs: kernel.choose(positions, posteriors, log_probs[pairs]),
            decoding.threads,
            decoding.advance,
        )
        deque(runs, maxlen=0)
        return Choices.scored(positions, posteriors, log_probs + over.log_shares(), corpus.target)

    def _log_prob(self, pair: Bitext) -> float:
        if not sides_of(pair).target.n_tokens:
            return -np.inf if pair[0][1] else 0.0
        over = self._pass_over(sides_of(pair), 1, with_phrases=False)
        return over.only_pair()[1] + float(over.log_shares()[0])


class HMMAligner(OneWayJumpAligner, kind="hmm-aligner"):
    """The HMM word aligner of Vogel, Ney and Tillmann (1996), with NULL states.

    It models p(target | source) with a first-order HMM whose states are source positions, and
    whose transitions depend on the jump width. Its links are the Viterbi alignment, so each
    target word has at most one. Make one with `HMMAligner.train` or `load`.

    Examples
    --------
    >>> model = sm.HMMAligner.train(sm.Bitext.read("kitchen.txt"))
    >>> model.align("the cat drinks", "le chat boit").links
    [(0, 0), (1, 1), (2, 2)]
    >>> max(model.jumps, key=model.jumps.get)
    1
    """

    @classmethod
    def train(
        cls,
        corpus: Corpus,
        iterations: int | None = None,
        *,
        dictionary: Dictionary | None = None,
        encoding: str | None = None,
        tolerance: float | None = None,
        threads: int | None = None,
        progress: bool = False,
        client: "Client | None" = None,
        checkpoint: FilePath | None = None,
    ) -> Self:
        """Learn the model by EM with forward-backward, starting from five iterations of Model 1.

        Parameters
        ----------
        corpus : Bitext, or iterable of (source, target)
            The sentence pairs. Each sentence is a string or a list of tokens.
        iterations : int, optional
            The EM passes over the whole corpus. By default a small corpus gets five, and a larger
            one three or two.
        dictionary : path, mapping or iterable of (str, str), optional
            Source and target words that are known to translate each other. A mapping gives each
            source word one target word or a list. Each pair counts as three observed links.
            An entry of several words counts only where both its phrases stand whole.
        encoding : str, optional
            The encoding of the dictionary's file, if it is not UTF-8.
        tolerance : float, optional
            Stop early once an iteration lowers the perplexity by less than this.
        threads : int, optional
            The most threads to use; by default, one for each core.
        progress : bool, default False
            Whether to show progress on standard error.
        client : distributed.Client, optional
            A Dask cluster to share the work among.
        checkpoint : str or path-like, optional
            A folder in which to save each pass. The same call then goes on from the last one there.

        Returns
        -------
        HMMAligner
            The trained model. Its `history` has the perplexity at the start of each pass.

        Raises
        ------
        InputError
            If no pair has words on both sides, or an argument is malformed or out of range.
        """
        blank = cls(AlignerState.blank(hyperparameters.ONE_WAY, 1))
        resources = Resources(threads, progress, client, checkpoint)
        dictionary = read_if_path(dictionary, encoding)
        return blank._learn(corpus, iterations, dictionary, tolerance, resources)

    @property
    def jumps(self) -> dict[int | None, float]:
        """The transition weight of each jump width from -7 to 7.

        Every longer jump has the least weight, which is under the key None.
        """
        weights = self._state.parameters.jump_weights()[0]
        return dict(zip([*jumps.WIDTHS.tolist(), None], weights.tolist(), strict=True))
