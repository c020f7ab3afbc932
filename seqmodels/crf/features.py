"""The index from a sentence's features to their rows of weights."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np

from seqmodels._core.base.arrays import Ids, Offsets
from seqmodels._core.base.hashtable import KeyTable
from seqmodels._core.crf.features import KEY_BITS, REACH, Extractor, UncheckedItemError
from seqmodels.crf.items import Form, plain_items
from seqmodels.crf.lexicon import Lexicon
from seqmodels.crf.templates import (
    LONGEST_TEMPLATE,
    MOST_COLUMNS,
    attribute_names,
    templates_for,
)
from seqmodels.formats.modelfile import Contents
from seqmodels.formats.tokens import canonical
from seqmodels.loglinear import Features, key_table
from seqmodels.runtime.memory import memory_guard
from seqmodels.vocabulary import intern

_make_room = memory_guard("the features of this text", "Cut it into shorter sentences.")


@dataclass(frozen=True, eq=False)
class FeatureIndex:
    """A feature's row is the number of its key in `table`. _core/crf/features.pyx makes keys."""

    form: Form
    templates: Ids
    vocabularies: list[dict[str, int]]
    lexicon: Lexicon
    table: KeyTable

    @classmethod
    def empty(cls, form: Form) -> "FeatureIndex":
        templates = templates_for(form.n_columns)
        return cls(form, templates, [{} for _ in attribute_names(form.n_columns)], {}, KeyTable(1))

    def features(
        self, sentences: list[list[Any]], name: str, first: int | None = 0, *, adds: bool = False
    ) -> Features:
        """Only training `adds` features to the index.

        Messages call the sentences name[first] and so on, or without `first` the only one `name`.
        """
        extractor = Extractor(
            self.templates, self.vocabularies, self.lexicon, *self.form, adds, canonical, _make_room
        )
        try:
            keys, values, offsets = extractor.extract(sentences)
        except UncheckedItemError:
            source = "the first item has" if adds else "the model was trained on"
            plain = [
                plain_items(items, self.form, name if first is None else f"{name}[{k}]", source)
                for k, items in enumerate(sentences, first or 0)
            ]
            keys, values, offsets = extractor.extract(plain)
        return Features(self.table.number(keys, adds).astype(np.int32), values, offsets)

    def only(self, rows: Offsets) -> "FeatureIndex":
        """The index of these rows, in this order, without the strings that they do not use."""
        keys = self.table.in_order()[rows]
        is_used = [np.arange(len(strings) + 1) == 0 for strings in self.vocabularies]
        parts = list(self._parts(keys))
        for attribute, _, _, numbers in parts:
            is_used[attribute][numbers] = True
        new_numbers = [np.cumsum(flags) - 1 for flags in is_used]
        for attribute, places, shift, numbers in parts:
            keys[places] += new_numbers[attribute][numbers] - numbers << shift
        vocabularies = [
            dict(zip(np.array(list(strings), object)[flags[1:]].tolist(), count(1)))
            for strings, flags in zip(self.vocabularies, is_used, strict=True)
        ]
        return replace(self, vocabularies=vocabularies, table=key_table(keys))

    def names(self, rows: Offsets) -> list[str]:
        """As in "lower[-1]=the shape[0]=Xx". The caller's own features have their own names."""
        keys, attributes = self.table.in_order()[rows], attribute_names(self.form.n_columns)
        strings = [["(edge)", *vocabulary] for vocabulary in self.vocabularies]
        names: list[list[str]] = [[] for _ in keys]
        for attribute, places, _, numbers in self._parts(keys):
            for place, number in zip(places.tolist(), numbers.tolist(), strict=True):
                offset = self.templates[keys[place] >> KEY_BITS, 2 * len(names[place]) + 2]
                opening = f"{attributes[attribute]}[{offset}]=" if attribute else ""
                names[place].append(opening + strings[attribute][number])
        return list(map(" ".join, names))

    def _parts(self, keys: Offsets) -> Iterator[tuple[int, Offsets, int, Offsets]]:
        """For each attribute of each template: the keys that have it, at which bit, and as what."""
        templates = (keys >> KEY_BITS).astype(np.uint16)
        order = np.argsort(templates, kind="stable")
        groups = np.split(order, np.searchsorted(templates[order], range(1, len(self.templates))))
        for (length, *slots), places in zip(self.templates.tolist(), groups, strict=True):
            bits = KEY_BITS // length
            for k in range(length):
                shift = bits * (length - 1 - k)
                yield slots[2 * k], places, shift, keys[places] >> shift & (1 << bits) - 1

    def store(self, contents: Contents) -> None:
        contents.settings |= {"columns": self.form.n_columns, "own": self.form.has_own}
        for name, strings in zip(
            attribute_names(self.form.n_columns), self.vocabularies, strict=True
        ):
            contents.put_items(f"strings.{name}", strings)
        entries: dict[tuple[str, str], int] = {}
        contents.put_arrays("lexicon", kinds=intern(self.lexicon.values(), entries))
        contents.put_items("lexicon.words", self.lexicon)
        contents.put_items("lexicon.entries", (part for entry in entries for part in entry))
        contents.put_arrays("features", templates=self.templates, keys=self.table.in_order())

    @classmethod
    def restore(cls, contents: Contents) -> "FeatureIndex":
        form = Form(int(contents.settings["columns"]), bool(contents.settings["own"]))
        if not 0 <= form.n_columns <= MOST_COLUMNS or not any(form):
            raise ValueError("its number of columns is out of range")
        names = attribute_names(form.n_columns)
        vocabularies = [dict(zip(contents.words(f"strings.{n}"), count(1))) for n in names]
        templates = contents.array("features.templates", "int32")
        templates = templates.reshape(-1, 1 + 2 * LONGEST_TEMPLATE)
        if not (
            0 < len(templates) <= 1 << 63 - KEY_BITS
            and np.isin(templates[:, 0], range(1, LONGEST_TEMPLATE + 1)).all()
            and np.isin(templates[:, 1::2], range(len(names))).all()
            and np.isin(templates[:, 2::2], range(-REACH, REACH + 1)).all()
        ):
            raise ValueError("its feature templates are out of range")
        parts = contents.words("lexicon.entries")
        entries = list(zip(parts[::2], parts[1::2], strict=True))
        kinds = contents.bounded("lexicon.kinds", "int32", None, 0, len(entries) - 1).tolist()
        words = contents.words("lexicon.words")
        lexicon = dict(zip(words, map(entries.__getitem__, kinds), strict=True))
        most = (len(templates) << KEY_BITS) - 1
        keys = contents.bounded("features.keys", "int64", None, 0, most).ravel()
        index = cls(form, templates, vocabularies, lexicon, key_table(keys))
        if index.table.size < len(keys) or any(
            (numbers > len(vocabularies[attribute])).any()
            for attribute, _, _, numbers in index._parts(keys)
        ):
            raise ValueError("its features do not match its strings")
        return index
