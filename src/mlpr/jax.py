"""Multilinear PageRank as a differentiable function of JAX."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mlpr._analysis import autodiff
from mlpr._runtime.checks import real_array
from mlpr._runtime.optional import is_a, require
from mlpr._tensor import Tensor

if TYPE_CHECKING:
    import jax
else:
    jax = require("jax", "mlpr.jax")

__all__ = ["solve"]


def solve(
    R: Any,
    alpha: Any = 0.85,
    v: Any = None,
    *,
    order: int | None = None,
    x0: Any = None,
    **options: Any,
) -> jax.Array:
    """Return the solution x as a JAX array, for use under ``jit``, ``grad`` and ``vmap``.

    Leading axes are a batch, and broadcast. The work is done on the CPU in double precision. The
    derivatives in R, alpha and v are those of `gradient`: in reverse mode, and of the first order.

    Parameters
    ----------
    R : array of shape (..., n, n²) or (..., n, n, n)
        Or a constant: a SciPy sparse array or a `Tensor`. At order d, (..., n, nᵈ).
    alpha : float or array of shape (...)
        The probability of following the chain.
    v, x0 : array of shape (..., n) or mapping, optional
        Where the walker teleports to, and where the solver starts.
    order : int, optional
        Needed only for an R that ends in d + 1 axes of length n, with d > 2.
    **options
        Those of `mlpr.solve`, except ``callback``.

    Returns
    -------
    jax.Array
        Of shape (..., n), with the dtype and the device of the arguments.

    Raises
    ------
    ConvergenceError
        If a solve fails. Under ``jit`` and ``vmap``, which cannot raise, and with ``strict=False``,
        a problem that fails or is invalid gives NaN and a warning. So does a gradient at a fold.

    Examples
    --------
    >>> import jax, mlpr
    >>> first = lambda alpha: mlpr.jax.solve([[1, 1, 1, 0], [0, 0, 0, 1]], alpha)[0]
    >>> print("%.4f %.4f" % jax.jit(jax.value_and_grad(first))(0.8))
    0.8904 0.5918
    """
    given = [each for each in (R, v, alpha) if isinstance(each, jax.Array)]
    if is_a(R, "jax", "JAXSparse"):
        raise TypeError(
            "R is sparse; pass R.todense(), or if it needs no gradient a SciPy sparse array or a "
            "Tensor from mlpr.Tensor.from_coo"
        )
    autodiff.refuse_list(R, "R", jax.Array, "jax.numpy.stack")
    R = R if isinstance(R, jax.Array) else autodiff.constant(R)
    R = autodiff.as_matrices(R if isinstance(R, Tensor) else _array(R, "R"), order)
    v, x0 = _vector(R, v, "v"), _vector(R, x0, "x0")
    R, alpha, v, x0 = autodiff.arranged(R, _array(alpha, "alpha"), v, x0)
    tensor = R if isinstance(R, Tensor) else None
    dtype = jax.numpy.result_type(float, *given)
    options = autodiff.checked_options(options, x0 is not None)
    fixed = _Fixed(tensor, tuple(options.items()), dtype)
    return _solve(fixed, R if tensor is None else None, alpha, v, x0)


def _vector(R: Any, value: Any, name: str) -> Any:
    return None if value is None else _array(autodiff.by_position(R, value, name), name)


def _array(value: Any, name: str) -> Any:
    if not isinstance(value, jax.Array):
        autodiff.refuse_list(value, name, jax.Array, "jax.numpy.stack")
        value = real_array(value, name)
    dtype = value.dtype
    if dtype.kind == "c" or (dtype.kind not in "biu" and dtype.itemsize < 4):
        raise TypeError(autodiff.WRONG_DTYPE.format(name=name, dtype=dtype))
    return value


@dataclass(frozen=True)
class _Fixed:
    """What is not an array. JAX compiles once for all that are equal."""

    tensor: Tensor | None
    options: tuple[tuple[str, Any], ...]
    dtype: Any


@dataclass(frozen=True)
class _OnHost:
    """A function of `autodiff` as a callback."""

    function: Callable[..., Any]
    fixed: _Fixed
    flags: tuple[bool, ...]
    may_raise: bool

    def __call__(self, R: Any, *others: Any) -> Any:
        options = dict(self.fixed.options)
        if not self.may_raise:
            options["strict"] = False
        R = self.fixed.tensor if R is None else np.asarray(R)
        arrays = (None if each is None else np.asarray(each) for each in others)
        found = self.function(R, *arrays, *self.flags, options)
        return jax.tree.map(lambda array: array.astype(self.fixed.dtype, copy=False), found)


def _call(
    function: Callable[..., Any], fixed: _Fixed, flags: tuple[bool, ...], shapes: Any, *arrays: Any
) -> Any:
    """At once if the values are known, so that an error is raised as itself."""
    if any(isinstance(each, jax.core.Tracer) for each in arrays):
        callback = _OnHost(function, fixed, flags, False)
        return jax.pure_callback(callback, shapes, *arrays, vmap_method="expand_dims")
    placed = [each.devices() for each in arrays if getattr(each, "committed", False)]
    device = next(iter(placed[0])) if placed and len(placed[0]) == 1 else None
    return jax.device_put(_OnHost(function, fixed, flags, True)(*arrays), device)


def _solutions(fixed: _Fixed, R: Any, alpha: Any, v: Any, x0: Any) -> Any:
    tensor = fixed.tensor if R is None else R
    shape = (*autodiff.batch_of(tensor, alpha, v, x0), autodiff.states_of(tensor))
    result = jax.ShapeDtypeStruct(shape, fixed.dtype)
    return _call(autodiff.solutions, fixed, (), result, R, alpha, v, x0)


def _forward(fixed: _Fixed, *arguments: Any) -> Any:
    """Which arguments vary is told by the structure of what is saved, as that is static."""
    R, alpha, v, x0 = (None if each is None else each.value for each in arguments)
    varies = [() if each is not None and each.perturbed else None for each in arguments]
    x = _solutions(fixed, R, alpha, v, x0)
    return x, (R, alpha, v, x, varies)


def _backward(fixed: _Fixed, saved: Any, g: Any) -> tuple[Any, ...]:
    R, alpha, v, x, varies = saved
    in_R, in_alpha, in_v, _ = (each is not None for each in varies)
    slopes: list[Any] = [None] * 4
    if isinstance(g, jax.custom_derivatives.SymbolicZero):
        return tuple(slopes)
    shapes = autodiff.slope_shapes(fixed.tensor if R is None else R, x.shape[:-1], in_R)
    results = autodiff.Slopes(*(jax.ShapeDtypeStruct(shape, fixed.dtype) for shape in shapes))
    found = _call(autodiff.slopes, fixed, (in_R, in_v), results, R, alpha, v, x, g)
    if in_R:
        matmul = partial(jax.numpy.matmul, precision="highest")
        slopes[0] = autodiff.slope_in_R(found.left, found.right, R.shape, matmul).astype(R.dtype)
    if in_alpha:
        slopes[1] = autodiff.summed(found.alpha, alpha.shape).astype(alpha.dtype)
    if in_v:
        slopes[2] = autodiff.summed(found.v, v.shape).astype(v.dtype)
    return tuple(slopes)


_solve = jax.custom_vjp(_solutions, nondiff_argnums=(0,))
_solve.defvjp(_forward, _backward, symbolic_zeros=True)
