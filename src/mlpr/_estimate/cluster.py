"""Counting the marked paths of a Dask table. Only the distinct grams leave the cluster."""

from __future__ import annotations

import itertools
from typing import Any

from mlpr._coding.coded import Paths, lengths_of, with_marks, without_repeats
from mlpr._runtime.checks import Labels, check_workers
from mlpr._tables.layout import Choices
from mlpr._tensor.counts import Coordinates, Grams, count, lengths_to_count, store_grams
from mlpr.distributed._events import count_grams, read_log
from mlpr.distributed._shard import client_of, exchange


def count_on_cluster(
    table: Any,
    order: int,
    *,
    client: Any = None,
    collapse_repeats: bool = False,
    workers: int | None = None,
    **roles: Any,
) -> tuple[list[Grams], Labels, set[int]]:
    from dask import delayed

    if "weights" in roles:
        raise TypeError("a Dask table is read as a log of events, which have no weights")
    order, threads = lengths_to_count(order, longest=2**63), check_workers(workers)
    client = client_of(client)
    shards = len(client.nthreads())
    buckets, labels = read_log(client, table, Choices(**roles), shards)
    n = len(labels) + 1
    if collapse_repeats:
        buckets = client.map(without_repeats, buckets, pure=False)
    lengths = set().union(*client.gather(client.map(lengths_of, buckets, pure=False)))
    splits = [delayed(_count)(paths, n, order, shards) for paths in buckets]
    merged = client.map(_merge, exchange(client, splits, shards), n=n, order=order, pure=False)
    del buckets, splits
    entries = [*itertools.chain(*client.gather(merged))]
    grams = count(n, [True] * order, entries, marginal=True, normalize=False, workers=threads)
    return grams, labels, lengths


def _count(paths: Paths, n: int, order: int, shards: int) -> list[Any]:
    return count_grams(with_marks(paths, n - 1), n, order, False, shards)


def _merge(pieces: list[Any], n: int, order: int) -> list[Coordinates]:
    """One shard's distinct grams, from those of each bucket."""
    sources: list[Coordinates] = [(piece[:-1], piece[-1]) for piece in pieces]
    grams = count(n, [True] * order, sources, marginal=False, normalize=False, workers=1)
    return store_grams(grams)["grams"]
