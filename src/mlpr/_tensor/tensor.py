"""`Tensor`: a Markov chain with memory, checked once."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from mlpr._runtime.checks import (
    Floats,
    Labels,
    check_alpha,
    check_labels,
    check_workers,
    distribution,
    vector,
)
from mlpr._runtime.optional import is_sparse
from mlpr._tables.sequences import events_in, paths_in
from mlpr._tensor import assemble, matrices
from mlpr._tensor.assemble import make_plan
from mlpr._tensor.coordinates import check_coordinates, sparse_coordinates
from mlpr._tensor.counts import check_order_or_auto
from mlpr._tensor.graphs import count_graph
from mlpr._tensor.jacobian import jacobian_at
from mlpr._tensor.model import Model
from mlpr._tensor.parts import Parts
from mlpr._tensor.storage import require_dense, restore

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

PICKLE_VERSION = 3


class Tensor:
    """The transition probabilities ``P[next, current, previous]``, checked once and immutable.

    With S the given columns, normalised, and Q the first-order chain, the tensor is
    ``beta * (S, its empty columns filled by the dangling rule) + (1 - beta) * Q[:, current]``.
    A tensor of higher order has a further index for each older state.

    Parameters
    ----------
    R : array-like or SciPy sparse array
        Of shape (n, n, n), or (n, n²) with ``R[i, k*n + j] = P[i, j, k]``. At order d it has
        d + 1 axes, or the shape (n, nᵈ) of ``P.reshape(n, -1, order="F")``. It is copied.
    labels : sequence, optional
        A distinct, hashable name for each state.
    normalize : bool
        Divide each column by its sum. Otherwise the sums must be 1, up to rounding.
    dangling : "backoff", "teleport" or a probability vector, optional
        What an empty column becomes: that of its history less the oldest states, which at
        order 2 is ``Q[:, current]``; the solve's `v`; or this vector. Empty columns of Q become
        `v`. By default a sparse array teleports, and in a dense one an empty column is an error.
    beta : float
        The share of the steps that use memory. Here Q is R summed over all but the current state.
    storage : "auto", "dense" or "sparse"
        It changes speed and memory, not the model.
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
            n, entries = sparse_coordinates(R)
            rule = "teleport" if dangling is None else dangling
            plan = make_plan(n, check_labels(labels, n), rule, beta, storage, workers)
            self._parts = assemble.from_coordinates(entries, plan, normalize)
        else:
            array = matrices.as_array(R)
            n, _ = matrices.states_and_order(array.shape)
            plan = make_plan(n, check_labels(labels, n), dangling, beta, storage, workers)
            self._parts = assemble.from_array(array, plan, normalize)

    @classmethod
    def from_coo(
        cls,
        next: ArrayLike,
        current: ArrayLike,
        previous: ArrayLike,
        weights: ArrayLike | None = None,
        older: Iterable[ArrayLike] | None = None,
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
        or else to the largest index plus 1. For a tensor of higher order, `older` lists the further
        arrays of indices, newest first. The other parameters are those of `Tensor`.

        Examples
        --------
        >>> import mlpr
        >>> mlpr.Tensor.from_coo([0, 1, 1], [1, 0, 0], [0, 1, 1], normalize=True).nnz
        2
        """
        if n is None and np.iterable(labels):
            labels = check_labels(labels, None)
            n = len(labels or ())
        n, entries = check_coordinates(next, current, previous, older, weights, n)
        rule = "teleport" if dangling is None else dangling
        plan = make_plan(n, check_labels(labels, n), rule, beta, storage, workers)
        return tensor_of(assemble.from_coordinates(entries, plan, normalize), cls)

    @classmethod
    def from_sequences(
        cls,
        paths: Any,
        weights: Iterable[float] | bool | None = None,
        *,
        path: Hashable = None,
        weight_column: Hashable = None,
        ignore: Any = None,
        id_column: bool | None = None,
        where: Mapping[Any, Any] | None = None,
        missing: Any = None,
        collapse_repeats: bool = False,
        order: int | Literal["auto"] = 2,
        smoothing: bool | None = None,
        dangling: Any = "backoff",
        beta: float = 1.0,
        storage: str = "auto",
        workers: int | None = None,
    ) -> Tensor:
        """Build a tensor by counting the steps in paths of hashable labels.

        The labels are sorted if they can be.

        Parameters
        ----------
        paths : iterable of paths, 2-D array, or table of pandas, Polars or PyArrow
            It is read once. A table has a column of whole paths, or a column for each step.
        weights : array-like or bool, optional
            One number for each path, or whether the rows of a table end in one.
        path, weight_column, ignore : names of columns, optional
            The whole paths, as lists or as text such as ``"a > b"``; their weights; and a column,
            or a list of them, to leave out.
        id_column : bool, optional
            Whether each row of a table starts with an id, which is dropped.
        where : mapping, optional
            Keep only the rows in which each of these columns has its value, or one in a list.
        missing : label or list of labels, optional
            Padding or separators, which are left out along with None and NaN. ``""`` says that
            all other labels are states.
        collapse_repeats : bool
            Count a run of one state as one visit.
        order : int or "auto"
            How many states the chain remembers. With 1 it ranks as ``beta=0`` does. "auto" is
            the order, up to 4, that `mlpr.select_order` chooses.
        smoothing : bool, optional
            Let every context pass a share of its steps to the shorter one, the larger the less
            often it was seen, as `mlpr.fit_paths` does. Q is then the shortest level of that
            model. By default it is on just for ``order="auto"`` with back-off. Both need weights
            that are whole numbers.

        Examples
        --------
        >>> import mlpr
        >>> mlpr.Tensor.from_sequences([["home", "shop", "home"], ["home", "work"]]).labels
        ('home', 'shop', 'work')
        """
        roles = {"path": path, "weight_column": weight_column, "ignore": ignore}
        roles |= {"id_column": id_column, "where": where}
        order = check_order_or_auto(order)
        coded = paths_in(paths, weights, missing=missing, workers=workers, **roles)
        model = dangling, beta, storage, workers, order, smoothing
        return tensor_of(assemble.from_paths(coded, collapse_repeats, *model), cls)

    @classmethod
    def from_events(
        cls,
        table: Any,
        *,
        by: Any = None,
        state: Any = None,
        time: Any = None,
        gap: Any = None,
        where: Mapping[Any, Any] | None = None,
        ignore: Any = None,
        day_first: bool | None = None,
        newest_first: bool | None = None,
        missing: Any = None,
        collapse_repeats: bool = False,
        order: int | Literal["auto"] = 2,
        smoothing: bool | None = None,
        dangling: Any = "backoff",
        beta: float = 1.0,
        storage: str = "auto",
        workers: int | None = None,
    ) -> Tensor:
        """Count the paths in a table of pandas, Polars or PyArrow: one for each value of `by`.

        `state` names the column of states, and `time` that which orders the events. `by` and
        `time` may be lists of columns. What is not given is found by its usual name; ``by=""``
        makes all rows one path, and ``time=""`` keeps the order of the rows. `gap` cuts a path at
        each longer pause, such as ``"2h"``. It is 30 minutes for the pages that visitors saw at
        clock times, and otherwise ``"none"``. `day_first` says whether 03/04/2024 is the 3rd of
        April, and `newest_first` whether, at the same time, the lower row came first. With
        `missing`, events are left out whose owner, state or time is that, or empty. The other
        parameters are those of `from_sequences`.

        Examples
        --------
        >>> import mlpr, pandas
        >>> log = pandas.DataFrame({"user": [1, 2, 1, 1], "page": ["a", "b", "b", "c"]})
        >>> mlpr.Tensor.from_events(log).nnz
        1
        """
        order = check_order_or_auto(order)
        timing = {"day_first": day_first, "newest_first": newest_first, "gap": gap}
        rows = {"missing": missing, "where": where, "ignore": ignore}
        coded = events_in(table, by, state, time, workers=workers, **timing, **rows)
        model = dangling, beta, storage, workers, order, smoothing
        return tensor_of(assemble.from_paths(coded, collapse_repeats, *model), cls)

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
        where: Mapping[Any, Any] | None = None,
        missing: Any = None,
        labels: Iterable[Hashable] | None = None,
        dead_ends: Any = None,
        dangling: Any = "backoff",
        beta: float = 1.0,
        storage: str = "auto",
        workers: int | None = None,
    ) -> Tensor:
        """Build a tensor from a graph, whose directed 3-cycles stand in for observed paths.

        They give S, in all six orders, and the edges give Q. ``beta=0`` is ordinary PageRank.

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
        where : mapping, optional
            As for `from_sequences`.
        missing : label or list of labels, optional
            Leave out a table's edges that have such an end, or an empty one.
        labels : sequence, optional
            The names of a matrix's rows, or all the nodes of an edge list, in order and with the
            isolated ones. If no label is a number, an integer array of edges holds positions.
        dead_ends : probability vector, or weights by label, optional
            Where a node without an edge out leads, in place of the solve's `v`. It is what
            networkx calls `dangling`.

        Examples
        --------
        >>> import mlpr
        >>> mlpr.Tensor.from_graph([("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]).nnz
        6
        """
        cycles = check_alpha(beta, "beta") > 0
        roles = {"source": source, "target": target, "weight_column": weight_column, "where": where}
        counts = count_graph(
            graph, directed, weights, labels, workers, cycles=cycles, missing=missing, **roles
        )
        if labels is not None:
            check_labels(counts.labels, counts.n)
        return tensor_of(
            assemble.from_graph(counts, dangling, beta, storage, workers, dead_ends), cls
        )

    @property
    def n(self) -> int:
        """The number of states."""
        return self._parts.n

    @property
    def order(self) -> int:
        """The number of states that the chain remembers."""
        return self._parts.order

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
        """The share of the steps that use memory."""
        return self._parts.model.beta

    @property
    def empty_share(self) -> float:
        """The share of the nᵈ columns that were empty."""
        return 1 - self._parts.columns / self.n**self._parts.storage.order

    def bilinear(
        self, x: ArrayLike, y: ArrayLike, v: Any = None, workers: int | None = None
    ) -> Floats:
        """Return R(x ⊗ y), with x for the previous state and y for the current one.

        At a higher order x serves for every older state. `v`, uniform by default, is
        where empty columns teleport to.
        """
        self._parts.require_full_order("bilinear")
        x, y = vector(x, self.n, "x"), vector(y, self.n, "y")
        factors = (x,) * (self._parts.storage.order - 1) + (y,)
        return self._parts.product(factors, distribution(v, self.n, self.labels), workers)

    def jacobian(
        self, alpha: float, x: ArrayLike, v: Any = None, workers: int | None = None
    ) -> LinearOperator:
        """Return G'(x) as a SciPy operator, which has its transpose and is never formed.

        At order 2 it is ``alpha (R(x ⊗ I) + R(I ⊗ x))``. It multiplies real and complex vectors.
        """
        self._parts.require_full_order("the Jacobian")
        alpha, point = check_alpha(alpha), vector(x, self.n, "x").copy()
        teleport = distribution(v, self.n, self.labels)
        return jacobian_at(partial(self._parts.operator, workers), alpha, point, teleport)

    def to_dense(self, v: Any = None) -> Floats:
        """Return the n x nᵈ matrix with every column filled in, teleporting to `v`."""
        n, teleport = self.n, distribution(v, self.n, self.labels)
        require_dense(n, self.order)
        matrix = self._parts.storage.to_matrix()
        if len(matrix) > n:
            for i in range(n):
                matrix[i] += teleport[i] * matrix[n]
        copies = n ** (self.order - self._parts.storage.order)
        return matrix[:n] if copies == 1 else np.tile(matrix[:n], copies)

    def teleported_share(self, x: ArrayLike) -> float:
        """Return the share of R(x ⊗ x) that empty columns send to v, for a stochastic x."""
        factors = (vector(x, self.n, "x"),) * self._parts.storage.order
        return max(0.0, 1 - float(self._parts.product(factors, np.zeros(self.n), None).sum()))

    def memory_share(self, x: ArrayLike) -> float:
        """Return the share of a step at the stochastic x that observed triples decide.

        It is ``beta * Σ x[j] x[k]`` over the columns that are not empty. The rest of the step
        ignores the previous state, so where this share is small, multilinear PageRank is nearly
        first-order and `mlpr.higher_order_pagerank` is the model that keeps the memory.
        At a higher order it counts the histories for which S looks past the current state: under
        back-off those whose last two states were seen, and otherwise those seen whole. With
        smoothing, what those pass on to the current state alone does not count.

        Examples
        --------
        >>> import mlpr
        >>> mlpr.Tensor([[1, 0, 0, 0], [0, 0, 0, 0]], dangling="teleport").memory_share([0.5, 0.5])
        0.25
        """
        point = distribution(x, self.n, self.labels, "x")
        if not self.beta:
            return 0.0
        return self.beta * min(1.0, self._parts.storage.remembering(point))

    def __repr__(self) -> str:
        percent = 100 * self.empty_share
        digits = 3 if percent in (0, 100) else max(3, 3 - int(np.log10(100 - percent)))
        order = f"order {self.order}, " if self.order != 2 else ""
        rule = self.dangling if isinstance(self.dangling, str) else "to a vector"
        facts = [f"{self.n:,} states", f"{order}{self.nnz:,} nonzeros"]
        facts.append(f"{percent:.{digits}g}% of columns empty")
        if percent and self.order > 1:
            facts[-1] += f" ({rule})"
        if self.beta < 1 < self.order:
            facts.append(f"beta {self.beta:g}")
        if self._parts.model.smoothed:
            facts.append("smoothed")
        return f"<Tensor: {', '.join(facts)}, {self.storage}>"

    def __getstate__(self) -> dict[str, Any]:
        n, labels, model, nnz, columns, storage, order = self._parts
        facts = {"n": n, "labels": labels, "nnz": nnz, "columns": columns, "order": order}
        return {"version": PICKLE_VERSION, **facts, **model._asdict(), **storage.state()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > PICKLE_VERSION:
            raise ValueError("this Tensor was pickled by a later release; upgrade the package")
        n, model = (
            state["n"],
            Model(**{name: state[name] for name in Model._fields if name in state}),
        )
        storage = restore(n, state, model)
        facts = state["nnz"], state["columns"], storage, state.get("order", 2)
        self._parts = Parts(n, state["labels"], model, *facts)


#: What the rest of the package may know of a tensor.
parts_of: Callable[[Tensor], Parts] = attrgetter("_parts")


def tensor_of(parts: Parts, kind: type[Tensor] = Tensor) -> Tensor:
    tensor = kind.__new__(kind)
    tensor._parts = parts
    return tensor


def as_tensor(R: Any) -> Tensor:
    return R if isinstance(R, Tensor) else Tensor(R)
