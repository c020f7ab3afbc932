"""The `seqmodels` program. Each command parses its arguments, calls the library and prints."""

import errno
import sys
import warnings
from typing import Any

import click

from seqmodels import __version__
from seqmodels.cli import process
from seqmodels.cli.align import align
from seqmodels.cli.decode import decode
from seqmodels.cli.evaluate import evaluate
from seqmodels.cli.export import export
from seqmodels.cli.filter import filter_corpus
from seqmodels.cli.info import info
from seqmodels.cli.plot import plot
from seqmodels.cli.project import project
from seqmodels.cli.pronounce import pronounce
from seqmodels.cli.score import score
from seqmodels.cli.segment import segment
from seqmodels.cli.spell import spell
from seqmodels.cli.symmetrize import symmetrize
from seqmodels.cli.tag import tag
from seqmodels.cli.train import train
from seqmodels.cli.translate import translate
from seqmodels.errors import SeqModelsError, SeqModelsWarning
from seqmodels.formats.streams import cause_of, unwritable

_WRITE_FAULTS = (errno.ENOSPC, errno.EBADF, errno.EFBIG)


class _Program(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        """Run a command, and turn whatever stops it into one message."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", SeqModelsWarning)
                warnings.showwarning = lambda message, *_, **__: _report("warning", str(message))
                return super().invoke(ctx)
        except SeqModelsError as error:
            _report("error", str(error))
            ctx.exit(1)
        except MemoryError:
            _report("error", "out of memory.\nTry a smaller input, or fewer --threads.")
            ctx.exit(1)
        except process.Terminated as stop:
            _report("error", f"interrupted by {stop.signal.name}.")
            ctx.exit(128 + stop.signal)
        except KeyboardInterrupt:
            _report("error", "interrupted.")
            ctx.exit(130)
        except BrokenPipeError:
            process.abandon(sys.stdout)
            ctx.exit(141)


@click.group(
    cls=_Program,
    commands=[
        align,
        decode,
        evaluate,
        export,
        filter_corpus,
        info,
        plot,
        project,
        pronounce,
        score,
        segment,
        spell,
        symmetrize,
        tag,
        train,
        translate,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Example: seqmodels align train.en train.fr -o train.links",
)
@click.version_option(__version__, prog_name="seqmodels")
def program() -> None:
    """Fast, exact hidden Markov models, word alignment, tagging and noisy channels."""


def main() -> None:
    process.prepare_streams()
    process.catch_signals()
    try:
        program(prog_name="seqmodels")
    except OSError as error:  # click prints help for itself
        process.abandon(sys.stdout)
        if error.filename is None and error.errno in _WRITE_FAULTS:
            _report("error", str(unwritable("-", error)))
        else:
            _report("error", f"{error.filename or 'the system refused'}: {cause_of(error)}.")
        sys.exit(1)


def _report(kind: str, message: str) -> None:
    clear_bar = "\r\033[K" if sys.stderr.isatty() else ""
    indented = message.replace("\n", "\n" + " " * (len(kind) + 2))
    try:
        click.echo(f"{clear_bar}{kind}: {indented}", err=True)
    except OSError:  # its terminal has gone, or its disk is full
        process.abandon(sys.stderr)
