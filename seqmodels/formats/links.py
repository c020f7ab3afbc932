"""Word links for many sentence pairs, and their files: Pharaoh and NAACL 2003."""

import numbers
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import TypeAlias

import numpy as np

from seqmodels._core.base.arrays import Offsets, Packed, Singles, Span, offsets_of, spans
from seqmodels._core.base.threads import ordered_map
from seqmodels._core.text import links as kernel
from seqmodels.checks import listed
from seqmodels.errors import InputError
from seqmodels.formats.streams import FilePath, display_name
from seqmodels.formats.text import Block, TextReader
from seqmodels.runtime.memory import require_memory

Link: TypeAlias = tuple[int, int]

MAX_POSITION = 0xFFFF
_LINKS_PER_CHUNK = 1 << 17
_SCORE = rb"(?:[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?|-?inf|-?nan)"
_SCORES = re.compile(rb" *(?:%b(?: +|$))*" % _SCORE)
_NAACL = re.compile(
    r"\s*(\d{1,10})\s+(\d{1,5})\s+(\d{1,5})(?:\s+([SPsp]))?(?:\s+[\d.,]+(?:[eE][-+]?\d+)?)?\s*"
)


@dataclass(frozen=True, eq=False)
class Links:
    """Lines of sorted links, each with a weight: a posterior, or 1 for sure and 0 for possible."""

    offsets: Offsets
    packed: Packed  # as in _core/links.pxd

    @classmethod
    def joined(cls, parts: Iterable[tuple[Offsets, Packed]]) -> "Links":
        """From runs of lines, each as its lengths and its links."""
        lengths, packed = zip((np.empty(0, np.int64), np.empty(0, np.uint64)), *parts, strict=True)
        return cls(offsets_of(np.concatenate(lengths)), np.concatenate(packed))

    @classmethod
    def of_columns(
        cls, n_lines: int, lines: Offsets, sources: Offsets, targets: Offsets, weights: Singles
    ) -> "Links":
        """From links in any order. Of two equal links, the heavier is kept."""
        keys = (sources << 16 | targets).astype(np.uint64) << np.uint64(32)
        order = np.lexsort((weights, keys, lines))
        lines, keys, weights = lines[order], keys[order], weights[order]
        last = np.ones(len(order), bool)
        last[:-1] = (np.diff(lines) != 0) | (np.diff(keys) != 0)
        lengths = np.bincount(lines[last], minlength=n_lines)
        return cls(offsets_of(lengths), np.bitwise_or(keys, weights.view(np.uint32))[last])

    @classmethod
    def of_lists(cls, name: str, lines: Iterable[Iterable[Link]]) -> "Links":
        given = listed(lines, name, "links for each sentence pair", ordered=True)
        rows = [listed(line, f"a line of {name}", "links (i, j)", columns=2) for line in given]
        for number, row in enumerate(rows):
            for link in row:
                if not _is_link(link):
                    raise InputError(
                        f"{name} has {link!r} among the links of pair {number}; a link is "
                        f"(i, j), two whole numbers from 0 to {MAX_POSITION:,}."
                    )
        sources, targets = np.array(list(chain.from_iterable(rows)), np.int64).reshape(-1, 2).T
        owners = np.repeat(np.arange(len(rows)), list(map(len, rows)))
        return cls.of_columns(len(rows), owners, sources, targets, np.ones(len(owners), np.float32))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, line: int) -> list[Link]:
        return [(link >> 48, link >> 32 & MAX_POSITION) for link in self._line(line).tolist()]

    def weights_of(self, line: int) -> list[float]:
        weights: list[float] = self._line(line).astype(np.uint32).view(np.float32).tolist()
        return weights

    def columns(self) -> tuple[Offsets, Offsets, Offsets, Singles]:
        """The line, source position, target position and weight of every link."""
        keys = (self.packed >> np.uint64(32)).astype(np.int64)
        lines = np.repeat(np.arange(len(self)), np.diff(self.offsets))
        return lines, keys >> 16, keys & MAX_POSITION, self.weights()

    def weights(self) -> Singles:
        return self.packed.astype(np.uint32).view(np.float32)

    def reweighted(self, weights: Singles) -> "Links":
        keys = self.packed >> np.uint64(32) << np.uint64(32)
        return Links(self.offsets, np.bitwise_or(keys, weights.view(np.uint32)))

    def part(self, first: int, stop: int) -> "Links":
        """Some lines. No link is copied."""
        offsets = self.offsets[first : stop + 1]
        return Links(offsets - offsets[0], self.packed[offsets[0] : offsets[-1]])

    def require_inside(self, name: str, source_lengths: Offsets, target_lengths: Offsets) -> None:
        """Raise an error about the first link that lies outside its sentences."""
        for first, stop in spans(self.offsets, _LINKS_PER_CHUNK):
            lines, sources, targets, _ = self.part(first, stop).columns()
            lines += first
            outside = (sources >= source_lengths[lines]) | (targets >= target_lengths[lines])
            if outside.any():
                k = outside.argmax()
                raise InputError(
                    f"{name}, pair {lines[k] + 1:,}: the link {sources[k]}-{targets[k]} "
                    "lies outside its sentences.\nLinks count from 0, and have the source first."
                )

    def resized(self, n_lines: int) -> "Links":
        """The same links, with empty lines added to the end or taken off it."""
        return Links(np.pad(self.offsets, (0, n_lines), mode="edge")[: n_lines + 1], self.packed)

    def n_used_lines(self) -> int:
        """The number of lines up to the last that has a link."""
        return int(np.searchsorted(self.offsets, self.offsets[-1]))

    def _line(self, line: int) -> Packed:
        return self.packed[self.offsets[line] : self.offsets[line + 1]]


