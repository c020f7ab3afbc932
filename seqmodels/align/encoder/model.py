"""A pretrained multilingual encoder, as a source of hints."""

import os
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from seqmodels._core.base.arrays import Floats, Singles, offsets_of, spans
from seqmodels.align.encoder.loading import RECOMMENDED
from seqmodels.align.encoder.vectors import PieceEncoder, Pieces
from seqmodels.align.similarities import TEMPERATURE, word_hints
from seqmodels.checks import whole_number
from seqmodels.corpus.bitext import Bitext, Sentence, sides_of
from seqmodels.corpus.hints import NO_OPINION
from seqmodels.corpus.pairs import Pair
from seqmodels.errors import InputError, excerpt
from seqmodels.formats.streams import FilePath
from seqmodels.runtime.memory import require_memory
from seqmodels.runtime.progress import Advance, scaled, silent

_PIECES_AT_ONCE = 40_000  # whose vectors are in memory together


class Encoder:
    """A multilingual encoder such as BERT, which advises `Aligner` on the links of each pair.

    It needs the extra `encoder`: PyTorch and Hugging Face's transformers. No code that comes
    with a model is run. Wherever an `Encoder` is asked for, a model's name or folder will do.

    Parameters
    ----------
    model : str or path-like
        A folder, or the name of a model on the Hugging Face hub, which is downloaded once.
    layer : int, optional
        The layer whose vectors are compared, from 1. By default it is two thirds of the way up:
        8 of 12. The layers above it are not run.
    sample : int, optional
        The most pairs of a corpus to read, evenly spread, in `train`, `fit` and `align_batch`.
        The other pairs get no hints. By default all are read.
    device : str, optional
        Where PyTorch runs it, such as "cpu" or "cuda:1". By default, a GPU if there is one.
    progress : bool, default False
        Whether to show the progress of a download.

    Raises
    ------
    SeqModelsError
        If the extra is not installed, or the model must be downloaded and cannot be.
    InputError
        If there is no such model, it is not a text encoder, or an argument is out of range.

    Examples
    --------
    >>> encoder = sm.Encoder("google-bert/bert-base-multilingual-cased")  # doctest: +SKIP
    >>> aligner = sm.Aligner.train(sm.Bitext.read("kitchen.txt"), encoder=encoder)  # doctest: +SKIP
    """

    _announces = False  # whether to tell how long a corpus will take, even with no progress bar

    def __init__(
        self,
        model: FilePath,
        *,
        layer: int | None = None,
        sample: int | None = None,
        device: str | None = None,
        progress: bool = False,
    ) -> None:
        if not isinstance(model, str | os.PathLike) or not os.fsdecode(model).strip():
            raise InputError(
                f"the encoder is {excerpt(str(model))}; it must be a folder, or the name of a "
                f"model such as {RECOMMENDED}."
            )
        layer = None if layer is None else whole_number("layer", layer, least=1)
        self._sample = None if sample is None else whole_number("sample", sample, least=1)
        self._name = os.fsdecode(model)
        self._network = PieceEncoder(self._name, layer, device, progress)

    def hints(self, source: Sentence, target: Sentence) -> Floats:
        """Compute the encoder's own hints for a sentence pair.

        Parameters
        ----------
        source, target : str or list of str
            The two sentences. A string is split at spaces and tabs.

        Returns
        -------
        (l, m) array
            For l source and m target words, a number between 0 and 1 for each link.
        """
        pair = Bitext([(source, target)])
        if not sides_of(pair).target.n_tokens:
            return np.full(tuple(map(len, pair[0])), NO_OPINION)
        [hints] = self._hints_for(list(pair), TEMPERATURE, None)
        return hints.astype(np.float64)

    def __repr__(self) -> str:
        return f"<Encoder: {self._name}, layer {self._network.layer}, on {self._network.device}>"

    def _hints_for(
        self,
        pairs: Sequence[Pair],
        temperature: float,
        threads: int | None,
        advance: Advance = silent,
    ) -> Iterator[Floats]:
        """Each pair has words on both sides. `advance` gets numbers of pairs."""
        sentences = self._pieces(pairs)
        ends = offsets_of(np.array([len(each.ids) for each in sentences], np.int64))[::2]
        for first, stop in spans(ends, _PIECES_AT_ONCE):
            run = sentences[2 * first : 2 * stop]
            vectors = self._network.vectors(run, threads, scaled(advance, stop - first))
            for k in range(0, len(run), 2):
                logits = _cosines(vectors[k], vectors[k + 1]) / temperature
                yield word_hints(logits, run[k].starts, run[k + 1].starts)

    def _n_read(self, corpus: Bitext) -> int:
        return min(self._sample or len(corpus), len(corpus))

    def _seconds_for(self, pairs: Sequence[Pair], threads: int | None) -> float:
        return self._network.seconds_for(self._pieces(pairs), threads)

    def _pieces(self, pairs: Sequence[Pair]) -> list[Pieces]:
        return self._network.pieces([sentence for pair in pairs for sentence in pair])


EncoderLike: TypeAlias = Encoder | FilePath


def as_encoder(encoder: EncoderLike, progress: bool = False) -> Encoder:
    return encoder if isinstance(encoder, Encoder) else Encoder(encoder, progress=progress)


def _cosines(rows: Singles, columns: Singles) -> Singles:
    require_memory(20 * len(rows) * len(columns), "comparing a long pair's words", "Split it.")
    return _directions(rows) @ _directions(columns).T


def _directions(vectors: Singles) -> Singles:
    """Unit vectors from the sentence's mean, so that no model's scale or offset matters.

    The mean of one or two is no landmark: it would leave nothing, or just two opposites.
    """
    if len(vectors) > 2:
        vectors = vectors - vectors.mean(axis=0)
    units: Singles = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-20)
    return units
