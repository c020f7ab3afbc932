"""The noisy-channel decoder."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, starmap
from typing import Self

from seqmodels._core.base.threads import chunked_map
from seqmodels._core.channel.decoding import Derivations
from seqmodels.channel.cascade import laid_out
from seqmodels.channel.kana import japanese_sounds
from seqmodels.channel.model import Channel, Derivation
from seqmodels.checks import real_number
from seqmodels.corpus.sentences import Words, sentences_of, words_of
from seqmodels.errors import ImpossibleSequenceError, InputError, excerpt, first_few
from seqmodels.formats.graphs import Arc, ParsedGraph
from seqmodels.formats.modelfile import Contents
from seqmodels.formats.tokens import canonical
from seqmodels.lattice.distinct import distinct_paths
from seqmodels.lattice.graph import Lattice
from seqmodels.lm.model import NgramLM
from seqmodels.model import Model, part_as
from seqmodels.paths import best_few
from seqmodels.runtime.memory import require_memory

_INPUTS_PER_CHUNK = 64


class NoisyChannel(Model, kind="noisy-channel"):
    """A noisy-channel decoder, which finds the hidden e with the highest p(e) * p(observed | e).

    It composes the input with the channels and the language model, as a cascade of weighted
    finite-state transducers, and runs the Viterbi algorithm on the result. An input token that
    the channel never emits is read as kana or romaji, and turned into Japanese sounds.

    Parameters
    ----------
    lm : NgramLM
        The source model p(e). A hidden symbol that it lacks is never proposed.
    *channels : Channel
        One channel, or two: `NoisyChannel(lm, lexicon, channel)` decodes into words, with a
        lexicon from words to the hidden symbols of the channel.
    beam : float, optional
        Drop a path that falls this many nats behind another at the same point of the input and
        of a word. Sums and lists then cover only what is left. By default the search is exact.

    Raises
    ------
    InputError
        If there are not one or two channels, or neighbouring models have no symbols in common.

    Examples
    --------
    >>> lm, lexicon = sm.NgramLM.train("menu.txt"), sm.Channel.read("menu.dict")
    >>> channel = sm.Channel({"AY": {"A I": 1.0}, "S": {"S U": 1.0}, "R": {"R": 1.0}})
    >>> decoder = sm.NoisyChannel(lm, lexicon, channel)
    >>> decoder.decode("R A I S U").symbols, decoder.decode("アイス").symbols
    (['rice'], ['ice'])
    """

    def __init__(self, lm: NgramLM, *channels: Channel, beam: float | None = None) -> None:
        kinds = [isinstance(lm, NgramLM), *(isinstance(each, Channel) for each in channels)]
        if not all(kinds) or len(channels) not in (1, 2):
            raise InputError(
                f"expected an NgramLM and one Channel or two, not {excerpt(str((lm, *channels)))}."
            )
        self._lm, self._channels = lm, channels
        self._beam = math.inf if beam is None else real_number("beam", beam, least=0)
        lexicon = channels[0] if len(channels) == 2 else None
        self._cascade, self._observed, self._spelled = laid_out(lm, lexicon, channels[-1])

    def decode(self, symbols: Words) -> Derivation:
        """Find the likeliest (Viterbi) derivation of an input.

        Parameters
        ----------
        symbols : str or sequence of str
            The observed symbols. A string is split at spaces.

        Returns
        -------
        Derivation
            The hidden symbols, the joint log probability, and what each symbol emits.

        Raises
        ------
        ImpossibleSequenceError
            If the input has no derivation.
        """
        found = self._search(symbols)
        return self._empty() if found is None else found.best()

    def decode_batch(
        self, inputs: Iterable[Words], *, threads: int | None = None
    ) -> list[Derivation]:
        """Find the likeliest derivation of each input, in parallel.

        Parameters
        ----------
        inputs : iterable of (str or sequence of str)
            The inputs, each as `decode` takes it.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        list of Derivation
            An input with no derivation gets no symbols, and a `log_prob` of -inf.
        """
        given = sentences_of(inputs, "inputs")
        return list(chunked_map(self._decode_if_possible, given, _INPUTS_PER_CHUNK, threads))

    def kbest(self, symbols: Words, k: int, distinct: bool = False) -> list[Derivation]:
        """List the `k` likeliest derivations of an input.

        Parameters
        ----------
        symbols : str or sequence of str
            The observed symbols. A string is split at spaces.
        k : int
            The most derivations to return.
        distinct : bool, default False
            Whether each hidden string comes only once, as described under `paths`.

        Returns
        -------
        list of Derivation
            Best first; all of them, if there are fewer than `k`.

        Raises
        ------
        ImpossibleSequenceError
            If the input has no derivation.
        TooLargeError
            If the list would not fit in memory, or the search for distinct strings gives up.
        """
        found = self._search(symbols)
        return best_few(
            lambda: self._paths(found, distinct),
            k,
            lambda: 4 * len(found.best().symbols if found else ()),
            lambda: math.log(self._lattice(found).n_paths() + 1),
        )

    def paths(self, symbols: Words, distinct: bool = False) -> Iterator[Derivation]:
        """Enumerate all the derivations of an input lazily, best first.

        Parameters
        ----------
        symbols : str or sequence of str
            The observed symbols. A string is split at spaces.
        distinct : bool, default False
            If true, each hidden string comes once, with the sum over its derivations and the
            segments of the best one. This ranking is exact, and can take exponential time.

        Yields
        ------
        Derivation
            The next best derivation.

        Raises
        ------
        ImpossibleSequenceError
            If the input has no derivation.
        TooLargeError
            If the search for distinct strings gives up, on a long and very ambiguous input.
        """
        return self._paths(self._search(symbols), distinct)

    def log_likelihood(self, symbols: Words) -> float:
        """Compute log p(observed), summed over all derivations by the forward algorithm.

        Parameters
        ----------
        symbols : str or sequence of str
            The observed symbols. A string is split at spaces.

        Returns
        -------
        float
            -inf if there is no derivation.
        """
        try:
            found = self._search(symbols)
        except ImpossibleSequenceError:
            return -math.inf
        return self._empty().log_prob if found is None else float(found.dag().scores(True)[-1])

    def lattice(self, symbols: Words) -> Lattice:
        """Build the lattice of all the derivations of an input.

        Parameters
        ----------
        symbols : str or sequence of str
            The observed symbols. A string is split at spaces.

        Returns
        -------
        Lattice
            It has a path for each derivation, labelled with the hidden symbols.

        Raises
        ------
        ImpossibleSequenceError
            If the input has no derivation.
        """
        return self._lattice(self._search(symbols))

    def __repr__(self) -> str:
        return f"<NoisyChannel: {', '.join(map(repr, (self._lm, *self._channels)))}>"

    def _decode_if_possible(self, symbols: list[str]) -> Derivation:
        try:
            return self.decode(symbols)
        except ImpossibleSequenceError:
            return Derivation([], -math.inf, [])

    def _search(self, symbols: Words) -> Derivations | None:
        """Compose the input with the models. An empty input gives None."""
        given = words_of(symbols, "symbols")
        try:
            ids = list(map(self._observed.__getitem__, given))
        except KeyError:
            given = list(chain.from_iterable(starmap(self._sounds, enumerate(given))))
            ids = list(map(self._observed.__getitem__, given))
        if not ids:
            return None
        found = Derivations(self._cascade, ids, self._beam)
        if (stuck := found.stuck) is not None:
            where = (
                f"past position {stuck}, the symbol {given[stuck]!r}" if stuck < len(ids) else ""
            )
            raise ImpossibleSequenceError(
                f"no derivation gets {where or f'to an end after position {stuck - 1}'}. "
                f"Positions count from 0{'; try a wider beam' * (self._beam < math.inf)}."
            )
        return found

    def _sounds(self, position: int, token: str) -> list[str]:
        if canonical(token) in self._observed:
            return [canonical(token)]
        if (sounds := japanese_sounds(token, self._observed)) is None:
            raise ImpossibleSequenceError(
                f"the channel never emits {excerpt(token)}, at position {position}. Positions "
                f"count from 0.\nIt emits {first_few(self._observed)}"
            )
        return sounds

    def _empty(self) -> Derivation:
        return Derivation([], self._lm.log_prob([]), [])

    def _paths(self, found: Derivations | None, distinct: bool) -> Iterator[Derivation]:
        if found is None:
            return iter([self._empty()])
        if not distinct:
            return found
        return starmap(self._cascade.result, distinct_paths(found.dag(), self._spelled.__getitem__))

    def _lattice(self, found: Derivations | None) -> Lattice:
        if found is None:
            return Lattice._of(ParsedGraph([], 0, {0: self._empty().log_prob}))
        edges = found.dag().useful_edges()
        require_memory(400 * len(edges[0]), "this lattice", "Give a shorter input, or set a beam.")
        numbers, arcs, finals = {0: 0}, [], {}
        for tail, head, weight, label in zip(*(array.tolist() for array in edges), strict=True):
            if label < 0:
                finals[numbers[tail]] = weight
            else:
                target = numbers.setdefault(head, len(numbers))
                arcs.append(Arc(numbers[tail], target, self._spelled[label], weight))
        return Lattice._of(ParsedGraph(arcs, 0, finals))

    def _store(self, contents: Contents) -> None:
        contents.put_floats("beam", self._beam)
        contents.put_part("lm", self._lm._contents())
        for name, channel in zip(("channel", "lexicon"), self._channels[::-1], strict=False):
            contents.put_part(name, channel._contents())

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        names = [name for name in ("lexicon", "channel") if name in contents.settings]
        channels = (part_as(contents, name, Channel) for name in names)
        beam = float(contents.array("beam", "float64", ()))
        return cls(part_as(contents, "lm", NgramLM), *channels, beam=beam)
