"""A record as one line of JSON."""

import json

# JSON allows these raw, but many readers would end a line at them.
_LINE_BREAKS = {code: f"\\u{code:04x}" for code in (0x85, 0x2028, 0x2029)}


def json_line(record: object) -> str:
    text = json.dumps(record, ensure_ascii=False)
    return text if text.isascii() else text.translate(_LINE_BREAKS)
