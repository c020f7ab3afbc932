"""The default aligner: two HMMs that learn to agree (Liang, Taskar and Klein 2006)."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

import numpy as np

from seqmodels._core.align.symmetrize import METHODS
from seqmodels._core.base.threads import thread_count
from seqmodels._core.text.links import strongest
from seqmodels.align.base import DIRECTIONS, Decoding
from seqmodels.align.encoder.advisor import Advisor
from seqmodels.align.encoder.model import Encoder, EncoderLike, as_encoder
from seqmodels.align.hmm import hyperparameters
from seqmodels.align.hmm.base import JumpAligner
from seqmodels.align.hmm.spelling import folded
from seqmodels.align.hmm.state import AlignerState
from seqmodels.align.hmm.training import LARGE
from seqmodels.align.results import Alignments
from seqmodels.align.seed_dictionary import Dictionary
from seqmodels.align.similarities import TEMPERATURE, TEMPERATURE_IF_TAUGHT
from seqmodels.align.symmetrize import merge_links
from seqmodels.checks import one_of
from seqmodels.corpus.bitext import Bitext, Corpus, hints_of, shapes_in, sides_of
from seqmodels.corpus.census import Shapes
from seqmodels.corpus.hinted import GivenHints, hinted
from seqmodels.corpus.stored import for_training
from seqmodels.em import History, check_schedule
from seqmodels.formats.links import Links, by_chunks
from seqmodels.formats.modelfile import Contents
from seqmodels.formats.streams import FilePath
from seqmodels.runtime.dask import Resources

if TYPE_CHECKING:
    from distributed import Client

_LEAST_TO_MERGE = 0.2  # a symmetrisation needs some weaker links to choose among


class Aligner(JumpAligner, kind="joint"):
    """The default and most accurate word aligner: an HMM in each direction, trained to agree.

    This is alignment by agreement (Liang, Taskar and Klein 2006) with posterior decoding: a link
    is kept if the geometric mean of its two posteriors passes a threshold. The model ignores
    letter case, pools the counts of words that begin alike, and favours words that are spelled
    alike. It needs no setting at any corpus size. Make one with `Aligner.train` or `load`.

    Examples
    --------
    >>> aligner = sm.Aligner.train(sm.Bitext.read("kitchen.txt"))
    >>> aligner.align("the black cat sleeps", "le chat noir dort").links
    [(0, 0), (1, 2), (2, 1), (3, 3)]
    """

    _n_directions = 2
    _takes_hints = True
    _direction: str = "both"
    _method: str | None = None

    @classmethod
    def train(
        cls,
        corpus: Corpus,
        iterations: int | None = None,
        *,
        dictionary: Dictionary | None = None,
        encoding: str | None = None,
        hints: GivenHints | None = None,
        encoder: EncoderLike | None = None,
        tolerance: float | None = None,
        threads: int | None = None,
        progress: bool = False,
        client: "Client | None" = None,
        checkpoint: FilePath | None = None,
    ) -> Self:
        """Learn both directions jointly from parallel text.

        Training starts with Model 1. On a large corpus it works through growing samples before
        it passes over the whole.

        Parameters
        ----------
        corpus : Bitext, or iterable of (source, target)
            The sentence pairs. Each sentence is a string or a list of tokens.
        iterations : int, optional
            The EM passes over the whole corpus. By default a small corpus gets five, and a larger
            one from three down to one.
        dictionary : path, mapping or iterable of (str, str), optional
            Source and target words that are known to translate each other. A mapping gives each
            source word one target word or a list. Each pair counts as three observed links.
            An entry of several words counts only where both its phrases stand whole.
        encoding : str, optional
            The encoding of the dictionary's file, if it is not UTF-8.
        hints : iterable of (l, m) arrays or None, optional
            Each pair's hints, as in `align`, or None for a pair that has none.
        encoder : Encoder, or the name or folder of a model, optional
            A multilingual encoder that gives hints to the pairs that have none.
            The new model goes on asking it as it aligns; see `with_encoder`.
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
        Aligner
            The trained model. Its `history` has the perplexity at the start of each pass.

        Raises
        ------
        InputError
            If no pair has words on both sides, or an argument is malformed or out of range.

        Examples
        --------
        >>> pairs = [("the cat", "le chat"), ("the dog", "le chien")]
        >>> aligner = sm.Aligner.train(pairs, dictionary={"spoon": "cuillère"})
        >>> aligner.translations("spoon")
        [('cuillère', 1.0)]
        """
        return cls._blank().fit(
            corpus,
            iterations,
            dictionary=dictionary,
            encoding=encoding,
            hints=hints,
            encoder=encoder,
            tolerance=tolerance,
            threads=threads,
            progress=progress,
            client=client,
            checkpoint=checkpoint,
        )

    def with_encoder(self, encoder: EncoderLike | None) -> Self:
        """Choose the encoder that advises the model as it aligns.

        A model that is saved or pickled keeps what it has learned from an encoder, but not the
        encoder itself.

        Parameters
        ----------
        encoder : Encoder, the name or folder of a model, or None
            With None the model aligns by its tables alone, at its usual speed.

        Returns
        -------
        Aligner
            A model with the same tables. This one is not changed.
        """
        is_taught = self._state.parameters.hyperparams == hyperparameters.JOINT_TAUGHT
        temperature = TEMPERATURE_IF_TAUGHT if is_taught else TEMPERATURE
        model = self._oriented(None, None)
        model._advisor = None if encoder is None else Advisor(as_encoder(encoder), temperature)
        return model

    def _learn_with_hints(
        self,
        corpus: Corpus,
        hints: GivenHints | None,
        encoder: EncoderLike | None,
        iterations: int | None,
        dictionary: Dictionary | None,
        tolerance: float | None,
        resources: Resources,
    ) -> Self:
        check_schedule(0 if iterations is None else iterations, tolerance)  # before the long wait
        thread_count(resources.threads)
        model = (
            self if encoder is None else self.with_encoder(as_encoder(encoder, resources.progress))
        )
        bitext = hinted(for_training(corpus, self._tokenizes), hints)
        if model._advisor and model._is_taught_by(model._advisor.encoder, bitext):
            taught = model._with_state(AlignerState.blank(hyperparameters.JOINT_TAUGHT, 2), ())
            model = taught.with_encoder(model._advisor.encoder)
        if model._advisor:
            bitext = model._advisor.advised(bitext, resources, keep=True)
        learned = model._learn(bitext, iterations, dictionary, tolerance, resources)
        learned._advisor = model._advisor
        return learned

    def _is_taught_by(self, encoder: Encoder, corpus: Bitext) -> bool:
        """Whether it is new, and the encoder reads enough of the corpus for bolder constants."""
        is_small = shapes_in(corpus).n_cells() < LARGE
        return (
            not self._state.source.keys and is_small and 2 * encoder._n_read(corpus) >= len(corpus)
        )

    @classmethod
    def _blank(cls) -> Self:
        return cls(AlignerState.blank(hyperparameters.JOINT, 2))

    def _start_for(self, shapes: Shapes) -> AlignerState:
        if self._state.source.keys or shapes.n_cells() < LARGE:
            return self._state
        return AlignerState.blank(hyperparameters.JOINT_LARGE, 2)

    def _keys(self, words: Sequence[str]) -> Sequence[str]:
        return folded(words)

    def _with_state(self, state: AlignerState, history: History) -> Self:
        return type(self)(state, history)._oriented(self._direction, self._method)

    def _oriented(self, direction: str | None, method: str | None) -> Self:
        model = type(self)(self._state, self._history)
        model._tokenizes, model._advisor = self._tokenizes, self._advisor
        model._direction = direction or ("both" if method else self._direction)
        model._method = (method or self._method) if model._direction == "both" else None
        return model

    def _align(self, corpus: Bitext, decoding: Decoding) -> Alignments:
        least, threads = decoding.threshold, decoding.threads
        if least is None:
            least = (
                _LEAST_TO_MERGE if self._method else self._state.parameters.hyperparams.threshold
            )
        scores = np.zeros(len(corpus))
        links = Links.joined(
            self._pass_over(sides_of(corpus), threads, hints_of(corpus)).map(
                lambda kernel, pairs: kernel.link(least, scores[pairs]), threads, decoding.advance
            )
        )
        if self._method:
            forward, reverse = (_one_each(links, way, threads) for way in DIRECTIONS["both"])
            links = merge_links(forward, reverse, self._method, threads)
        elif self._direction != "both":
            links = _one_each(links, self._direction == "reverse", threads)
        return Alignments(corpus, links, scores)

    def _store(self, contents: Contents) -> None:
        super()._store(contents)
        contents.settings |= {"direction": self._direction, "method": self._method}

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        direction, method = contents.settings["direction"], contents.settings["method"]
        one_of("direction", direction, DIRECTIONS)
        if method is not None:
            one_of("method", method, METHODS)
        return super()._restore(contents)._oriented(direction, method)


def _one_each(links: Links, of_sources: bool, threads: int | None) -> Links:
    """The likeliest link of each target word, or of each source word."""
    return by_chunks(
        lambda run: strongest(links.offsets[run], links.packed, of_sources), links.offsets, threads
    )
