"""Multilinear PageRank: the probability vector with ``x = alpha R (x ⊗ x) + (1 - alpha) v``."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from mlpr._analysis.all_solutions import all_solutions
from mlpr._analysis.certify import Certificate, certify
from mlpr._analysis.gradient import Derivatives, gradient
from mlpr._analysis.order import OrderSelection, select_order
from mlpr._analysis.stability import stability
from mlpr._analysis.trace import Curve, trace
from mlpr._analysis.uniqueness import unique_below
from mlpr._estimate.path_model import PathModel, fit_paths
from mlpr._estimate.spacey import SpaceyFit, fit_spacey
from mlpr._result import BatchResult, ConvergenceError, Result, Status
from mlpr._runtime.checks import ReadingWarning
from mlpr._solvers.batch import solve_many
from mlpr._solvers.higher_order import higher_order_pagerank
from mlpr._solvers.solve import minimal_solution, solve
from mlpr._tensor import Tensor

if TYPE_CHECKING:
    from mlpr import compat as compat
    from mlpr import distributed as distributed
    from mlpr import gallery as gallery
    from mlpr import jax as jax
    from mlpr import kernels as kernels
    from mlpr import plot as plot
    from mlpr import reference as reference
    from mlpr import torch as torch
    from mlpr.io import read

__all__ = [
    "BatchResult",
    "Certificate",
    "ConvergenceError",
    "Curve",
    "Derivatives",
    "OrderSelection",
    "PathModel",
    "ReadingWarning",
    "Result",
    "SpaceyFit",
    "Status",
    "Tensor",
    "all_solutions",
    "certify",
    "fit_paths",
    "fit_spacey",
    "gradient",
    "higher_order_pagerank",
    "minimal_solution",
    "read",
    "select_order",
    "solve",
    "solve_many",
    "stability",
    "trace",
    "unique_below",
]
_SUBMODULES = ("compat", "distributed", "gallery", "kernels", "plot", "reference")
_FRAMEWORKS = ("jax", "torch")  # not in dir(mlpr), or help(mlpr) would import them


def __getattr__(name: str) -> Any:
    """Import on first use what most programs do not need."""
    if name in _SUBMODULES or name in _FRAMEWORKS:
        return _import_module(f"mlpr.{name}")
    if name == "read":
        return _import_module("mlpr.io").read
    if name == "__version__":
        return _import_module("importlib.metadata").version("multilinear-pagerank")
    raise AttributeError(f"module 'mlpr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBMODULES, "__version__"])
