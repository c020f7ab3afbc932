"""The states of a CRF's trellis, and the labels that they stand for.

Plain tags are their own states. Spans have a state for each type and each place in a span, whatever
scheme they came in, and only legal steps join those. So paths and legal labellings are one to one.
"""

from collections.abc import Sequence
from enum import IntEnum
from functools import cached_property
from itertools import filterfalse
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Flags, Floats, Ids, Offsets
from seqmodels.corpus.spans import OUTSIDE, is_span_label, span_edges, type_of
from seqmodels.crf.labels import Labels
from seqmodels.errors import InputError, TooLargeError, counted, warn
from seqmodels.vocabulary import Vocabulary, intern

MOST_STATES = 10_000
PLAIN = "plain"


class Role(IntEnum):
    """IOB1 marks a span that directly follows one of its type, so that has roles of its own."""

    FIRST, MIDDLE, LAST, SINGLE, NEXT_FIRST, NEXT_SINGLE, NO_SPAN = range(7)


# The prefix of each role.
SCHEMES = {
    "BIO": "BIIB",
    "IOB1": "IIIIBB",
    "BIOES": "BIES",
    "BILOU": "BILU",
    "BMES": "BMES",
    "IOE2": "IIEE",
}

_USUAL_SLIPS = 0.01  # for each span; published corpora have a few, and they pass in silence
_LEAST_LEGAL = 0.9  # of bare letters such as S, M and L, if they are to be taken for a scheme


class State(NamedTuple):
    label: str
    role: Role


class States:
    """`labels` come commonest first. Saved weights depend on the order that this gives states."""

    def __init__(self, scheme: str, labels: Sequence[str]) -> None:
        self.scheme, self.labels = scheme, Vocabulary(labels)
        self.all = [State(label, role) for label in labels for role in self._roles_of(label)]
        if len(self.all) > MOST_STATES:
            raise TooLargeError(
                f"the labels need {len(self.all):,} states, and the limit is {MOST_STATES:,}.\n"
                "Are they the right column?"
            )
        self.label_ids = self.labels.encode([state.label for state in self.all])
        self.names = np.array([state.label for state in self.all], object)
        self.roles = np.array([state.role for state in self.all])
        self.opens = ~np.isin(self.roles, (Role.MIDDLE, Role.LAST))
        self.closes = ~np.isin(self.roles, (Role.MIDDLE, Role.FIRST, Role.NEXT_FIRST))
        self.starts = self.opens & ~np.isin(self.roles, (Role.NEXT_FIRST, Role.NEXT_SINGLE))

    def __len__(self) -> int:
        return len(self.all)

    @property
    def are_spans(self) -> bool:
        return self.scheme != PLAIN

    @cached_property
    def barriers(self) -> Floats:
        """0 for a legal step and -inf for another: a row for each state, the start and the end."""
        is_legal = self.closes[:, None] & self.starts
        if self.are_spans:
            types = np.array([label[1:] if label != OUTSIDE else "O" for label in self.names])
            is_same = (types[:, None] == types) & (self.roles != Role.NO_SPAN)
            if self.scheme == "IOB1":
                is_legal = self.closes[:, None] & self.opens & (is_same != self.starts)
            is_legal |= ~self.closes[:, None] & ~self.opens & is_same
        return np.where(np.vstack([is_legal, self.starts, self.closes]), 0, -np.inf)

    def by_label(self, by_state: Floats, combine: np.ufunc = np.add) -> Floats:
        """Combine the columns of each label's states."""
        firsts = np.searchsorted(self.label_ids, np.arange(len(self.labels)))
        return combine.reduceat(by_state, firsts, axis=1)

    def _roles_of(self, label: str) -> list[Role]:
        if not self.are_spans or label == OUTSIDE:
            return [Role.NO_SPAN]
        prefixes = SCHEMES[self.scheme]
        can_be_long = all(
            prefixes[r] + label[1:] in self.labels.ids for r in (Role.FIRST, Role.LAST)
        )
        return [
            role
            for role, prefix in zip(Role, prefixes, strict=False)
            if prefix == label[0] and (can_be_long or role in (Role.SINGLE, Role.NEXT_SINGLE))
        ]


