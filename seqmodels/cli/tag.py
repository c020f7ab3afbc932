import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import click

from seqmodels.cli import common, crf_columns
from seqmodels.cli.lines import ranked, write_lines
from seqmodels.corpus.tokenize import tokenized
from seqmodels.crf.model import CRF
from seqmodels.crf.states import PLAIN
from seqmodels.errors import ImpossibleSequenceError, InputError, counted, warn
from seqmodels.formats.jsonlines import json_line
from seqmodels.formats.layouts import no_further
from seqmodels.formats.streams import display_name
from seqmodels.formats.text import TextReader
from seqmodels.formats.tokens import canonical
from seqmodels.formats.untagged import Batch, read_untagged, slashed
from seqmodels.model import load
from seqmodels.runtime.progress import phase
from seqmodels.tagging.rules import RuleTagger
from seqmodels.tagging.tagger import Tagger

NO_TAG = "_"


@click.command(epilog="Example: echo 'They can fish .' | seqmodels tag english.model")
@click.argument("model", type=common.FILE)
@click.argument("file", type=common.FILE, default="-")
@common.k_option()
@click.option("--exact", is_flag=True, help="Search with no beam.")
@click.option("--rules", type=common.FILE, metavar="FILE", help="Only tags that these rules leave.")
@common.tokenize_option
@common.column_option
@crf_columns.features_option
@common.json_option
@common.output_option
@common.encoding_option
@common.threads_option
@common.quiet_option
def tag(
    model: str,
    file: str,
    k: int | None,
    exact: bool,
    rules: str | None,
    tokenize: bool,
    column: str | None,
    features: str | None,
    as_json: bool,
    output: str | None,
    encoding: str | None,
    threads: int | None,
    quiet: bool,
) -> None:
    """Tag text with a tagger or a CRF: a tokenised sentence on each line gives word/TAG.

    CoNLL-U, and other columns with a word on each line, come back as they were but for the tags.
    """
    started, n_words = time.perf_counter(), 0
    common.refuse_overwrites([model, file, rules], [output])
    tagger = load(model)
    if not isinstance(tagger, Tagger | CRF) and (k or rules or not isinstance(tagger, RuleTagger)):
        raise InputError(f"{model} holds {tagger!r}, but a trained tagger is needed.")
    job = _Job(tagger, rules and RuleTagger.read(rules, encoding=encoding), exact, threads)
    further = crf_columns.needed_by(tagger, features)
    if not tokenize:
        batches = read_untagged(file, column, tagger._usual_columns, job.tags(), encoding, further)
    elif column is None and further is no_further:
        batches = _raw_sentences(file, encoding)
    else:
        cause = "--column needs" if column else "this model reads further"
        raise InputError(f"--tokenize reads a sentence on each line, but {cause} columns.")
    shown = common.shows_progress(quiet) and output is not None
    with common.results_to(output) as write, phase("tagging", None, shown, "words") as advance:
        for batch in batches:
            items = batch.items()
            if as_json or k:
                sentences = list(filter(None, items)) if batch.originals else items
                write_lines(job.lines(sentences, k, as_json), write)
            else:
                write(batch.with_tags(job.best(items)).encode(errors="backslashreplace"))
            advance(size := sum(map(len, batch.words)))
            n_words += size
        if not n_words and file != "-":
            raise InputError(f"{display_name(file)} has no words.")
    if job.n_impossible:
        warn(f"the model cannot produce {counted(job.n_impossible, 'sentence')}; those have _.")
    common.summarize(counted(n_words, "word"), started, quiet)


def _raw_sentences(file: str, encoding: str | None) -> Iterator[Batch]:
    for block in TextReader(encoding, eager=True).blocks(file):
        yield Batch([list(map(canonical, tokenized(line))) for line in block.lines()])


@dataclass
class _Job:
    tagger: Any
    rules: Any
    exact: bool
    threads: int | None
    n_impossible: int = 0

    def tags(self) -> Collection[str]:
        if isinstance(self.tagger, RuleTagger):
            return self.tagger._tags
        return set(self.tagger.labels if isinstance(self.tagger, CRF) else self.tagger.tags)

    def best(self, sentences: list[list[Any]]) -> list[list[str]]:
        if isinstance(self.tagger, RuleTagger):
            return [["|".join(t) or NO_TAG for t in self.tagger.tag(words)] for words in sentences]
        allowed = self.rules.tag_batch(map(_words, sentences)) if self.rules else None
        options = {} if isinstance(self.tagger, CRF) else {"exact": self.exact}
        found = self.tagger.tag_batch(sentences, allowed=allowed, threads=self.threads, **options)
        self.n_impossible += sum(tags[:1] == [None] for tags in found)
        return [[NO_TAG] * len(tags) if tags[:1] == [None] else tags for tags in found]

    def lines(self, sentences: list[list[Any]], k: int | None, as_json: bool) -> Iterator[str]:
        for items in sentences:
            words, record = _words(items), self._record(items, k, as_json)
            if as_json:
                yield json_line(record)
            else:
                paths = ((slashed(words, p["tags"]), p["log_prob"]) for p in record["kbest"])
                yield from ranked(paths, k)

    def _record(self, items: list[Any], k: int | None, is_full: bool) -> dict[str, Any]:
        words = _words(items)
        if isinstance(self.tagger, RuleTagger):
            return {"words": words, "tags": self.tagger.tag(words)}
        allowed, is_crf = (
            self.rules.tag(words) if self.rules else None,
            isinstance(self.tagger, CRF),
        )
        try:
            if is_crf:
                found = self.tagger.kbest(items, k or 1, allowed=allowed)
            else:
                found = (lattice := self.tagger._lattice(words, allowed)).best_few(k or 1)
        except ImpossibleSequenceError:
            self.n_impossible += 1
            return {"words": words, "tags": [NO_TAG] * len(words), "log_prob": None, "kbest": []}
        paths = [{"tags": tags, "log_prob": score} for tags, score in found]
        if not is_full:
            return {"kbest": paths}
        record, tags = {"words": words, **paths[0]}, paths[0]["tags"]
        if is_crf:
            marginals = self.tagger.posteriors(items, allowed=allowed).marginals
            posteriors = marginals[range(len(tags)), list(map(self.tagger.labels.index, tags))]
        else:
            posteriors = lattice.posteriors_of(tags)
        record["posteriors"] = [round(p, 6) for p in posteriors.tolist()]
        if is_crf and self.tagger.scheme != PLAIN:
            record["spans"] = [
                span._replace(confidence=round(span.confidence, 6))._asdict()
                for span in self.tagger.spans(items, allowed=allowed)
            ]
        return record | ({"kbest": paths} if k else {})


def _words(items: list[Any]) -> list[str]:
    return [item if isinstance(item, str) else item[0] for item in items]
