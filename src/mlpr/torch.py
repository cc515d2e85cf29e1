"""Multilinear PageRank as a differentiable operation of PyTorch."""

from __future__ import annotations

import json
from functools import lru_cache, reduce
from typing import TYPE_CHECKING, Any

from mlpr._frameworks import arguments, host
from mlpr._runtime.checks import real_array
from mlpr._runtime.optional import require
from mlpr._tensor import Tensor, advice

if TYPE_CHECKING:
    import torch
else:
    torch = require("torch", "mlpr.torch")

from torch.autograd.forward_ad import unpack_dual

__all__ = ["solve"]

_options = lru_cache(maxsize=64)(json.loads)


def solve(
    R: Any,
    alpha: Any = 0.85,
    v: Any = None,
    *,
    order: int | None = None,
    x0: Any = None,
    **options: Any,
) -> torch.Tensor:
    """Return the solution x as a PyTorch tensor, differentiable in R, alpha and v.

    Leading axes are a batch, and broadcast. The work is done on the CPU in double precision. The
    derivatives are those of `gradient`: in reverse mode, and of the first order.

    Parameters
    ----------
    R : tensor of shape (..., n, n²) or (..., n, n, n)
        Or a constant: an array, a SciPy sparse array or a `Tensor`. At order d, (..., n, nᵈ).
    alpha : float or tensor of shape (...)
        The probability of following the chain.
    v, x0 : tensor of shape (..., n) or mapping, optional
        Where the walker teleports to, and where the solver starts.
    order : int, optional
        Needed only for an R that ends in d + 1 axes of length n, with d other than 2.
    **options
        Those of `mlpr.solve`, except ``callback``. With ``strict=False`` a problem that fails or
        is invalid gives NaN and a warning, and the rest of the batch is kept.

    Returns
    -------
    torch.Tensor
        Of shape (..., n), with the dtype and the device of the arguments.

    Raises
    ------
    ConvergenceError
        If a solve fails. The backward pass raises what `gradient` does, as at a fold.

    Examples
    --------
    >>> import mlpr, torch
    >>> alpha = torch.tensor(0.8, requires_grad=True)
    >>> x = mlpr.torch.solve([[1, 1, 1, 0], [0, 0, 0, 1]], alpha)
    >>> x[0].backward()
    >>> x.detach(), alpha.grad
    (tensor([0.8904, 0.1096]), tensor(0.5918))
    """
    if torch.compiler.is_dynamo_compiling() and not isinstance(R, (torch.Tensor, Tensor)):
        return _outside_the_graph(R, alpha, v, order=order, x0=x0, **options)
    given = [each for each in (R, v, alpha) if isinstance(each, torch.Tensor)]
    if not isinstance(R, (torch.Tensor, Tensor)):
        arguments.refuse_list(R, "R", torch.Tensor, "torch.stack")
        R = arguments.constant(R)
    R = arguments.as_matrices(R if isinstance(R, Tensor) else _on_cpu(R, "R"), order)
    v, x0 = _vector(R, v, "v"), _vector(R, x0, "x0")
    R, alpha, v, x0 = arguments.arranged(R, _on_cpu(alpha, "alpha"), v, x0)
    dense, key = (None, _key_of(R, id(R))) if isinstance(R, Tensor) else (R, 0)
    start = None if x0 is None else x0.detach()
    x = _apply(dense, alpha, v, start, key, _text(x0 is not None, **options))
    return x.to(_dtype(given)).to(given[0].device) if given else x


# R is then converted in each call, and only an ordinary backward pass keeps what it became.
_outside_the_graph = torch.compiler.disable(solve)


def _dtype(given: list[torch.Tensor]) -> torch.dtype:
    """As in PyTorch's arithmetic, a tensor without axes counts only if there is no other."""
    real = [each for each in given if each.is_floating_point()]
    dtypes = [each.dtype for each in real if each.ndim] or [each.dtype for each in real]
    return reduce(torch.promote_types, dtypes) if dtypes else torch.get_default_dtype()


