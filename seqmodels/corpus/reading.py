"""Reading parallel files: into memory, to disk, onto a cluster, or as their lines come."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice

from seqmodels.corpus.batch import Batch
from seqmodels.corpus.bitext import Bitext, no_usable_pair, shapes_in
from seqmodels.corpus.intake import Intake
from seqmodels.corpus.sharded import sent_to
from seqmodels.corpus.shared_reading import NotSharedError, read_on_workers
from seqmodels.corpus.stored import BatchFile, StoredBitext
from seqmodels.formats.pair_files import Columns, ParallelText, Run
from seqmodels.formats.streams import FilePath, size_on_disk
from seqmodels.formats.text import TextReader
from seqmodels.runtime.dask import Resources
from seqmodels.runtime.progress import phase, scaled
from seqmodels.runtime.remote import RemoteWorkers
from seqmodels.runtime.shards import Context


@dataclass(frozen=True)
class Reading:
    """One file or two, and how to read them."""

    source: FilePath
    target: FilePath | None = None
    encoding: str | None = None
    columns: Columns = None
    tokenize: bool = False
    notes: list[str] = field(default_factory=list)
    """It adds what a summary should tell: which side was taken for the source, and who read."""

    def whole(self, resources: Resources) -> Batch:
        intake = Intake()
        with self._opened(resources) as text:
            batch = intake.numbered(intake.of_runs(text, text.runs(), resources.threads))
        if not batch.sides.target.n_tokens:
            raise no_usable_pair(self.source, self.target)
        return batch

    def stored(self, resources: Resources) -> Bitext:
        """The corpus on disk: here, or with a client, on its workers."""
        with self._opened(resources) as text, closing(text.runs()) as runs:
            if resources.client is None:
                corpus = _stored(text, runs, resources.threads)
            else:
                corpus = self._on(RemoteWorkers(resources.client), text, runs, resources.threads)
        if not shapes_in(corpus).n_cells():
            raise no_usable_pair(self.source, self.target)
        return corpus

    def streamed(self) -> Iterator[Batch]:
        """A few pairs at a time, each as soon as it has come."""
        text = self._text(TextReader(self.encoding, lenient=True, eager=True))
        for run in text.runs():
            intake = Intake()
            yield intake.numbered(intake.of_runs(text, [run], 1))
        self.notes.append(text.note)

    def _on(
        self, workers: RemoteWorkers, text: ParallelText, runs: Iterator[Run], threads: int | None
    ) -> Bitext:
        head = list(islice(runs, 1))  # the start of a file tells its form
        size = size_on_disk(self.source, self.target) or 0
        try:
            context = Context(threads, scaled(text.reader.advance, size))
            corpus = read_on_workers(workers, text, self.encoding, context)
        except NotSharedError as reason:
            self.notes.append(f"the client read the text and sent it, as {reason}")
            return sent_to(workers, _stored(text, chain(head, runs), threads))
        self.notes.append("the workers read the text themselves")
        return corpus

    @contextmanager
    def _opened(self, resources: Resources) -> Iterator[ParallelText]:
        size = size_on_disk(self.source, self.target)
        with phase("reading", size, resources.progress) as advance:
            yield (text := self._text(TextReader(self.encoding, lenient=True, advance=advance)))
        self.notes.append(text.note)

    def _text(self, reader: TextReader) -> ParallelText:
        return ParallelText(reader, self.source, self.target, self.columns, tokenize=self.tokenize)


def _stored(text: ParallelText, runs: Iterator[Run], threads: int | None) -> Bitext:
    intake = Intake()
    file = BatchFile(intake.of_runs(text, runs, threads))
    return StoredBitext(file, intake.numberings())
