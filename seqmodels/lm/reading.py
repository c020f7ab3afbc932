"""From any of the text files of a language model to its n-grams."""

import math
from itertools import chain

import numpy as np

from seqmodels.checks import order_of
from seqmodels.errors import InputError, excerpt, warn
from seqmodels.formats import arpa, probabilities
from seqmodels.formats.arpa import NgramEntries
from seqmodels.formats.binaries import naming_binary_forms
from seqmodels.formats.streams import FilePath, display_name
from seqmodels.formats.text import TextReader, sampled
from seqmodels.lm.ngrams import Ngrams, from_entries
from seqmodels.vocabulary import intern

_LOG_OF_UNLISTED_UNKNOWN = -100 * math.log(10)  # as KenLM has it


def read_ngrams(path: FilePath, encoding: str | None) -> tuple[list[str], Ngrams]:
    reader = TextReader(encoding)
    with naming_binary_forms(path):
        sample, blocks = sampled(reader.blocks(path))
    interpolates = arpa.is_intermediate(sample, display_name(path))
    if is_arpa := arpa.is_arpa(sample):
        words, levels = arpa.read_arpa(reader, blocks)
        if arpa.UNKNOWN not in levels[0].symbols:
            symbols, log_probs, log_backoffs = levels[0]
            levels[0] = NgramEntries(
                np.append(symbols, np.int32(arpa.UNKNOWN))[:, None],
                np.append(log_probs, _LOG_OF_UNLISTED_UNKNOWN),
                np.append(log_backoffs, 0),
            )
    else:
        if probabilities.is_acceptor(sample):
            rows = probabilities.read_acceptor(blocks)
        elif probabilities.is_table(sample):
            rows = probabilities.read_table(reader, blocks, one_given=False)
        else:
            rows = probabilities.read_counts(reader, blocks, sample)
        if not any(row.prob for row in rows):
            raise InputError(f"{display_name(path)} gives no word a probability.")
        words, levels = _as_entries(rows, display_name(path))
    ngrams, twice = from_entries(levels, backs_off=is_arpa, interpolates=interpolates)
    if twice is not None:
        gram = excerpt(" ".join((*arpa.MARKER_NAMES, *words)[symbol] for symbol in twice))
        warn(f"{display_name(path)} gives {gram} two probabilities. The higher is kept.")
    return words, ngrams


def _as_entries(rows: list[probabilities.Row], name: str) -> tuple[list[str], list[NgramEntries]]:
    """A history that opens with several starts is the same as with one."""
    grams = [(*row.given[max(row.given.count("<s>") - 1, 0) :], *row.outcome) for row in rows]
    for row, gram in zip(rows, grams, strict=True):
        if "<s>" in gram[1:] or ("<s>" in row.given and gram[0] != "<s>"):
            raise InputError(
                f"{name} has <s> after a word, in {excerpt(' '.join(row.given + row.outcome))}."
            )
    names: dict[str, int] = {}
    ids, lengths = intern(list(chain.from_iterable(grams)), names), np.array(list(map(len, grams)))
    words, symbols = arpa.numbered(list(names))
    with np.errstate(divide="ignore"):
        log_probs = np.log([row.prob for row in rows])
    levels = []
    for length in range(1, order_of(f"the order of {name}", int(lengths.max())) + 1):
        chosen = lengths == length
        table = symbols[ids[np.repeat(chosen, lengths)]].reshape(-1, length)
        levels.append(NgramEntries(table, log_probs[chosen], np.zeros(len(table))))
    return words, levels
