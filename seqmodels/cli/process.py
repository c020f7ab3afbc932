"""The program as a process: its standard streams, and the signals that stop it."""

import contextlib
import math
import os
import signal
import sys
import time
from typing import IO

_SECONDS_TO_CLEAN_UP = 1


class Terminated(KeyboardInterrupt):
    """SIGTERM or SIGHUP. It unwinds as Ctrl-C does, so no unfinished file is left behind."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.signal = signal.Signals(number)


def catch_signals() -> None:
    last = -math.inf

    def stop(number: int, _: object) -> None:
        nonlocal last
        # `timeout` and systemd send two at once, and the second would break off the cleaning up.
        if time.monotonic() > last + _SECONDS_TO_CLEAN_UP:
            last = time.monotonic()
            raise Terminated(number)

    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_DFL:  # nohup has its way
            signal.signal(number, stop)


def prepare_streams() -> None:
    """Write UTF-8 in any locale, and keep files from taking the numbers of closed streams."""
    # The first two are opened the wrong way round, so that using them is still an error.
    for name, flags in (("stdin", os.O_WRONLY), ("stdout", os.O_RDONLY), ("stderr", os.O_WRONLY)):
        if getattr(sys, name) is None:
            setattr(
                sys, name, os.fdopen(os.open(os.devnull, flags), "r" if name == "stdin" else "w")
            )
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def abandon(stream: IO[str]) -> None:
    """Drop what a broken stream holds, or Python would complain as it flushes on the way out."""
    with contextlib.suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
