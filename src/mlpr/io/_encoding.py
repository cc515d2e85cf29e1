"""From chunks of bytes to whole lines of UTF-8."""

import codecs
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator

import numpy as np

from mlpr._runtime.checks import require_memory
from mlpr._tables.doubts.register import tell

#: What splitting a piece of text may take, for each of its bytes.
BYTES_PER_BYTE = 40

_MARKS = (  # UTF-32 comes first because its mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: Western European text has few bytes above 127 in a row, and no others than these.
_WESTERN = "[^\\W\\d_ªº¹²³¼½¾ƒˆ]|[\xa0€£°§«»‘’“”„–—…•©®™·´¿¡×ªº²³½]"


def line_at(text: bytes, position: int) -> int:
    """The number of the line that holds this byte."""
    return text.count(b"\n", 0, position) + 1


def utf8_lines(chunks: Iterable[bytes], encoding: str | None, notes: list[str]) -> Iterator[bytes]:
    """Pieces of whole lines in UTF-8, with line feeds, composed accents and ordinary spaces."""
    chunks = iter(chunks)
    first = next(chunks, b"")
    chunks = itertools.chain([first], chunks)
    if encoding := encoding or _wide_encoding(first):
        chunks = _recoded(chunks, encoding)
        notes.append(encoding)
    above, fenced, pending, size = 0, None, [], 0
    for chunk in itertools.chain(chunks, [None]):
        cut = 0 if chunk is None else chunk.rfind(b"\n") + 1 or chunk.rstrip(b"\r").rfind(b"\r") + 1
        if chunk is not None and not cut:
            pending.append(chunk)
            size += len(chunk)
            _require_text(chunk, above)
            require_memory(BYTES_PER_BYTE * size, f"line {above + 1}, of over {size:,} bytes,")
            continue
        piece = _tidied(b"".join([*pending, memoryview(chunk or b"")[:cut]]), above, notes)
        pending, size = [(chunk or b"")[cut:]], 0
        fenced = piece.startswith(b"```") if fenced is None else fenced
        if fenced:  # pasted with its Markdown fence
            piece = re.sub(rb"(?m)^```.*", b"", piece)
        above += int(np.count_nonzero(np.frombuffer(piece, np.uint8) == 10))
        yield piece.removesuffix(b"\x1a")  # the end-of-file mark of DOS


def _require_text(data: bytes, above: int) -> None:
    if b"\0" in data:
        raise ValueError(
            f"line {above + line_at(data, data.index(0))} holds a NUL byte, so this is not text, "
            "nor is it a binary format that mlpr reads; unpack an archive first"
        )


def _tidied(data: bytes, above: int, notes: list[str]) -> bytes:
    _require_text(data, above)
    if not data.isascii():
        text = _decode_unmarked(data, above, notes)
        text = text.replace("\ufeff", "").replace("\xa0", " ").replace("\u202f", " ")
        data = unicodedata.normalize("NFC", text).encode()
    if b"\r" in data:
        if data.count(b"\r") == data.count(b"\r\n"):
            return data.translate(None, b"\r")
        data = re.sub(rb"(?<!\r)\r++\n", b"\n", data).replace(b"\r", b"\n")
    return data


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or else by the zero bytes of ASCII characters."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:4096:2], data[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * high.count(0) > len(high) > 1 and 8 * low.count(0) < len(low):
            return encoding
    return None


def _recoded(chunks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    try:  # unlike a decoder, this refuses codecs that are not for text
        b"a".decode(encoding, "ignore")
    except LookupError:
        raise ValueError(f"there is no text encoding named {encoding!r}") from None
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    for chunk in itertools.chain(chunks, [None]):
        try:
            text = decoder.decode(chunk or b"", final=chunk is None)
        except UnicodeDecodeError as error:
            line += error.object[: error.start].decode(encoding, "replace").count("\n")
            raise ValueError(
                f"line {line} is not valid {encoding} ({error.reason}): "
                "pass the right encoding=NAME"
            ) from None
        line += text.count("\n")
        yield text.encode()


def _decode_unmarked(data: bytes, above: int, notes: list[str]) -> str:
    """UTF-8, in which any stray bytes are Windows-1252 if they read as Western European text."""
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        first = above + line_at(data, error.start)

    def western(run: re.Match[str]) -> str:
        letters = run[0].encode(errors="surrogateescape").decode("cp1252", "replace")
        around = run.string[max(run.start() - 1, 0) : run.end() + 1]
        in_word = len(letters) == 1 or re.search("[A-Za-z]", around)
        if not (in_word and re.fullmatch(f"(?:{_WESTERN}){{1,3}}", letters)):
            line = above + run.string.count("\n", 0, run.start()) + 1
            raise ValueError(
                f"line {line} is neither UTF-8 nor Western European text: name its code page, "
                'such as encoding="cp1251" (Cyrillic), "cp1250", "cp1252", "cp932" or "gbk"'
            )
        return letters

    text = re.sub("[\udc80-\udcff]+", western, data.decode(errors="surrogateescape"))
    if "cp1252" not in notes:
        notes.append("cp1252")
        what = f"line {first} is not UTF-8 and is read as Windows-1252"
        tell("code page", f"{what}; if labels look wrong, pass encoding=NAME")
    return text
