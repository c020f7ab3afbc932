import json

import click

from seqmodels.align.evaluate import evaluate_links
from seqmodels.cli import common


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
    scores = evaluate_links(gold, predicted, encoding=encoding)._asdict()
    lines = (f"{name:<10}{value:.4f}" for name, value in scores.items())
    common.print_line(json.dumps(scores) if as_json else "\n".join(lines))
