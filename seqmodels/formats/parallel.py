"""Parallel text, from one file or two, as pairs of blocks with equally many lines."""

import re
from collections.abc import Iterable, Iterator, Sequence

from seqmodels._core.text.tokens import split_columns
from seqmodels.errors import InputError, counted
from seqmodels.formats.streams import FilePath, display_name
from seqmodels.formats.text import Block, TextReader

_BARS, _TAB = b"|||", b"\t"
# As in the NAACL 2003 shared task: <s snum=0001> the words </s>
_MARKED = re.compile(rb'^[ \t]*<s snum="?(\d+)"?>(.*?)(?:</s>[ \t\r]*)?$', re.MULTILINE)
_FORMS = (
    "Write each pair as 'source ||| target' or as two tab-separated columns, or give two files."
)


def paired_blocks(
    reader: TextReader, source: FilePath, target: FilePath | None = None
) -> Iterator[tuple[Block, Block]]:
    if target is None:
        pairs = column_blocks(reader, reader.blocks(source))
    elif source == target == "-":
        raise InputError("only one of the two files can be standard input.")
    else:
        paths = source, target
        pairs = side_by_side(list(map(reader.blocks, paths)), list(map(display_name, paths)))
    return (unmarked(reader, *pair) for pair in pairs)


def column_blocks(reader: TextReader, blocks: Iterable[Block]) -> Iterator[tuple[Block, Block]]:
    return map(TwoColumns(reader).split, blocks)


def side_by_side(
    files: Sequence[Iterator[Block]], names: Sequence[str]
) -> Iterator[tuple[Block, Block]]:
    return _without_blank_end(equal_runs(files, names))


class TwoColumns:
    """Splits the blocks of one file at `|||` or at a tab. The first that has either tells which."""

    def __init__(self, reader: TextReader, remedy: str = "") -> None:
        self._reader, self._remedy = reader, remedy
        self.separator: bytes | None = None

    def split(self, block: Block) -> tuple[Block, Block]:
        self.separator = separator = self.separator or _separator_of(block)
        left, right, splits = split_columns(block.data, separator or _BARS)
        if (splits == 0).any():
            shown = {_BARS: "'|||'", _TAB: "tab", None: "'|||' or tab"}[separator]
            expected = f"{_FORMS}\n{self._remedy}".rstrip()
            raise block.malformed(int(splits.argmin()), f"no {shown} between the sides", expected)
        if separator != _TAB and (splits > 1).any():
            raise block.malformed(
                int((splits > 1).argmax()),
                "more than one '|||'",
                "Keep one for each pair. If the text itself has '|||', give two files.",
            )
        if (splits == 3).any():
            where = block.where(int(splits.argmax()))
            problem = f"{where} has more than two columns; the rest are ignored."
            self._reader.warn_once("columns", f"{problem} {self._remedy}".rstrip())
        return block._replace(data=left), block._replace(data=right)

    def unpadded(self, right: Block) -> Block:
        """The second column without the one space or tab that follows `|||`."""
        if self.separator != _BARS:
            return right
        return right._replace(data=re.sub(rb"\n[ \t]", b"\n", b"\n" + right.data)[1:])


def unmarked(reader: TextReader, left: Block, right: Block) -> tuple[Block, Block]:
    """The same lines without NAACL's marks round them."""
    # One byte is found many times faster than several.
    if not any(b"=" in side.data and b"<s snum=" in side.data for side in (left, right)):
        return left, right
    marks = (map(_MARKED.match, side.data.split(b"\n")) for side in (left, right))
    for index, (one, other) in enumerate(zip(*marks, strict=True)):
        if one and other and one[1].lstrip(b"0") != other[1].lstrip(b"0"):
            reader.warn_once(
                "snum",
                f"{left.where(index)} has snum={one[1].decode()}, but its translation has "
                f"snum={other[1].decode()}. Sentences are paired by line, so check their order.",
            )
    return (
        left._replace(data=_MARKED.sub(rb"\2", left.data)),
        right._replace(data=_MARKED.sub(rb"\2", right.data)),
    )


def _separator_of(block: Block) -> bytes | None:
    """Bars, unless far more lines have tabs: either form may hold the other's mark."""
    lines = [line for line in block.data.split(b"\n", 1000) if line.strip()]
    with_bars, with_tabs = (sum(mark in line for line in lines) for mark in (_BARS, _TAB))
    if not with_bars and not with_tabs:
        return None
    return _BARS if 2 * with_bars >= with_tabs else _TAB


def equal_runs(
    files: Sequence[Iterator[Block]], names: Sequence[str]
) -> Iterator[tuple[Block, Block]]:
    left, right = next(files[0], None), next(files[1], None)
    n_paired, n_with_text = 0, [0, 0]
    while left and right:
        n_lines = min(left.n_lines, right.n_lines)
        (left_head, left), (right_head, right) = left.split(n_lines), right.split(n_lines)
        yield left_head, right_head
        n_paired = left_head.first_line + n_lines - 1
        for side, head in enumerate((left_head, right_head)):
            n_with_text[side] = _last_text_line(head) or n_with_text[side]
        left = left if left.n_lines else next(files[0], None)
        right = right if right.n_lines else next(files[1], None)
    for side, block in enumerate((left, right)):
        while block:
            n_with_text[side] = _last_text_line(block) or n_with_text[side]
            block = next(files[side], None)
    if max(n_with_text) > n_paired:
        raise unequal(names, n_with_text)


def unequal(names: Sequence[str], n_lines: Sequence[int]) -> InputError:
    return InputError(
        f"{names[1]} has {counted(n_lines[1], 'line')} but {names[0]} has {n_lines[0]:,}.\n"
        "Each line must translate the same line of the other file."
    )


def _without_blank_end(pairs: Iterator[tuple[Block, Block]]) -> Iterator[tuple[Block, Block]]:
    """Hold back lines that are blank in both files until some text follows them."""
    held: list[tuple[Block, Block]] = []
    for left, right in pairs:
        last = max(_last_text_line(left), _last_text_line(right))
        if last:
            n_lines = last - left.first_line + 1
            (left_head, left), (right_head, right) = left.split(n_lines), right.split(n_lines)
            yield from held
            yield left_head, right_head
            held = []
        if left.n_lines:
            held.append((left, right))


def _last_text_line(block: Block) -> int:
    """The number of the block's last line that is not blank, or 0."""
    end = len(block.data.rstrip(b" \t\r\n"))
    return block.first_line + block.n_lines - block.data.count(b"\n", end) if end else 0
