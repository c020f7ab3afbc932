"""The one text layer: any file as people save it becomes blocks of clean UTF-8 lines."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from seqmodels._core.text.tokens import count_lines, end_of_lines
from seqmodels.errors import InputError, TooLargeError, excerpt, warn
from seqmodels.formats.streams import FilePath, display_name, read_chunks, size_on_disk
from seqmodels.runtime.progress import Advance, silent

MAX_LINE_BYTES = 64 << 20
_SAMPLE_LINES = 1000

# UTF-32 comes first, since its little-endian mark starts like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Windows-1252 leaves five bytes undefined; as their Latin-1 selves they keep words distinct.
_WINDOWS_1252 = "".join(
    bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)
)


class Block(NamedTuple):
    """Whole lines of UTF-8 text, each ending in LF."""

    data: bytes
    first_line: int
    n_lines: int
    file_name: str

    def lines(self) -> list[str]:
        return self.data.decode().split("\n")[:-1]

    def split(self, n_lines: int) -> tuple["Block", "Block"]:
        """The first `n_lines` lines, and the rest."""
        cut = end_of_lines(self.data, n_lines)
        return (
            Block(self.data[:cut], self.first_line, n_lines, self.file_name),
            Block(
                self.data[cut:], self.first_line + n_lines, self.n_lines - n_lines, self.file_name
            ),
        )

    def where(self, index: int) -> str:
        return f"{self.file_name}, line {self.first_line + index:,}"

    def malformed(self, index: int, problem: str, expected: str) -> InputError:
        line = self.data[end_of_lines(self.data, index) : end_of_lines(self.data, index + 1) - 1]
        return InputError(f"{self.where(index)}: {problem}: {excerpt(line.decode())}\n{expected}")


class TextReader:
    """Reads the files of one job, and gives each kind of warning once among them.

    With `lenient`, lines that are not UTF-8 are read as Windows-1252. With `eager`, a line
    is handed on as soon as it has come down a pipe. `advance` counts the bytes of the files.
    `report` gets the kind and the text of each warning.
    """

    def __init__(
        self,
        encoding: str | None = None,
        *,
        lenient: bool = False,
        eager: bool = False,
        advance: Advance = silent,
        report: Callable[[str, str], object] = lambda kind, message: warn(message),
    ) -> None:
        self._encoding = None if encoding is None else _codec_name(encoding)
        self._lenient = lenient and encoding is None
        self._eager, self.advance, self._report = eager, advance, report
        self.warned: set[str] = set()

    def blocks(self, path: FilePath) -> Iterator[Block]:
        return self.blocks_of(self.chunks(path), display_name(path), is_live=self.is_live(path))

    def is_live(self, path: FilePath) -> bool:
        return self._eager and size_on_disk(path) is None

    def chunks(self, path: FilePath) -> Iterator[bytes]:
        return read_chunks(path, self._eager, self.advance)

    def blocks_of(
        self, raw: Iterator[bytes], name: str, *, is_live: bool = False
    ) -> Iterator[Block]:
        """The blocks of some bytes. If they come live, no line waits for what follows it."""
        return self._blocks(_unix_line_ends(self.transcoded(raw, name)), name, 1, is_live)

    def blocks_from(self, line: int, utf8: Iterator[bytes], name: str) -> Iterator[Block]:
        """The blocks of a stretch of a file for which `is_plain` holds."""
        return self._blocks(_unix_line_ends(utf8, cr_ends_lines=False), name, line, is_live=False)

    def is_plain(self, head: bytes) -> bool:
        """Whether a file that opens so is read as UTF-8, with a line for each line feed."""
        is_utf8 = self._encoding in (None, "utf-8") or head.startswith(codecs.BOM_UTF8)
        n_returns = head.count(b"\r") - head.count(b"\r\n")
        is_marked = head.startswith(tuple(mark for mark, _ in _MARKS))
        return is_utf8 and not is_marked and n_returns < head.count(b"\n")

    def _blocks(
        self, chunks: Iterator[bytes], name: str, line: int, is_live: bool
    ) -> Iterator[Block]:
        partial = b""
        for chunk in _with_last_line_end(chunks, is_live):
            cut = chunk.rfind(b"\n") + 1
            if b"\0" in chunk:
                raise _binary(name, line + chunk.count(b"\n", 0, chunk.index(b"\0")), chunk)
            if len(partial) + (chunk.find(b"\n") if cut else len(chunk)) > MAX_LINE_BYTES:
                raise TooLargeError(
                    f"{name}, line {line:,} is longer than {MAX_LINE_BYTES >> 20} MiB.\n"
                    "Put each sentence on a line of its own."
                )
            if not cut:
                partial += chunk
                continue
            data, partial = partial + chunk[:cut], chunk[cut:]
            block = self._checked(Block(data, line, count_lines(data), name))
            line += block.n_lines
            yield block

    def lines(self, path: FilePath) -> list[str]:
        return [line for block in self.blocks(path) for line in block.lines()]

    def warn_once(self, kind: str, message: str) -> None:
        if kind not in self.warned:
            self.warned.add(kind)
            self._report(kind, message)

    def transcoded(
        self, chunks: Iterator[bytes], name: str, declared: str | None = None
    ) -> Iterator[bytes]:
        """As UTF-8. What a file has `declared` counts after its mark and the user's word."""
        named = self._encoding or (declared and _codec_name(declared))
        head = b""
        while len(head) < 4 and b"\n" not in head and (more := next(chunks, b"")):
            head += more
        encoding = next((codec for mark, codec in _MARKS if head.startswith(mark)), named or None)
        if head.startswith(codecs.BOM_UTF8):
            encoding, head = None, head[len(codecs.BOM_UTF8) :]
        if encoding in (None, "utf-8"):
            yield from filter(None, chain([head], chunks))
            return
        decoder, line = codecs.getincrementaldecoder(encoding)(), 1
        for chunk in chain([head], chunks, [b""]):
            try:
                data = decoder.decode(chunk, final=not chunk).encode()
            except UnicodeError as error:
                if isinstance(error, UnicodeDecodeError):
                    line += error.object[: error.start].decode(error.encoding, "ignore").count("\n")
                raise InputError(
                    f"{name}, line {line:,} is not valid {encoding} text.\n"
                    "Name the right encoding with --encoding (encoding= in Python)."
                ) from None
            line += data.count(b"\n")
            if data:
                yield data

    def _checked(self, block: Block) -> Block:
        if b"\r" in block.data:
            self.warn_once(
                "carriage return",
                f"{_where_byte(block, block.data.index(13))} has a carriage return inside it. "
                "This file ends its lines with line feeds, so it counts as a space.",
            )
        try:
            if not block.data.isascii():
                block.data.decode()
        except UnicodeDecodeError as error:
            where = _where_byte(block, error.start)
            likely = _likely_encoding(block.data[block.data.rfind(b"\n", 0, error.start) + 1 :])
            if not self._lenient:
                raise InputError(
                    f"{where} is not UTF-8; it looks like {likely}.\n"
                    f"Pass --encoding {likely} (encoding= in Python), or save the file as UTF-8."
                ) from None
            self.warn_once(
                "encoding",
                f"{where} is not UTF-8, so such lines are read as Windows-1252. "
                f"To name the encoding (it looks like {likely}), pass --encoding.",
            )
            return block._replace(data=b"\n".join(map(_as_utf8, block.data.split(b"\n"))))
        return block


