"""From chunks of bytes to whole lines of UTF-8."""

import codecs
import itertools
import re
from collections.abc import Iterable, Iterator

from mlpr._runtime.checks import require_memory
from mlpr._tables.cells import composed

#: What splitting a piece of text may take, for each of its bytes.
BYTES_PER_BYTE = 40

_MARKS = (  # UTF-32 comes first because its mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NAME_IT = (
    'name its encoding, such as encoding="cp1252" (Western), "cp1250", "cp1251" or "utf-16le"'
)


def line_at(text: bytes, position: int) -> int:
    """The number of the line that holds this byte."""
    return text.count(b"\n", 0, position) + 1


def whole_lines(chunks: Iterable[bytes], encoding: str | None, notes: list[str]) -> Iterator[bytes]:
    """Pieces that each end in a line feed. They are recoded if the caller or a mark says so."""
    chunks = iter(chunks)
    first = next(chunks, b"")
    marked = next((name for mark, name in _MARKS if first.startswith(mark)), None)
    chunks = itertools.chain([first.removeprefix(codecs.BOM_UTF8)], chunks)
    if encoding := encoding or marked:
        chunks = _recoded(chunks, encoding)
        notes.append(encoding)
    pending, line_end = list[bytes](), None
    for chunk in chunks:
        if line_end is None and (found := re.search(rb"\n|\r(?=[^\r\n])", chunk)):
            line_end = b"\n" if b"\n" in chunk else found[0]
        if line_end == b"\r":  # as on the old Macintosh
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if cut := chunk.rfind(b"\n") + 1:
            yield b"".join([*pending, memoryview(chunk)[:cut]])
            pending.clear()
        pending.append(chunk[cut:])
        size = sum(map(len, pending))
        require_memory(BYTES_PER_BYTE * size, f"a line of over {size:,} bytes")
    if last := b"".join(pending).removesuffix(b"\x1a"):  # the end-of-file mark of DOS
        yield last + b"\n"


def tidied(text: bytes, line: int = 1) -> bytes:
    """Checked UTF-8, `composed` and with line feeds. It starts on this line."""
    if b"\0" in text:
        raise ValueError(
            f"line {line - 1 + line_at(text, text.index(0))} holds a NUL byte, so this is no "
            f"binary format that mlpr reads, nor UTF-8: unpack an archive first, or {_NAME_IT}"
        )
    if not text.isascii():
        try:
            text = composed(text.decode()).encode()
        except UnicodeDecodeError as error:
            line += line_at(text, error.start) - 1
            raise ValueError(f"line {line} is not UTF-8: {_NAME_IT}") from None
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n")
    if b"\r" in text:
        text = re.sub(rb"(?<!\r)\r++\n", b"\n", text).replace(b"\r", b"\n")
    return text


def without_first(pieces: Iterable[bytes], lines: int) -> Iterator[bytes]:
    """The pieces with so many lines left blank, so that the others keep their numbers.

    So is the Markdown fence that a text was pasted with.
    """
    is_fenced = None
    for piece in pieces:
        if is_fenced := piece.startswith(b"```") if is_fenced is None else is_fenced:
            piece = re.sub(rb"(?m)^```.*", b"", piece)
        if lines:
            skipped = min(lines, piece.count(b"\n"))
            piece, lines = b"\n" * skipped + piece.split(b"\n", skipped)[-1], lines - skipped
        yield piece


def _recoded(chunks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    try:  # unlike a decoder, this refuses codecs that are not for text
        b"a".decode(encoding, "ignore")
    except LookupError:
        raise ValueError(f"there is no text encoding named {encoding!r}") from None
    line = 1
    try:
        for text in codecs.iterdecode(chunks, encoding):
            line += text.count("\n")
            yield text.encode()
    except UnicodeDecodeError as error:
        line += error.object[: error.start].decode(encoding, "replace").count("\n")
        what = f"line {line} is not valid {encoding} ({error.reason})"
        raise ValueError(f"{what}: pass the right encoding=NAME") from None
