"""`Tensor`: a second-order Markov chain, checked once."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mlpr._core import Operator
from mlpr._input.extract import Paths
from mlpr._input.sequences import events_in, paths_in
from mlpr._runtime.checks import (
    Floats,
    Labels,
    check_alpha,
    check_labels,
    check_workers,
    distribution,
    vector,
)
from mlpr._runtime.cutoffs import UNTHREADED_STATES
from mlpr._runtime.optional import is_sparse
from mlpr._tensor import assemble, matrices
from mlpr._tensor.assemble import Parts, check_model
from mlpr._tensor.counts import Counts
from mlpr._tensor.graphs import count_graph
from mlpr._tensor.sequences import count_codes
from mlpr._tensor.storage import Model, restore

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

PICKLE_VERSION = 1


class Tensor:
    """The transition probabilities ``P[next, current, previous]``, checked once and immutable.

    With S the given columns, normalised, and Q the first-order chain, the tensor is
    ``beta * (S, its empty columns filled by the dangling rule) + (1 - beta) * Q[:, current]``.

    Parameters
    ----------
    R : array-like or SciPy sparse array
        Of shape (n, n, n), or (n, n²) with ``R[i, k*n + j] = P[i, j, k]``. It is copied.
    labels : sequence, optional
        A distinct, hashable name for each state.
    normalize : bool
        Divide each column by its sum. Otherwise the sums must be 1, up to rounding.
    dangling : "backoff", "teleport" or a probability vector, optional
        What an empty column becomes: ``Q[:, current]``, the solve's `v`, or this vector. Empty
        columns of Q become `v`. By default a sparse array teleports, and in a dense one an empty
        column is an error.
    beta : float
        The weight of the second-order part. Here Q is R summed over the previous state.
    storage : "auto", "dense" or "sparse"
        It changes speed and memory, not the model. Where there are several solutions, it can
        change which one `solve` returns.
    workers : int, optional
        Threads for building; by default, every core that the process may use.

    Examples
    --------
    >>> import mlpr
    >>> mlpr.Tensor([[3, 0, 1, 0], [1, 2, 0, 0]], normalize=True, dangling="teleport")
    <Tensor: 2 states, 4 nonzeros, 25% of columns empty (teleport), dense>
    """

    __slots__ = ("__weakref__", "_parts")
    _parts: Parts

    def __init__(
        self,
        R: Any,
        *,
        labels: Iterable[Hashable] | None = None,
        normalize: bool = False,
        dangling: Any = None,
        beta: float = 1.0,
        storage: str = "auto",
        workers: int | None = None,
    ) -> None:
        check_workers(workers)
        if isinstance(R, Tensor):
            if dangling is not None or beta != 1 or storage not in ("auto", R.storage):
                raise ValueError("R is a Tensor already, and only its labels can be replaced")
            self._parts = R._parts._replace(labels=check_labels(labels, R.n) or R.labels)
        elif is_sparse(R):
            counts = assemble.sparse_coordinates(R)
            names = check_labels(labels, counts.n)
            self._parts = _count(counts, names, normalize, dangling, beta, storage, workers)
        else:
            array = matrices.as_array(R)
            n = matrices.states(array.shape)
            names = check_labels(labels, n)
            model = check_model(dangling, beta, storage, n, names)
            self._parts = assemble.from_array(array, names, model, normalize, storage, workers)

    @classmethod
    def from_coo(
        cls,
        next: ArrayLike,
        current: ArrayLike,
        previous: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        n: int | None = None,
        labels: Iterable[Hashable] | None = None,
        normalize: bool = False,
        dangling: Any = "teleport",
        beta: float = 1.0,
        storage: str = "auto",
        workers: int | None = None,
    ) -> Tensor:
        """Build a tensor from the indices, counted from 0, and weights of its entries.

        Repeated entries add up, and weights default to 1. `n` defaults to the number of labels,
        or else to the largest index plus 1. The other parameters are those of `Tensor`.

        Examples
        --------
        >>> import mlpr
        >>> mlpr.Tensor.from_coo([0, 1, 1], [1, 0, 0], [0, 1, 1], normalize=True).nnz
        2
        """
        if n is None and np.iterable(labels):
            labels = check_labels(labels, None)
            n = len(labels or ())
        counts = assemble.check_coordinates(next, current, previous, weights, n)
        names = check_labels(labels, counts.n)
        return cls._of(_count(counts, names, normalize, dangling, beta, storage, workers))

    @classmethod
    def from_sequences(
        cls,
        paths: Any,
        weights: Iterable[float] | bool | None = None,
        *,
        path: Hashable = None,
        weight_column: Hashable = None,
        ignore: Any = None,
        missing: Any = None,
        collapse_repeats: bool = False,
        dangling: Any = "backoff",
        beta: float = 1.0,
        storage: str = "auto",
        workers: int | None = None,
    ) -> Tensor:
        """Count the consecutive triples (for S) and pairs (for Q) in paths of hashable labels.

        The labels are sorted if they can be.

        Parameters
        ----------
        paths : iterable of paths, 2-D array, or table of pandas, Polars or PyArrow
            It is read once. A table has a column of whole paths, or a column for each step.
        weights : array-like or False, optional
            One number for each path; False says that no column of a table holds any.
        path, weight_column, ignore : names of columns, optional
            The whole paths, as lists or as text such as ``"a > b"``; their weights; and a column,
            or a list of them, to leave out.
        missing : label or list of labels, optional
            Padding or separators, which are left out along with None and NaN. ``""`` says that
            all other labels are states.
        collapse_repeats : bool
            Count a run of one state as one visit.

        Examples
        --------
        >>> import mlpr
        >>> mlpr.Tensor.from_sequences([["home", "shop", "home"], ["home", "work"]]).labels
        ('home', 'shop', 'work')
        """
        roles = {"path": path, "weight_column": weight_column, "ignore": ignore}
        coded = paths_in(paths, weights, missing=missing, workers=workers, **roles)
        return cls._from_paths(coded, collapse_repeats, dangling, beta, storage, workers)

    @classmethod
    def from_events(
        cls,
        table: Any,
        *,
        by: Any,
        state: Any,
        time: Any = None,
        day_first: bool | None = None,
        missing: Any = None,
        collapse_repeats: bool = False,
        dangling: Any = "backoff",
        beta: float = 1.0,
        storage: str = "auto",
        workers: int | None = None,
    ) -> Tensor:
        """Count the paths in a table of pandas, Polars or PyArrow: one for each value of `by`.

        `state` names the column of states. Events are ordered by the column `time`, and otherwise
        by row. `by` and `time` may be lists of columns. `day_first` says whether 03/04/2024 is the
        3rd of April. With `missing`, events are left out whose owner or state is that, or empty.

        Examples
        --------
        >>> import mlpr, pandas
        >>> log = pandas.DataFrame({"user": [1, 2, 1, 1], "page": ["a", "b", "b", "c"]})
        >>> mlpr.Tensor.from_events(log, by="user", state="page").nnz
        1
        """
        coded = events_in(
            table, by, state, time, day_first=day_first, missing=missing, workers=workers
        )
        return cls._from_paths(coded, collapse_repeats, dangling, beta, storage, workers)

    @classmethod
    def from_graph(
        cls,
        graph: Any,
        *,
        directed: bool | None = None,
        weights: Any = None,
        source: Hashable = None,
        target: Hashable = None,
        weight_column: Hashable = None,
        missing: Any = None,
        labels: Iterable[Hashable] | None = None,
        dangling: Any = "backoff",
        beta: float = 1.0,
        storage: str = "auto",
        workers: int | None = None,
    ) -> Tensor:
        """Build S from a graph's directed 3-cycles, in all six orders, and Q from its edges.

        With ``beta=0`` the solution is ordinary PageRank.

        Parameters
        ----------
        graph : SciPy sparse matrix, networkx graph or its edges, or array, table or list of edges
            Entry (a, b) of a matrix is the edge from a to b. An edge is ``(source, target)`` or
            ``(source, target, weight)``, and its ids are labels. Repeated edges add up.
        directed : bool, optional
            False lets every edge go both ways; of a matrix's entries (a, b) and (b, a) it takes
            the larger, and a networkx graph is read as its ``to_undirected()``. The default is a
            networkx graph's own kind, and otherwise True.
        weights : array-like, str or False, optional
            One for each edge of a list, or the edge attribute of a networkx graph (``"weight"``).
            False ignores any that the edges carry.
        source, target, weight_column : names of columns, optional
            In a table of pandas, Polars or PyArrow; usual names are found without them.
        missing : label or list of labels, optional
            Leave out a table's edges that have such an end, or an empty one.
        labels : sequence, optional
            The names of a matrix's rows, or all the nodes of an edge list, in order and with the
            isolated ones. If no label is a number, an integer array of edges holds positions.

        Examples
        --------
        >>> import mlpr
        >>> mlpr.Tensor.from_graph([("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]).nnz
        6
        """
        cycles = check_alpha(beta, "beta") > 0
        roles = {"source": source, "target": target, "weight_column": weight_column}
        counts = count_graph(
            graph, directed, weights, labels, workers, cycles=cycles, missing=missing, **roles
        )
        if labels is not None:
            check_labels(counts.labels, counts.n)
        return cls._from_counts(counts, dangling, beta, storage, workers)

    @classmethod
    def _from_paths(
        cls,
        paths: Paths,
        collapse_repeats: bool = False,
        dangling: Any = "backoff",
        beta: float = 1.0,
        storage: str = "auto",
        workers: int | None = None,
    ) -> Tensor:
        counts = count_codes(*paths, collapse_repeats)
        return cls._from_counts(counts, dangling, beta, storage, workers)

    @classmethod
    def _from_counts(
        cls,
        counts: Counts,
        dangling: Any = "backoff",
        beta: float = 1.0,
        storage: str = "auto",
        workers: int | None = None,
    ) -> Tensor:
        labels = None if counts.labels is None else tuple(counts.labels)
        dangling = "backoff" if dangling is None else dangling
        return cls._of(_count(counts, labels, True, dangling, beta, storage, workers))

    @classmethod
    def _of(cls, parts: Parts) -> Tensor:
        tensor = cls.__new__(cls)
        tensor._parts = parts
        return tensor

    @property
    def n(self) -> int:
        """The number of states."""
        return self._parts.n

    @property
    def nnz(self) -> int:
        """The number of nonzeros given, before any column is filled."""
        return self._parts.nnz

    @property
    def labels(self) -> Labels | None:
        """The names of the states, in order, or None."""
        return self._parts.labels

    @property
    def storage(self) -> str:
        """``"dense"`` or ``"sparse"``."""
        return self._parts.storage.name

    @property
    def dangling(self) -> str | Floats | None:
        """The rule for empty columns."""
        return self._parts.model.dangling

    @property
    def beta(self) -> float:
        """The weight of the second-order part."""
        return self._parts.model.beta

    @property
    def empty_share(self) -> float:
        """The share of the n² columns that were empty."""
        return 1 - self._parts.columns / self.n**2

    def bilinear(
        self, x: ArrayLike, y: ArrayLike, v: Any = None, workers: int | None = None
    ) -> Floats:
        """Return R(x ⊗ y), with x for the previous state and y for the current one.

        `v`, uniform by default, is where empty columns teleport to.
        """
        x, y = vector(x, self.n, "x"), vector(y, self.n, "y")
        return self._apply(x, y, distribution(v, self.n, self.labels), workers)

    def jacobian(
        self, alpha: float, x: ArrayLike, v: Any = None, workers: int | None = None
    ) -> LinearOperator:
        """Return G'(x) = alpha (R(x ⊗ I) + R(I ⊗ x)) as a SciPy operator, never formed.

        It multiplies vectors, real or complex, from the right only.
        """
        from scipy.sparse.linalg import LinearOperator

        point = check_alpha(alpha) * vector(x, self.n, "x")
        teleport = distribution(v, self.n, self.labels)

        def matvec(z: Any) -> Any:
            if np.iscomplexobj(z):
                return matvec(z.real) + 1j * matvec(z.imag)
            z = vector(z, self.n, "the vector")
            left = self._apply(point, z, teleport, workers)
            return left + self._apply(z, point, teleport, workers)

        return LinearOperator((self.n, self.n), matvec=matvec, dtype=np.float64)

    def to_dense(self, v: Any = None) -> Floats:
        """Return the n x n² matrix with every column filled in, teleporting to `v`."""
        n, teleport = self.n, distribution(v, self.n, self.labels)
        matrix = self._parts.storage.to_matrix()
        for i in range(n if len(matrix) > n else 0):
            matrix[i] += teleport[i] * matrix[n]
        return matrix[:n]

    def teleported_share(self, x: ArrayLike) -> float:
        """Return the share of R(x ⊗ x) that empty columns send to v, for a stochastic x."""
        point = vector(x, self.n, "x")
        return max(0.0, 1 - float(self._apply(point, point, np.zeros(self.n), None).sum()))

    def memory_share(self, x: ArrayLike) -> float:
        """Return the share of a step at the stochastic x that observed triples decide.

        It is ``beta * Σ x[j] x[k]`` over the columns that are not empty. The rest of the step
        ignores the previous state, so where this share is small, multilinear PageRank is nearly
        first-order and `mlpr.higher_order_pagerank` is the model that keeps the memory.

        Examples
        --------
        >>> import mlpr
        >>> mlpr.Tensor([[1, 0, 0, 0], [0, 0, 0, 0]], dangling="teleport").memory_share([0.5, 0.5])
        0.25
        """
        point = distribution(x, self.n, self.labels, "x")
        if not self.beta:
            return 0.0
        return self.beta * min(1.0, self._parts.storage.observed_weight(point))

    def _operator(self, workers: int | None) -> Operator:
        operator = self._parts.storage.operator()
        if workers is not None or self._parts.n > UNTHREADED_STATES:
            operator.workers = check_workers(workers)
        return operator

    def _apply(self, x: Floats, y: Floats, v: Floats, workers: int | None) -> Floats:
        out = np.empty(self.n)
        self._operator(workers).bilinear(v, x, y, out)
        return out

    def __repr__(self) -> str:
        percent = 100 * self.empty_share
        digits = 3 if percent in (0, 100) else max(3, 3 - int(np.log10(100 - percent)))
        rule = self.dangling if isinstance(self.dangling, str) else "to a vector"
        return (
            f"<Tensor: {self.n:,} states, {self.nnz:,} nonzeros, {percent:.{digits}g}% of columns "
            f"empty{f' ({rule})' if percent else ''}, "
            f"{f'beta {self.beta:g}, ' if self.beta < 1 else ''}{self.storage}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        n, labels, model, nnz, columns, storage = self._parts
        facts = {"n": n, "labels": labels, "nnz": nnz, "columns": columns}
        return {"version": PICKLE_VERSION, **facts, **model._asdict(), **storage.state()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > PICKLE_VERSION:
            raise ValueError("this Tensor was pickled by a later release; upgrade the package")
        n, model = state["n"], Model(state["dangling"], state["beta"])
        storage = restore(n, state, model)
        self._parts = Parts(n, state["labels"], model, state["nnz"], state["columns"], storage)


def as_tensor(R: Any) -> Tensor:
    return R if isinstance(R, Tensor) else Tensor(R)


def _count(
    counts: Counts,
    labels: Labels | None,
    normalize: bool,
    dangling: Any,
    beta: float,
    storage: str,
    workers: int | None,
) -> Parts:
    rule = "teleport" if dangling is None else dangling
    model = check_model(rule, beta, storage, counts.n, labels)
    return assemble.from_counts(counts._replace(labels=labels), model, normalize, storage, workers)
