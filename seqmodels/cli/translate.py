"""`translate`, and the commands of `train` and `eval` that belong with it."""

import json
import time
from collections.abc import Callable
from typing import Any, TypeVar

import click

from seqmodels._core.threads import ordered_map
from seqmodels.align.bitext import Bitext
from seqmodels.cli import common
from seqmodels.cli.evaluate import evaluate
from seqmodels.cli.train import train
from seqmodels.errors import ImpossibleSequenceError, InputError, TooLargeError, counted, warn
from seqmodels.formats.phrases import write_phrases
from seqmodels.formats.streams import check_writable
from seqmodels.formats.text import TextReader
from seqmodels.formats.tokens import token_lines
from seqmodels.formats.weights import format_weights, read_weights
from seqmodels.lm.model import NgramLM
from seqmodels.progress import phase
from seqmodels.translate import extraction, tuning
from seqmodels.translate.evaluate import TOKENIZERS, evaluate_translations
from seqmodels.translate.results import Translation
from seqmodels.translate.table import PhraseTable
from seqmodels.translate.translator import BEAM, DISTORTION_LIMIT, MAX_OPTIONS, Translator

Command = TypeVar("Command", bound=Callable[..., None])

_MOST_LINES = 1_000_000  # for one sentence


class _Limit(click.IntRange):
    name = "whole number or 'none'"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value == "auto" and param is not None and param.default == "auto":
            return value
        return None if value in ("none", "-1") else super().convert(value, param, ctx)


def _limit_option(name: str, default: object, least: int, text: str) -> Callable[[Any], Any]:
    return click.option(name, type=_Limit(min=least), default=default, metavar="N|none", help=text)


def _named_weights(_: object, __: object, given: tuple[str, ...]) -> dict[str, float]:
    try:
        return {name: float(value) for name, value in (each.split("=") for each in given)}
    except ValueError:
        raise click.BadParameter("expected a name and a number, as in lm=0.5.") from None


def _translator_options(command: Command) -> Command:
    file = {"type": common.FILE, "metavar": "FILE"}
    for option in reversed(
        [
            click.option("--phrases", required=True, help="The phrase table.", **file),
            click.option("--lm", required=True, help="The target's language model.", **file),
            click.option(
                "--weights", help="Lines of 'name value', as train weights writes.", **file
            ),
            click.option(
                "--weight",
                multiple=True,
                callback=_named_weights,
                metavar="NAME=X",
                help="Set one weight, such as distortion=0.5. It may be given again.",
            ),
            _limit_option(
                "--distortion-limit",
                DISTORTION_LIMIT,
                0,
                f"The longest jump. 0 keeps the order, and is exact. Default: {DISTORTION_LIMIT}.",
            ),
            _limit_option("--beam", BEAM, 1, f"Hypotheses kept in each stack. Default: {BEAM}."),
            _limit_option(
                "--max-options",
                "auto",
                1,
                f"Translations tried for each phrase. Default: {MAX_OPTIONS}, or all from a table "
                "with one score.",
            ),
        ]
    ):
        command = option(command)
    return command


def _translator(
    encoding: str | None,
    threads: int | None,
    progress: bool,
    phrases: str,
    lm: str,
    weights: str | None,
    weight: dict[str, float],
    **limits: Any,
) -> Translator:
    given = (read_weights(weights, encoding) if weights else {}) | weight
    model = NgramLM.read(lm, encoding=encoding)
    table = PhraseTable.read(phrases, encoding=encoding, threads=threads, progress=progress)
    return Translator(table, model, weights=given, **limits)


def _files(settings: dict[str, Any]) -> list[str | None]:
    return [settings[name] for name in ("phrases", "lm", "weights")]


@click.command(epilog="Example: seqmodels translate --phrases fr-en.phrases --lm en.arpa test.fr")
@click.argument("file", type=common.FILE, default="-")
@_translator_options
@click.option(
    "-k", type=click.IntRange(1, _MOST_LINES), metavar="N", help="The N best, best first."
)
@common.json_option
@common.output_option
@common.encoding_option
@common.threads_option
@common.quiet_option
def translate(
    file: str,
    k: int | None,
    as_json: bool,
    output: str | None,
    encoding: str | None,
    threads: int | None,
    quiet: bool,
    **settings: Any,
) -> None:
    """Translate a tokenised sentence on each line. Unknown words pass through."""
    started, progress = time.perf_counter(), common.shows_progress(quiet)
    common.refuse_overwrites([file, *_files(settings)], [output])
    reader, n_wanted, n_lines = TextReader(encoding, eager=True), k or 1, 0

    def answer(words: list[str]) -> list[Translation] | InputError:
        try:
            return translator.kbest(words, n_wanted) if words or as_json else []
        except (ImpossibleSequenceError, TooLargeError) as error:
            return error

    with common.results_to(output) as write:
        translator = _translator(encoding, threads, progress, **settings)
        translator.translate([])  # lays the models out, before the threads
        with phase("translating", None, progress and output is not None, "lines") as advance:
            for block in reader.blocks(file):
                inputs = token_lines(reader, block)
                for index, found in enumerate(ordered_map(answer, inputs, threads)):
                    if isinstance(found, InputError):
                        warn(f"{block.where(index)}: {found}")
                    results = [] if isinstance(found, InputError) else found
                    text = (
                        _json(inputs[index], results, k) if as_json else _plain(results, n_wanted)
                    )
                    write(text.encode(errors="backslashreplace"))
                    advance(1)
                n_lines += len(inputs)
        if not n_lines and file != "-":
            raise InputError(f"{file} is empty: it has no line to translate.")
    _summarize(counted(n_lines, "line"), started, quiet)


