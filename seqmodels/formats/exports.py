"""Writing links in the forms that other programs read."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from seqmodels._core.base.arrays import Floats
from seqmodels.formats.jsonlines import json_line
from seqmodels.formats.links import Links, format_pharaoh

FORMATS = ("pharaoh", "naacl", "a3", "jsonl", "scores")

_PAIRS_PER_WRITE = 1000


class Export(NamedTuple):
    """The links of some pairs, and what else is known of them."""

    links: Links
    sentences: Callable[[int], tuple[list[str], list[str]]] | None = None
    scores: Floats | None = None
    """With scores, the links come from a model, and their weights are posteriors."""
    n_before: int = 0
    offsets: Callable[[int], tuple[object, object]] | None = None

    def formatted(self, form: str, threads: int | None = None) -> Iterator[bytes]:
        if form == "pharaoh" and self.scores is not None:
            yield from format_pharaoh(self.links, threads)
            return
        texts = map(getattr(self, f"_{form}"), range(len(self.links)))
        while some := list(islice(texts, _PAIRS_PER_WRITE)):
            yield "".join(some).encode(errors="backslashreplace")

    def _marked(self, pair: int) -> Iterator[tuple[int, int, bool]]:
        """Each link, and whether it is sure."""
        for (i, j), weight in zip(self.links[pair], self.links.weights_of(pair), strict=True):
            yield i, j, self.scores is not None or weight > 0

    def _pharaoh(self, pair: int) -> str:
        return " ".join(f"{i}{'?-'[sure]}{j}" for i, j, sure in self._marked(pair)) + "\n"

    def _scores(self, pair: int) -> str:
        assert self.scores is not None
        return f"{self.scores[pair]:.4f}\t{self._pharaoh(pair)}"

    def _naacl(self, pair: int) -> str:
        number = self.n_before + pair + 1
        return "".join(
            f"{number} {i + 1} {j + 1} {'PS'[sure]}\n" for i, j, sure in self._marked(pair)
        )

    def _a3(self, pair: int) -> str:
        assert self.sentences is not None
        source, target = self.sentences(pair)
        picks: list[list[int]] = [[] for _ in source]
        for i, j in self.links[pair]:
            picks[i].append(j + 1)
        unlinked = sorted(set(range(1, len(target) + 1)).difference(*picks))
        entries = (
            " ".join([word, "({", *map(str, positions), "})"])
            for word, positions in zip(["NULL", *source], [unlinked, *picks], strict=True)
        )
        return (
            f"# Sentence pair ({self.n_before + pair + 1}) source length {len(source)} target "
            f"length {len(target)} alignment score : "
            f"{1 if self.scores is None else self.scores[pair]:.6g}\n"
            f"{' '.join(target)}\n{' '.join(entries)}\n"
        )

    def _jsonl(self, pair: int) -> str:
        record: dict[str, object] = {}
        if self.sentences is not None:
            record["source"], record["target"] = self.sentences(pair)
        if self.offsets is not None:
            record["source_offsets"], record["target_offsets"] = self.offsets(pair)
        record["links"] = [(i, j) for i, j, sure in self._marked(pair) if sure]
        if possible := [(i, j) for i, j, sure in self._marked(pair) if not sure]:
            record["possible"] = possible
        if self.scores is not None:
            record["posteriors"] = [round(weight, 4) for weight in self.links.weights_of(pair)]
            record["score"] = round(float(self.scores[pair]), 6)
        return json_line(record) + "\n"
