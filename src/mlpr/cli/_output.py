"""Tables, CSV, JSON and images, written whole or not at all."""

import contextlib
import csv
import errno
import io
import json
import math
import os
import re
import secrets
import shutil
import sys
import unicodedata
import warnings
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from mlpr import Result, plot
from mlpr._runtime.display import printable
from mlpr._runtime.optional import require

_MAX_BARS = 100
_IMAGES = (".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg")
_BINARY = (".xlsx", ".xls", ".ods", ".npy", ".npz", ".mat", ".parquet", ".gz")
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
_NEGATIVE = re.compile(r"-\d+(\.\d+)?")


def format_of(args: Namespace) -> str:
    suffix = Path(args.output or "").suffix.lower()
    return args.format or {".csv": "csv", ".json": "json"}.get(suffix, "table")


def as_table(rows: Sequence[Sequence[object]], left: Sequence[int] = ()) -> str:
    """Aligned columns, flush right except those in `left`. The first row is the header."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        gaps = (" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True))
        padded = (row[i] + gap if i in left else gap + row[i] for i, gap in enumerate(gaps))
        lines.append("  ".join(padded).rstrip() + "\n")
    return "".join(lines)


def count_of(args: Namespace, n: int) -> int:
    """How many of the n states to list."""
    if args.top is None:
        return n if format_of(args) == "csv" else 10
    return args.top or n


def as_listing(rows: Sequence[Sequence[object]], n: int) -> str:
    """The table of some of the n states, whose labels are its second column."""
    table, left_out = as_table(rows, left=[1]), n - (len(rows) - 1)
    return f"{table}({left_out:,} more; --top 0 lists all)\n" if left_out else table


def _width(text: str) -> int:
    """The columns that text takes on a terminal."""
    if text.isascii():
        return len(text)
    visible = (char for char in text if unicodedata.category(char) not in ("Mn", "Me", "Cf"))
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in visible)


def as_csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(cell: object) -> object:
    """A spreadsheet takes a cell that starts with an apostrophe as text, never as a formula."""
    if not isinstance(cell, str):
        return cell
    guard = "'" if _FORMULA.match(cell) and not _NEGATIVE.fullmatch(cell) else ""
    return guard + printable(cell, keep="\t\n")


def as_json(fields: dict[str, Any]) -> str:
    """An object with a field on each line; NaN and infinity, which JSON lacks, become null."""
    lines = (
        f"  {json.dumps(name)}: {json.dumps(_finite(value))}" for name, value in fields.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _finite(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def check_destinations(args: Namespace) -> None:
    """Fail before the work, not after it, and never write over an input."""
    images = [
        path for path in (args.plot, getattr(args, "plot_residuals", None)) if path is not None
    ]
    for path in images:
        if Path(path).suffix.lower() not in _IMAGES:
            raise ValueError(f"{path}: an image's name must end in one of {', '.join(_IMAGES)}")
        require("matplotlib", "plotting")
    if not args.format and Path(args.output or "").suffix.lower() in _IMAGES + _BINARY:
        raise ValueError(f"{args.output}: -o writes a table, .csv or .json, and --plot an image")
    inputs = [*args.files, *(args.v or ()), *(getattr(args, "x0", None) or ())]
    taken = {os.path.realpath(path) for path in inputs if os.path.isfile(path)}
    folders = [os.path.realpath(path) for path in args.files if os.path.isdir(path)]
    for path in images + ([] if args.output in (None, "-") else [args.output]):
        target = os.path.realpath(path)
        is_part = os.path.isfile(target) and any(map(Path(target).is_relative_to, folders))
        if target in taken or (is_part and Path(target).suffix not in (".csv", ".json", *_IMAGES)):
            raise ValueError(f"{path} is also an input or another output: choose another name")
        taken.add(target)
        if os.path.isdir(target):
            raise OSError(errno.EISDIR, "this is a folder, not a file to write", path)
        if _is_stream(path):
            continue
        if not os.path.isdir(os.path.dirname(target)):
            raise OSError(errno.ENOENT, "its folder does not exist", path)
        if not all(
            os.access(p, os.W_OK) for p in (target, os.path.dirname(target)) if os.path.exists(p)
        ):
            raise OSError(errno.EACCES, "it or its folder may not be written to", path)


def _is_stream(path: str) -> bool:
    """Devices and pipes are written to, not replaced."""
    return path.startswith(("/dev/std", "/dev/fd/")) or (
        os.path.exists(path) and not os.path.isfile(path)
    )


def emit(text: str, args: Namespace) -> None:
    """Write the result to -o, or else to stdout."""
    if args.output not in (None, "-"):
        _write(args.output, text.encode())
    elif sys.stdout is not None:
        try:
            sys.stdout.write(text)
            sys.stdout.flush()
        except OSError as error:
            if sys.platform == "win32" and error.errno == errno.EINVAL:  # its word for EPIPE
                raise BrokenPipeError from None
            raise


def _write(path: str, content: bytes) -> None:
    if _is_stream(path):
        with open(path, "ab") as stream:
            stream.write(content)
        return
    target = os.path.realpath(path)
    draft = os.path.join(os.path.dirname(target), f".mlpr-{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb") as stream:
            if os.path.exists(target):
                shutil.copymode(target, draft)
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, target)
    except OSError as error:
        cause = error.strerror
        if sys.platform == "win32" and isinstance(error, PermissionError):
            cause = f"{cause}; if another program has the file open, close it"
        raise OSError(error.errno, cause, path) from None
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.remove(draft)


@contextlib.contextmanager
def figure(path: str, width: float, height: float) -> Iterator[Any]:
    """A figure, of a size in inches, that is saved when the block ends. It needs no display."""
    canvas = require("matplotlib.figure", "plotting").Figure((width, height), layout="constrained")
    yield canvas
    content = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        canvas.savefig(content, format=Path(path).suffix[1:].lower(), dpi=130)
    if any("Glyph" in str(warning.message) for warning in caught):  # one for each character
        warnings.warn(
            f"{path}: matplotlib's font lacks some characters of the labels", stacklevel=1
        )
    _write(path, content.getvalue())


def draw_ranking(result: Result, args: Namespace, quantity: str | None = None) -> None:
    count = min(20 if args.top is None else args.top or _MAX_BARS, _MAX_BARS, len(result.x))
    with figure(args.plot, 7, 1 + 0.25 * count) as canvas:
        ax = plot.ranking(result, count, ax=canvas.subplots())
        if quantity:
            ax.set_xlabel(ax.get_xlabel().replace("probability", quantity))
