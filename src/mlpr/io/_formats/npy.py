"""NumPy's .npy and .npz, and SciPy's sparse .npz. Nothing is ever unpickled."""

import io
import math
import zipfile
from typing import IO, Any

import numpy as np

from mlpr._runtime.checks import require_memory
from mlpr.io._formats.checks import library_errors, require_room
from mlpr.io._formats.variables import Variables, checked

SIGNATURE = b"\x93NUMPY"
ARCHIVES = b"PK\x03\x04", b"PK\x05\x06"

_PICKLED = "it holds Python objects, which are never unpickled; save an array of numbers"


def load(data: bytes) -> Variables:
    with library_errors(".npy"):
        stream = io.BytesIO(data)
        if _checked_type(stream, len(data)).hasobject:
            raise ValueError(_PICKLED)
        return Variables({"": _array(stream)})


def load_archive(data: bytes) -> Variables:
    with library_errors(".npz"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    _require_arrays(archive.namelist())
    require_memory(sum(member.file_size for member in archive.infolist()), "its content")
    if {"format.npy", "shape.npy", "data.npy"} <= set(archive.namelist()):
        return Variables({"": _sparse(archive, data)})
    stored = Variables()
    with library_errors(".npz"):
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as stream:
                if _checked_type(stream, member.file_size).hasobject:
                    stored.others.append(name)
                else:
                    stored.arrays[name] = _array(stream)
    if stored.others and not stored.arrays:
        raise ValueError(_PICKLED)
    return stored


def _sparse(archive: zipfile.ZipFile, data: bytes) -> Any:
    from scipy.sparse import load_npz

    with library_errors(".npz"):
        require_room(int(_array(archive.open("shape.npy"))[0]))
        return checked(load_npz(io.BytesIO(data)))


def _require_arrays(names: list[str]) -> None:
    if "[Content_Types].xml" in names or "content.xml" in names:
        raise ValueError("this is a spreadsheet or another office file; save the sheet as CSV")
    if not all(name.endswith(".npy") for name in names):
        raise ValueError("this is a zip archive, and no .npz file; unpack it")


def _checked_type(stream: IO[bytes], size: int) -> np.dtype[Any]:
    """Read the header, whose shape NumPy would allocate before it misses the values."""
    npy = np.lib.format
    first_version = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if not dtype.hasobject and math.prod(shape) * dtype.itemsize > size - stream.tell():
        sizes = " x ".join(f"{length:,}" for length in shape)
        raise ValueError(f"it declares {sizes} entries, but is cut short at {size:,} bytes")
    return dtype


def _array(stream: IO[bytes]) -> Any:
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)
