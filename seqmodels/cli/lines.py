"""What the commands that answer line by line share."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import repeat
from typing import Any, TypeVar

from seqmodels._core.base.threads import chunked_map
from seqmodels.cli import common
from seqmodels.errors import InputError, counted, warn
from seqmodels.formats.jsonlines import json_line
from seqmodels.formats.streams import Write, display_name
from seqmodels.formats.text import Block, TextReader
from seqmodels.runtime.progress import Advance, phase, silent

Given = TypeVar("Given")
Found = TypeVar("Found")

_MOST_LINES, _MOST_SECONDS = 10_000, 0.2  # held back before a write
_MOST_BLANK = 100_000_000


def answer_lines(
    file: str,
    output: str | None,
    encoding: str | None,
    quiet: bool,
    answer: Callable[[TextReader, Block], Iterable[str]],
) -> None:
    """Print the answers to each block of lines as soon as it has come, and then a summary."""
    started, n_lines, has_text = time.perf_counter(), 0, file == "-"
    reader = TextReader(encoding, eager=True)
    shown = common.shows_progress(quiet) and output is not None
    with common.results_to(output) as write, phase("written", None, shown, "lines") as advance:
        for block in reader.blocks(file):
            write_lines(answer(reader, block), write, advance)
            n_lines, has_text = n_lines + block.n_lines, has_text or not block.data.isspace()
        if not has_text:
            raise InputError(f"{display_name(file)} has no text.")
    common.summarize(counted(n_lines, "line"), started, quiet)


def write_lines(lines: Iterable[str], write: Write, advance: Advance = silent) -> None:
    for batch in _in_batches(lines):
        write("\n".join([*batch, ""]).encode(errors="backslashreplace"))
        advance(len(batch))


def searched(
    search: Callable[[Given], list[Found]],
    block: Block,
    inputs: Sequence[Given],
    chunk_size: int,
    threads: int | None,
) -> Iterator[tuple[Given, list[Found]]]:
    """Each input with its results. One that is refused gets none, and a warning with its line."""

    def attempt(given: Given) -> list[Found] | InputError:
        try:
            return search(given)
        except InputError as error:
            return error

    for index, found in enumerate(chunked_map(attempt, inputs, chunk_size, threads)):
        if isinstance(found, InputError):
            warn(f"{block.where(index)}: {found}")
        yield inputs[index], [] if isinstance(found, InputError) else found


def padded(lines: list[str], k: int | None) -> Iterator[str]:
    """With blank lines to make `k`, or one."""
    yield from lines
    if (n_blank := (k or 1) - len(lines)) > _MOST_BLANK:
        raise InputError(
            f"-k is {k:,}, but this input has {counted(len(lines), 'result')}, and the limit is "
            f"{_MOST_BLANK:,} blank lines after them.\nUse a smaller -k."
        )
    yield from repeat("", n_blank)


def ranked(results: Iterable[tuple[str, float]], k: int | None) -> Iterator[str]:
    return padded([f"{text}\t{log_prob:.6f}" if text else "" for text, log_prob in results], k)


def as_json(
    given: list[str], records: list[dict[str, Any]], nothing: dict[str, Any], k: int | None
) -> str:
    """The input and the best record, and with `k` all of them."""
    best = {"input": given, **next(iter(records), nothing)}
    return json_line(best | {"kbest": records} if k else best)


def _in_batches(lines: Iterable[str]) -> Iterator[list[str]]:
    batch, due = [], time.monotonic() + _MOST_SECONDS
    try:
        for line in lines:
            batch.append(line)
            if len(batch) == _MOST_LINES or time.monotonic() > due:
                yield batch
                batch, due = [], time.monotonic() + _MOST_SECONDS
    except InputError:
        yield batch  # the answers before the fault stand
        raise
    yield batch
