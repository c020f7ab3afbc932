"""Saving each pass of a training, so that a run that was cut short can go on.

A checkpoint is a folder with a file for each EM loop of a job, such as each direction and each
warm-up. A file is named by a hash of the text and of all else that its loop starts from, so it can
never be taken for that of another training.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import add
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np

from seqmodels.corpus.batch import regrouped
from seqmodels.corpus.bitext import batches_of, census_of
from seqmodels.corpus.census import WordCounts
from seqmodels.corpus.sharded import Shard, ShardedBitext
from seqmodels.corpus.side import mixed
from seqmodels.errors import InputError, ModelFileError, warn
from seqmodels.formats import modelfile
from seqmodels.formats.modelfile import Contents
from seqmodels.formats.streams import FilePath, check_writable, display_name, unwritable
from seqmodels.runtime.shards import Context, as_it_is

Parameters = TypeVar("Parameters")

_KIND, _ENDING = "checkpoint", ".pass"
_TOKENS_PER_BATCH = 1 << 19


@dataclass
class Checkpoint(os.PathLike[str]):
    """A folder that can be written to. It counts the passes that it has spared."""

    folder: Path
    n_resumed: int = 0

    @classmethod
    def at(cls, path: FilePath) -> "Checkpoint":
        if isinstance(path, Checkpoint):
            return path
        if (name := display_name(path)) == "standard input" or Path(path).is_file() or not name:
            raise InputError(f"a checkpoint is a folder, and {path!s:.80} is not one.\nName one.")
        try:
            Path(path).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise unwritable(path, error) from None
        check_writable(Path(path, f"trial{_ENDING}"))
        return cls(Path(path))

    def __fspath__(self) -> str:
        return str(self.folder)


class Passes(Generic[Parameters]):
    """The passes of one EM loop, which has at most `most`.

    `plan` adds to some contents all that the loop depends on, but for the text and its length.
    """

    def __init__(
        self,
        checkpoint: FilePath | None,
        corpus: ShardedBitext,
        most: int,
        plan: Callable[[Contents], object],
        store: Callable[[Parameters, Contents], object],
        restore: Callable[[Contents], Parameters],
    ) -> None:
        self._path: Path | None = None
        self._store, self._n_taken = store, 0
        self._log_probs: list[float] = []
        self._saved: list[Parameters] = []
        if checkpoint is None:
            return
        checkpoint = Checkpoint.at(checkpoint)
        self._path = _path_for(checkpoint.folder, corpus, plan)
        if not self._path.exists():
            return
        try:
            contents = modelfile.read(self._path)
            log_probs = contents.array("log_probs", "float64").tolist()
            if len(log_probs) <= most:
                self._saved, self._log_probs = [restore(contents)], log_probs
                checkpoint.n_resumed += len(log_probs)
        except (ModelFileError, LookupError, ValueError):
            warn(f"{self._path} is damaged, so its passes are made again.")

    def next(self, step: Callable[[], tuple[Parameters, float]]) -> tuple[Parameters, float]:
        """What `step` gives. Passes that were saved all give the parameters of the last of them."""
        self._n_taken += 1
        if self._n_taken <= len(self._log_probs):
            return self._saved[0], self._log_probs[self._n_taken - 1]
        self._saved = []
        parameters, log_prob = step()
        self._log_probs.append(log_prob)
        if self._path:
            contents = Contents(_KIND)
            contents.put_floats("log_probs", self._log_probs)
            self._store(parameters, contents)
            modelfile.write(self._path, contents)
        return parameters, log_prob


def _path_for(folder: Path, corpus: ShardedBitext, plan: Callable[[Contents], object]) -> Path:
    languages = list(map(_hash_of_words, census_of(corpus)[:2]))
    of_words = _hash(sorted(languages)).hex()  # the same in both directions
    names = [path.name for path in folder.glob(f"*{_ENDING}")]
    if names and not any(name.startswith(of_words) for name in names):
        warn(f"the checkpoint {folder} is of other text, so training starts from the beginning.")
    plan(contents := Contents(_KIND))
    text = corpus.shards.total(_hash_of_text, add, as_it_is) % 2**64
    settings = json.dumps([text, contents.settings], sort_keys=True).encode()
    arrays = (np.ascontiguousarray(array).tobytes() for array in contents.arrays.values())
    return folder / f"{of_words}-{_hash([*languages, settings, *arrays]).hex()}{_ENDING}"


def _hash_of_words(words: WordCounts) -> bytes:
    return _hash([json.dumps(words.vocabulary.items).encode(), words.counts.tobytes()])


def _hash_of_text(shard: Shard, _: Context) -> int:
    """It is a sum over the pairs, so it does not depend on where the shards were cut."""
    total = 0
    for first, batch in shard.numbered(regrouped(batches_of(shard.text), _TOKENS_PER_BATCH)):
        hashes = np.arange(first, first + batch.n_pairs, dtype=np.uint64)
        for side in batch.sides:
            hashes = mixed(hashes + side.hashes())
        if batch.hints:
            hashes = mixed(hashes + batch.hints.hashes())
        total += int(hashes.sum())
    return total


def _hash(parts: Iterable[bytes]) -> bytes:
    result = hashlib.blake2b(digest_size=8)
    for part in parts:
        result.update(len(part).to_bytes(8) + part)
    return result.digest()
