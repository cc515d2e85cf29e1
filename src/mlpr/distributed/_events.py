"""A Dask table of events, regrouped twice: the rows by owner, and their counts by shard.

A partition decides nothing, so the result cannot depend on how the table is cut. The table's first
rows give the roles. Each bucket of whole owners is then read as a table in memory is, and what
must hold of the whole log is settled on the client, from the buckets' reports.
"""

import itertools
import numbers
import uuid
import zlib
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.coded import Paths
from mlpr._coding.labels import Cells, encode
from mlpr._runtime.checks import Labels, plain
from mlpr._tables import events as steps
from mlpr._tables.frames import HEAD, frame_of
from mlpr._tables.label_questions import warn_of_twins
from mlpr._tables.layout import Choices, Gap, Layout, ask
from mlpr._tables.log_roles import log_layout, stage_columns
from mlpr._tables.sequences import table_of
from mlpr._tensor import assemble
from mlpr._tensor.counts import coordinates_of, count, path_source
from mlpr.distributed._shard import Warnings, by_shard, caught_warnings, exchange, owner, warn_once

_BUCKET_ROWS = 1 << 22


class _Report(NamedTuple):
    """Of a bucket."""

    labels: list[Any]
    #: The orders of day and month that its dates allow, as the keys of `Events.times`.
    orders: list[bool | None]
    gap: Gap | None
    trend: steps.Trend
    warnings: Warnings


class _Log:
    """The names of the columns that have a role, and what a worker does with them."""

    def __init__(self, head: Any, choices: Choices) -> None:
        layout = log_layout(table_of(head, choices), choices)
        self.roles = [[c.name for c in own] for own in (layout.states, layout.by, layout.time)]
        conditions = {
            layout.table.find(x, "where").name: y for x, y in (choices.where or {}).items()
        }
        self.choices = choices.but(where=conditions, ignore=None)
        used = {*itertools.chain(*self.roles), *conditions}
        used |= {column.name for column in stage_columns(layout)}
        self.columns = [name for name in head.columns if plain(name) in used]
        self.first_row = head[self.columns].iloc[:1]

    def layout(self, rows: Any) -> Layout:
        table = frame_of(rows)
        table.is_part = True
        states, by, time = ([table.find(name, "") for name in own] for own in self.roles)
        return Layout(table, self.choices, states, by=by, time=time)

    def deal(self, partition: Any, buckets: int) -> list[Any]:
        """Deal out the rows so that each owner's lie in one bucket."""
        if buckets == 1:
            return [partition]
        keys = np.zeros(len(partition), dtype=np.uint32)
        for name in self.roles[1]:
            cells = partition[name] if name in partition else partition.index.get_level_values(name)
            codes, values = cells.factorize()
            hashes = np.array([*map(_stable_hash, values.tolist()), 0], dtype=np.uint32)
            keys = keys * np.uint32(1_000_003) + hashes[codes]
        owners = owner(keys, buckets)
        order = np.argsort(owners, kind="stable")
        cuts = np.searchsorted(owners[order], np.arange(1, buckets))
        return [partition.take(rows) for rows in np.split(order, cuts)]

    def load(self, pieces: list[Any]) -> tuple[steps.Events | None, _Report | None]:
        """The events of a bucket, given its piece of each partition; None if there are none."""
        if not len(rows := _joined(pieces)):
            return None, None
        layout, ends = self.layout(rows), np.cumsum([*map(len, pieces)])
        name_row = layout.table.row
        vars(layout.table)["row"] = lambda row: (
            f"{name_row(row)} of partition {ends.searchsorted(row, 'right')}"
        )
        with caught_warnings() as warnings:
            events = steps.load_events(layout)
        if not len(events.owners):
            return None, None
        gap = steps.gap_for(layout, next(iter(events.times.values())))
        trend = steps.trend(events, self.choices)
        report = _Report(events.states.labels, [*events.times], gap, trend, warnings)
        return events._replace(states=events.states._replace(place=str)), report

    def paths(
        self, events: steps.Events, position: dict[Hashable, int], orders: list[Any], gap: Any
    ) -> Paths:
        """A bucket's paths, by what the whole log has settled."""
        events = events._replace(times={order: events.times[order] for order in orders})
        paths = steps.paths_of(events, orders[0], bool(self.choices.newest_first), gap)
        ask(steps.of_dates(self.layout(self.first_row), events, paths, gap))
        states = np.array([position[label] for label in paths.labels], dtype=np.int32)
        return Paths(states[paths.codes], paths.offsets, [])


