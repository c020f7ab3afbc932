"""A zip archive with a file for each language, as OPUS packs them. Nothing is unpacked."""

import contextlib
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

from seqmodels.errors import InputError
from seqmodels.formats.compression import CompressionError
from seqmodels.formats.rows import Column
from seqmodels.formats.streams import BLOCK_SIZE, FilePath, display_name
from seqmodels.runtime.progress import Advance

_NOT_LANGUAGES = "", "ids", "xml", "scores", "txt", "md", "csv", "tsv", "tmx", "json", "jsonl"


def paired_members(path: FilePath, languages: Sequence[Column] | None) -> list[str]:
    """The source's member and the target's: two names that differ only in their endings."""
    name = display_name(path)
    if path == "-" or not Path(path).is_file():
        raise InputError(f"{name} is a zip archive, which cannot be streamed.\nName its file.")
    with _explained(name), zipfile.ZipFile(path) as archive:
        members = [each.filename for each in archive.infolist() if not each.is_dir()]
    stems = defaultdict[str, list[str]](list)
    for member in members:
        stem, _, ending = member.rpartition(".")
        is_hidden = PurePosixPath(member).name.startswith(".")
        if stem and not is_hidden and "/" not in ending and ending.lower() not in _NOT_LANGUAGES:
            stems[stem].append(ending)
    if languages is None:
        # In name.en-fr.fr, the stem tells the order.
        pairs = [
            (stem, endings[::-1] if stem.endswith("-".join(endings[::-1])) else endings)
            for stem, endings in stems.items()
            if len(endings) > 1
        ]
    else:
        wanted = list(map(str, languages))
        pairs = [(stem, wanted) for stem, endings in stems.items() if set(wanted) <= set(endings)]
    if len(pairs) != 1 or not len(pairs[0][1]) == len(set(pairs[0][1])) == 2:
        a, b = languages or ("en", "fr")
        raise InputError(
            f"{name} is a zip archive, but not of one pair of files such as corpus.{a} and "
            f"corpus.{b}. It has: {_listed(members)}\n"
            "Give two endings to --columns (columns= in Python), or unpack the files you want."
        )
    return [f"{pairs[0][0]}.{ending}" for ending in pairs[0][1]]


def member_chunks(path: FilePath, member: str, advance: Advance) -> Iterator[bytes]:
    with (
        _explained(display_name(path)),
        zipfile.ZipFile(path) as archive,
        archive.open(member) as file,
    ):
        info = archive.getinfo(member)
        while chunk := file.read(BLOCK_SIZE):
            advance(len(chunk) * info.compress_size // max(info.file_size, 1))
            yield chunk


def _listed(members: list[str], most: int = 30) -> str:
    more = f", and {len(members) - most:,} more" if len(members) > most else ""
    return f"{', '.join(members[:most]) or 'nothing'}{more}."


@contextlib.contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # zipfile, and each library behind it, has errors of its own
        raise CompressionError(
            f"{name} is a zip archive that cannot be read ({error}).\n"
            "Copy or download it again, or unpack it."
        ) from None
