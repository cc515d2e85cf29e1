"""The text that Octave's ``save`` writes by default."""

import io
import itertools
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr.io._formats.checks import library_errors
from mlpr.io._formats.variables import Variables, suits
from mlpr.io._options import Options

SIGNATURE = re.compile(
    rb"(?:.*\n)*?[ \t]*[#%] *name:.*\n\s*[#%] *type:[ \w]*"
    rb"(?:matrix|scalar|bool|string|cell|struct|range|handle|class)\s*\n"
)
_VARIABLE = re.compile(rb"(?m)^[ \t]*[#%] *name:(.*)\n\s*[#%] *type:(?: *global )?(.*)")
_KEYWORD = re.compile(rb"(?m)^[ \t]*[#%] *(\w+): *(\S+)")
_REAL = re.compile(
    r"(?:(?:float|u?int\d+|bool|sparse|diagonal|permutation) )*(?:matrix|scalar)|bool"
)


class _Variable(NamedTuple):
    name: str
    type: str
    #: From the type to the next variable, which may be a member of this one.
    text: bytes

    def keyword(self, name: str) -> bytes | None:
        found = _KEYWORD.finditer(self.text, endpos=1000)
        return next((match[2] for match in found if match[1].decode() == name), None)

    def size(self, name: str) -> int:
        if not (value := self.keyword(name)) or not value.isdigit():
            raise ValueError(f"its line '# {name}:' is missing, or gives no size")
        return int(value)


def is_table(stored: Variables, text: bytes, options: Options) -> bool:
    """Whether the file is one plain table, such as of edges or paths, under Octave's comments."""
    if options.var is not None or len(stored.arrays) != 1 or stored.others:
        return False
    (array,) = stored.arrays.values()
    in_rows = re.search(rb"type: *(global )?(float |bool )?matrix\s+[#%] *rows", text[:4096])
    fits = suits(array, "graph") or suits(array, options.kind, options.order or 2)
    return bool(in_rows) and not (fits and options.kind in (None, "matrix", "graph"))


def load(text: bytes) -> Variables:
    stored, rest = Variables(), _variables(text)
    with library_errors("Octave's text"):
        for variable in rest:
            if _REAL.fullmatch(variable.type):
                stored.arrays[variable.name] = _array(variable)
            else:
                stored.others.append(f"{variable.name} ({variable.type})")
                stored.nested.update(_arrays_within(variable.name, variable, rest))
    return stored


def _variables(text: bytes) -> Iterator[_Variable]:
    for start, after in itertools.pairwise([*_VARIABLE.finditer(text), None]):
        if start:
            own = text[start.end() : after.start() if after else None]
            yield _Variable(start[1].decode().strip(), start[2].decode().strip(), own)


def _arrays_within(
    name: str, outer: _Variable, rest: Iterator[_Variable]
) -> Iterator[tuple[str, Any]]:
    """Take the members of a cell, struct or closure from `rest`, where they come next."""
    if outer.type == "cell":
        count = math.prod(_shape(outer)[0])
    else:
        count = (
            outer.size("length") if outer.keyword("length") and "string" not in outer.type else 0
        )
    for index, member in enumerate(itertools.islice(rest, count), 1):
        inner = f"{name}{{{index}}}" if outer.type == "cell" else f"{name}.{member.name}"
        if not _REAL.fullmatch(member.type):
            yield from _arrays_within(inner, member, rest)
        elif "matrix" in member.type:
            yield inner, _array(member)


def _shape(variable: _Variable) -> tuple[tuple[int, ...], bytes]:
    """The sizes, and the text of the values."""
    if "matrix" not in variable.type and variable.type != "cell":
        return (1, 1), variable.text
    if "permutation" in variable.type:
        return (variable.size("size"),) * 2, variable.text
    if not variable.keyword("ndims"):
        return (variable.size("rows"), variable.size("columns")), variable.text
    line = re.search(rb"(?m)^[ \t]*\d[\d \t]*$", variable.text)
    if not line or len(line[0].split()) != variable.size("ndims"):
        raise ValueError("its sizes do not follow '# ndims:'")
    return tuple(map(int, line[0].split())), variable.text[line.end() :]


def _array(variable: _Variable) -> Any:
    try:
        shape, text = _shape(variable)
        if re.search("sparse|diagonal|permutation", variable.type):
            return _sparse(variable, shape, text)
        if variable.keyword("ndims"):
            return _numbers(text, math.prod(shape), 1).reshape(shape, order="F")
        return _numbers(text, *shape)
    except ValueError as error:
        raise ValueError(f"{variable.name}: {error}") from None


def _sparse(variable: _Variable, shape: tuple[int, ...], text: bytes) -> Any:
    from scipy.sparse import coo_array

    if "sparse" in variable.type:
        rows, columns, values = _numbers(text, variable.size("nnz"), 3).T
        return coo_array((values, (_indices(rows), _indices(columns))), shape)
    values = _numbers(text, min(shape), 1).ravel()
    place = np.arange(len(values))
    if "diagonal" in variable.type:
        return coo_array((values, (place, place)), shape)
    by_column = coo_array((np.ones(len(values)), (_indices(values), place)), shape)
    return by_column.T if variable.keyword("orient") == b"r" else by_column


def _indices(values: NDArray[np.float64]) -> NDArray[np.int64]:
    if not ((values >= 1) & (values <= 2**53) & (values == np.floor(values))).all():
        raise ValueError("its indices must be whole numbers from 1 to 2^53")
    return values.astype(np.int64) - 1


def _numbers(text: bytes, rows: int, columns: int) -> NDArray[np.float64]:
    plain = text.replace(b"%", b"#").replace(b"NA", b"nan")
    found = np.loadtxt(io.BytesIO(plain), ndmin=2)
    if found.shape != (rows, columns) and (found.size or rows * columns):
        raise ValueError(
            f"it declares {rows:,} lines of {columns:,}, but {found.size:,} numbers follow, "
            f"on {len(found):,} lines"
        )
    return found.reshape(rows, columns)
