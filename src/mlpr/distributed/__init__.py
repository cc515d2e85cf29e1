"""Tensors that are too large for one machine, kept on the workers of a Dask cluster."""

import itertools
from collections.abc import Hashable, Iterable
from functools import partial
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from mlpr._runtime.checks import (
    Floats,
    check_alpha,
    check_choice,
    check_count,
    check_labels,
    check_workers,
    distribution,
    vector,
)
from mlpr._runtime.optional import require
from mlpr._runtime.silence import silence
from mlpr._tables.layout import Choices
from mlpr._tensor import Tensor, assemble, tensor_of
from mlpr._tensor.counts import check_order, check_size, count, lengths_to_count
from mlpr._tensor.model import check_model
from mlpr.distributed import _coordinates, _events
from mlpr.distributed._shard import Builder, Shard, client_of, exchange, warn_once

__all__ = ["ShardedTensor"]


class ShardedTensor:
    """A sparse tensor spread over a Dask cluster, which `mlpr.solve` takes in place of `R`.

    The table is read once and its rows are regrouped by current state, so that every column of
    the tensor lies whole in one shard. Shards stay on the workers; a product sends them the
    vectors and adds up their answers. Dask builds a lost shard again from the table, whose
    source must therefore stay readable and unchanged.

    Parameters
    ----------
    table : dask.dataframe.DataFrame
        One entry a row, in any order. States are integers from 0, and repeated entries add up.
    next, current, previous : column name
        The columns of the three states.
    weights : column name, optional
        The column of the values. Without it, each row counts once.
    n, labels, normalize, dangling, beta
        As in `mlpr.Tensor.from_coo`.
    client : distributed.Client, optional
        The default is Dask's current client.
    shards : int, optional
        The default is one for each worker.
    workers : int, optional
        Threads for each shard. The default is the number that a Dask worker has.

    Attributes
    ----------
    n, nnz, order : int
        The number of states, of stored entries, and of the states that the chain remembers.
    labels : tuple or None
        The names of the states.

    Examples
    --------
    >>> import dask.dataframe, distributed, mlpr
    >>> from mlpr.distributed import ShardedTensor
    >>> rows = {"next": [0, 1, 1], "current": [1, 0, 1], "previous": [0, 0, 0]}
    >>> table = dask.dataframe.from_dict(rows, npartitions=2)
    >>> with distributed.Client(
    ...     n_workers=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ... ):
    ...     mlpr.solve(ShardedTensor(table, normalize=True)).x.round(3)
    array([0.424, 0.576])
    """

    def __init__(
        self,
        table: Any,
        next: Hashable = "next",
        current: Hashable = "current",
        previous: Hashable = "previous",
        weights: Hashable | None = None,
        *,
        n: int | None = None,
        labels: Iterable[Hashable] | None = None,
        normalize: bool = False,
        dangling: Any = "teleport",
        beta: float = 1.0,
        client: Any = None,
        shards: int | None = None,
        workers: int | None = None,
    ) -> None:
        columns = {"next": next, "current": current, "previous": previous}
        if weights is not None:
            columns["weights"] = weights
        _require_dask(table, "from_coo")
        _coordinates.check_columns(table, columns)
        self._connect(client, shards, workers)
        self.labels = check_labels(labels, None if n is None else check_count(n, "n", 1))

        pieces, seen = _coordinates.regroup(self._client, table, columns, len(self._homes))
        if n is None and self.labels is None and seen == 0:
            raise ValueError("the table has no rows; give n to build a tensor of empty columns")
        self.n = int(n or (seen if self.labels is None else len(self.labels)))
        if seen > self.n:
            raise ValueError(
                f"the table has the state {seen - 1}, but there are only {self.n} states, "
                "counted from 0"
            )
        self.order = 2
        self._build(partial(_coordinates.build, normalize=normalize), pieces, dangling, beta)

    @classmethod
    def from_events(
        cls,
        table: Any,
        *,
        by: Any = None,
        state: Any = None,
        time: Any = None,
        gap: Any = None,
        where: Any = None,
        ignore: Any = None,
        day_first: bool | None = None,
        newest_first: bool | None = None,
        missing: Any = None,
        collapse_repeats: bool = False,
        order: int = 2,
        dangling: Any = "backoff",
        beta: float = 1.0,
        client: Any = None,
        shards: int | None = None,
        workers: int | None = None,
    ) -> Self:
        """Count the paths in a Dask table of events, as `mlpr.Tensor.from_events` does in memory.

        The tensor and its labels are those of ``table.compute()``, however the rows are
        partitioned. `client`, `shards` and `workers` are those of `ShardedTensor`.

        Examples
        --------
        >>> import dask.dataframe, distributed
        >>> from mlpr.distributed import ShardedTensor
        >>> rows = {"user": [1, 2, 1, 1], "page": ["a", "b", "b", "c"]}
        >>> log = dask.dataframe.from_dict(rows, npartitions=2)
        >>> with distributed.Client(
        ...     n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ... ):
        ...     ShardedTensor.from_events(log).labels
        ('a', 'b', 'c')
        """
        _require_dask(table, "from_events")
        check_alpha(beta, "beta")
        if isinstance(order, str) and order == "auto":
            raise ValueError(
                "a ShardedTensor cannot choose its order; use select_order on a sample"
            )
        order = lengths_to_count(check_order(order), longest=2**63)
        choices = Choices(
            by=by,
            state=state,
            time=time,
            gap=gap,
            where=where,
            ignore=ignore,
            day_first=day_first,
            newest_first=newest_first,
            missing=missing,
        )
        self = object.__new__(cls)
        self._connect(client, shards, workers)
        count = len(self._homes)
        buckets, self.labels = _events.read_log(self._client, table, choices, count)
        self.n, self.order = len(self.labels), order
        count_grams = require("dask", "ShardedTensor").delayed(_events.count_grams)
        splits = [count_grams(paths, self.n, order, collapse_repeats, count) for paths in buckets]
        pieces = exchange(self._client, splits, count)
        del buckets, splits
        self._build(_events.build, pieces, dangling, beta)
        if self.nnz == 0:
            assemble.warn_of_short_paths(order, self._model)
        return self

    def bilinear(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Return R(x ⊗ y), where `x` weighs the previous state and `y` the current one.

        At a higher order x serves for every older state.
        """
        older, current = vector(x, self.n, "x"), vector(y, self.n, "y")
        return self.multilinear(*[older] * (self.order - 1), current)

    def multilinear(self, *vectors: ArrayLike) -> Floats:
        """Return R times the Kronecker product of `order` vectors, the oldest state's first."""
        if len(vectors) != self.order:
            raise ValueError(f"order {self.order} takes {self.order} vectors, not {len(vectors)}")
        given = [vector(item, self.n, f"vectors[{place}]") for place, item in enumerate(vectors)]
        firsts = [next(i for i, b in enumerate(given) if b is a or (a == b).all()) for a in given]
        sent = sorted(set(firsts))
        places, distinct = [*map(sent.index, firsts)], [given[i] for i in sent]
        return np.add.reduce(self._on_shards(Shard.product, self._v, places, *distinct))

    def compute(self, *, storage: str = "auto", workers: int | None = None) -> Tensor:
        """Fetch the counts as a `mlpr.Tensor`, which every function and model takes.

        The distinct runs of states must fit this machine, but the table need not.
        `storage` and `workers` are those of `mlpr.Tensor`.
        """
        check_choice(storage, "storage", ("auto", "dense", "sparse"))
        threads, lengths = check_workers(workers), self._model.lengths(self.order)
        nbytes = (4 * self.order + 60) * self.nnz  # as they come, as they are sorted, and as stored
        check_size(self.n, nbytes, f"a tensor of {self.nnz:,} entries on one machine")
        entries = [*itertools.chain(*self._on_shards(Shard.entries))]
        grams = count(self.n, lengths, entries, marginal=False, normalize=False, workers=threads)
        del entries
        plan = assemble.Plan(self.n, self.labels, self._model, storage, workers)
        return tensor_of(assemble.from_grams(grams, plan))

    def with_teleport(self, v: Any) -> Self:
        """Return the same shards with empty columns that teleport to `v`; `solve` calls this."""
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        other._v = self._submit(np.asarray, distribution(v, self.n, self.labels, "v"))
        return other

    def __repr__(self) -> str:
        order = f"order {self.order}, " if self.order != 2 else ""
        size = f"{self.nnz:,} nonzeros, {len(self._shards)} shards"
        return f"<ShardedTensor: {self.n:,} states, {order}{size}>"

    def __reduce_ex__(self, protocol: object) -> NoReturn:
        raise TypeError("a ShardedTensor cannot be pickled: its shards live on the cluster")

    def _connect(self, client: Any, shards: int | None, workers: int | None) -> None:
        self._client = client_of(client)
        threads = self._client.nthreads()
        count = len(threads) if shards is None else check_count(shards, "shards", 1)
        self._workers = min(threads.values()) if workers is None else check_workers(workers)
        # Left to itself, Dask would copy a shard to whichever worker happens to be idle.
        self._homes = [
            {"workers": [address], "allow_other_workers": True}
            for address in itertools.islice(itertools.cycle(sorted(threads)), count)
        ]

    def _jacobian_norm(self, x: Floats) -> float:
        """A bound on the 1-norm of B'(x) on vectors that sum to 0, for a solve's error."""
        return 1 + float(np.add.reduce(self._on_shards(Shard.reach, x)).max())

    def _build(self, build: Builder, pieces: list[list[Any]], dangling: Any, beta: float) -> None:
        """Make a shard of each list of `pieces`, which are let go of as they are used."""
        check_size(self.n, 0, f"a tensor with {self.n:,} states")
        if dangling is None:
            dangling = "backoff" if build is _events.build else "teleport"
        self._model = check_model(dangling, beta, "sparse", self.n, self.labels, self.order)
        plan = assemble.Plan(self.n, None, self._model, "sparse", self._workers)
        self._v: Any = None
        self._shards = [
            self._submit(Shard, build, pieces.pop(0), index, len(self._homes), plan, **home)
            for index, home in enumerate(self._homes)
        ]
        reports = self._on_shards(Shard.report)
        self.nnz: int = sum(nnz for nnz, _ in reports)
        warn_once([caught for _, caught in reports])

    def _submit(self, function: Any, *arguments: Any, **options: Any) -> Any:
        # Vectors go inside the task, though Dask warns of it: scattered ones die with a worker.
        with silence():
            return self._client.submit(function, *arguments, pure=False, **options)

    def _on_shards(self, method: Any, *arguments: Any) -> list:
        places = zip(self._shards, self._homes, strict=True)
        return self._client.gather(
            [self._submit(method, shard, *arguments, **home) for shard, home in places]
        )


def _require_dask(table: Any, local: str) -> None:
    if not isinstance(table, require("dask.dataframe", "ShardedTensor").DataFrame):
        raise TypeError(
            f"table must be a Dask DataFrame, not {type(table).__module__.partition('.')[0]}'s "
            f"{type(table).__name__}; for a table that fits in memory use mlpr.Tensor.{local}"
        )
