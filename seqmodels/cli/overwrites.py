"""Refusing an output that is also an input or another output, whatever names the two go by."""

import os
import stat
import sys
from collections.abc import Hashable, Sequence
from typing import IO, Any

import click

from seqmodels.errors import InputError
from seqmodels.formats.destinations import is_open_stream
from seqmodels.formats.streams import display_name, size_on_disk

_OUTPUTS = ("output", "save", "matrix", "rejected")


class FileName(click.Path):
    """The type of every file on a command line. It checks each against the shell's redirections."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if param and ctx and not ctx.resilient_parsing:
            if param.name not in _OUTPUTS:
                refuse_overwrites([value], ["-"])
            elif not is_open_stream(value):
                _refuse_open_file(value, is_only_output=param.name == "output")
        return super().convert(value, param, ctx)


def refuse_overwrites(inputs: Sequence[str | None], outputs: Sequence[str | None]) -> None:
    """Stop before an output harms an input, or another output."""
    if inputs.count("-") > 1:
        raise InputError("only one of the files can be standard input.\nGive the others by name.")
    taken = {_identity(path, sys.stdin): display_name(path) for path in inputs if path}
    for path in filter(None, outputs):
        name = "standard output" if path == "-" else path
        if (identity := _identity(path, sys.stdout)) is None:
            continue
        if (other := taken.get(identity)) is not None:
            raise _clash(name, other)
        taken[identity] = name


def _refuse_open_file(path: str, is_only_output: bool) -> None:
    """Replacing the file behind a stream would lose what it holds, and what the stream brings."""
    if (size := size_on_disk(path)) is None or (is_only_output and not size):
        return
    for name, stream in (("standard output", sys.stdout), ("standard error", sys.stderr)):
        if _identity("-", stream) == _identity(path, stream):
            raise _clash(path, name)


def _clash(name: str, other: str) -> InputError:
    how = "is given twice" if other == name else f"is the same file as {other}"
    return InputError(f"{name} {how}, and would be overwritten.\nWrite to another file.")


def _identity(path: str, standard: IO[str]) -> Hashable:
    """What tells a file or a pipe from all others. None for what can be shared, as a terminal."""
    try:
        found = os.fstat(standard.fileno()) if path == "-" else os.stat(path)  # noqa: PTH116
    except FileNotFoundError:
        return os.path.realpath(path)
    except (OSError, ValueError):  # using it will say what is wrong
        return None
    is_own = stat.S_ISREG(found.st_mode) or stat.S_ISFIFO(found.st_mode)
    return (found.st_dev, found.st_ino) if is_own and found.st_ino else None
