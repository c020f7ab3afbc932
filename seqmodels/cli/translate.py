from collections.abc import Iterator
from typing import Any

import click

from seqmodels.cli import common, lines
from seqmodels.cli.translator_options import files_in, open_translator, translator_options
from seqmodels.formats.streams import check_writable
from seqmodels.formats.text import Block, TextReader
from seqmodels.formats.tokens import token_lines
from seqmodels.translate.results import Translation

_NOTHING: dict[str, Any] = {"text": "", "words": [], "log_prob": None, "phrases": [], "parts": {}}


@click.command(epilog="Example: seqmodels translate --phrases fr-en.phrases --lm en.arpa test.fr")
@click.argument("file", type=common.FILE, default="-")
@translator_options
@common.k_option("The N best derivations, which may read alike; --json has their scores.")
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
    common.refuse_overwrites([file, *files_in(settings)], [output])
    check_writable("-" if output is None else output)
    translator = open_translator(encoding, threads, common.shows_progress(quiet), **settings)
    translator.translate([])  # lays the models out, before the threads

    def search(words: list[str]) -> list[Translation]:
        return translator.kbest(words, k or 1) if words or as_json else []

    def answer(reader: TextReader, block: Block) -> Iterator[str]:
        for words, found in lines.searched(search, block, token_lines(reader, block), 1, threads):
            if as_json:
                yield lines.as_json(words, list(map(_record, found)), _NOTHING, k)
            else:
                yield from lines.padded([each.text for each in found], k)

    lines.answer_lines(file, output, encoding, quiet, answer)


def _record(found: Translation) -> dict[str, Any]:
    return {"text": found.text, **found._asdict(), "phrases": [p._asdict() for p in found.phrases]}
