"""Excel workbooks, through openpyxl. A sheet is read as the text that it would be saved as."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from mlpr._runtime.checks import require_memory
from mlpr._runtime.optional import require
from mlpr._tables.names import quote
from mlpr.io._delimited import read_text
from mlpr.io._formats.checks import library_errors
from mlpr.io._options import Found, Options
from mlpr.io._source import Content, opened

_BYTES_PER_BYTE = 8  # of the XML in a workbook
#: A formula's cell and its stored value. Programs that cannot calculate leave none, or write 0.
_FORMULA = re.compile(
    rb"<(?:\w+:)?c ([^>]*(?<!/))>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*<[^>]*>)"
    rb"\s*(?:<[\w:]*v>([^<]*))?"
)
_NO_VALUE = "#NO VALUE!"
#: Day 0 of Excel's calendar. A time in its first weeks is a duration that is shown as a clock.
_EPOCH = datetime.datetime(1899, 12, 31)


def opens(content: Content) -> bool:
    if not content.head.startswith(b"PK\x03\x04"):
        return False
    try:
        return "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(content.whole())).namelist()
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
        return False


def read(content: Content, options: Options) -> Found:
    openpyxl = require("openpyxl", "reading an Excel workbook")
    archive = zipfile.ZipFile(stream := io.BytesIO(content.whole()))
    size = sum(member.file_size for member in archive.infolist())
    require_memory(_BYTES_PER_BYTE * size, f"it expands to {size:,} bytes, which")
    with library_errors("an Excel workbook"):
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # a declared size may be far too large, or too small
        sheets = {
            s.title: s for s in book.worksheets if any(c is not None for r in s.values for c in r)
        }
    visible = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"]
    shown = visible or list(sheets)
    if options.var is None and len(shown) > 1:
        listing = ", ".join(map(quote, shown))
        raise ValueError(f"it has {len(shown)} sheets; choose one with var=NAME: {listing}")
    title = next(iter(shown), "") if options.var is None else options.var
    if title not in sheets:
        listing = ", ".join(map(quote, sheets)) or "none"
        raise ValueError(f"it has no sheet {quote(title)} with data; those with data are {listing}")

    with library_errors("an Excel workbook"):
        rows = _rows(sheets[title], archive.read(sheets[title]._worksheet_path))
        point = options.decimal or "."
        text = "".join(",".join(_spelt(cell, point) for cell in row) + "\n" for row in rows)
    options.notes.append(f"sheet {quote(title)}")
    with opened(io.StringIO(text)) as saved:
        fixed = options.but(delimiter=options.delimiter or ",", decimal=point, encoding=None)
        try:
            found = read_text(saved, fixed)
        except ValueError as error:
            at = re.match(rf"(?:([^:]*): )?'{_NO_VALUE}'( in column [^,]*')?", str(error))
            if not at:
                raise
            where = at[1] or f"a cell{at[2] or ''}"
            raise ValueError(
                f"{where} has a formula without a value: open the workbook in a spreadsheet "
                "program and save it, which stores the values"
            ) from None
    options.decided.update(var=title, delimiter=options.delimiter)
    return found


def _rows(sheet: Any, xml: bytes) -> Iterator[list[Any]]:
    """The values, repeated down through merged cells, and a mark for a formula without one."""
    range_boundaries = require("openpyxl.utils", "reading an Excel workbook").range_boundaries
    formulas = [
        (place[1].decode(), value)
        for attributes, value in _FORMULA.findall(xml)
        if (place := re.search(rb'\br="(\w+)"', attributes)) and b't="str"' not in attributes
    ]
    all_zero = len(formulas) > 1 and all(value == b"0" for _, value in formulas)
    unknown: dict[int, list[int]] = {}
    for column, row, *_ in (
        range_boundaries(at) for at, value in formulas if all_zero or not value
    ):
        unknown.setdefault(row, []).append(column)
    merged: dict[int, list[tuple[int, int]]] = {}
    for span in re.findall(rb'mergeCell ref="([\w:]+)"', xml):
        column, top, _, bottom = range_boundaries(span.decode())
        merged.setdefault(top, []).append((column, bottom))
    running: dict[int, tuple[int, Any]] = {}
    for number, values in enumerate(sheet.values, 1):
        running = {column: own for column, own in running.items() if own[0] >= number}
        cells = {column: value for column, (_, value) in running.items() if any(values)}
        cells |= dict.fromkeys(unknown.get(number, ()), _NO_VALUE)
        row = [*values, *[None] * (max(cells, default=0) - len(values))]
        for column, value in cells.items():
            row[column - 1] = value
        running |= {c: (end, row[c - 1]) for c, end in merged.get(number, ()) if c <= len(row)}
        yield row


def _spelt(cell: Any, point: str) -> str:
    if isinstance(cell, datetime.datetime) and _EPOCH < cell < datetime.datetime(1900, 3, 1):
        cell -= _EPOCH
    text = "" if cell is None else str(cell).replace(".", point if type(cell) is float else ".")
    # In quotes, an error such as #REF! starts no comment.
    is_plain = not re.search(r'[",\n\r]|^#(N/A|[A-Z /0]+[!?])$', text)
    return text if is_plain else '"{}"'.format(text.replace('"', '""'))