def states_for(labels: Labels, scheme: str) -> tuple[States, Ids]:
    """The states that some training labels need, and the state of each token."""
    if scheme == PLAIN or not _are_spans(labels, scheme):
        return _numbered(PLAIN, [State(name, Role.NO_SPAN) for name in labels.names], labels.ids)
    opens, closes = span_edges(labels.names, labels.ids, labels.offsets)
    readings = {
        name: _read_as(name, labels, opens, closes)
        for name in (SCHEMES if scheme == "auto" else [scheme])
    }
    best = min(readings, key=lambda name: np.count_nonzero(readings[name][2]))
    found, ids, is_mended = readings[best]
    if (n_mended := np.count_nonzero(is_mended)) > _USUAL_SLIPS * opens.sum():
        is_bare = not any(map(type_of, labels.names))
        if scheme == "auto" and is_bare and n_mended > (1 - _LEAST_LEGAL) * opens.sum():
            return states_for(labels, PLAIN)
        first = int(is_mended.argmax())
        warn(
            f"{counted(int(n_mended), 'label')} broke the rules of {best} and had to be mended, as "
            f"conlleval reads them. The first is labels{labels.place(first)}, where "
            f"{labels.names[labels.ids[first]]!r} became {found[ids[first]].label!r}."
        )
    return _numbered(best, found, ids)


def _are_spans(labels: Labels, scheme: str) -> bool:
    odd = next(filterfalse(is_span_label, labels.names), None)
    if odd is None:
        return labels.names != [OUTSIDE] or scheme != "auto"
    problem = f"labels{labels.place_of(odd)} is {odd!r}, which is neither O nor like B-PER"
    if scheme != "auto":
        raise InputError(f"{problem}, so the scheme cannot be {scheme}.")
    if 2 * sum(is_span_label(name) and len(name) > 1 for name in labels.names) >= len(labels.names):
        warn(f"{problem}, so all the labels are taken as plain tags, with no spans.")
    return False


def _read_as(
    scheme: str, labels: Labels, opens: Flags, closes: Flags
) -> tuple[list[State], Offsets, Flags]:
    """Some states, each token's among them, and whether that has another label than the token."""
    prefixes, n_roles = SCHEMES[scheme], len(Role)
    roles = np.array([[Role.MIDDLE, Role.LAST], [Role.FIRST, Role.SINGLE]])[1 * opens, 1 * closes]
    if scheme == "IOB1":
        types = intern([name[1:] for name in labels.names], {})[labels.ids]
        follows = np.append(False, opens[1:] & closes[:-1] & (types[1:] == types[:-1]))
        follows[labels.offsets[labels.offsets < len(follows)]] = False
        roles[follows] = np.where(closes[follows], Role.NEXT_SINGLE, Role.NEXT_FIRST)
    found = [
        State(prefixes[role] + name[1:], role)
        if name != OUTSIDE and role < len(prefixes)
        else State(OUTSIDE, Role.NO_SPAN)
        for name in labels.names
        for role in Role
    ]
    is_mended = [state.label != labels.names[k // n_roles] for k, state in enumerate(found)]
    ids = labels.ids * n_roles + roles
    return found, ids, np.array(is_mended)[ids]


def _numbered(scheme: str, found: list[State], ids: Ids | Offsets) -> tuple[States, Ids]:
    names: dict[str, int] = {}
    counts = np.bincount(intern([state.label for state in found], names)[ids])
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    labels = Vocabulary.of(names).decode(order.astype(np.int32))
    states = States(scheme, labels)
    if not (states.starts & states.closes).any():  # then some lengths would have no labelling
        states = States(scheme, [*labels, SCHEMES[scheme][Role.SINGLE] + labels[0][1:]])
    return states, Vocabulary(states.all).encode(found)[ids]
