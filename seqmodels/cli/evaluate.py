import json
from pathlib import Path

import click

from seqmodels import plot
from seqmodels.align.evaluate import evaluate_links
from seqmodels.channel.segmenter.evaluate import evaluate_segments
from seqmodels.cli import common
from seqmodels.formats.grid import printable
from seqmodels.formats.spreadsheet import format_matrix
from seqmodels.formats.tagged import read_tagged_text
from seqmodels.model import load_as
from seqmodels.tagging.evaluate import Accuracy, TaggerScores, evaluate_tagger
from seqmodels.tagging.tagger import Tagger
from seqmodels.translate.evaluate import TOKENIZERS, evaluate_translations


@click.group("eval", epilog="Example: seqmodels eval align test.gold test.links")
def evaluate() -> None:
    """Score results against gold data."""


@evaluate.command(epilog="Example: seqmodels eval align test.gold test.links --json")
@click.argument("gold", type=common.FILE)
@click.argument("predicted", type=common.FILE, default="-")
@common.json_option
@common.encoding_option
def align(gold: str, predicted: str, as_json: bool, encoding: str | None) -> None:
    """Alignment error rate, precision and recall, as fractions.

    Files have a line for each pair, with `i-j` for a sure link and `i?j` or `ipj` for a
    possible one, from 0; or they have the NAACL 2003 form, `sentence source target [S|P]`, from 1.
    """
    _print(evaluate_links(gold, predicted, encoding=encoding)._asdict(), as_json)


@evaluate.command(epilog="Example: seqmodels eval segment test.txt segmented.txt --json")
@click.argument("gold", type=common.FILE)
@click.argument("predicted", type=common.FILE, default="-")
@common.json_option
@common.encoding_option
def segment(gold: str, predicted: str, as_json: bool, encoding: str | None) -> None:
    """Word F1, precision and recall, as fractions. A word is right if both of its ends are."""
    _print(evaluate_segments(gold, predicted, encoding=encoding)._asdict(), as_json)


@evaluate.command(epilog="Example: seqmodels eval tagger english.model test.conllu --matrix a.png")
@click.argument("model", type=common.FILE)
@click.argument("gold", type=common.FILE, default="-")
@common.column_option
@click.option(
    "--matrix",
    type=common.FILE,
    metavar="FILE",
    help="Write the confusion matrix: a picture for .png, .svg or .pdf, or else a table.",
)
@common.json_option
@common.encoding_option
@common.threads_option
def tagger(
    model: str,
    gold: str,
    column: str | None,
    matrix: str | None,
    as_json: bool,
    encoding: str | None,
    threads: int | None,
) -> None:
    """Accuracy on all, known and unknown words, as fractions, and the commonest mistakes.

    The baseline gives each word its likeliest tag, whatever stands around it.
    """
    common.refuse_overwrites([model, gold], [matrix])
    loaded = load_as(model, Tagger, "a trained tagger")
    sentences = read_tagged_text(gold, column, loaded._usual_columns, encoding).sentences
    scores = evaluate_tagger(loaded, sentences, threads=threads)
    if matrix is not None and Path(matrix).suffix[1:].lower() in plot.FORMATS:
        plot.save(plot.confusion(scores), matrix)
    elif matrix is not None:
        with common.results_to(matrix) as write:
            write(format_matrix("gold", *scores.matrix()).encode(errors="backslashreplace"))
    facts = {name: value for name, value in vars(scores).items() if not name.startswith("_")}
    facts |= {"baseline": scores.baseline._asdict(), "confusions": scores.confusions()}
    common.print_line(json.dumps(facts) if as_json else _report(scores))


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


def _print(scores: dict[str, float], as_json: bool) -> None:
    lines = (f"{name:<10}{value:.4f}" for name, value in scores.items())
    common.print_line(json.dumps(scores) if as_json else "\n".join(lines))


def _report(scores: TaggerScores) -> str:
    lines = [f"{'':<10}{'words':>10}{'tagger':>10}{'baseline':>10}"]
    sizes = scores.n_words, scores.n_words - scores.n_unknown, scores.n_unknown
    for name, size in zip(Accuracy._fields, sizes, strict=True):
        shares = getattr(scores, name), getattr(scores.baseline, name)
        shown = "".join(f"{'-':>10}" if share is None else f"{share:>10.4f}" for share in shares)
        lines.append(f"{name:<10}{size:>10,}{shown}")
    if mistakes := scores.confusions():
        lines += ["", "commonest mistakes"]
        lines += [f"{n:>8,}  {printable(gold)} as {printable(tag)}" for gold, tag, n in mistakes]
    return "\n".join(lines)
