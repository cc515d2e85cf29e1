"""What to tell someone who passed, as R, an object that another call takes."""

from __future__ import annotations

import io
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from mlpr._runtime.optional import is_a

#: The classes of other libraries' graphs, and how each becomes what `from_graph` takes.
_GRAPHS = (
    ("networkx", ("Graph",), "R"),
    ("networkx", ("OutEdgeView", "OutEdgeDataView"), "R"),
    ("igraph", ("Graph",), "R.to_networkx()"),
    ("networkit", ("Graph",), "networkit.algebraic.adjacencyMatrix(R)"),
)
_BY_CONTENT = (
    "for paths pass mlpr.Tensor.from_sequences(R), and for edges mlpr.Tensor.from_graph(R)"
)


def for_kind(R: Any) -> str | None:
    """For an object that is never a tensor, whatever it holds."""
    if isinstance(R, str | os.PathLike):
        return f"for a file, pass mlpr.read({str(R)!r})"
    if isinstance(R, io.IOBase):
        return "for a file, pass mlpr.read(R)"
    for package, classes, graph in _GRAPHS:
        if is_a(R, package, *classes):
            return f"for a graph, pass mlpr.Tensor.from_graph({graph})"
    return None


def is_table(R: Any) -> bool:
    return hasattr(type(R), "columns") or (isinstance(R, np.ndarray) and bool(R.dtype.names))


def for_table(R: Any) -> str:
    """For a table that is not the matrix of a tensor."""
    if type(R).__module__.startswith("dask"):
        return (
            "for a Dask table, pass mlpr.distributed.ShardedTensor(R) if it has coordinates, or "
            "ShardedTensor.from_events(R, by=..., state=..., time=...) if a row is a visit"
        )
    return (
        "for a table, pass mlpr.Tensor.from_graph(R) if a row is an edge, "
        "mlpr.Tensor.from_sequences(R) if it is a path, "
        "mlpr.Tensor.from_events(R, by=..., state=..., time=...) if it is a visit, or its columns "
        "to mlpr.Tensor.from_coo if it is an entry"
    )


def for_failure(R: Any) -> str | None:
    """For an object that did not become an array of numbers."""
    if is_a(R, "torch", "Tensor"):
        return _for_torch(R)
    if is_a(R, "jax", "Tracer"):
        return "under a JAX transformation, call mlpr.jax.solve(R)"
    if is_a(R, "jax", "JAXSparse"):
        return "for a sparse JAX array, pass R.todense()"
    if is_a(R, "sparse", "SparseArray"):
        if R.ndim == 2:
            return "for a PyData sparse array, pass R.asformat('coo').tocsr()"
        entries = _from_coo("coo.coords", "coo.data", R.ndim)
        return f"for a PyData sparse array, with coo = R.asformat('coo'), pass {entries}"
    if is_table(R):
        return for_table(R)
    if isinstance(R, Mapping):
        return (
            "for a dict of neighbours, pass mlpr.Tensor.from_graph(networkx.DiGraph(R)), and "
            "otherwise one of its arrays; for a file of several, mlpr.read finds the tensor"
        )
    return _BY_CONTENT if _holds_rows(R) else None


def for_shape(shape: tuple[int, ...]) -> str | None:
    """For an array whose shape is not a tensor's, nor nearly."""
    return _BY_CONTENT if len(shape) == 2 and shape[0] > 1 else None


def _for_torch(R: Any) -> str:
    if str(R.layout) == "torch.strided":
        return (
            "for a PyTorch tensor, call mlpr.torch.solve(R), which keeps the gradient and the "
            "device, or pass R.detach().cpu().double()"
        )
    start = "for a sparse PyTorch tensor, with coo = R.detach().cpu().to_sparse().coalesce(), pass"
    if R.ndim == 2:
        return f"{start} scipy.sparse.coo_array((coo.values(), coo.indices().numpy()), R.shape)"
    return f"{start} {_from_coo('coo.indices()', 'coo.values()', R.ndim)}"


def _from_coo(indices: str, values: str, axes: int) -> str:
    if axes == 3:
        return f"mlpr.Tensor.from_coo(*{indices}, {values}, n=R.shape[0])"
    return f"mlpr.Tensor.from_coo(*{indices}[:3], {values}, older={indices}[3:], n=R.shape[0])"


def _holds_rows(R: Any) -> bool:
    """Whether it may be paths or edges: not so if it starts with a fraction, as a tensor does."""
    if not isinstance(R, list | tuple | np.ndarray):
        return np.iterable(R) and not isinstance(R, bytes)
    for _ in range(2):
        R = next(iter(R), None) if np.iterable(R) else None
    return isinstance(R, str | int | np.integer)
