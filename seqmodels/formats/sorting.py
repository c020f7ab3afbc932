"""Sorting more lines than fit in memory, through the system's `sort`, which spills to disk."""

import contextlib
import os
import shutil
from collections.abc import Generator, Iterable, Iterator
from typing import IO, cast

from seqmodels._core.base.threads import thread_count
from seqmodels.errors import SeqModelsError
from seqmodels.formats.streams import BLOCK_SIZE
from seqmodels.runtime.spool import temporary_folder


def sorted_groups(
    blocks: Iterable[bytes], memory: int, threads: int | None
) -> Generator[bytes, None, None]:
    """Blocks of the same lines in byte order, sorted in about `memory` bytes.

    Lines that are alike up to their first space come in one block.
    """
    held: list[bytes] = []
    for block in _sorted(blocks, memory, threads):
        last = block[block.rfind(b"\n", 0, -1) + 1 :]
        key = last[: last.index(b" ") + 1]
        if cut := 0 if block.startswith(key) else block.find(b"\n" + key) + 1:
            yield b"".join([*held, block[:cut]])
            held = []
        held.append(block[cut:])
    if held:
        yield b"".join(held)


def _sorted(blocks: Iterable[bytes], memory: int, threads: int | None) -> Iterator[bytes]:
    import subprocess

    program = shutil.which("sort") or shutil.which("sort", path=os.defpath)
    if program is None or "system32" in program.lower():  # Windows has another of that name
        raise SeqModelsError(
            "cannot find the program sort.\nInstall coreutils, and put it first in PATH."
        )
    # GNU sort takes its number of threads from this variable, and others pass it over.
    settings = os.environ | {"LC_ALL": "C", "OMP_NUM_THREADS": str(thread_count(threads))}
    with temporary_folder() as folder:
        command, pipe = [program, "-S", f"{memory >> 10}K", "-T", folder], subprocess.PIPE
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, env=settings)
        given, taken, complaints = cast(
            list[IO[bytes]], [process.stdin, process.stdout, process.stderr]
        )
        try:
            with contextlib.suppress(BrokenPipeError), given:  # its status will tell why
                given.writelines(blocks)
            while (block := taken.read(BLOCK_SIZE) + taken.readline()).endswith(b"\n"):
                yield block
            cause = complaints.read().decode(errors="replace").strip()
            if status := process.wait():
                raise SeqModelsError(
                    f"sorting failed: {cause or f'sort ended with status {status}'}.\n"
                    "Set TMPDIR to a folder with more room, or give it less memory."
                )
        finally:
            process.kill()
            process.wait()
            taken.close()
            complaints.close()
