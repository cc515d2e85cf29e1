"""From whatever a user passes as R to the compiled operator of one solve."""

from __future__ import annotations

from typing import Any

import numpy as np

from mlpr._core import DenseOperator, Operator
from mlpr._operators.foreign import ForeignOperator
from mlpr._runtime.arrays import order_if_plain
from mlpr._runtime.checks import (
    ROUNDED,
    Floats,
    Labels,
    check_count,
    check_labels,
    check_workers,
    distribution,
    require_memory,
    vector,
)
from mlpr._runtime.cutoffs import MAX_ORDER
from mlpr._runtime.optional import is_sparse
from mlpr._tensor import matrices
from mlpr._tensor.tensor import Tensor, parts_of

#: The most vectors that a matrix-free solve holds: Anderson's, GMRES's, the path's, the verdict's.
WORK_VECTORS = 85


def is_foreign(R: Any) -> bool:
    return (hasattr(R, "bilinear") or hasattr(R, "multilinear")) and not isinstance(R, Tensor)


def require_order_2(order: int, what: str) -> None:
    if order != 2:
        raise ValueError(
            f"{what} is only for tensors of order 2, and this one has order {order}; solve and "
            "trace take any order"
        )


def prepare(R: Any, v: Any, workers: int | None) -> tuple[Operator, Floats, Labels | None]:
    """Return the operator, the checked v and the labels. A plain matrix is not copied."""
    matrix = array = R
    if not (order := order_if_plain(R)):
        if is_sparse(R):
            R = Tensor(R, workers=workers)
        if isinstance(R, Tensor):
            parts = parts_of(R)
            n, labels = parts.n, parts.labels
            if n > 10**5:
                _require_workspace(n)
            return parts.operator(workers), distribution(v, n, labels), labels
        if is_foreign(R):
            check_workers(workers)
            return _prepare_foreign(R, v)
        array = matrices.as_array(R)
        matrix, order = matrices.as_matrix(array), matrices.order_of(array.shape)

    n = len(matrix)
    operator = DenseOperator(matrix, n, order)
    operator.workers = matrices.threads_for(matrix.size, workers)
    teleport = distribution(v, n)
    if operator.inspect(teleport) > ROUNDED:
        matrices.column_sums(array, matrix)  # warns, or says what is wrong
    return operator, teleport, None


def _require_workspace(n: int) -> None:
    require_memory(8 * WORK_VECTORS * n, f"a solve with {n:,} states")


def _prepare_foreign(source: Any, v: Any) -> tuple[Operator, Floats, Labels | None]:
    if not hasattr(source, "n"):
        raise TypeError("an operator needs the attribute n, its number of states, beside bilinear")
    n = check_count(source.n, "the operator's n", 1)
    _require_workspace(n)
    labels = check_labels(getattr(source, "labels", None), n)
    teleport = distribution(v, n, labels)
    if hasattr(source, "with_teleport"):
        source = source.with_teleport(teleport.copy())

    name = "multilinear" if hasattr(source, "multilinear") else "bilinear"
    order = 2 if name == "bilinear" else check_count(getattr(source, "order", 2), "order", 1)
    if order > MAX_ORDER:
        raise ValueError(f"the operator's order must be at most {MAX_ORDER}, got {order:,}")
    call = "bilinear(x, y)" if name == "bilinear" else "multilinear(*vectors)"

    def product(*vectors: Floats) -> Floats:
        answer = vector(getattr(source, name)(*vectors), n, f"the result of {call}")
        if not np.isfinite(answer).all():
            raise ValueError(f"the operator's {call} returned NaN or infinity")
        return answer

    image = product(*(teleport.copy() for _ in range(order)))
    if abs(image.sum() - 1) > ROUNDED or image.min() < -1e-12:
        raise ValueError(
            f"the operator is not stochastic: {name}({', '.join('v' * order)}) sums to "
            f"{image.sum():.8g} and its least entry is {image.min():.3g}, but it must be a "
            "probability vector"
        )
    norm = getattr(source, "_jacobian_norm", None)  # a ShardedTensor's
    return ForeignOperator(n, order, product, norm), teleport, labels