def _vector(R: Any, value: Any, name: str) -> torch.Tensor | None:
    if value is not None and not isinstance(value, torch.Tensor):
        value = arguments.by_position(R, value, name)
    return None if value is None else _on_cpu(value, name)


def _on_cpu(value: Any, name: str) -> torch.Tensor:
    if type(value) is float:
        return torch.tensor(value, dtype=torch.float64, device="cpu")
    if not isinstance(value, torch.Tensor):
        arguments.refuse_list(value, name, torch.Tensor, "torch.stack")
        return torch.from_numpy(real_array(value, name).astype(float, order="C"))
    if value.layout != torch.strided:
        message = f"{name} is sparse; pass {name}.to_dense()"
        if name == "R":
            message += f". If it needs no gradient, then {advice.for_failure(value)}"
        raise TypeError(message)
    if value.is_complex() or (value.is_floating_point() and value.element_size() < 4):
        raise TypeError(arguments.WRONG_DTYPE.format(name=name, dtype=value.dtype))
    return value if value.is_meta else value.cpu()


@torch.compiler.assume_constant_result
def _key_of(tensor: Tensor, identity: int) -> int:
    """The caller takes the id, so that `torch.compile` tells one `Tensor` from another."""
    return host.key_of(tensor)


@torch.compiler.assume_constant_result
def _text(has_start: bool, /, **options: Any) -> str:
    return json.dumps(arguments.checked_options(options, has_start)) if options else "{}"


def _arrays(R: Any, key: int, *others: Any) -> list[Any]:
    arrays = [None if each is None else each.numpy(force=True) for each in (R, *others)]
    return [host.tensor_of(key), *arrays[1:]] if R is None else arrays


def _solve_kernel(R: Any, alpha: Any, v: Any, x0: Any, key: int, options: str) -> Any:
    R, alpha, v, x0 = _arrays(R, key, alpha, v, x0)
    return torch.from_numpy(host.solutions(R, alpha, v, x0, _options(options)))


def _solve_fake(R: Any, alpha: Any, v: Any, x0: Any, key: int, options: str) -> Any:
    R = host.tensor_of(key) if R is None else R
    shape = (*arguments.batch_of(R, alpha, v, x0), arguments.states_of(R))
    return alpha.new_empty(shape, dtype=torch.float64)


def _slopes_kernel(R: Any, alpha: Any, v: Any, x: Any, g: Any, *rest: Any) -> Any:
    in_R, in_v, key, options = rest
    R, alpha, v, x, g = _arrays(R, key, alpha, v, x, g)
    found = host.slopes(R, alpha, v, x, g, in_R, in_v, _options(options))
    return tuple(map(torch.from_numpy, found))


def _slopes_fake(R: Any, alpha: Any, v: Any, x: Any, g: Any, *rest: Any) -> Any:
    in_R, _, key, _ = rest
    R = host.tensor_of(key) if R is None else R
    shapes = arguments.slope_shapes(R, arguments.batch_of(R, alpha, v, x, g), in_R)
    return tuple(x.new_empty(shape) for shape in shapes)


def _refuse_kernel(g: Any) -> Any:
    raise NotImplementedError("mlpr.torch.solve has only first derivatives")


def _batched(axes: tuple[int | None, ...], inputs: tuple[Any, ...]) -> list[Any]:
    """The axis of `vmap` becomes one more leading axis."""
    return [
        each
        if not isinstance(each, torch.Tensor)
        else each[None]
        if axis is None
        else each.movedim(axis, 0)
        for axis, each in zip(axes, inputs, strict=True)
    ]


