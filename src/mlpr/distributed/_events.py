"""A Dask table of events, regrouped twice: the rows by path, and their counts by shard.

A first pass surveys what only the whole table can tell, its labels and how its dates are written.
Each bucket of whole paths is then put in order and counted as a table in memory is.
"""

import itertools
import numbers
import uuid
import zlib
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.labels import Cells, encode
from mlpr._runtime.checks import Labels
from mlpr._tables.events import Events, Trend, gap_for, load_events, of_dates, paths_of, trend
from mlpr._tables.frames import HEAD, frame_of
from mlpr._tables.label_questions import warn_of_twins
from mlpr._tables.layout import Choices, Gap, Layout, ask, listed
from mlpr._tables.loading import load
from mlpr._tables.log_roles import log_layout
from mlpr._tables.times import readings_of
from mlpr._tensor import assemble
from mlpr._tensor.counts import coordinates_of, count, path_source
from mlpr.distributed._shard import by_shard, exchange, owner

_BUCKET_ROWS = 1 << 22


class _Survey(NamedTuple):
    rows: int
    #: A table of the first row, to compare with those of the other partitions.
    first: Any
    #: What the dates prove: True or False, for the day or the month first.
    day_first: set[Any]
    trend: Trend
    gap: Gap | None


class Log:
    """The roles of the columns and the options, and what a worker does with them."""

    def __init__(self, table: Any, choices: Choices, order: int) -> None:
        if choices.time is None:  # it is found by its name, as in a table in memory
            head = table.head(HEAD, npartitions=-1)
            found = log_layout(frame_of(head), choices).time if len(head) else ()
            choices = choices.but(time=[column.name for column in found])
        self.by, self.time = (
            [x for x in listed(own) if x != ""] for own in (choices.by, choices.time)
        )
        self.state, self.choices, self.order = choices.state, choices, order
        known, where = [*table.columns, *filter(None, [table.index.name])], [*(choices.where or ())]
        by = [None] if choices.by is None else self.by
        for role, names in {
            "by": by,
            "state": [self.state],
            "time": self.time,
            "where": where,
        }.items():
            for name in names:
                if not isinstance(name, Hashable) or name not in known:
                    raise ValueError(f"{role}={name!r:.60} must name one of the columns, {known}")
        self.names = list(dict.fromkeys([*self.by, self.state, *self.time, *where]))

    def events(self, rows: Any, choices: Choices) -> tuple[Layout, Events]:
        table = frame_of(rows)
        table.is_part = True
        by, time, states = (
            [table.find(x, "") for x in own] for own in (self.by, self.time, [self.state])
        )
        layout = Layout(table, choices, states, by=by, time=[c for c in time if c not in by])
        return layout, load_events(layout)

    def columns(self, partition: Any) -> Any:
        """The partition with its index as a column, if that has a role."""
        import pandas

        index = partition.index.to_series(index=partition.index)
        columns = [partition.get(name, index) for name in self.names]
        return pandas.concat(columns, axis=1, keys=self.names).rename_axis(None)

    def survey(self, table: Any, number: int) -> tuple[_Survey, list[Any]]:
        """Check a partition; return its survey, and its distinct states as they come."""
        if not len(table):
            return _Survey(0, table, set(), Trend(), None), []
        try:
            layout, events = self.events(table, self.choices)
            gap = gap_for(layout, next(iter(events.times.values())))
        except (TypeError, ValueError) as error:
            raise type(error)(f"partition {number}: {error}") from None
        proved = {*events.times} - {None} if len(events.times) == 1 else set()
        first = table[self.time].dropna().iloc[:1]
        first = first.set_axis([number][: len(first)])
        return _Survey(len(table), first, proved, trend(events), gap), events.states.labels

    def positions(self, states: Sequence[list[Any]]) -> dict[Hashable, int]:
        """The number of each label, given the states of each partition."""
        cells = encode([*itertools.chain(*states)], lambda _: f"a cell of column {self.state!r}")
        return dict(zip(cells.labels, itertools.count()))

    def deal(self, table: Any, buckets: int) -> list[Any]:
        """Deal out the rows so that each path lies whole in one bucket."""
        keys = np.zeros(len(table), dtype=np.uint32)
        for name in self.by:
            codes, values = table[name].factorize()
            hashes = np.array([*map(_stable_hash, values.tolist()), 0], dtype=np.uint32)
            keys = keys * np.uint32(1_000_003) + hashes[codes]
        owners = owner(keys, buckets)
        order = np.argsort(owners, kind="stable")
        cuts = np.searchsorted(owners[order], np.arange(1, buckets))
        return [table.take(rows) for rows in np.split(order, cuts)]

    def count(
        self,
        pieces: list[Any],
        position: dict[Hashable, int],
        choices: Choices,
        gap: Gap | None,
        shards: int,
    ) -> list[Any]:
        """A bucket's distinct grams and their counts for each shard, then whether it has any.

        A gram from the start of a path has -1 for the older states that it lacks.
        """
        import pandas

        found = [[np.empty(0, np.int32)] * (self.order + 1) + [np.empty(0)]]
        if pieces := [piece for piece in pieces if len(piece)]:
            layout, events = self.events(pandas.concat(pieces), choices)
            paths = paths_of(events, next(iter(events.times)), bool(choices.newest_first), gap)
            ask(of_dates(layout, events, paths, gap))
            states = np.array([position[label] for label in paths.labels], dtype=np.int32)
            if len(paths.codes):
                found += self._grams(paths._replace(codes=states[paths.codes]), len(position))
        columns = [np.concatenate(parts) for parts in zip(*found, strict=True)]
        return [*by_shard(columns, shards), len(found) > 1]

    def _grams(self, paths: Any, n: int) -> Iterator[list[NDArray[Any]]]:
        source, lengths = path_source(paths, self.choices.collapse_repeats), [True] * self.order
        grams = count(n, lengths, [source], marginal=False, normalize=False, workers=1)
        for length in range(1, self.order + 1):
            states, counts = coordinates_of(grams[:length])
            yield [*states, *[np.full(len(counts), -1, np.int32)] * (self.order - length), counts]


