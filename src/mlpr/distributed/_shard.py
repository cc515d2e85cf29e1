"""One worker's part of a tensor, and how entries find their way to it."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._runtime.checks import Floats, distribution, floats, held_warnings, warn
from mlpr._runtime.optional import require
from mlpr._tensor.assemble import Plan
from mlpr._tensor.parts import Parts

#: From the columns of a shard's entries and the `plan`, to its tensor.
Builder = Callable[..., Parts]
Warnings = list[tuple[str, type[Warning]]]

_BYTES_PER_ENTRY = 24  # what Dask is told, so that it moves the vectors and not the shards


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

    def report(self) -> tuple[int, Warnings]:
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
def caught_warnings() -> Iterator[Warnings]:
    """A list that gets the warnings, for the client to give: nobody reads a worker's."""
    before = held_warnings.set(caught := Warnings())
    try:
        yield caught
    finally:
        held_warnings.reset(before)


def warn_once(lists: Sequence[Warnings]) -> None:
    """Give the warnings of the first task that had any; the others' are much the same."""
    for message, category in next(filter(None, lists), []):
        warn(message, category)


def client_of(client: Any) -> Any:
    """The client, or for None Dask's current one, if it has workers."""
    try:
        client = client or require("distributed", "Counting a Dask table").get_client()
    except ValueError:
        raise ValueError(
            "there is no Dask client: start one with distributed.Client(...), or pass client="
        ) from None
    if not client.nthreads():
        raise ValueError("the cluster has no workers; call client.wait_for_workers(...) first")
    return client


def owner(keys: NDArray[Any], count: int) -> NDArray[Any]:
    """One of `count` for each key, by Fibonacci hashing, which spreads ids of regular spacing."""
    hashed = keys.astype(np.uint32) * np.uint32(2654435769)
    return (hashed.astype(np.int64) * count) >> 32


def by_shard(entries: Sequence[NDArray[Any]], count: int) -> list[tuple[Any, ...]]:
    """Deal out the rows of these columns, of which the second is the current state."""
    owners = owner(entries[1], count)
    rows = (np.flatnonzero(owners == index) for index in range(count))
    return [tuple(column[chosen] for column in entries) for chosen in rows]


def exchange(client: Any, splits: Sequence[Any], count: int) -> list[list[Any]]:
    """Run delayed lists of so many items, and return the futures of the first items, and so on."""
    futures = client.compute([split[index] for index in range(count) for split in splits])
    return [futures[at : at + len(splits)] for at in range(0, len(futures), len(splits))]
