"""From sentences to a vector for each of their word pieces."""

import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Offsets, Singles, offsets_of
from seqmodels._core.base.threads import thread_count
from seqmodels.align.encoder.loading import open_pretrained, quietly, unusable
from seqmodels.errors import InputError
from seqmodels.runtime.progress import Advance, silent

_LONGEST_WINDOW = 512  # pieces. Attention over more costs much, and tells little of a word
_MOST_PIECES_PER_WORD = 64
_BATCH_ON_CPU, _BATCH_ON_GPU = 1024, 16_384  # pieces
_MOST_PADDING = 0.1  # of a row, on a CPU

_torch_threads = threading.RLock()  # their number is one setting for the whole process


class Pieces(NamedTuple):
    """A sentence as the model's ids. Each word has at least one."""

    ids: list[int]
    starts: Offsets
    """Where each word begins."""


class Window(NamedTuple):
    """A stretch of a sentence that the model sees at once, and the part of it that is kept."""

    sentence: int
    seen: range
    kept: range


class PieceEncoder:
    """A pretrained network up to one of its layers, with its tokenizer."""

    def __init__(self, name: str, layer: int | None, device: str | None, progress: bool) -> None:
        self._tokenizer, self._network, self.layer = open_pretrained(name, layer, progress)
        self._name = name
        self._move_to(device)
        self._unknown = self._tokenizer.unk_token_id or 0
        try:
            self._before, self._after = self._marks()
            self.width = self._window() - len(self._before) - len(self._after)
            self._size = self._forward([[self._unknown]]).shape[-1]
        except Exception as error:
            raise unusable(name, f"it does not encode text ({error})") from error
        if self.width < 1:
            raise unusable(name, "its window has no room for text")

    def pieces(self, sentences: Sequence[Sequence[str]]) -> list[Pieces]:
        """Each distinct word is cut once."""
        words = list(dict.fromkeys(chain.from_iterable(sentences)))
        with _torch_threads:  # a tokenizer changes its own settings as it is called
            found = self._tokenizer(
                [[word.encode(errors="replace").decode()] for word in words] or [[""]],
                is_split_into_words=True,
                add_special_tokens=False,
                split_special_tokens=True,
                verbose=False,
            )["input_ids"]
        known = {
            word: ids[:_MOST_PIECES_PER_WORD] or [self._unknown]
            for word, ids in zip(words, found, strict=False)
        }
        return [
            Pieces(list(chain(*cut)), offsets_of(np.array(list(map(len, cut))))[:-1])
            for cut in ([known[word] for word in sentence] for sentence in sentences)
        ]

    def vectors(
        self, sentences: Sequence[Pieces], threads: int | None, advance: Advance = silent
    ) -> list[Singles]:
        """A row for each piece of each sentence. `advance` gets shares of the work."""
        results = [np.empty((len(ids), self._size), np.float32) for ids, _ in sentences]
        windows = [
            Window(number, *window)
            for number, (ids, _) in enumerate(sentences)
            for window in overlapping(len(ids), self.width)
        ]
        total = sum(len(window.seen) for window in windows)
        for batch in self._batches(windows):
            rows = [sentences[number].ids[seen.start : seen.stop] for number, seen, _ in batch]
            for (number, seen, kept), row in zip(batch, self._forward(rows, threads), strict=True):
                first = len(self._before) + kept.start - seen.start
                results[number][kept.start : kept.stop] = row[first : first + len(kept)]
            advance(sum(map(len, rows)) / total)
        if not all(np.isfinite(result).all() for result in results):
            raise unusable(self._name, "its vectors are not finite")
        return results

    def seconds_for(self, sentences: Sequence[Pieces], threads: int | None) -> float:
        """How long `vectors` would take, judged by one small batch."""
        n_marks, length = len(self._before) + len(self._after), min(self.width, 30)
        rows = [[self._unknown] * length] * (self._batch // 128)
        started = time.perf_counter()
        self._forward(rows, threads)
        rate = (time.perf_counter() - started) / (len(rows) * (length + n_marks))
        windows = chain.from_iterable(overlapping(len(ids), self.width) for ids, _ in sentences)
        return rate * sum(len(seen) + n_marks for seen, _ in windows)

    def _move_to(self, device: str | None) -> None:
        import torch

        if device is None:
            has_mps = torch.backends.mps.is_available()
            device = "cuda" if torch.cuda.is_available() else "mps" if has_mps else "cpu"
        try:
            self._network.to(device)
        except (RuntimeError, AssertionError, TypeError, ImportError) as error:
            raise InputError(
                f"the encoder cannot run on {device!r}: {str(error).splitlines()[0]}\n"
                "Give device='cpu', or hide the GPU by setting CUDA_VISIBLE_DEVICES to nothing."
            ) from None
        self.device = str(device)
        self._batch = _BATCH_ON_CPU if self.device == "cpu" else _BATCH_ON_GPU

    def _marks(self) -> tuple[list[int], list[int]]:
        """The ids that the model expects before a sentence, and after it."""
        with quietly():
            probe = self._tokenizer("a", return_special_tokens_mask=True)
        ids, is_mark = probe["input_ids"], probe["special_tokens_mask"]
        return ids[: is_mark.index(0)], ids[len(ids) - is_mark[::-1].index(0) :]

    def _window(self) -> int:
        n_positions = getattr(self._network.config, "max_position_embeddings", 0)
        table = getattr(getattr(self._network, "embeddings", None), "position_embeddings", None)
        if (padding := getattr(table, "padding_idx", None)) is not None:
            n_positions -= padding + 1  # RoBERTa's positions start after that
        limits = n_positions, self._tokenizer.model_max_length, _LONGEST_WINDOW
        return int(min(limit for limit in limits if limit > 0))

    def _batches(self, windows: Iterable[Window]) -> Iterator[list[Window]]:
        """Windows of about one length, the longest first. A GPU does not mind padding."""
        batch: list[Window] = []
        for window in sorted(windows, key=lambda window: -len(window.seen)):
            longest = len((batch[0] if batch else window).seen) + 2
            is_short = longest - len(window.seen) - 2 > _MOST_PADDING * longest
            is_worth_running = self.device == "cpu" and 4 * len(batch) * longest > self._batch
            if (len(batch) + 1) * longest > self._batch or (is_short and is_worth_running):
                yield batch
                batch = []
            batch.append(window)
        if batch:
            yield batch

    def _forward(self, rows: Sequence[list[int]], threads: int | None = 1) -> Singles:
        import torch

        marked = [self._before + row + self._after for row in rows]
        lengths = np.array(list(map(len, marked)))
        mask = np.arange(lengths.max()) < lengths[:, None]
        ids = np.full(mask.shape, self._tokenizer.pad_token_id or 0, np.int64)
        ids[mask] = list(chain.from_iterable(marked))
        with _limited_to(threads), torch.inference_mode():
            output = self._network(
                input_ids=torch.from_numpy(ids).to(self.device),
                attention_mask=torch.from_numpy(mask.astype(np.int64)).to(self.device),
                return_dict=True,
            )
        vectors: Singles = output.last_hidden_state.cpu().numpy()
        return vectors


def overlapping(length: int, width: int) -> list[tuple[range, range]]:
    """Windows that share at least a quarter of their width, and for each the part to keep.

    Those parts cover the sentence, and meet in the middle of each overlap.
    """
    if length <= width:
        return [(range(length), range(length))]
    n_steps = -(-(length - width) // (width - width // 4))
    starts = [(length - width) * step // n_steps for step in range(n_steps + 1)]
    cuts = [0, *((a + width + b) // 2 for a, b in pairwise(starts)), length]
    return [
        (range(start, start + width), range(*kept))
        for start, kept in zip(starts, pairwise(cuts), strict=True)
    ]


@contextmanager
def _limited_to(threads: int | None) -> Iterator[None]:
    import torch

    with _torch_threads:
        before = torch.get_num_threads()
        torch.set_num_threads(thread_count(threads) if threads else min(before, thread_count(None)))
        try:
            yield
        finally:
            torch.set_num_threads(before)
