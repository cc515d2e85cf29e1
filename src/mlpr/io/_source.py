"""From a path or a stream to chunks of bytes, decompressed if need be."""

import bz2
import contextlib
import io
import lzma
import os
import re
import stat
import sys
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath
from typing import IO, Any

from mlpr._runtime.checks import require_memory
from mlpr.io._encoding import whole_lines, without_first
from mlpr.io._options import Options

Source = str | os.PathLike[str] | IO[bytes] | IO[str]
#: Is told the bytes read so far, and the size of the file if that is known.
Watcher = Callable[[int, int | None], None]

#: Each call of Arrow's parsers costs as much as a tenth of a megabyte does.
CHUNK = 1 << 22


def _gunzipped(stream: Any) -> Any:
    import pyarrow  # which is a third faster than the module gzip

    return pyarrow.CompressedInputStream(pyarrow.PythonFile(stream, "r"), "gzip")


_COMPRESSED: dict[bytes, Any] = {
    rb"\x1f\x8b": _gunzipped,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
#: Real tables shrink far less. Text that shrinks more may be all cells, at 16 bytes a byte.
_SUSPECT_RATIO, _SUSPECT_COST = 100, 16


def name_of(source: Source) -> str:
    """What messages call the source."""
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    if name in ("-", "<stdin>"):
        return "standard input"
    return os.fsdecode(name) if isinstance(name, str | os.PathLike) else "stream"


@contextlib.contextmanager
def opened(source: Source, watcher: Watcher | None = None) -> Iterator["Content"]:
    """The content of a file. The path "-" is standard input."""
    if isinstance(source, str) and source == "-":
        if sys.stdin is None:
            raise ValueError("it is closed")
        yield Content(_Counted(getattr(sys.stdin, "buffer", sys.stdin), None, watcher))
    elif isinstance(source, str | os.PathLike):
        with open(source, "rb") as stream:
            status = os.fstat(stream.fileno())
            size = status.st_size if stat.S_ISREG(status.st_mode) else None
            yield Content(_Counted(stream, size, watcher), name_of(source))
    elif hasattr(source, "read"):
        yield Content(_Counted(source, None, watcher), name_of(source))
    else:
        raise TypeError(f"path must be a file name or an open file, not {type(source).__name__}")


class _Counted:
    """A stream of bytes or text as bytes, with a look at its start and a count of what is read."""

    closed = False

    def __init__(self, stream: IO[Any], size: int | None, watcher: Watcher | None) -> None:
        self.stream, self.size, self.watcher, self.done = stream, size, watcher, 0
        self.start, self.ended = b"", False
        while len(self.start) < CHUNK and (more := self._next()):
            self.start += more
        self.ahead = io.BytesIO(self.start)

    def close(self) -> None:
        """The stream is the caller's."""

    def _next(self) -> bytes:
        chunk = b"" if self.ended else self.stream.read(CHUNK)
        self.ended = not chunk
        return chunk.encode(errors="surrogateescape") if isinstance(chunk, str) else chunk or b""

    def read(self, size: int) -> bytes:
        if not (data := self.ahead.read(size)):
            self.ahead = io.BytesIO(self._next())
            data = self.ahead.read(size)
        self.done += len(data)
        if self.watcher:
            self.watcher(self.done, self.size)
        return data


class Content:
    """What a file holds, to be read once: in chunks, or whole."""

    def __init__(self, raw: _Counted, name: str = "") -> None:
        #: The file's extension in lower case, not counting that of compression.
        self.suffix = PurePath(re.sub(r"\.(gz|bz2|xz)$", "", name.lower())).suffix
        found = (opener for mark, opener in _COMPRESSED.items() if re.match(mark, raw.start))
        opener = next(found, None)
        self._raw, self._stream, self._expanded = raw, opener(raw) if opener else raw, 0
        #: The path of a file that need not be read from front to back.
        self.plain_file = Path(name) if raw.size is not None and not opener else None
        self.head = self._next()
        self._whole: bytes | None = None

    @property
    def size(self) -> float:
        """A guess at the bytes of all the content; those so far if the file's size is unknown."""
        return (self._expanded or self._raw.done) * max(
            1, (self._raw.size or 1) / (self._raw.done + 1)
        )

    def _next(self) -> bytes:
        if self._stream is self._raw:
            return self._raw.read(CHUNK)
        try:
            chunk = self._stream.read(CHUNK)
        except (OSError, EOFError, lzma.LZMAError) as error:
            raise ValueError(f"the compressed file is damaged or cut short: {error}") from None
        self._expanded += len(chunk)
        if self._expanded > max(4 * CHUNK, _SUSPECT_RATIO * self._raw.done):
            size = int(self.size)
            require_memory(
                _SUSPECT_COST * size, f"it expands to some {size:,} bytes or more, which"
            )
        return chunk

    def chunks(self) -> Iterator[bytes]:
        if self._whole is not None:
            yield from (self._whole[at : at + CHUNK] for at in range(0, len(self._whole), CHUNK))
            return
        chunk = self.head
        while chunk:
            yield chunk
            chunk = self._next()

    def lines(self, options: Options) -> Iterator[bytes]:
        """The text, in pieces of whole lines."""
        pieces = whole_lines(self.chunks(), options.encoding, options.notes)
        return without_first(pieces, options.skip_rows)

    def whole(self) -> bytes:
        if self._whole is None:
            require_memory(self._raw.size or 0, "the file")
            content = io.BytesIO()
            for chunk in self.chunks():
                content.write(chunk)
                require_memory(
                    2 * content.tell(), f"its content, of over {content.tell():,} bytes,"
                )
            self._whole = content.getvalue()
        return self._whole