def by_chunks(
    build: Callable[[slice], tuple[Offsets, Packed]], offsets: Offsets, threads: int | None
) -> Links:
    """Links made a run of lines at a time. `build` gets the slice of offsets for its run."""
    return Links.joined(ordered_map(build, _slices(offsets), threads))


def format_pharaoh(links: Links, threads: int | None = None) -> Iterator[bytes]:
    return ordered_map(
        lambda run: kernel.format_pharaoh(links.offsets[run], links.packed),
        _slices(links.offsets),
        threads,
    )


def read_links(path: FilePath, encoding: str | None = None) -> tuple[Links, bool]:
    """The links of a file, and whether it numbers its pairs (NAACL) or has a line for each."""
    blocks = TextReader(encoding).blocks(path)
    opening: list[Block] = []
    lines: list[bytes] = []
    for block in blocks:
        opening.append(block)
        lines += filter(None, block.data.lstrip().split(b"\n", 2)[:2])
        if len(lines) > 1:
            break
    if not opening:
        raise InputError(f"{display_name(path)} is empty: it has no line of links.")
    first, second, *_ = *(line.decode() for line in lines), "", ""
    if _NAACL.fullmatch(_uncelled(second if _is_header(first) else first)):
        return _parse_naacl(chain(opening, blocks)), True
    return Links.joined(map(_parse_pharaoh, chain(opening, blocks))), False


def _slices(offsets: Offsets) -> list[slice]:
    runs: list[Span] = spans(offsets, _LINKS_PER_CHUNK)
    return [slice(first, stop + 1) for first, stop in runs]


def _is_link(link: object) -> bool:
    return (
        isinstance(link, Sequence | np.ndarray)
        and len(link) == 2
        and all(isinstance(n, numbers.Integral) and 0 <= int(n) <= MAX_POSITION for n in link)
    )


def _parse_pharaoh(block: Block) -> tuple[Offsets, Packed]:
    lengths, packed = kernel.parse_pharaoh(block.data, block.n_lines)
    if len(lengths) < block.n_lines:
        bare = b"\n".join(map(_without_scores, block.data.split(b"\n")))
        lengths, packed = kernel.parse_pharaoh(bare, block.n_lines)
    if len(lengths) < block.n_lines:
        raise block.malformed(
            len(lengths),
            "not a line of links",
            f"Expected links such as '0-0 1-2' ('1?2' if only possible), up to {MAX_POSITION:,}.",
        )
    return lengths, packed


def _without_scores(line: bytes) -> bytes:
    """The column of links, if all others are scores. Tabs or `|||` part columns."""
    cells = [cell.strip(b' \r"') for cell in line.replace(b"|||", b"\t").split(b"\t")]
    others = [cell for cell in cells if not _SCORES.fullmatch(cell)]
    if len(others) == 1:
        return others[0]
    # A pair with no links has an empty column, unless an editor has trimmed that off.
    is_empty = not others and (b"" in cells or re.fullmatch(rb"\s*-?\d+\.\d+\s*", line))
    return b"" if is_empty else line


def _is_header(line: str) -> bool:
    names = _uncelled(line).lower().split()
    return 3 <= len(names) <= 5 and names[0].startswith(("sent", "snum", "pair"))


def _uncelled(line: str) -> str:
    """A spreadsheet's row, with spaces between its cells."""
    return re.sub('[";]' if re.search(r"[;\t]|\d \d", line) else '[",]', " ", line)


def _parse_naacl(blocks: Iterable[Block]) -> Links:
    rows: list[tuple[int, int, int, bool]] = []
    for block in blocks:
        for index, line in enumerate(block.lines()):
            match = _NAACL.fullmatch(line) or _NAACL.fullmatch(_uncelled(line))
            if not match and (not _uncelled(line).strip() or (not rows and _is_header(line))):
                continue
            if not match or int(match[1]) < 1 or max(int(match[2]), int(match[3])) > MAX_POSITION:
                raise block.malformed(
                    index, "not a link", "Expected 'sentence source target [S|P]', counted from 1."
                )
            rows.append((int(match[1]), int(match[2]), int(match[3]), match[4] not in ("P", "p")))
    table = np.array(rows, np.int64)
    n_lines = int(table[:, 0].max())
    require_memory(
        24 * n_lines, f"{block.file_name}, with a sentence {n_lines:,},", "Number them from 1."
    )
    lines, sources, targets, sure = table[(table[:, 1:3] > 0).all(axis=1)].T  # position 0 is NULL
    return Links.of_columns(n_lines, lines - 1, sources - 1, targets - 1, sure.astype(np.float32))
