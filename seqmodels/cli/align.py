import sys
import time
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import partial
from typing import Any

import click

from seqmodels._core.align.symmetrize import METHODS
from seqmodels.align import pipeline
from seqmodels.align.base import DIRECTIONS, WordAligner
from seqmodels.align.checkpoint import Checkpoint
from seqmodels.align.encoder.loading import RECOMMENDED
from seqmodels.align.encoder.model import Encoder
from seqmodels.align.hmm.joint import Aligner
from seqmodels.align.results import Alignments
from seqmodels.checks import real_number
from seqmodels.cli import common
from seqmodels.corpus.bitext import count_unused, no_usable_pair
from seqmodels.corpus.reading import Reading
from seqmodels.errors import InputError, counted
from seqmodels.formats.dictionary import read_dictionary
from seqmodels.formats.exports import FORMATS
from seqmodels.formats.streams import check_writable, is_url, size_on_disk
from seqmodels.runtime.dask import Resources, connected

_KEEP_COUNTS = "joint, hmm, ibm3 or ibm4"
_BYTES_PER_WRITE = 1 << 21


@click.command(
    epilog="Example: seqmodels align train.en train.fr --save en-fr.model -o train.links"
)
@click.argument("source", type=common.FILE, default="-")
@click.argument("target", type=common.FILE, required=False)
@common.columns_option
@common.tokenize_option
@click.option(
    "--model", type=click.Choice(pipeline.MODELS), help="Default: joint, the most accurate."
)
@click.option(
    "--direction",
    type=click.Choice(DIRECTIONS),
    help="Default: both. With forward, each target word has at most one link.",
)
@click.option(
    "--symmetrize",
    type=click.Choice(METHODS),
    help="How to merge the directions. Default: by posteriors for joint, else grow-diag-final-and.",
)
@click.option("--threshold", type=float, metavar="P", help="The posterior that a link needs.")
@click.option(
    "--iterations",
    type=click.IntRange(min=0),
    metavar="N",
    help="Passes over the corpus. Default: 5; for joint and hmm, fewer on a large corpus.",
)
@click.option("--tolerance", type=float, metavar="X", help="Stop once perplexity gains less.")
@click.option("--dictionary", type=common.FILE, metavar="FILE", help="Known word pairs.")
@click.option(
    "--encoder",
    metavar="MODEL",
    help=f"Take advice from a multilingual encoder: a folder, or a name such as {RECOMMENDED}.",
)
@click.option(
    "--encoder-layer",
    type=click.IntRange(min=1),
    metavar="N",
    help="Default: two thirds of the way up.",
)
@click.option(
    "--encoder-sample",
    type=click.IntRange(min=1),
    metavar="N",
    help="Run the encoder on only so many pairs, evenly spread.",
)
@click.option("--save", type=common.FILE, metavar="FILE", help="Save the trained model.")
@click.option(
    "--load",
    type=common.FILE,
    metavar="FILE",
    help="Use a saved model. With --save or --iterations, it first learns from this text too.",
)
@click.option("--format", "form", type=click.Choice(FORMATS), default="pharaoh", show_default=True)
@click.option(
    "--checkpoint",
    type=common.FILE,
    metavar="FOLDER",
    help="Save each pass here, and go on from those that are there.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@common.output_option
@common.encoding_option
@common.threads_option
@common.quiet_option
def align(
    source: str,
    target: str | None,
    columns: str | None,
    tokenize: bool,
    model: str | None,
    direction: str | None,
    symmetrize: str | None,
    threshold: float | None,
    iterations: int | None,
    tolerance: float | None,
    dictionary: str | None,
    encoder: str | None,
    encoder_layer: int | None,
    encoder_sample: int | None,
    save: str | None,
    load: str | None,
    form: str,
    checkpoint: str | None,
    scheduler: str | None,
    output: str | None,
    encoding: str | None,
    threads: int | None,
    quiet: bool,
) -> None:
    """Link the words of sentence pairs: a line of `i-j` for each, from 0, source first.

    Give two files with a sentence a line, or one with `source ||| target` or two columns. TMX and
    zip are read too, and CSV and JSON Lines with --columns. For raw text, pass --tokenize.
    """
    started, progress = time.perf_counter(), common.shows_progress(quiet)
    if save == "-":
        raise InputError("--save needs a file, and - is standard output.\nName one.")
    common.refuse_overwrites([source, target, dictionary], [output or "-", save])
    common.refuse_overwrites([source, target, dictionary, load], [output])
    if save is not None:
        check_writable(save)
    if threshold is not None:
        real_number("--threshold", threshold, least=0, most=1)
    if symmetrize and direction not in (None, "both"):
        raise InputError(f"--symmetrize merges both directions, but --direction is {direction}.")
    loaded = None if load is None else _loaded(load, model)._oriented(direction, symmetrize)
    name = pipeline.name_of(loaded) if loaded else model or "joint"
    learning = _learning(name, iterations, tolerance, dictionary, encoding)
    trains = not loaded or bool(learning or save)
    if loaded and trains and not pipeline.keeps_counts(name):
        raise InputError(
            f"a saved {name} model cannot be trained further; {_KEEP_COUNTS} can.\n"
            "Train a new one on the old text and the new together."
        )
    if advising := _encoder(name, encoder, encoder_layer, encoder_sample, quiet):
        learning["encoder"] = advising
        if isinstance(loaded, Aligner):
            loaded = loaded.with_encoder(advising)
    passes = Checkpoint.at(checkpoint) if checkpoint is not None and trains else None
    tokenize = tokenize or bool(loaded and loaded._tokenizes)
    reading, report = Reading(source, target, encoding, columns, tokenize), partial(_texts, form)

    def results(resources: Resources) -> Generator[tuple[bytes, Counter[str]], None, None]:
        is_file = is_url(source) or size_on_disk(source, target) is not None
        # Workers share out a file, and an encoder tells how long it will take over one.
        is_read_first = encoder_sample or (is_file and (scheduler or advising))
        if loaded and not trains and not is_read_first:
            with closing(loaded._align_batches(reading.streamed(), threshold, resources)) as parts:
                yield from report(parts, 0, threads)
            if scheduler:
                reading.notes.append("the client read the text and sent it, as it came")
            return
        corpus, options = reading.stored(resources), learning | resources._asdict()
        job = name, corpus, direction or "both", symmetrize, options
        if not loaded and not save:
            yield from pipeline.train_and_align(*job, threshold, report)
            return
        aligner = loaded or pipeline.train(*job)
        if loaded and trains:
            aligner = pipeline.train_further(loaded, corpus, options)
        if save:
            aligner.save(save)
        yield from aligner._align_corpus(corpus, threshold, resources, report)

    tally: Counter[str] = Counter()
    with common.results_to(output) as write, connected(scheduler) as client:
        # Lines that come to a terminal as they are typed would be broken up by a bar.
        shown = progress and (trains or output is not None or not sys.stdout.isatty())
        with closing(results(Resources(threads, shown, client, passes))) as texts:
            for text, counts in texts:
                write(text)
                tally += counts
        if tally["pairs"] == tally["empty"] + tally["long"]:
            raise no_usable_pair(source, target)
    notes = reading.notes
    if passes and passes.n_resumed:
        notes.append(f"passes taken from the checkpoint: {passes.n_resumed}")
    if not quiet:
        click.echo(_summary(tally, time.perf_counter() - started, notes), err=True)


def _loaded(path: str, name: str | None) -> WordAligner:
    model = common.load_aligner(path)
    if name not in (None, pipeline.name_of(model)):
        raise InputError(
            f"--model is {name}, but {path} holds a model of the kind {pipeline.name_of(model)}.\n"
            "Leave --model out."
        )
    return model


def _encoder(
    name: str, encoder: str | None, layer: int | None, sample: int | None, quiet: bool
) -> Encoder | None:
    if encoder is None:
        if layer or sample:
            raise InputError(f"--encoder-{'layer' if layer else 'sample'} needs --encoder.")
        return None
    if name != "joint":
        raise InputError(f"--encoder works with --model joint, not with {name}.")
    opened = Encoder(encoder, layer=layer, sample=sample, progress=common.shows_progress(quiet))
    opened._announces = not quiet
    return opened


def _learning(
    name: str,
    iterations: int | None,
    tolerance: float | None,
    dictionary: str | None,
    encoding: str | None,
) -> dict[str, Any]:
    """The arguments of `train` that the user has set."""
    if tolerance is not None:
        real_number("--tolerance", tolerance, least=0)
    if dictionary is not None and not pipeline.keeps_counts(name):
        raise InputError(f"--dictionary works with --model {_KEEP_COUNTS}, not with {name}.")
    entries = None if dictionary is None else read_dictionary(dictionary, encoding)
    given = {"iterations": iterations, "tolerance": tolerance, "dictionary": entries}
    return {key: value for key, value in given.items() if value is not None}


def _texts(
    form: str, parts: Iterator[Alignments], n_before: int, threads: int | None
) -> Iterator[tuple[bytes, Counter[str]]]:
    """The output, a little at a time, with what it adds to the summary."""
    for part in parts:
        n_empty, n_long = count_unused(part._corpus)
        counts = Counter(pairs=len(part), links=len(part._links.packed), empty=n_empty, long=n_long)
        held = b""
        for text in part._export(n_before).formatted(form, threads):
            if len(held := held + text) > _BYTES_PER_WRITE:
                yield held, Counter()
                held = b""
        yield held, counts
        n_before += len(part)


def _summary(tally: Counter[str], seconds: float, notes: list[str]) -> str:
    text = f"{counted(tally['pairs'], 'pair')}, {counted(tally['links'], 'link')}, {seconds:.1f} s"
    for kind, cause in (("empty", "with an empty side"), ("long", "over the length limit")):
        if tally[kind]:
            text += f"; {counted(tally[kind], 'pair')} {cause} got no links"
    return "; ".join(filter(None, [text, *notes])) + "."
