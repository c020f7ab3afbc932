"""Translation memories in TMX, streamed through expat. No entity is fetched or expanded."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NoReturn
from xml.parsers import expat

from seqmodels.errors import InputError, first_few
from seqmodels.formats.rows import Column, Row
from seqmodels.formats.text import TextReader

_PROLOG = rb"\s*+(?:<\?.*?\?>\s*+|<!--.*?-->\s*+)"
_START = re.compile(_PROLOG + rb"*+<(?:!DOCTYPE\s+)?tmx[\s>\[]", re.DOTALL)
_ENCODING = re.compile(rb"""\A(\s*<\?xml[^>]*?encoding\s*=\s*["'])([\w.-]+)""")
_CODES = frozenset(("bpt", "ept", "it", "ph", "ut"))  # they hold the markup of the original file
_HEAD_SIZE = 1 << 14


def is_tmx(head: bytes) -> bool:
    """Whether a file that starts with these bytes, in UTF-8, 16 or 32, is a memory."""
    return _START.match(_as_ascii(head)) is not None


def is_only_prolog(head: bytes) -> bool:
    """Whether XML has begun, but more of a pipe must come to tell its kind."""
    is_short = len(head) < _HEAD_SIZE
    return is_short and re.fullmatch(_PROLOG + b"++", _as_ascii(head), re.DOTALL) is not None


def _as_ascii(head: bytes) -> bytes:
    return head[:_HEAD_SIZE].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")


def declared_encoding(head: bytes) -> str | None:
    """A declaration that can be read as ASCII is not in UTF-16, whatever it says."""
    name = found[2].decode().lower() if (found := _ENCODING.match(head)) else None
    return None if name in ("utf-16", "utf-32") else name


class Memory:
    """Iterating gives runs of translation units. A unit that lacks a language has an empty side."""

    def __init__(
        self, utf8: Iterable[bytes], columns: Sequence[Column] | None, name: str, reader: TextReader
    ) -> None:
        self._reader = reader
        self._chunks, self._name, self._is_chosen = utf8, name, columns is not None
        self._wanted: list[Column | None] = [*(columns or (None, None))]
        self.header = self.footer = ""
        self._seen: dict[str, None] = {}  # the languages, in order
        self._is_found = [False, False]
        self._rows: list[Row] = []
        self._unit: dict[str, list[str]] | None = None
        self._segment: list[str] | None = None
        self._language, self._line, self._depth_in_codes = "", 0, 0
        self._held, self._n_before = bytearray(), 0  # the bytes that no row has yet taken
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity

    @property
    def languages(self) -> list[str]:
        return list(map(str, self._wanted))

    def __iter__(self) -> Iterator[list[Row]]:
        for chunk in chain(self._chunks, [b""]):
            self._held += chunk
            try:
                self._parser.Parse(chunk, not chunk)
            except expat.ExpatError as error:
                raise InputError(
                    f"{self._name}, line {error.lineno:,} is not well-formed XML: "
                    f"{expat.ErrorString(error.code)}, at column {error.offset + 1:,}.\n"
                    "Mend it there, or export the memory again."
                ) from None
            rows, self._rows = self._rows, []
            if rows:
                yield rows
        self.footer = self._held.decode()
        if self._seen and not all(self._is_found):
            missing = self._wanted[self._is_found.index(False)]
            raise self._choice_needed(f"has no text in {missing or 'a second language'}")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if self._segment is not None:
            self._depth_in_codes += bool(self._depth_in_codes or tag in _CODES)
        elif tag == "header" and not self._is_chosen:
            language = attributes.get("srclang", "")
            self._wanted[0] = None if language.lower() in ("", "*all*") else language
        elif tag == "tu":
            self._end_unit()
            self._unit, self._line = {}, self._parser.CurrentLineNumber
        elif tag == "tuv":
            self._language = _tag(attributes.get("xml:lang") or attributes.get("lang", ""))
        elif tag == "seg" and self._unit is not None:
            if not self._language:
                raise InputError(f"{self._where()} has a <seg> outside a <tuv> with an xml:lang.")
            if self._language in self._unit:
                problem = f"{self._where()} has a second text in {self._language}"
                self._reader.warn_once("variants", f"{problem}; only a unit's first is used.")
            self._segment = []
            self._unit.setdefault(self._language, self._segment)

    def _end(self, tag: str) -> None:
        if self._depth_in_codes:
            self._depth_in_codes -= 1
        elif tag == "seg":
            self._segment, self._language = None, ""
        elif tag in ("body", "tmx") and self._unit is not None:
            self._end_unit()

    def _text(self, text: str) -> None:
        if self._segment is not None and not self._depth_in_codes:
            self._segment.append(text)

    def _end_unit(self) -> None:
        """A unit's original text runs up to what follows it, and the header up to the first."""
        size = self._parser.CurrentByteIndex - self._n_before
        original = bytes(self._held[:size])
        del self._held[:size]
        self._n_before += size
        if self._unit is None:
            self.header += _ENCODING.sub(rb"\1UTF-8", original).decode()
        else:
            self._rows.append(Row(self._sides(self._unit), self._line, original.decode()))
        self._unit = None

    def _sides(self, unit: dict[str, list[str]]) -> list[str]:
        self._seen |= dict.fromkeys(unit)
        sides = []
        for side, wanted in enumerate(self._wanted):
            if isinstance(wanted, int):
                wanted = next(iter(list(self._seen)[wanted - 1 :]), "")
            elif wanted is None:
                first = str(self._wanted[0])
                others = (each for each in unit if not side or each != _tag(first))
                wanted = self._wanted[side] = next(others, None)
            language = _matching(wanted or "", unit, self._wanted[1 - side])
            self._is_found[side] |= language is not None
            sides.append("" if language is None else "".join(unit.pop(language)))
        if unit and not self._is_chosen:
            raise self._choice_needed(f"has more than two languages by line {self._line:,}")
        return sides

    def _choice_needed(self, problem: str) -> InputError:
        return InputError(
            f"{self._name} {problem}. It has: {first_few(list(self._seen))}\n"
            "Name the source and the target with --columns (columns= in Python)."
        )

    def _refuse_entity(self, name: str, *_: object) -> NoReturn:
        raise InputError(
            f"{self._where()} has the entity {name!r}, and entities are never expanded.\n"
            "Write its text in its place, and remove any declaration of it."
        )

    def _where(self) -> str:
        return f"{self._name}, line {self._parser.CurrentLineNumber:,}"


def _tag(language: str) -> str:
    return language.strip().lower().replace("_", "-")


def _matching(wanted: str, languages: Iterable[str], other: Column | None) -> str | None:
    """The language itself; or else a variety of it, as en-GB is of en, or the other way round."""
    tag = _tag(wanted)
    near = [
        each
        for each in languages
        if each != _tag(str(other))
        and (f"{each}-".startswith(f"{tag}-") or tag.startswith(f"{each}-"))
    ]
    return tag if tag in near else next(iter(near), None)