def read_log(client: Any, table: Any, choices: Choices, least: int) -> tuple[list[Any], Labels]:
    """Return the futures of the `Paths` of some buckets, and the labels that they all share.

    A log that is too long for one bucket gets at least `least`.
    """
    from dask import delayed

    if not (rows := int(client.compute(table.shape[0], sync=True))):
        raise ValueError("the table has no rows")
    log = _Log(_head(client, table), choices)
    buckets = -(-rows // _BUCKET_ROWS)
    buckets = max(buckets, least) if buckets > 1 else 1
    dealt = [delayed(log.deal)(part, buckets) for part in table[log.columns].to_delayed()]
    loaded = [delayed(log.load)([part[bucket] for part in dealt]) for bucket in range(buckets)]
    events, reports = exchange(client, loaded, 2)
    found = [pair for pair in zip(events, client.gather(reports), strict=True) if pair[1]]
    if not found:
        raise ValueError("there are no states: every event is missing or left out")

    reports = [report for _, report in found]
    labels, orders, gap = _settled(log, reports)
    position = client.submit(_positions, labels, pure=False)
    paths = [client.submit(log.paths, own, position, orders, gap, pure=False) for own, _ in found]
    path_count, event_count = np.sum(client.gather(client.map(_size, paths)), axis=0)
    ask(steps.of_lone_events(log.layout(log.first_row), path_count, event_count, gap))
    warn_once([report.warnings for report in reports])
    warn_of_twins(Cells(np.arange(len(labels)), labels, lambda _: f"column {log.roles[0][0]!r}"))
    return paths, tuple(labels)


def _head(client: Any, table: Any) -> Any:
    """The rows by which a table in memory is judged, from as few partitions as have them."""
    partitions, heads = table.to_delayed(), list[Any]()
    while len(heads) < len(partitions) and sum(map(len, heads)) < HEAD:
        more = partitions[len(heads) : 2 * len(heads) + 8]
        heads += client.compute([partition.head(HEAD) for partition in more], sync=True)
    return _joined(heads)


def _settled(log: _Log, reports: Sequence[_Report]) -> tuple[list[Any], list[Any], Gap | None]:
    """The labels of the whole log, the ways to read its dates, and its gap."""
    trend = steps.Trend(*map(sum, zip(*(each.trend for each in reports), strict=True)))
    ask(trend.questions(log.choices))
    orders = [x for x in reports[0].orders if all(x in report.orders for report in reports)]
    if not orders:
        raise ValueError(
            f"the dates in column {log.roles[2][0]!r} are not all in one order of day and month: "
            "write them alike, or pass day_first=True or day_first=False"
        )
    labels = encode([label for report in reports for label in report.labels], str).labels
    return labels, orders, next((report.gap for report in reports if report.gap), None)


def _joined(pieces: list[Any]) -> Any:
    """With the types that the table has once it is computed."""
    from dask.dataframe.dispatch import concat

    for name in pieces[0].columns:
        types = [piece[name].dtype for piece in pieces]
        if any(getattr(t, "ordered", False) for t in types) and any(t != types[0] for t in types):
            raise ValueError(
                f"the partitions give column {name!r} different ordered categories: "
                "give all the same, by astype(pandas.CategoricalDtype(...))"
            )
    return concat(pieces, uniform=True)


def _positions(labels: list[Any]) -> dict[Hashable, int]:
    return dict(zip(labels, itertools.count()))


def _size(paths: Paths) -> tuple[int, int]:
    return len(paths.offsets) - 1, len(paths.codes)


def count_grams(paths: Paths, n: int, order: int, collapse_repeats: bool, shards: int) -> list[Any]:
    """A bucket's distinct grams and their counts, for each shard.

    A gram from the start of a path has -1 for the older states that it lacks.
    """
    source, found = path_source(paths, collapse_repeats), []
    grams = count(n, [True] * order, [source], marginal=False, normalize=False, workers=1)
    for length in range(1, order + 1):
        states, counts = coordinates_of(grams[:length])
        found.append([*states, *[np.full(len(counts), -1, np.int32)] * (order - length), counts])
    return by_shard([np.concatenate(parts) for parts in zip(*found, strict=True)], shards)


def build(*columns: NDArray[Any], plan: assemble.Plan) -> assemble.Parts:
    """The tensor of a shard's grams, as `count_grams` gives them."""
    return assemble.from_sources([(columns[:-1], columns[-1])], len(columns) - 2, plan)


def _stable_hash(value: Any) -> int:
    """32 bits that are alike for equal values in every process, as those of `hash` are not."""
    if isinstance(value, str | bytes):
        return zlib.crc32(value.encode(errors="replace") if isinstance(value, str) else value)
    if isinstance(value, tuple):
        return _stable_hash(hash(tuple(map(_stable_hash, value))))
    if isinstance(value, numbers.Number | uuid.UUID):
        return hash(value) % 4_294_967_291
    return 0  # such as times, of which equal ones may look different
