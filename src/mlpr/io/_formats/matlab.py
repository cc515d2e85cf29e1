"""MATLAB's .mat up to version 7. SciPy reads each array, once its tags are checked."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mlpr._runtime.checks import require_memory
from mlpr.io._formats.checks import library_errors
from mlpr.io._formats.variables import Variables, checked

# From the MAT-file format, version 5: the tags of data elements, and the classes of arrays.
_VERSION_5 = b"\0\1IM", b"\1\0MI"
_TEXT, _ARRAY, _COMPRESSED = 1, 14, 15
_DTYPES = dict(zip((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16), "bBhHiIfdqQB", strict=True))
_CELL, _STRUCT, _SPARSE, _NUMERIC, _OPAQUE = 1, 2, 5, range(5, 16), 17
_LOGICAL, _COMPLEX = 0x200, 0x800
_HEADER = 128


class _Element(NamedTuple):
    tag: int
    content: memoryview


def opens(head: bytes, suffix: str) -> bool:
    return head[124:_HEADER] in _VERSION_5 or (suffix == ".mat" and _is_version_4(head))


def _is_version_4(head: bytes) -> bool:
    """It has no signature, but starts with a number below 5000, in either byte order."""
    return len(head) >= 20 and min(int.from_bytes(head[:4], o) for o in ("little", "big")) < 5000


def load(data: bytes) -> Variables:
    with library_errors(".mat"):
        return Variables(_by_scipy(data)) if 0 in data[:4] else _Version5(data).variables()


def _by_scipy(data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    stored = loadmat(io.BytesIO(data)).items()
    return {name: checked(array) for name, array in stored if not name.startswith("__")}


class _Version5:
    """A file of tagged elements, in which a bad tag would crash SciPy."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.order = "<" if data[126:_HEADER] == b"IM" else ">"
        self.tag = struct.Struct(self.order + "II")

    def variables(self) -> Variables:
        stored = Variables()
        for tag, content in self.elements(memoryview(self.data)[_HEADER:]):
            parts = list(self.elements(self.inflated(content) if tag == _COMPRESSED else content))
            kind = self.flags(parts) & 0xFF
            name = bytes(parts[1 if kind == _OPAQUE else 2].content).decode("latin-1")
            if kind not in _NUMERIC:
                stored.others.append(name)
                stored.nested.update(self.arrays_within(name, parts))
            elif name:  # the one without a name is MATLAB's own store for objects
                stored.arrays[name] = self.array(parts)
        return stored

    def elements(self, data: memoryview) -> Iterator[_Element]:
        start = 0
        while start + 8 <= len(data):
            tag, size = self.tag.unpack_from(data, start)
            if tag >> 16:  # short data shares its tag's 8 bytes
                tag, size, first, end = tag & 0xFFFF, tag >> 16, start + 4, start + 8
            else:
                first = start + 8
                end = first + size + (0 if tag == _COMPRESSED else -size % 8)
            if first + size > min(end, len(data)):
                raise ValueError("it is damaged or cut short")
            yield _Element(tag, data[first : first + size])
            start = end

    def inflated(self, content: memoryview) -> memoryview:
        size = self.tag.unpack(zlib.decompressobj().decompress(content, 8))[1]
        require_memory(3 * size, "a compressed variable")
        stream = zlib.decompressobj()
        variable = stream.decompress(content, size + 16)
        if not stream.eof:
            raise ValueError("it is damaged or cut short")
        return memoryview(variable)[8:]

    def integers(self, element: _Element) -> tuple[int, ...]:
        return struct.unpack(f"{self.order}{len(element.content) // 4}I", element.content)

    def flags(self, parts: list[_Element]) -> int:
        return self.integers(parts[0])[0] if parts else 0

    def array(self, parts: list[_Element]) -> Any:
        """Hand SciPy a file of this one numeric array, written anew from its checked parts."""
        flags, room = self.integers(parts[0])
        if flags & _LOGICAL and len(parts) == 6:  # Octave gives a sparse one the class of uint8
            flags = flags & ~0xFF | _SPARSE
        # Flags, shape, name and values; a sparse matrix has two arrays of indices too.
        expected = 4 + 2 * (flags & 0xFF == _SPARSE) + bool(flags & _COMPLEX)
        sound = len(parts) == expected and all(part.tag in _DTYPES for part in parts)
        if not sound or (flags & 0xFF == _SPARSE and not self.has_ordered_columns(parts)):
            raise ValueError("it is damaged or cut short")
        pieces: list[Any] = []
        opening = (parts[0].tag, self.tag.pack(flags, room)), parts[1], (_TEXT, b"a")
        for tag, content in [*opening, *parts[3:]]:
            pieces += self.tag.pack(tag, len(content)), content, bytes(-len(content) % 8)
        whole = self.tag.pack(_ARRAY, sum(map(len, pieces)))
        return _by_scipy(b"".join([self.data[:_HEADER], whole, *pieces]))["a"]

    def has_ordered_columns(self, parts: list[_Element]) -> bool:
        """SciPy 1.16 follows the starts of a sparse array's columns before we can check them."""
        starts = np.frombuffer(parts[4].content, self.order + _DTYPES[parts[4].tag])
        starts = starts[: self.integers(parts[1])[1] + 1]
        return bool((starts[1:] >= starts[:-1]).all())

    def arrays_within(self, name: str, parts: list[_Element]) -> Iterator[tuple[str, Any]]:
        for inner, member in self.members(name, parts):
            own = list(self.elements(member.content))
            if self.flags(own) & 0xFF not in _NUMERIC:
                yield from self.arrays_within(inner, own)
            elif min(self.integers(own[1])) > 1:  # a cell may hold a million scalars or vectors
                yield inner, self.array(own)

    def members(self, name: str, parts: list[_Element]) -> Iterator[tuple[str, _Element]]:
        """The elements of a cell or the fields of a struct, each with MATLAB's name for it."""
        kind = self.flags(parts) & 0xFF
        if kind == _CELL:
            yield from ((f"{name}{{{k}}}", part) for k, part in enumerate(parts[3:], 1))
        elif kind == _STRUCT and parts[5:]:
            width, names = self.integers(parts[3])[0], bytes(parts[4].content).decode("latin-1")
            fields = [names[i : i + width].partition("\0")[0] for i in range(0, len(names), width)]
            single = math.prod(self.integers(parts[1])) == 1
            for k, part in enumerate(parts[5:]):
                index, which = divmod(k, len(fields))
                yield f"{name}{'' if single else f'({index + 1})'}.{fields[which]}", part
