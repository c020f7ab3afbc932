"""The feature weights of the log-linear translation model."""

from collections.abc import Mapping

from seqmodels.checks import real_number
from seqmodels.errors import InputError, excerpt

_LARGEST = 1e6
# In the order in which the kernels take them, after those of the table.
_TEXTBOOK = {"lm": 1.0, "distortion": 0.0, "word_count": 0.0, "phrase_count": 0.0, "unknown": 0.0}
_MOSES = {"lm": 0.5, "distortion": 0.3, "word_count": 1.0, "phrase_count": 0.2, "unknown": 0.0}
_MOSES_TABLE = 0.2


def all_weights(
    score_names: tuple[str, ...], given: Mapping[str, float] | None
) -> dict[str, float]:
    """Those that are given, and defaults for the rest."""
    if len(score_names) == 1:
        weights = dict.fromkeys(score_names, 1.0) | _TEXTBOOK
    else:
        weights = dict.fromkeys(score_names, _MOSES_TABLE) | _MOSES
    if not isinstance(given, Mapping | None):
        raise InputError(f"weights is {excerpt(str(given))}; it must be like {{'lm': 0.5}}.")
    for name, weight in (given or {}).items():
        if name not in weights:
            raise InputError(
                f"no part of the score is called {excerpt(str(name))}.\n"
                f"With this table, they are {', '.join(weights)}."
            )
        least = 0 if name == "lm" else -_LARGEST  # the search relies on its lowering a score
        weights[name] = real_number(f"the weight of {name}", weight, least=least, most=_LARGEST)
    return weights
