"""From an array, coordinates, paths or a graph's counts to a `Tensor`'s checked storage."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.coded import Paths
from mlpr._runtime.checks import Floats, Labels, check_workers, warn
from mlpr._tensor import matrices
from mlpr._tensor.counts import (
    Coordinates,
    Counts,
    Grams,
    check_paths,
    count,
    count_paths,
    lengths_to_count,
    path_source,
    states_of,
)
from mlpr._tensor.dense_passes import normalize_and_pack
from mlpr._tensor.model import Model, check_model, check_smoothing
from mlpr._tensor.order_choice import MAX_ORDER_TRIED, chosen_order
from mlpr._tensor.parts import Parts
from mlpr._tensor.smoothing import NO_STEP, as_counted, levels_of, require_counts, smooth
from mlpr._tensor.sources import Source
from mlpr._tensor.storage import (
    DeferredStorage,
    DenseLevel,
    DenseStorage,
    SparseStorage,
    chain_prefers_dense,
    densified,
    empty_matrix,
    prefers_dense,
    require_dense,
)


class Plan(NamedTuple):
    """What is to be built, whatever from."""

    n: int
    labels: Labels | None
    model: Model
    storage: str
    workers: int | None


def make_plan(
    n: int,
    labels: Labels | None,
    dangling: Any,
    beta: float,
    storage: str,
    workers: int | None,
    order: int = 2,
    dead_ends: Any = None,
) -> Plan:
    model = check_model(dangling, beta, storage, n, labels, order, dead_ends)
    return Plan(n, labels, model, storage, workers)


def from_array(array: NDArray[Any], plan: Plan, normalize: bool) -> Parts:
    (n, order), model = matrices.states_and_order(array.shape), plan.model
    require_dense(n, order)
    given = matrices.as_matrix(array)
    threads = matrices.threads_for(given.size, plan.workers)
    sums, nnz = matrices.column_sums(
        array,
        given,
        normalize=normalize,
        may_be_empty=model.dangling is not None,
        labels=plan.labels,
        workers=threads,
    )
    if plan.storage == "sparse" or (plan.storage == "auto" and not prefers_dense(n, order, nnz)):
        rows, columns = np.nonzero(given)
        entries = [rows, *matrices.history_of(columns, n, order)], given[rows, columns]
        return from_coordinates(entries, plan._replace(storage="sparse"), True)

    if model.beta == 1 and sums.all():
        matrix, packed = normalize_and_pack(given, sums, threads)
        stored = DenseStorage(n, order, matrix, np.ones((n, n), bool), packed=packed)
    else:
        wanted = enumerate(model.lengths(order), 1)
        levels = [_marginal(given, order, length) if needed else None for length, needed in wanted]
        stored = DenseStorage.filled(levels, model)
    return Parts(n, plan.labels, model, nnz, int(np.count_nonzero(sums)), stored, order)


def from_coordinates(entries: Coordinates, plan: Plan, normalize: bool) -> Parts:
    (rows, *history), weights = entries

    def sums_over(age: int) -> Floats:
        others = np.column_stack([rows, *history[:age], *history[age + 1 :]])
        return np.bincount(_groups(others, plan.n), weights).astype(np.float64)

    return from_sources([entries], len(history), plan, judge=None if normalize else sums_over)


def from_graph(
    counts: Counts,
    dangling: Any = None,
    beta: float = 1.0,
    storage: str = "auto",
    workers: int | None = None,
    dead_ends: Any = None,
) -> Parts:
    labels = None if counts.labels is None else tuple(counts.labels)
    rule = "backoff" if dangling is None else dangling
    plan = make_plan(counts.n, labels, rule, beta, storage, workers, 2, dead_ends)
    sources: list[Coordinates] = [(counts.triples[:3], counts.triples[3])]
    if plan.model.lengths(2)[0]:
        sources.append((counts.pairs[:2], counts.pairs[2]))
    return from_sources(sources, 2, plan, marginal=False)


def from_paths(
    paths: Paths,
    collapse_repeats: bool = False,
    dangling: Any = None,
    beta: float = 1.0,
    storage: str = "auto",
    workers: int | None = None,
    order: int | Literal["auto"] = 2,
    smoothing: bool | None = None,
) -> Parts:
    paths, labels = check_paths(paths), tuple(paths.labels)
    source, n = path_source(paths, collapse_repeats), len(labels)
    rule = "backoff" if dangling is None else dangling
    smoothed = check_smoothing(smoothing, order, rule)
    if source.longest() < 2:
        raise ValueError(NO_STEP)
    if order == "auto" or smoothed:
        require_counts(paths.weights)
        threads = check_workers(workers)
        grams = count_paths(source, n, MAX_ORDER_TRIED if order == "auto" else order, threads)
        levels = levels_of(grams, threads)
        if order == "auto":
            order = chosen_order(levels, threads)
            del grams[order:], levels[order + 1 :]
        plan = make_plan(n, labels, rule, beta, storage, workers, order)
        if smoothed:
            grams, base = smooth(grams, levels, threads)
            plan = plan._replace(model=plan.model._replace(dead_ends=base, smoothed=True))
        else:
            as_counted(grams, threads)
        del levels
        parts = from_grams(grams, plan)
    else:
        plan = make_plan(n, labels, rule, beta, storage, workers, order)
        parts = from_sources([source], lengths_to_count(order, source.longest()), plan)
    if parts.nnz == 0:
        warn_of_short_paths(order, plan.model)
    return parts._replace(order=order)


def warn_of_short_paths(order: int, model: Model) -> None:
    if order == 2:
        warn(
            "no path has three states in a row, so nothing depends on the previous state and the "
            "ranking is of first order; if the paths are edges, read them as a graph"
        )
    elif order == 1:
        raise ValueError(NO_STEP)
    else:
        effect = "backs off to a shorter one" if model.backoff else "is unseen"
        warn(
            f"order {order:,} is longer than every path: none has {order + 1:,} states in a row, "
            f"so every history {effect}; use a lower order"
        )


def from_sources(
    sources: Sequence[Source | Coordinates],
    order: int,
    plan: Plan,
    *,
    marginal: bool = True,
    judge: Callable[[int], Floats] | None = None,
) -> Parts:
    """Count and normalise. With a `judge`, as for `matrices.judge_sum`, the sums must be near 1."""
    if plan.storage == "dense":
        require_dense(plan.n, order)
    threads, lengths = check_workers(plan.workers), plan.model.lengths(order)
    grams = count(plan.n, lengths, sources, marginal=marginal, normalize=True, workers=threads)
    _check_sums(grams, plan.labels, judge)
    return from_grams(grams, plan)


def from_grams(grams: list[Grams], plan: Plan) -> Parts:
    """It empties the list, and keeps only the columns that the model needs."""
    n, order, top = plan.n, len(grams), grams[-1].columns
    for length, needed in enumerate(plan.model.lengths(order)):
        grams[length] = grams[length] if needed else grams[length]._replace(columns=None)
    assert top is not None
    nnz = top.nnz
    columns = top.count if order > 1 else int(np.count_nonzero(np.diff(top.arrays()[2])))
    del top
    stored: DenseStorage | SparseStorage
    dense = plan.storage == "auto" and prefers_dense(n, order, nnz)
    if plan.storage == "dense" or (dense and chain_prefers_dense(n, order, nnz)):
        stored = densified(grams, plan.model)
    else:
        sparse = SparseStorage.of(grams, plan.model, check_workers(plan.workers))
        stored = DeferredStorage(sparse) if dense else sparse
    return Parts(n, plan.labels, plan.model, nnz, columns, stored, order)


def _check_sums(
    grams: list[Grams], labels: Labels | None, judge: Callable[[int], Floats] | None
) -> None:
    context, worst = grams[-1].worst
    if worst == np.inf or (judge is not None and not matrices.is_near_one(worst)):
        states = states_of([level.contexts for level in grams], [context])
        place = matrices.describe([int(state[0]) for state in states], labels)
        matrices.judge_sum(worst, f"({place})", len(grams), judge)
    if any(level.worst[1] == np.inf for level in grams):
        raise ValueError("the weights overflow when they are added up; scale them down")


def _marginal(given: Floats, order: int, length: int) -> DenseLevel:
    """The columns of the last `length` states, summed over the older ones and normalised."""
    n = len(given)
    columns = given if length == order else given.reshape(n, -1, n**length).sum(axis=1)
    own, sums = empty_matrix(n, length), columns.sum(axis=0)
    np.divide(columns, sums, out=own[:n], where=sums > 0)
    return DenseLevel(own, (sums == 0).astype(np.float64))


def _groups(rows: NDArray[Any], n: int) -> NDArray[np.intp]:
    """A number for each distinct row of states."""
    groups = np.zeros(len(rows), np.intp)
    for column in rows.T:
        groups = np.unique(groups * n + column.astype(np.intp), return_inverse=True)[1]
    return groups
