"""Signs that parallel text is not what it is being read as, and the option that would mend it."""

import re
from collections.abc import Callable, Sequence
from itertools import chain

from seqmodels.errors import excerpt
from seqmodels.formats.cells import has_bare_quote, has_doubled_quote, is_quoted
from seqmodels.formats.text import Block, TextReader

COLUMNS = "--columns (columns= in Python)"
JSON_START = re.compile(r'\s*\{\s*"[^"]*"\s*:')

_SAMPLE_LINES = 200
_LANGUAGES = """
    ar ara arabic bg bulgarian bn bengali ca catalan cs ces czech cy welsh da dan danish de deu ger
    german deutsch el ell greek en eng english es spa spanish español et est estonian eu basque
    fa fas persian fi fin finnish fr fra fre french français ga irish he heb hebrew hi hin hindi
    hr croatian hu hun hungarian id ind indonesian is icelandic it ita italian ja jp jpn japanese
    km khmer ko kor korean lt lithuanian lv latvian ms malay mt maltese nb nl nld dutch no nor
    norwegian pl pol polish pt por portuguese ro ron romanian ru rus russian sk slovak sl slv
    slovenian sr serbian sv swe swedish sw swa swahili ta tamil te telugu th tha thai tr tur turkish
    uk ukr ukrainian ur urdu vi vie vietnamese zh zho cmn chinese
"""
_ROLES = "source src target tgt trg original translation text sentence segment reference lang"
_NAME = "|".join((_LANGUAGES + _ROLES).split())
_HEADING = re.compile(rf"(?:{_NAME})(?:[ _.-]?(?:{_NAME}|[12ab])|[_-][a-z]{{2,4}})?")
_ID = re.compile(r"[\w.:#/-]*\d[\w.:#/-]*", re.ASCII)
_URL = re.compile(r"(?:[a-z]+://|www\.)\S+")
# Thai, Lao, Tibetan, Myanmar, Khmer, kana and Han.
_UNSPACED = re.compile(
    "[\u0e00-\u0eff\u0f40-\u0f6c\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]"
)
_RANGE = re.compile(rb"^[ \t]*<range>[ \t]*$", re.MULTILINE)


def is_header(cells: Sequence[str]) -> bool:
    """Whether they are different names of languages, or words such as source and target."""
    names = [cell.strip(' "').lower() for cell in cells]
    return len(set(names)) == len(names) and all(map(_HEADING.fullmatch, names))


def warn_of_columns(reader: TextReader, blocks: tuple[Block, Block], is_one_file: bool) -> None:
    """Look at the first lines of each side for a header, ids, URLs and a spreadsheet's quotes."""
    sides = [_first_lines(block) for block in blocks]
    # Two columns of single tokens may well be a corpus of codes.
    has_sentences = "columns" in reader.warned or any(" " in x.strip() for x in chain(*sides))
    for number, (block, lines) in enumerate(zip(blocks, sides, strict=True), 1):
        filled = [line.strip() for line in lines if line.strip()]
        place = f"column {number} of {block.file_name}" if is_one_file else block.file_name
        if _nearly_all(filled, _URL.fullmatch):
            problem = f"{place} seems to have URLs, not sentences"
        elif has_sentences and _nearly_all(filled, _ID.fullmatch):
            problem = f"{place} seems to have ids or numbers, not sentences"
        elif _nearly_all(filled, _opens_with_id):
            problem = f"each line of {place} opens with an id, which is read as a word"
        elif _nearly_all(filled, JSON_START.match):
            problem = f"{place} seems to be JSON, which is read as text"
        elif _has_quoting(filled):
            problem = f"{place} seems to have a spreadsheet's quotes, which are read as text"
        else:
            continue
        reader.warn_once("misread", f"{problem}. Choose the text's columns with {COLUMNS}.")
    first = [lines[0] for lines in sides]
    if is_header(first) or _stands_out(sides):
        reader.warn_once(
            "header",
            f"{blocks[0].where(0)} looks like a header, but is read as a pair: "
            f"{' and '.join(excerpt(cell.strip()) for cell in first)}. If it is one, give its "
            f"names to {COLUMNS}.",
        )


def warn_of_no_spaces(reader: TextReader, blocks: tuple[Block, Block]) -> None:
    sides = [[line.split() for line in _first_lines(block)] for block in blocks]
    for name, block, own, other in zip(
        ("source", "target"), blocks, sides, sides[::-1], strict=True
    ):
        pairs = [(a, b) for a, b in zip(own, other, strict=True) if a and b]
        n_unspaced = sum(_is_unspaced(*pair) for pair in pairs)
        if 2 * n_unspaced > len(pairs):
            reader.warn_once(
                f"unspaced {name}",
                f"the {name} in {block.file_name} has no spaces between its words, so whole "
                "phrases are read as one token. Pass --tokenize (tokenize=True in Python).",
            )


def warn_of_ranges(reader: TextReader, blocks: tuple[Block, Block]) -> None:
    for block in blocks:
        if b"<" in block.data and b"<range>" in block.data and (found := _RANGE.search(block.data)):
            where = block.where(block.data.count(b"\n", 0, found.start()))
            reader.warn_once(
                "range",
                f"{where} is <range>, the mark of a verse that was merged into the one before, "
                "but it is read as text. `seqmodels filter` drops such pairs.",
            )


def _first_lines(block: Block) -> list[str]:
    return block.split(min(block.n_lines, _SAMPLE_LINES))[0].lines()


def _nearly_all(lines: list[str], test: Callable[[str], object]) -> bool:
    """The first may be a header."""
    return len(lines) > 2 and sum(bool(test(line)) for line in lines[1:]) >= 0.9 * (len(lines) - 1)


def _opens_with_id(line: str) -> bool:
    first, tab, _ = line.partition("\t")
    return bool(tab and (_ID.fullmatch(first) or _URL.fullmatch(first)))


def _has_quoting(cells: list[str]) -> bool:
    if any(map(has_bare_quote, cells)):
        return False
    return (len(cells) > 2 and all(map(is_quoted, cells))) or any(map(has_doubled_quote, cells))


def _stands_out(sides: list[list[str]]) -> bool:
    """Whether line 1 has two identifiers, such as en_text, above lines of sentences."""
    return all(
        re.fullmatch(r"[A-Za-z]+(_[A-Za-z0-9]+)+", lines[0].strip())
        and _nearly_all(lines, lambda line: "_" not in line)
        for lines in sides
    )


def _is_unspaced(tokens: list[str], translation: list[str]) -> bool:
    """Whether its tokens in such a script are far fewer than the other side's, or far too long."""
    sizes = [size for token in tokens if (size := len(_UNSPACED.findall(token)))]
    if not sizes or max(sizes) < 3:
        return False
    is_alphabetic = any("\u0e00" <= char <= "\u17ff" for char in "".join(tokens))
    is_long = sum(sizes) > (15 if is_alphabetic else 6) * len(sizes)
    return is_long or 3 * len(tokens) <= len(translation)
