"""Extended grapheme clusters (Unicode's UAX #29): the code points that a reader sees as one."""

import re
from collections.abc import Iterator

# All but Latin, Greek, Cyrillic, Han, kana, Hangul syllables and the usual signs, less their marks.
_MAY_JOIN = re.compile(
    "[^\0-\u02ff\u0370-\u0482\u048a-\u052f\u1e00-\u200b\u200e-\u20cf\u2100-\u2bff"
    "\u3000-\u3029\u3030-\u3098\u309b-\u9fff\uac00-\ud7a3\uff00-\uff9d]"
)
_FLAG = re.compile("[\U0001f1e6-\U0001f1ff]{2}")


def may_have_clusters(text: str) -> bool:
    """A quick test. If it fails, each code point is a cluster by itself, but for CRLF."""
    return not text.isascii() and _MAY_JOIN.search(text) is not None


def inside_clusters(text: str) -> Iterator[int]:
    """The positions of the code points that go on with a cluster, in a text with no spaces."""
    if not may_have_clusters(text):
        return
    import regex  # type: ignore[import-untyped, unused-ignore]

    # \X counts back through a row of flags for each one. A letter and an accent join as they do.
    for cluster in regex.finditer(r"\X", _FLAG.sub("a\u0301", text)):
        yield from range(cluster.start() + 1, cluster.end())
