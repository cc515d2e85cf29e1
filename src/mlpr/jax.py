"""Multilinear PageRank as a differentiable function of JAX."""

from __future__ import annotations

import json
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mlpr._frameworks import arguments, host, xla
from mlpr._runtime.checks import real_array
from mlpr._runtime.optional import is_a, require
from mlpr._tensor import Tensor

if TYPE_CHECKING:
    import jax
else:
    jax = require("jax", "mlpr.jax")

from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.sharding import NamedSharding, PartitionSpec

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
        Needed only for an R that ends in d + 1 axes of length n, with d other than 2.
    **options
        Those of `mlpr.solve`, except ``callback``.

    Returns
    -------
    jax.Array
        Of shape (..., n), with the dtype and the device of the arguments.

    Raises
    ------
    ConvergenceError
        If a solve fails. Under ``jit`` and ``vmap``, and with ``strict=False``, a problem that
        fails or is invalid gives NaN and a warning, as does a gradient at a fold. With
        ``strict=True`` they raise there too; ``jit`` makes that a ``JaxRuntimeError``.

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
    arguments.refuse_list(R, "R", jax.Array, "jax.numpy.stack")
    R = R if isinstance(R, jax.Array) else arguments.constant(R)
    R = arguments.as_matrices(R if isinstance(R, Tensor) else _array(R, "R"), order)
    v, x0 = _vector(R, v, "v"), _vector(R, x0, "x0")
    R, alpha, v, x0 = arguments.arranged(R, _array(alpha, "alpha"), v, x0)
    tensor = R if isinstance(R, Tensor) else None
    options = arguments.checked_options(options, x0 is not None)
    dtype = jax.numpy.result_type(float, *given)
    call = _Call(tensor, arguments.states_of(R), tuple(options.items()), dtype)
    # On a mesh, the arguments must have one type for JAX to sum the derivatives of shared ones.
    arrays = jax.tree.map(_whole, [R if tensor is None else None, alpha, v, x0])
    if jax.sharding.get_abstract_mesh().manual_axes:
        if options.get("strict"):
            raise ValueError(
                "under shard_map, an error on one device would leave the others waiting; leave "
                "strict out, and test the result for NaN"
            )
        arrays = jax.lax.optimization_barrier(arrays)  # casts each to vary as any of them does
    return _solve(call, *arrays)


def _vector(R: Any, value: Any, name: str) -> Any:
    return None if value is None else _array(arguments.by_position(R, value, name), name)


def _array(value: Any, name: str) -> Any:
    if not isinstance(value, jax.Array):
        arguments.refuse_list(value, name, jax.Array, "jax.numpy.stack")
        value = real_array(value, name)
    dtype = value.dtype
    if dtype.kind == "c" or (dtype.kind not in "biu" and dtype.itemsize < 4):
        raise TypeError(arguments.WRONG_DTYPE.format(name=name, dtype=dtype))
    return value if dtype.kind == "f" and dtype.itemsize <= 8 else value.astype(float)


def _whole(array: Any) -> Any:
    return _split(array, None) if any(jax.typeof(array).sharding.spec) else array


def _split(array: Any, axis: Any) -> Any:
    """With its first axis split over this explicit axis of its mesh, or None, and no other."""
    sharding = jax.typeof(array).sharding if isinstance(array, jax.core.Tracer) else array.sharding
    return jax.sharding.reshard(array, NamedSharding(sharding.mesh, PartitionSpec(axis)))


class _Call(NamedTuple):
    """All of a call but its arrays. JAX compiles once for those that are equal."""

    tensor: Tensor | None
    n: int
    options: tuple[tuple[str, Any], ...]
    dtype: Any
    absent: tuple[int, ...] = ()  # the places of the arguments that are None
    wanted: tuple[bool, bool] | None = None  # for the derivatives: whether in R, and in v

    def bind(self, *arrays: Any) -> list[Any]:
        absent = tuple(place for place, each in enumerate(arrays) if each is None)
        given = [each for each in arrays if each is not None]
        return _primitive.bind(*given, call=self._replace(absent=absent))

    def lenient(self) -> _Call:
        """NaN is JAX's way to fail. `vmap` runs both branches of a `cond`, and an error on one
        device leaves the others waiting.
        """
        return self._replace(options=tuple({"strict": False, **dict(self.options)}.items()))

    def text(self) -> str:
        key = None if self.tensor is None else host.key_of(self.tensor)
        return json.dumps(
            [key, self.n, self.dtype.name, self.absent, self.wanted, dict(self.options)]
        )


def _at_once(*arrays: Any, call: _Call) -> list[Any]:
    """Where the values are known, nothing is compiled, and an error is raised as itself."""
    placed = [each.sharding for each in arrays if getattr(each, "committed", False)]
    place = placed[0] if placed else None
    if isinstance(place, NamedSharding):
        place = NamedSharding(place.mesh, PartitionSpec())
    return jax.device_put(_on_host(call, *arrays), place)


