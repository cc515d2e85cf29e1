"""Importing the optional libraries, and telling their objects without importing them."""

import importlib
from types import ModuleType
from typing import Any

import numpy as np

_EXTRAS = {
    "dask": "dask",
    "distributed": "dask",
    "h5py": "hdf5",
    "jax": "jax",
    "matplotlib": "plot",
    "networkx": "networkx",
    "openpyxl": "excel",
    "pandas": "pandas",
    "torch": "torch",
    "tqdm": "progress",
}


def require(module: str, purpose: str) -> ModuleType:
    """Import `module`, or raise an ImportError that names the extra to install."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {package}: install it, or the extra "
            f"multilinear-pagerank[{_EXTRAS[package]}]"
        ) from error


def is_a(value: object, package: str, *classes: str) -> bool:
    """Whether `value` is of one of these classes of a package.

    It goes by names, as a module in ``sys.modules`` may be half imported by another thread.
    """
    for kind in type(value).__mro__:
        if kind.__name__ in classes and str(kind.__module__).partition(".")[0] == package:
            return True
    return False


def is_sparse(value: object) -> bool:
    return is_a(value, "scipy", "sparray", "spmatrix")


def is_table(value: Any) -> bool:
    """Whether it is a data frame of any library, or an array of records."""
    if is_a(value, "pandas", "DataFrame") or is_a(value, "polars", "DataFrame", "LazyFrame"):
        return True
    if isinstance(value, np.ndarray):
        return value.ndim == 1 and value.dtype.names is not None
    described = any(hasattr(value, name) for name in ("schema", "columns"))
    if hasattr(value, "__arrow_c_stream__"):  # a single column has one too
        return described or not np.iterable(value)
    return described and hasattr(value, "to_pandas")
