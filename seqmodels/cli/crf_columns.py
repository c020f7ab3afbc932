"""Which columns of a file hold a CRF's labels, and which it reads beside the words."""

import click

from seqmodels.corpus.spans import is_span_label, mark_spans
from seqmodels.crf.items import Form
from seqmodels.crf.model import CRF
from seqmodels.errors import InputError, counted, first_few, warn
from seqmodels.formats.columns import Layout
from seqmodels.formats.layouts import LINES, Further, Rows, likely_column, most, no_further

_MOST_TAGS = 200  # a column with more strings, such as lemmas, may well have new ones
_REMEDY = "Give a word on each line with the columns of training, or name them with --features."

features_option = click.option(
    "--features",
    metavar="A,B|none",
    help="The columns that a CRF reads beside the words, by name or number.",
)


def label_column(layout: Layout, rows: Rows, name: str) -> int:
    """The last that marks spans; or else the last, but in a treebank the one a tagger reads."""
    columns = dict(enumerate(zip(*filter(layout.fits, rows), strict=False), 1))
    marking = [
        number
        for number, cells in columns.items()
        if (number > layout.words or layout.width == 1)
        and most(map(is_span_label, cells))
        and (mark_spans(set(filter(is_span_label, cells))) or set(cells) == {"O"})
    ]
    if marking:
        return marking[-1]
    is_plain = not layout.is_treebank and layout.width > layout.words
    return layout.width if is_plain else likely_column(layout, rows, name)


def for_training(features: str | None) -> Further:
    """By default, all between the words and the labels; but none of a treebank's."""

    def pick(layout: Layout, rows: Rows, labels: int | None, name: str) -> list[int]:
        if features is not None:
            return _named(features, layout, labels, name)
        between = range(layout.words + 1, 0 if layout.is_treebank else labels or 0)
        return [number for number in between if number != layout.sentence_ids]

    return pick


def needed_by(model: object, features: str | None) -> Further:
    """By default, the columns that lie as those of its training did."""
    form = model._tables.index.form if isinstance(model, CRF) else Form(1, False)
    if form.has_own:
        raise InputError(f"this CRF was trained on {form}, which only Python can give it.")
    if not isinstance(model, CRF) or form.n_columns == 1:
        if features not in (None, "none"):
            raise InputError(f"--features is {features}, but the model reads the words alone.")
        return no_further

    def pick(layout: Layout, rows: Rows, labels: int | None, name: str) -> list[int]:
        usual = model._further.get(layout.form, range(1, form.n_columns))
        numbers = [layout.words + distance for distance in usual]
        if features is not None:
            numbers = _named(features, layout, labels, name)
        elif layout.is_treebank and layout.form not in model._further:
            numbers = []
        is_there = all(0 < number <= layout.width and number != labels for number in numbers)
        if len(numbers) != form.n_columns - 1 or not is_there:
            raise InputError(
                f"the model was trained on {form}, which {name} does not have where its training "
                f"file did.\n{_REMEDY}"
            )
        known = model._tables.index.vocabularies[1 - form.n_columns :]
        for number, strings in zip(numbers, known, strict=True):
            cells = [row[number - 1] for row in rows if layout.fits(row)]
            if not strings or not most(cell not in strings for cell in cells):
                continue
            problem = f"column {number} of {name} is unlike the training's: {first_few(strings)}"
            if features is None and len(strings) <= _MOST_TAGS:
                raise InputError(f"{problem}\n{_REMEDY}")
            warn(problem)
        return numbers

    return pick


def _named(features: str, layout: Layout, labels: int | None, name: str) -> list[int]:
    numbers = []
    for part in [] if features == "none" else map(str.strip, features.lower().split(",")):
        number = int(part) if part.isdecimal() and len(part) < 9 else 0
        numbers.append(layout.names.index(part) + 1 if part in layout.names else number)
        if not 0 < numbers[-1] <= layout.width or numbers[-1] in (layout.words, labels):
            has = "word/TAG" if layout == LINES else counted(layout.width, "column")
            raise InputError(
                f"--features has {part!r}, but {name} has {has}.\nName columns other than those "
                "of the words and the labels, counting from 1."
            )
    return numbers
