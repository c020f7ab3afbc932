"""Files of named weights, with `name value` on each line."""

import math
from collections.abc import Mapping

from seqmodels.errors import InputError
from seqmodels.formats.streams import FilePath, display_name
from seqmodels.formats.text import TextReader
from seqmodels.formats.tokens import numbered_rows


def read_weights(path: FilePath, encoding: str | None) -> dict[str, float]:
    reader, weights = TextReader(encoding), dict[str, float]()
    for block, index, (name, *rest) in numbered_rows(reader, reader.blocks(path)):
        if name.startswith("#"):
            continue
        try:
            weight = float(" ".join(rest))
        except ValueError:
            weight = math.nan
        if not math.isfinite(weight) or name in weights:
            problem = "a second weight for one name" if name in weights else "not a weight"
            raise block.malformed(index, problem, "Expected a name and a number, as in 'lm 0.5'.")
        weights[name] = weight
    if not weights:
        raise InputError(f"{display_name(path)} has no weight.")
    return weights


def format_weights(weights: Mapping[str, float]) -> bytes:
    return "".join(f"{name} {weight!r}\n" for name, weight in weights.items()).encode()