def _on_host(call: _Call, *arrays: Any) -> list[Any]:
    found = host.run(call.text(), [np.asarray(each) for each in arrays])
    return [each.astype(call.dtype, copy=False) for each in found]


def _result_types(*types: Any, call: _Call) -> list[Any]:
    R, alpha, *vectors = host.with_absent(types, call.absent)
    R = call.tensor if R is None else R
    batch = arguments.batch_of(R, alpha, *vectors)
    shapes: Any = [(*batch, call.n)]
    if call.wanted:
        shapes = arguments.slope_shapes(R, batch, call.wanted[0])
    whole = NamedSharding(alpha.sharding.mesh, PartitionSpec())
    like = alpha.update(dtype=call.dtype, weak_type=False, sharding=whole)
    return [like.update(shape=shape) for shape in shapes]


def _batched(arrays: Any, axes: Any, *, call: _Call) -> Any:
    """The axis of `vmap` becomes one more leading axis."""
    stacks = [
        each[None] if axis is None else jax.numpy.moveaxis(each, axis, 0)
        for each, axis in zip(arrays, axes, strict=True)
    ]
    found = _primitive.bind(*stacks, call=call.lenient())
    for stack in stacks:
        if axis := jax.typeof(stack).sharding.spec[0]:
            found = [_split(each, axis) for each in found]
    return found, [0] * len(found)


@cache
def _register_handler() -> None:
    """Not at import, when devices may yet be configured. And not before the backend has started,
    all of which would then fail if XLA refused the handler.
    """
    jax.devices("cpu")
    jax.ffi.register_ffi_target("mlpr", xla.handler_capsule(), platform="cpu")


def _lower_for_cpu(context: Any, *arrays: Any, call: _Call) -> Any:
    _register_handler()
    # The handler needs the GIL. Told of a callback, JAX runs the program on the caller's thread and
    # ends it before Python exits. It never calls this one, but holds it, and so the tensor.
    context.module_context.add_host_callback(call.text)
    return jax.ffi.ffi_lowering("mlpr")(context, *arrays, call=call.lenient().text())


def _by_callback(*arrays: Any, call: _Call) -> Any:
    """For the other devices."""
    types = _result_types(*map(jax.typeof, arrays), call=call)
    return jax.pure_callback(partial(_on_host, call.lenient()), types, *arrays)


def _refuse_jvp(*_: Any, call: _Call) -> Any:
    raise TypeError("mlpr.jax.solve has only first derivatives, and no JVP")


def _solutions(call: _Call, *arrays: Any) -> Any:
    return call.bind(*arrays)[0]


def _forward(call: _Call, *primals: Any) -> Any:
    """Which arguments vary is told by the structure of what is saved, as that is static."""
    R, alpha, v, x0 = (None if each is None else jax.numpy.asarray(each.value) for each in primals)
    varies = [() if each is not None and each.perturbed else None for each in primals]
    x = _solutions(call, R, alpha, v, x0)
    return x, (R, alpha, v, x, varies)


def _matmul(a: Any, b: Any) -> Any:
    """Two outer products are quicker written out, and XLA fuses them with what follows."""
    if a.shape[-1] == 2:
        return a[..., :1] * b[..., :1, :] + a[..., 1:] * b[..., 1:, :]
    return jax.numpy.matmul(a, b, precision="highest")


def _backward(call: _Call, saved: Any, g: Any) -> tuple[Any, ...]:
    R, alpha, v, x, varies = saved
    in_R, in_alpha, in_v, _ = (each is not None for each in varies)
    slopes: list[Any] = [None] * 4
    if isinstance(g, jax.custom_derivatives.SymbolicZero):
        return tuple(slopes)
    found = arguments.Slopes(*call._replace(wanted=(in_R, in_v)).bind(R, alpha, v, x, g))
    if in_R:
        slopes[0] = arguments.slope_in_R(found.left, found.right, R.shape, _matmul).astype(R.dtype)
    if in_alpha:
        slopes[1] = arguments.summed(found.alpha, alpha.shape).astype(alpha.dtype)
    if in_v:
        slopes[2] = arguments.summed(found.v, v.shape).astype(v.dtype)
    return tuple(slopes)


_primitive = Primitive("mlpr")
_primitive.multiple_results = True
_primitive.def_impl(_at_once)
_primitive.def_abstract_eval(_result_types)
ad.primitive_jvps[_primitive] = _refuse_jvp
batching.primitive_batchers[_primitive] = _batched
mlir.register_lowering(_primitive, mlir.lower_fun(_by_callback, multiple_results=True))
mlir.register_lowering(_primitive, _lower_for_cpu, platform="cpu")

_solve = jax.custom_vjp(_solutions, nondiff_argnums=(0,))
_solve.defvjp(_forward, _backward, symbolic_zeros=True)
