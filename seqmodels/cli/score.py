"""Text under a language model: `score` for each line, and `eval lm` for the whole."""

import json
from collections.abc import Iterable
from typing import NamedTuple

import click
import numpy as np

from seqmodels._core.base.arrays import Floats, Offsets, offsets_of
from seqmodels.cli import common, lines
from seqmodels.corpus.tokenize import tokenized
from seqmodels.em import Iteration
from seqmodels.errors import InputError
from seqmodels.formats.arpa import UNKNOWN
from seqmodels.formats.jsonlines import json_line
from seqmodels.formats.streams import display_name
from seqmodels.formats.text import Block, TextReader
from seqmodels.lm.marks import doubt_marks
from seqmodels.lm.model import NgramLM


class _Scored(NamedTuple):
    """Each array has an entry for each line."""

    log_probs: Floats
    n_words: Offsets
    n_unknown: Offsets

    @classmethod
    def of(cls, lm: NgramLM, block: Block, tokenize: bool) -> "_Scored":
        sentences = block.lines()
        if block.first_line == 1:
            doubt_marks(list(filter(None, sentences)), lm._words.ids)
        is_raw = tokenize or lm._tokenizes
        symbols, offsets = lm._encoded(list(map(tokenized, sentences)) if is_raw else sentences)
        n_unknown = np.diff(offsets_of(symbols == UNKNOWN)[offsets])
        return cls(lm._read(symbols, offsets, True, True), np.diff(offsets), n_unknown)


@click.command(epilog="Example: seqmodels score english.arpa sentences.txt")
@click.argument("lm", type=common.FILE)
@click.argument("file", type=common.FILE, default="-")
@common.tokenize_option
@common.json_option
@common.output_option
@common.encoding_option
@common.quiet_option
def score(
    lm: str,
    file: str,
    tokenize: bool,
    as_json: bool,
    output: str | None,
    encoding: str | None,
    quiet: bool,
) -> None:
    """The natural log of each line's probability under a language model.

    With --json, each line also gets its perplexity and its counts of words and unknown words.
    """
    common.refuse_overwrites([lm, file], [output])
    model = NgramLM.read(lm, encoding=encoding)

    def answer(_: TextReader, block: Block) -> Iterable[str]:
        scored = _Scored.of(model, block, tokenize)
        if not as_json:
            return map("{:.6f}".format, scored.log_probs.tolist())
        rows = zip(*(array.tolist() for array in scored), strict=True)
        return (json_line(_finite(_facts(model, 1, *row))) for row in rows)

    lines.answer_lines(file, output, encoding, quiet, answer)


@click.command("lm", epilog="Example: seqmodels eval lm english.arpa test.txt --json")
@click.argument("lm", type=common.FILE)
@click.argument("file", type=common.FILE, default="-")
@common.tokenize_option
@common.json_option
@common.encoding_option
def evaluate_lm(lm: str, file: str, tokenize: bool, as_json: bool, encoding: str | None) -> None:
    """Perplexity per token, counting unknown words and the end of each sentence.

    Empty lines are skipped, as they are in training.
    """
    common.refuse_overwrites([lm, file], [])
    model = NgramLM.read(lm, encoding=encoding)
    n_sentences, log_prob, n_words, n_unknown = 0, 0.0, 0, 0
    for block in TextReader(encoding).blocks(file):
        scored = _Scored.of(model, block, tokenize)
        n_sentences += int(np.count_nonzero(scored.n_words))
        log_prob += float(scored.log_probs[scored.n_words > 0].sum())
        n_words += int(scored.n_words.sum())
        n_unknown += int(scored.n_unknown.sum())
    if not n_words:
        raise InputError(f"{display_name(file)} has no words, so it has no perplexity.")
    facts = _facts(model, n_sentences, log_prob, n_words, n_unknown) | {"n_sentences": n_sentences}
    shown = (f"{name:<12}{round(value, 4)}" for name, value in facts.items())
    common.print_line(json.dumps(_finite(facts)) if as_json else "\n".join(shown))


def _facts(
    lm: NgramLM, n_sentences: int, log_prob: float, n_words: int, n_unknown: int
) -> dict[str, float]:
    n_tokens = max(n_words + n_sentences * lm._ngrams.has_end, 1)
    return {
        "perplexity": Iteration.of(log_prob, n_tokens).perplexity,
        "log_prob": log_prob,
        "n_words": n_words,
        "n_unknown": n_unknown,
    }


def _finite(facts: dict[str, float]) -> dict[str, float | None]:
    """JSON has no infinity."""
    return {name: value if np.isfinite(value) else None for name, value in facts.items()}
