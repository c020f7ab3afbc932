"""Which features a CRF has, as templates over the attributes of _core/crf/features.pyx."""

import numpy as np

from seqmodels._core.base.arrays import Ids
from seqmodels._core.crf.features import ATTRIBUTES
from seqmodels.errors import TooLargeError

MOST_COLUMNS = 20
LONGEST_TEMPLATE = 3

# Each is some attributes, with the offset of the item that has them.
_OF_WORDS = [
    "word 0",
    *(f"{name} {offset}" for name in ("lower", "shape") for offset in range(-2, 3)),
    *(f"{name} 0" for name in ATTRIBUTES if name.startswith(("suffix", "prefix"))),
    *("suffix3 -1", "suffix3 1"),
    *(f"lower {offset} lower {offset + 1}" for offset in range(-2, 2)),
    "shape -1 shape 0 shape 1",
    *("usual -1", "usual 0", "usual 1", "usual 0 usual 1", "usual -1 usual 0"),
    *("usual_in_lower 0 shape 0", "seen_in_lower 0 shape 0", "stem 0", "head 0 shape 0"),
]
_OF_COLUMNS = [
    *(
        " ".join(f"column {offset}" for offset in range(first, first + length))
        for length in (1, 2, 3)
        for first in range(-2, 4 - length)
    ),
    *("lower 0 column 0", "lower 0 column 1", "column -1 lower 0"),
    *("lower -1 column 0", "column 0 lower 1", "lower -1 column -1", "lower 1 column 1"),
]


def attribute_names(n_columns: int) -> list[str]:
    return [*ATTRIBUTES, *(f"column{number}" for number in range(2, n_columns + 1))]


def templates_for(n_columns: int) -> Ids:
    """A row for each: its length, then each attribute and offset. Row 0 is for own features."""
    if n_columns > MOST_COLUMNS:
        raise TooLargeError(
            f"the items have {n_columns:,} columns, and the limit is {MOST_COLUMNS}.\n"
            "Give further features in a dict."
        )
    names = attribute_names(n_columns)
    texts = ["own 0", *(_OF_WORDS if n_columns else ())]
    texts += [
        text.replace("column", name) for name in names[len(ATTRIBUTES) :] for text in _OF_COLUMNS
    ]
    templates = np.zeros((len(texts), 1 + 2 * LONGEST_TEMPLATE), np.int32)
    for row, text in zip(templates, texts, strict=True):
        parts = [names.index(part) if part in names else int(part) for part in text.split()]
        row[: 1 + len(parts)] = len(parts) // 2, *parts
    return templates