def _plain(results: list[Translation], n_lines: int) -> str:
    """Blank lines make up the number."""
    return "".join(f"{each.text}\n" for each in results) + "\n" * (n_lines - len(results))


def _json(words: list[str], results: list[Translation], k: int | None) -> str:
    records = [
        {"text": each.text, **each._asdict(), "phrases": [p._asdict() for p in each.phrases]}
        for each in results
    ]
    nothing = {"text": "", "words": [], "log_prob": None, "phrases": [], "parts": {}}
    record = {"input": words, **next(iter(records), nothing)} | ({"kbest": records} if k else {})
    return json.dumps(record, ensure_ascii=False) + "\n"


@train.command(epilog="Example: seqmodels train phrases train.fr train.en links -o fr-en.phrases")
@click.argument("files", type=common.FILE, nargs=-1, metavar="SOURCE TARGET LINKS | CORPUS LINKS")
@click.option(
    "-o",
    "--output",
    type=common.FILE,
    required=True,
    metavar="FILE",
    help="Moses' text format, or a model if it ends in .model, which opens faster.",
)
@click.option(
    "--max-length",
    type=click.IntRange(min=1),
    default=extraction.MAX_LENGTH,
    metavar="N",
    help=f"Words in a phrase. Default: {extraction.MAX_LENGTH}.",
)
@click.option(
    "--memory",
    type=click.IntRange(min=1),
    default=extraction.MEGABYTES,
    metavar="MB",
    help=f"For counting, which spills to TMPDIR beyond it. Default: {extraction.MEGABYTES}.",
)
@common.encoding_option
@common.threads_option
@common.quiet_option
def phrases(
    files: tuple[str, ...],
    output: str,
    max_length: int,
    memory: int,
    encoding: str | None,
    threads: int | None,
    quiet: bool,
) -> None:
    """A phrase table, from parallel text and the links that align wrote for it."""
    if len(files) not in (2, 3):
        raise click.UsageError("expected SOURCE TARGET LINKS, or CORPUS LINKS.")
    started, progress = time.perf_counter(), common.shows_progress(quiet)
    common.refuse_overwrites(list(files), [output])
    check_writable(output)
    corpus = Bitext.read(*files[:-1], encoding=encoding, threads=threads, progress=progress)
    links = extraction.checked_links(corpus, files[-1], encoding)
    found = extraction.extract(corpus, links, max_length, memory, threads, progress)
    if output.lower().endswith(".model"):
        (table := PhraseTable._of(found)).save(output)
        n_entries = len(table)
    else:  # the table is never whole in memory
        n_entries = write_phrases(output, found, threads)
    _summarize(
        f"{counted(len(corpus), 'pair')}, {counted(n_entries, 'phrase pair')}", started, quiet
    )


@train.command(
    epilog="Example: seqmodels train weights dev.fr dev.en --phrases fr-en.phrases --lm en.arpa "
    "-o fr-en.weights"
)
@click.argument("source", type=common.FILE, default="-")
@click.argument("target", type=common.FILE, required=False)
@_translator_options
@click.option(
    "--iterations",
    type=click.IntRange(min=1),
    default=tuning.ITERATIONS,
    metavar="N",
    help=f"Default: {tuning.ITERATIONS}.",
)
@common.output_option
@common.encoding_option
@common.threads_option
@common.quiet_option
def weights(
    source: str,
    target: str | None,
    iterations: int,
    output: str | None,
    encoding: str | None,
    threads: int | None,
    quiet: bool,
    **settings: Any,
) -> None:
    """Weights for translate, tuned for BLEU on parallel text that the models have not seen."""
    started, progress = time.perf_counter(), common.shows_progress(quiet)
    common.refuse_overwrites([source, target, *_files(settings)], [output])
    with common.results_to(output) as write:
        corpus = Bitext.read(source, target, encoding=encoding, threads=threads)
        translator = _translator(encoding, threads, progress, **settings)
        tuned = translator.tune(corpus, iterations, threads=threads, progress=progress)
        write(format_weights(tuned.weights))
    _summarize(counted(len(corpus), "pair"), started, quiet)


@evaluate.command(epilog="Example: seqmodels eval bleu test.en translated.en")
@click.argument("reference", type=common.FILE)
@click.argument("predicted", type=common.FILE, default="-")
@click.option(
    "--tokenize",
    type=click.Choice(TOKENIZERS),
    default=TOKENIZERS[0],
    show_default=True,
    help="How sacrebleu splits the text.",
)
@common.json_option
@common.encoding_option
def bleu(
    reference: str, predicted: str, tokenize: str, as_json: bool, encoding: str | None
) -> None:
    """BLEU from 0 to 100, by sacrebleu, and the word error rate as a fraction."""
    scores = evaluate_translations(reference, predicted, tokenize=tokenize, encoding=encoding)
    lines = f"{'bleu':<10}{scores.bleu:.2f}", f"{'wer':<10}{scores.wer:.4f}"
    shown = "\n".join([*lines, f"{'signature':<10}{scores.signature}"])
    common.print_line(json.dumps(scores._asdict()) if as_json else shown)


def _summarize(size: str, started: float, quiet: bool) -> None:
    if not quiet:
        click.echo(f"{size}, {time.perf_counter() - started:.1f} s.", err=True)