def regroup(client: Any, table: Any, log: Log, shards: int) -> tuple[list[list[Any]], Labels]:
    """Return, for each shard, the futures of its counts; and the labels."""
    from dask import delayed

    used = table[[name for name in log.names if name in table.columns]]
    partitions = [delayed(log.columns)(partition) for partition in used.to_delayed()]
    surveys = [delayed(log.survey)(part, number) for number, part in enumerate(partitions)]
    numbered = delayed(log.positions)([survey[1] for survey in surveys])
    position, *facts = client.compute([numbered, *(survey[0] for survey in surveys)])
    facts = client.gather(facts)
    rows = sum(survey.rows for survey in facts)
    if not rows:
        raise ValueError("the table has no rows")
    day_first = _agreed_on_times([survey for survey in facts if len(survey.first)], log)
    if log.choices.newest_first is None:
        ask(Trend(*map(sum, zip(*(survey.trend for survey in facts), strict=True))).questions())
    choices, gap = (
        log.choices.but(day_first=day_first),
        next(filter(None, (s.gap for s in facts)), None),
    )

    buckets = max(shards, -(-rows // _BUCKET_ROWS))
    dealt = [delayed(log.deal)(partition, buckets) for partition in partitions]
    splits = [
        delayed(log.count)([pieces[bucket] for pieces in dealt], position, choices, gap, shards)
        for bucket in range(buckets)
    ]
    pieces, reports = exchange(client, splits, shards)
    if not any(reports):
        raise ValueError("there are no states: every event is missing or left out")
    labels = list(position.result())
    warn_of_twins(Cells(np.arange(len(labels)), labels, lambda _: f"column {log.state!r}"))
    return pieces, tuple(labels)


def build(*columns: NDArray[Any], plan: assemble.Plan) -> assemble.Parts:
    """The tensor of a shard's grams, as `Log.count` gives them."""
    return assemble.from_sources([(columns[:-1], columns[-1])], len(columns) - 2, plan)


def _agreed_on_times(surveys: list[_Survey], log: Log) -> bool | None:
    """Check that all partitions write times alike, and return whether the day comes first."""
    import pandas

    # Dots only suggest that the day is first, so a proof that the month is overrules them.
    day_first = min(
        set().union(*(survey.day_first for survey in surveys)), default=log.choices.day_first
    )
    for name in log.time:
        firsts = [survey.first[name] for survey in surveys]
        types = [first.dtype for first in firsts]
        if any(getattr(t, "ordered", False) for t in types) and any(t != types[0] for t in types):
            raise ValueError(
                f"the partitions give column {name!r} different ordered categories: "
                "give all the same, by astype(pandas.CategoricalDtype(...))"
            )
        try:
            table = frame_of(pandas.concat(firsts).to_frame(name))
            loaded = load(table, Choices(), {(column := table.columns[0]): "values"})
            loaded.drop_missing([column], log.choices.missing)
            if arrays := loaded.columns[column].arrays:
                readings_of(arrays, day_first, None, ",", loaded.place(column))
        except (TypeError, ValueError) as error:
            raise type(error)(f"among the first rows of the partitions, {error}") from None
    return day_first


def _stable_hash(value: Any) -> int:
    """32 bits that are alike for equal values in every process, as those of `hash` are not."""
    if isinstance(value, str | bytes):
        return zlib.crc32(value.encode(errors="replace") if isinstance(value, str) else value)
    if isinstance(value, tuple):
        return _stable_hash(hash(tuple(map(_stable_hash, value))))
    if isinstance(value, numbers.Number | uuid.UUID):
        return hash(value) % 4_294_967_291
    return 0  # such as times, of which equal ones may look different