def sampled(blocks: Iterator[Block]) -> tuple[list[str], Iterator[Block]]:
    """The first lines that are not blank, to tell a file's form by; and all the blocks.

    It waits for more of a pipe only while all that has come might be comments.
    """
    seen, lines = [], []
    for block in blocks:
        seen.append(block)
        lines += [line for line in block.lines() if line.strip()][:_SAMPLE_LINES]
        if len(lines) >= _SAMPLE_LINES or not all(line.lstrip()[0] == "#" for line in lines):
            break
    return lines, chain(seen, blocks)


def _codec_name(encoding: str) -> str:
    try:
        "".encode(encoding)
        b"a".decode(encoding, "ignore")
        return codecs.lookup(encoding).name
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"{encoding!r} is not a known text encoding.\nExamples: utf-8, cp1252, gb18030."
        ) from None


def _unix_line_ends(chunks: Iterable[bytes], cr_ends_lines: bool | None = None) -> Iterator[bytes]:
    """Turn CRLF into LF; and CR too, unless the file mostly ends its lines with LF.

    Web text has stray CRs inside lines, and a line split there would shift all after it.
    """
    held = b""
    for chunk in chunks:
        data = held + chunk
        held = b"\r" * (len(data) - len(stripped := data.rstrip(b"\r")))
        data = stripped
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r\n", b"\n")
        if cr_ends_lines is None and (b"\r" in data or b"\n" in data):
            cr_ends_lines = data.count(b"\r") > data.count(b"\n")
        if data:
            yield data.replace(b"\r", b"\n") if cr_ends_lines else data
    if held:
        yield b"\n" if cr_ends_lines is False else b"\n" * len(held)


def _with_last_line_end(chunks: Iterator[bytes], is_live: bool) -> Iterator[bytes]:
    """End the last line, in the chunk that has it, so that it is not a block by itself."""
    held, is_ended = b"", True
    for chunk in chunks:
        is_ended = chunk.endswith(b"\n")
        if held and chunk.lstrip(b"\n"):
            yield held
            held = b""
        held += chunk
        if is_ended or is_live:
            yield held
            held = b""
    if not is_ended:
        yield held + b"\n"


def _where_byte(block: Block, offset: int) -> str:
    return block.where(block.data.count(b"\n", 0, offset))


def _binary(name: str, line: int, chunk: bytes) -> InputError:
    head = chunk[:400]
    for codec, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if head.count(0) == high_bytes.count(0) > len(high_bytes) / 2:
            return InputError(
                f"{name}, line {line:,} is not UTF-8; it looks like {codec}.\n"
                f"Pass --encoding {codec} (encoding= in Python), or save the file as UTF-8."
            )
    return InputError(f"{name} is binary, not text: line {line:,} holds a zero byte.")


def _as_utf8(line: bytes) -> bytes:
    try:
        line.decode()
    except UnicodeDecodeError:
        return codecs.charmap_decode(line, "strict", _WINDOWS_1252)[0].encode()
    return line


def _likely_encoding(data: bytes) -> str:
    """A guess for the message alone: accents come singly, other scripts in runs."""
    sample = data[:4000].rpartition(b"\n")[0] or data[:4000]
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if re.search(rb"(\x82[\x9f-\xf1]){2}", sample):  # hiragana
        return "shift_jis"
    if sum(map(len, runs)) <= 2 * len(runs):
        return "cp1252"
    return "gb18030" if all(len(run) % 2 == 0 for run in runs) else "cp1251"