class _Solve(torch.autograd.Function):
    """The bare operation would refuse `torch.func.grad`."""

    generate_vmap_rule = True

    @staticmethod
    def forward(R: Any, alpha: Any, v: Any, x0: Any, key: int, options: str) -> Any:
        return _solve(R, alpha, v, x0, key, options)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        R, alpha, v, _, ctx.key, ctx.options = inputs
        ctx.save_for_backward(R, alpha, v, output)
        if R is None and not torch.compiler.is_compiling():
            ctx.tensor = host.tensor_of(ctx.key)  # it must live as long as the graph

    @staticmethod
    def backward(ctx: Any, g: Any) -> tuple[Any, ...]:
        R, alpha, v, x = ctx.saved_tensors
        in_R, in_alpha, in_v = ctx.needs_input_grad[:3]
        differentiate = _Slopes.apply if torch.is_grad_enabled() else _slopes
        found = differentiate(R, alpha, v, x, g, in_R, in_v, ctx.key, ctx.options)
        slopes: list[Any] = [None] * 6
        if in_R:
            left, right = (factor.to(R.dtype) for factor in found[2:])
            slopes[0] = arguments.slope_in_R(left, right, R.shape, torch.matmul)
        if in_alpha:
            slopes[1] = arguments.summed(found[0], alpha.shape).to(alpha.dtype)
        if in_v:
            slopes[2] = arguments.summed(found[1], v.shape).to(v.dtype)
        return tuple(slopes)


class _Slopes(torch.autograd.Function):
    """The same for a backward pass that is recorded."""

    generate_vmap_rule = True

    @staticmethod
    def forward(*inputs: Any) -> Any:
        return _slopes(*inputs)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        ctx.save_for_backward(*inputs[:5])

    @staticmethod
    def backward(ctx: Any, g: Any, *_: Any) -> tuple[Any, ...]:
        """An operation raises, and not this: `torch.compile` traces passes that never run."""
        inputs = zip(ctx.saved_tensors, ctx.needs_input_grad, strict=False)
        slopes = [each * _refuse(g.detach()).sum() if needed else None for each, needed in inputs]
        return (*slopes, None, None, None, None)


@torch.compiler.allow_in_graph
def _apply(R: Any, alpha: Any, v: Any, x0: Any, key: int, options: str) -> Any:
    """Were `torch.compile` to look into `_Solve`, it would drop all derivatives but a first
    backward pass, and could not batch that.
    """
    return _Solve.apply(R, alpha, v, x0, key, options)


def _define(schema: str, kernel: Any, fake: Any, derivative: Any) -> Any:
    """An operation. One from `torch.library.custom_op` would give zeros in forward mode."""
    name = _library.define(schema, tags=[torch.Tag.pt2_compliant_tag])
    operation = getattr(torch.ops.mlpr, name).default

    def autograd(*inputs: Any) -> Any:
        tensors = [each for each in inputs if isinstance(each, torch.Tensor)]
        if any(unpack_dual(each).tangent is not None for each in tensors):
            raise NotImplementedError("mlpr.torch.solve has no derivative in forward mode")
        if torch.is_grad_enabled() and any(each.requires_grad for each in tensors):
            return derivative.apply(*inputs)
        with torch._C._AutoDispatchBelowAutograd():
            return operation(*inputs)

    def vmap(_: Any, axes: tuple[int | None, ...], *inputs: Any) -> Any:
        return operation(*_batched(axes, inputs)), 0

    _library.impl(name, torch.compiler.disable(kernel), "CompositeExplicitAutograd")
    _library.impl(name, torch.compiler.disable(autograd), "Autograd")
    torch.library.register_fake(operation, fake, lib=_library)
    torch.library.register_vmap(operation, vmap, lib=_library)
    return operation


# An operation takes only PyTorch's tensors and plain values. So a `Tensor` goes by its key, with
# None for R, and the options go as JSON. Exported programs name these schemas.
_library = torch.library.Library("mlpr", "DEF")
_solve = _define(
    "solve(Tensor? R, Tensor alpha, Tensor? v, Tensor? x0, int key, str options) -> Tensor",
    _solve_kernel,
    _solve_fake,
    _Solve,
)
_slopes = _define(
    "slopes(Tensor? R, Tensor alpha, Tensor? v, Tensor x, Tensor g, bool in_R, bool in_v, int key, "
    "str options) -> (Tensor, Tensor, Tensor, Tensor)",
    _slopes_kernel,
    _slopes_fake,
    _Slopes,
)
_refuse = _define(
    "second_derivative(Tensor g) -> Tensor",
    _refuse_kernel,
    torch.empty_like,
    None,
)
