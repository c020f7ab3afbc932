"""The binary files of other toolkits, known by their first bytes so that an error can name them."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from seqmodels.errors import InputError
from seqmodels.formats.streams import FilePath, display_name, is_path

_FORMS: dict[bytes | tuple[bytes, ...], tuple[str, str]] = {
    b"mmap lm http://kheafield.com/code": ("KenLM", "Give the ARPA file that it was built from."),
    (b"blmt", b"Qblmt"): ("IRSTLM", "Convert it to ARPA with compile-lm --text=yes."),
    b"SRILM_BINARY_NGRAM": ("SRILM", "Convert it to ARPA with ngram -lm FILE -write-lm NEW."),
    b"\xd6\xfd\xb2\x7e": ("OpenFst", "Convert it to text with fstprint."),
}


@contextlib.contextmanager
def naming_binary_forms(path: FilePath) -> Iterator[None]:
    """If the file cannot be read because it is one of those, say so. A pipe is used up by then."""
    try:
        yield
    except InputError:
        head = b""
        with contextlib.suppress(OSError, ValueError):
            if is_path(path) and path != "-" and Path(path).is_file():
                with Path(path).open("rb") as file:
                    head = file.read(64)
        for magic, (toolkit, remedy) in _FORMS.items():
            if head.startswith(magic):
                problem = f"{display_name(path)} is in {toolkit}'s binary form, and not text."
                raise InputError(f"{problem}\n{remedy}") from None
        raise
