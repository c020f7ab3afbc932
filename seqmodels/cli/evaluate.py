import json
from dataclasses import asdict
from itertools import zip_longest
from pathlib import Path

import click

from seqmodels import plot
from seqmodels.align.evaluate import evaluate_links
from seqmodels.channel.segmenter.evaluate import evaluate_segments
from seqmodels.cli import common, crf_columns
from seqmodels.cli.score import evaluate_lm
from seqmodels.corpus.spans import is_span_label
from seqmodels.crf.evaluate import SpanScores, evaluate_spans
from seqmodels.crf.model import CRF
from seqmodels.errors import InputError, counted, excerpt, warn
from seqmodels.formats.grid import printable
from seqmodels.formats.layouts import likely_column
from seqmodels.formats.spreadsheet import format_matrix
from seqmodels.formats.streams import display_name
from seqmodels.formats.tagged import TaggedSentence, read_tagged_text
from seqmodels.model import load
from seqmodels.tagging.evaluate import Accuracy, TaggerScores, evaluate_tagger
from seqmodels.tagging.tagger import Tagger
from seqmodels.translate.evaluate import TOKENIZERS, evaluate_translations


@click.group(
    "eval", commands=[evaluate_lm], epilog="Example: seqmodels eval align test.gold test.links"
)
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
@crf_columns.features_option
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
    features: str | None,
    matrix: str | None,
    as_json: bool,
    encoding: str | None,
    threads: int | None,
) -> None:
    """Accuracy on all, known and unknown words, as fractions, and the commonest mistakes.

    The baseline gives each word its likeliest tag, whatever stands around it. If the tags mark
    spans, their F1 is given too.
    """
    common.refuse_overwrites([model, gold], [matrix])
    if not isinstance(loaded := load(model), Tagger | CRF):
        raise InputError(f"{model} holds {loaded!r}, but a trained tagger is needed.")
    likely = crf_columns.label_column if isinstance(loaded, CRF) else likely_column
    further = crf_columns.needed_by(loaded, features)
    text = read_tagged_text(gold, column, loaded._usual_columns, encoding, likely, further)
    scores = evaluate_tagger(loaded, text.sentences, threads=threads)
    if matrix is not None and Path(matrix).suffix[1:].lower() in plot.FORMATS:
        plot.save(plot.confusion(scores), matrix)
    elif matrix is not None:
        with common.results_to(matrix) as write:
            write(format_matrix("gold", *scores.matrix()).encode(errors="backslashreplace"))
    facts = {name: value for name, value in vars(scores).items() if not name.startswith("_")}
    facts |= {"baseline": scores.baseline._asdict(), "confusions": scores.confusions()}
    if spans := facts.pop("spans"):
        facts["spans"] = asdict(spans)
    common.print_line(json.dumps(facts) if as_json else _report(scores))


@evaluate.command(epilog="Example: seqmodels eval spans test.txt tagged.txt --json")
@click.argument("gold", type=common.FILE)
@click.argument("predicted", type=common.FILE, default="-")
@click.option("--column", metavar="NAME|N", help="Of the labels. Default: the last with spans.")
@click.option("--predicted-column", metavar="NAME|N", help="The same, for PREDICTED alone.")
@common.json_option
@common.encoding_option
def spans(
    gold: str,
    predicted: str,
    column: str | None,
    predicted_column: str | None,
    as_json: bool,
    encoding: str | None,
) -> None:
    """F1, precision and recall of chunks or entities, as fractions, by conlleval's rules.

    Both files have the same words, with labels such as B-PER: in columns, or as word/TAG.
    """
    files = (gold, column), (predicted, predicted_column or column)
    truth, guess = (_read_spans(path, number, encoding) for path, number in files)
    _compare_words(truth, guess, display_name(gold), display_name(predicted))
    scores = evaluate_spans(*([[tag for _, tag in s] for s in side] for side in (truth, guess)))
    common.print_line(json.dumps(asdict(scores)) if as_json else "\n".join(_span_rows(scores)))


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


def _read_spans(path: str, column: str | None, encoding: str | None) -> list[TaggedSentence]:
    sentences = read_tagged_text(path, column, {}, encoding, crf_columns.label_column).sentences
    for number, sentence in enumerate(sentences, 1):
        for word, tag in sentence:
            if not is_span_label(tag):
                raise InputError(
                    f"{display_name(path)}, sentence {number:,}: {excerpt(word)} has the label "
                    f"{excerpt(tag)}, which is neither O nor like B-PER.\n"
                    "Mend it, or name the column of the spans with --column."
                )
    return sentences


def _compare_words(
    gold: list[TaggedSentence], predicted: list[TaggedSentence], name: str, other: str
) -> None:
    """Files that have slipped apart are refused. Words that are only spelled otherwise are not."""
    first_change = None
    nothing: TaggedSentence = []
    for number, sides in enumerate(zip_longest(gold, predicted, fillvalue=nothing), 1):
        own, others = ([word for word, _ in side] for side in sides)
        if len(own) != len(others):
            raise InputError(
                f"sentence {number:,} has {counted(len(own), 'word')} in {name} but "
                f"{len(others):,} in {other}: {excerpt(' '.join(own or others))}\n"
                "Both must have the same words."
            )
        if own != others and all(word != tag for side in sides for word, tag in side[:1]):
            first_change = first_change or number
    if first_change:
        warn(f"{name} and {other} have different words, first in sentence {first_change:,}.")


def _span_rows(scores: SpanScores) -> list[str]:
    rows = [
        *((printable(name) or "-", each) for name, each in scores.by_type.items()),
        ("all", scores),
    ]
    width = max(10, *(len(name) + 1 for name, _ in rows))
    heading = "".join(f"{name:>10}" for name in ("gold", "predicted", "precision", "recall", "f1"))
    return [f"{'spans':<{width}}{heading}"] + [
        f"{name:<{width}}{s.n_gold:>10,}{s.n_predicted:>10,}"
        f"{s.precision:>10.4f}{s.recall:>10.4f}{s.f1:>10.4f}"
        for name, s in rows
    ]


def _report(scores: TaggerScores) -> str:
    lines = [f"{'':<10}{'words':>10}{'tagger':>10}{'baseline':>10}"]
    sizes = scores.n_words, scores.n_words - scores.n_unknown, scores.n_unknown
    for name, size in zip(Accuracy._fields, sizes, strict=True):
        shares = getattr(scores, name), getattr(scores.baseline, name)
        shown = "".join(f"{'-':>10}" if share is None else f"{share:>10.4f}" for share in shares)
        lines.append(f"{name:<10}{size:>10,}{shown}")
    if scores.spans is not None:
        lines += ["", *_span_rows(scores.spans)]
    if mistakes := scores.confusions():
        lines += ["", "commonest mistakes"]
        lines += [f"{n:>8,}  {printable(gold)} as {printable(tag)}" for gold, tag, n in mistakes]
    return "\n".join(lines)
