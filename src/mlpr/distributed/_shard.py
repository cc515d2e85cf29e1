"""One worker's part of a tensor, and how entries find their way to it."""

import contextlib
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._runtime.checks import Floats, distribution, floats
from mlpr._tensor.assemble import Plan
from mlpr._tensor.parts import Parts

#: From the columns of a shard's entries and the `plan`, to its tensor.
Builder = Callable[..., Parts]

_BYTES_PER_ENTRY = 24  # what Dask is told, so that it moves the vectors and not the shards
_CATCHING_WARNINGS = threading.Lock()


class Shard:
    """The columns of some of the current states, as a tensor on one worker."""

    def __init__(
        self,
        build: Builder,
        pieces: Sequence[tuple[Any, ...]],
        index: int,
        count: int,
        plan: Plan,
    ) -> None:
        entries = map(np.concatenate, zip(*pieces, strict=True))
        with caught_warnings() as self.warnings:
            self.parts = build(*entries, plan=plan)
        self.workers = plan.workers
        self.mine = owner(np.arange(plan.n), count) == index

    def report(self) -> tuple[int, list[str]]:
        return self.parts.nnz, self.warnings

    def product(self, v: Floats | None, places: list[int], *vectors: Floats) -> Floats:
        """`places` numbers the vector of each place, so that none is sent twice."""
        *older, current = (floats(vectors[number]) for number in places)
        # The other shards' columns look empty from here, so they must get no weight.
        factors = (*older, current * self.mine)
        return self.parts.product(factors, distribution(v, self.parts.n), self.workers)

    def reach(self, x: Floats) -> Floats:
        operator: Any = self.parts.operator(1)
        return operator.reach(floats(x))

    def entries(self) -> list[Any]:
        return self.parts.storage.state()["grams"]

    def __sizeof__(self) -> int:
        return _BYTES_PER_ENTRY * (self.parts.nnz + self.parts.n)


@contextlib.contextmanager
def caught_warnings() -> Iterator[list[str]]:
    """A list that ends up with the warnings, for the client to give: nobody reads a worker's."""
    messages: list[str] = []
    with _CATCHING_WARNINGS, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield messages
    messages += (str(warning.message) for warning in caught if warning.category is UserWarning)


def owner(keys: NDArray[Any], count: int) -> NDArray[Any]:
    """One of `count` for each key, by Fibonacci hashing, which spreads ids of regular spacing."""
    hashed = keys.astype(np.uint32) * np.uint32(2654435769)
    return (hashed.astype(np.int64) * count) >> 32


def by_shard(entries: Sequence[NDArray[Any]], count: int) -> list[tuple[Any, ...]]:
    """Deal out the rows of these columns, of which the second is the current state."""
    owners = owner(entries[1], count)
    rows = (np.flatnonzero(owners == index) for index in range(count))
    return [tuple(column[chosen] for column in entries) for chosen in rows]


def exchange(client: Any, splits: Sequence[Any], count: int) -> tuple[list[list[Any]], list[Any]]:
    """Run delayed lists of a piece for each shard and then a report.

    Return the futures of each shard's pieces, and the reports.
    """
    futures = client.compute([split[index] for index in range(count + 1) for split in splits])
    *pieces, reports = (
        futures[at : at + len(splits)] for at in range(0, len(futures), len(splits))
    )
    return pieces, client.gather(reports)
