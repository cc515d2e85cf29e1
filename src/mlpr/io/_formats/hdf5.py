"""HDF5, which is also MATLAB's .mat of version 7.3."""

import contextlib
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from mlpr._runtime.checks import require_memory
from mlpr._runtime.optional import require
from mlpr.io._formats.checks import library_errors
from mlpr.io._formats.variables import Variables, checked

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")


def opens(head: bytes) -> bool:
    """The signature may follow a block of the user's, of 512 bytes or a power of two more."""
    return any(head.startswith(_SIGNATURE, at) for at in (0, *(512 << k for k in range(11))))


def load(data: bytes) -> Variables:
    h5py = require("h5py", "reading HDF5 or a MATLAB v7.3 file")
    stored = Variables()
    with library_errors("HDF5"), h5py.File(io.BytesIO(data), "r") as file:
        for name, item in _members(file, h5py):
            if "OCTAVE_NEW_FORMAT" in item.attrs:
                raise ValueError("it has Octave's own layout; write it with Octave's save -v7")
            if _is_array(item):
                stored.arrays[name] = _array(item)
            else:
                stored.others.append(name)
                stored.nested.update(_arrays_within(name, item, h5py, set()))
    return stored


def _members(group: Any, h5py: Any) -> Iterator[tuple[str, Any]]:
    """The members that lie in this file, but for MATLAB's own, such as ``#refs#``."""
    if not isinstance(group, h5py.Group):
        return
    for name in group:
        if not name.startswith("#") and isinstance(group.get(name, getlink=True), h5py.HardLink):
            yield name, group[name]


def _arrays_within(name: str, group: Any, h5py: Any, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    seen.add(group.id)
    for field, item in _members(group, h5py):
        if _is_array(item):
            with contextlib.suppress(ValueError):  # too large, and perhaps not even wanted
                yield f"{name}.{field}", _array(item)
        elif item.id not in seen:
            yield from _arrays_within(f"{name}.{field}", item, h5py, seen)


def _is_array(item: Any) -> bool:
    if "MATLAB_sparse" in item.attrs:
        return True
    if not getattr(item, "shape", None) or item.external or item.is_virtual:
        return False
    kind = np.asarray(item.attrs.get("MATLAB_class", "double")).astype(str).item()
    return item.dtype.kind in "biufcV" and kind.startswith(_NUMERIC_CLASSES)


def _array(item: Any) -> Any:
    from scipy.sparse import csc_array

    if "MATLAB_sparse" in item.attrs:
        values, rows, starts = (_values(item.get(key)) for key in ("data", "ir", "jc"))
        shape = int(item.attrs["MATLAB_sparse"]), len(starts) - 1
        return checked(csc_array((values, rows.astype(np.int64), starts.astype(np.int64)), shape))
    # MATLAB stores each array with its axes reversed.
    return _values(item).T if "MATLAB_class" in item.attrs else _values(item)


def _values(dataset: Any) -> Any:
    if dataset is None:
        return np.empty(0)
    if not _is_array(dataset):
        raise ValueError(f"{dataset.name} is not an array of numbers")
    sizes = " x ".join(f"{length:,}" for length in dataset.shape)
    require_memory(dataset.size * dataset.dtype.itemsize, f"{dataset.name}, of {sizes} entries,")
    array = dataset[()]
    return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array
