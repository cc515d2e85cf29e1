"""From the arrays that a file stores by name to the one that is meant."""

from dataclasses import dataclass, field
from typing import Any

from mlpr._runtime.checks import require_memory
from mlpr._tables.names import by_number
from mlpr._tensor.matrices import order_of
from mlpr.io._formats.checks import require_room
from mlpr.io._formats.networks import from_adjacency
from mlpr.io._options import Found, Options
from mlpr.io._tensors import from_matrix, numbered_labels

_LISTED = 30


@dataclass
class Variables:
    """What a file holds. Only the `arrays` are read without being named."""

    arrays: dict[str, Any] = field(default_factory=dict)
    #: The arrays inside structs and cells, under names such as ``Problem.A`` and ``c{2}``.
    nested: dict[str, Any] = field(default_factory=dict)
    #: The names of the variables that are no arrays of numbers.
    others: list[str] = field(default_factory=list)


def checked(array: Any) -> Any:
    """SciPy trusts the indices of a compressed sparse array, so check those from a file."""
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)
    return array


def suits(array: Any, kind: str | None, order: int | None = None) -> bool:
    """Whether the array has the shape of an adjacency matrix, for that kind, or of a tensor."""
    n, found = array.shape[0] if array.shape else 0, order_of(array.shape)
    fits = array.shape == (n, n) if kind == "graph" else found > 0 and order in (None, found)
    return n > 0 and fits and array.dtype.kind in "biufc"


def read_variables(stored: Variables, options: Options, several: bool) -> dict[str, Found]:
    """Read the array asked for, or those that have the right shape."""
    if options.kind in ("sequences", "events"):
        raise ValueError(f'it holds arrays, but kind="{options.kind}" is for text and tables')
    if options.weight_column is not None:
        raise ValueError("it holds arrays, which have no named columns: drop weight_column=...")
    arrays = stored.nested | stored.arrays
    names = _choose(stored, options, several) if options.var is None else [options.var]
    if names[0] not in arrays:
        if "" in arrays:
            raise ValueError("it holds one array, without a name: drop var=NAME")
        raise ValueError(f"it has no array {names[0]!r} of numbers; {_contents(stored)}")
    readings = {}
    for name in names:
        try:
            readings[name] = _read_array(arrays[name], options)
        except ValueError as error:
            error.args = (f"{name}: {error}",) if name else error.args
            raise
    return readings


def _choose(stored: Variables, options: Options, several: bool) -> list[str]:
    arrays = stored.arrays
    if len(arrays) == 1 and not stored.others:
        return list(arrays)
    # A number saved beside other variables, such as alpha, is not a tensor of one state.
    names = [name for name, a in arrays.items() if suits(a, options.kind) and a.shape[0] > 1]
    # Beside a tensor of order 2, one of another order is read only on request.
    names = [
        name for name in names if suits(arrays[name], options.kind, options.order or 2)
    ] or names
    names.sort(key=by_number)
    if not names:
        shape = "n x n" if options.kind == "graph" else "n x n^2, n x n x n or higher-order"
        square = any(suits(array, "graph") and array.shape[0] > 1 for array in arrays.values())
        advice = '; for an adjacency matrix, pass kind="graph"' if square else ""
        raise ValueError(
            f"it holds no {shape} array outside cells and structs; {_contents(stored)}{advice}"
        )
    if len(names) > 1 and not several:
        listing = _listing({name: arrays[name] for name in names})
        raise ValueError(f"it holds {len(names)} tensors; choose one with var=NAME: {listing}")
    return names


def _contents(stored: Variables) -> str:
    phrases = [f"its arrays are {_listing(stored.arrays)}"]
    if stored.others:
        phrases.append(f"its other variables are {_some(stored.others)}")
    usable = {
        name: array
        for name, array in stored.nested.items()
        if (suits(array, None) or suits(array, "graph")) and array.shape[0] > 1
    }
    if usable:
        phrases.append(f"var=NAME reads from a struct or cell: {_listing(usable)}")
    return "; ".join(phrases)


def _listing(arrays: dict[str, Any]) -> str:
    shapes = {name: " x ".join(map(str, array.shape)) for name, array in arrays.items()}
    return _some([f"{name} ({shape or 'scalar'})" for name, shape in shapes.items()]) or "none"


def _some(items: list[str]) -> str:
    more = f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more


def _read_array(array: Any, options: Options) -> Found:
    """A stored array as a tensor or, on request, as a graph's adjacency matrix."""
    if array.dtype.kind not in "biuf":
        raise ValueError(f"its entries must be real numbers, not {array.dtype}")
    implied = options.kind is None and options.directed is not None and suits(array, "graph")
    is_graph = options.kind == "graph" or implied
    options.require_fit("graph" if is_graph else "matrix")
    if not is_graph:
        if suits(array, "graph") and array.shape[0] > 1:
            raise ValueError(
                f"the array is {array.shape[0]} x {array.shape[0]}, not n x n^2 or n x n x n; "
                'if it is an adjacency matrix, pass kind="graph"'
            )
        return from_matrix(array, options)
    if not suits(array, "graph"):
        raise ValueError(f"an adjacency matrix is square, but this has the shape {array.shape}")
    n = array.shape[0]
    require_room(n)
    require_memory(8 * array.size, f"the adjacency matrix of {n:,} nodes")
    return from_adjacency(array, numbered_labels(n, 0), False, options)
