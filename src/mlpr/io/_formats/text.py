"""The text of a file whose format fixes how it is split."""

import dataclasses
import re

from mlpr.io._encoding import tidied, whole_lines, without_first
from mlpr.io._options import Options
from mlpr.io._rows import Rows, tabulate

#: For signatures: any blank lines and comments. It never gives back, so a search stays linear.
COMMENTS = rb"(?:\s|[#%].*)*+"
#: The same for XML: all that may come before the name of the root element.
XML_PROLOGUE = rb"(?s:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>[]*(?:\[.*?\]\s*)?>)*+<(?:\w+:)?"

_OPENING = 1 << 16
_XML_CODE_PAGE = re.compile(rb"""(?i)<\?xml[^>]*encoding\s*=\s*["'](?!utf)([\w-]+)""")


def opening_of(head: bytes, skip_rows: int) -> bytes:
    """The start of a text, good enough for a signature in ASCII, whatever its encoding."""
    text = head[:_OPENING].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
    text = re.sub(rb"\r+\n|\r", b"\n", text).replace(b"\xc2\xa0", b" ")
    return next(without_first([text], skip_rows))


def decoded(data: bytes, options: Options) -> bytes:
    """The whole text in UTF-8, with the rows to skip left blank."""
    declared = _XML_CODE_PAGE.match(data)
    encoding = options.encoding or (declared[1].decode() if declared else None)
    lines = whole_lines([data], encoding, options.notes)
    return tidied(b"".join(without_first(lines, options.skip_rows)))


def rows_of(
    text: bytes, options: Options, comments: str = "#%", delimiter: str | None = None
) -> Rows:
    """Split `decoded` text. Without a delimiter it is the caller's, or else found in the text."""
    dialect = dataclasses.replace(
        options, skip_rows=0, comments=comments, delimiter=delimiter or options.delimiter
    )
    return tabulate(text, dialect)
