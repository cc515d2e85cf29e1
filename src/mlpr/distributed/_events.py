"""A Dask table of events, regrouped twice: the rows by path, and their counts by shard.

A first pass surveys what only the whole table can tell, its labels and how its dates are written.
Each bucket of whole paths is then put in order and counted as a table in memory is.
"""

import itertools
import numbers
import uuid
import zlib
from collections import ChainMap
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.labels import encode, without
from mlpr._runtime.checks import Labels, ReadingWarning, plain, warn
from mlpr._tables.doubts.register import Finding, hearing
from mlpr._tables.extract import Trend, read_events, trend
from mlpr._tables.objects import table_of
from mlpr._tables.reading import Choices, Reading
from mlpr._tables.times import Keys, keys_of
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


class _Report(NamedTuple):
    has_states: bool
    #: The sentence of each doubt, for the client to tell: nobody sees a worker's warnings.
    doubts: dict[str, str]


class Log:
    """The roles of the columns and the options, and what a worker does with them."""

    def __init__(
        self,
        table: Any,
        by: Any,
        state: Any,
        time: Any,
        day_first: bool | None,
        missing: Any,
        collapse_repeats: bool,
        order: int,
    ) -> None:
        self.by, self.time = (x if type(x) is list else [x] * (x is not None) for x in (by, time))
        self.order, self.state = order, state
        self.day_first, self.missing, self.collapse_repeats = day_first, missing, collapse_repeats
        known = [*table.columns, *filter(None, [table.index.name])]
        for role, names in (("by", self.by or [None]), ("state", [state]), ("time", self.time)):
            for name in names:
                if not isinstance(name, Hashable) or name not in known:
                    raise ValueError(f"{role}={name!r:.60} must name one of the columns, {known}")
        self.names = list(dict.fromkeys([*self.by, state, *self.time]))

    def columns(self, partition: Any) -> Any:
        """The partition with its index as a column, if that has a role."""
        import pandas

        index = partition.index.to_series(index=partition.index)
        columns = [partition.get(name, index) for name in self.names]
        return pandas.concat(columns, axis=1, keys=self.names).rename_axis(None)

    def survey(self, table: Any, number: int) -> tuple[_Survey, list[Any]]:
        """Check a partition; return its survey, and its distinct states as they come."""
        rows, states = len(table), table[self.state].drop_duplicates().tolist()
        try:
            for name in self.names if self.missing is None else ():
                if (gaps := table[name].isna()).any():
                    where = f"column {name!r} at row {plain(gaps.idxmax())!r}"
                    raise ValueError(f'{where} is missing: pass missing="" to leave out such rows')
            table = table if self.missing is None else table.dropna()
            times = [_keys(table, name, self.day_first) for name in self.time if len(table)]
        except (TypeError, ValueError) as error:
            raise type(error)(f"partition {number}: {error}") from None
        proved = {time.day_first for time in times if time.otherwise is None} - {None}
        first, found = table[self.time].iloc[:1].set_axis([number][: len(table)]), Trend()
        if times:
            owners = table.groupby(self.by, sort=False, observed=True).ngroup().to_numpy(np.int32)
            found = trend(owners, [time.keys for time in times], table[self.state].factorize()[0])
        return _Survey(rows, first, proved, found), states

    def positions(self, states: Sequence[list[Any]]) -> dict[Hashable, int]:
        """The number of each label, given the states of each partition."""
        cells = encode([*itertools.chain(*states)], lambda _: f"a cell of column {self.state!r}")
        return dict(zip(without(cells, self.missing, None).labels, itertools.count()))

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
        self, pieces: list[Any], position: dict[Hashable, int], timing: dict[str, Any], shards: int
    ) -> list[Any]:
        """A bucket's distinct grams and their counts for each shard, then its `_Report`.

        A gram from the start of a path has -1 for the older states that it lacks.
        """
        import pandas

        found = [[np.empty(0, np.int32)] * (self.order + 1) + [np.empty(0)]]
        heard: list[Finding] = []
        if pieces := [piece for piece in pieces if len(piece)]:
            choices = Choices(by=self.by, state=self.state, time=self.time, missing=self.missing)
            with hearing() as heard:
                paths = read_events(
                    Reading(table_of(pandas.concat(pieces)), choices.but(**timing), "events")
                )
            states = np.array([position[label] for label in paths.labels], dtype=np.int32)
            if len(paths.codes):
                found += self._grams(paths._replace(codes=states[paths.codes]), len(position))
        columns = [np.concatenate(parts) for parts in zip(*found, strict=True)]
        doubts = {finding.name: finding.sentence for finding in heard}
        return [*by_shard(columns, shards), _Report(len(found) > 1, doubts)]

    def _grams(self, paths: Any, n: int) -> Iterator[list[NDArray[Any]]]:
        source, lengths = path_source(paths, self.collapse_repeats), [True] * self.order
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
    newest_first = Trend(*map(sum, zip(*(s.trend for s in facts), strict=True))).newest_first
    if newest_first:
        what = "the log runs from the newest event to the oldest"
        warn(f"{what}, and events at the same time are read from the bottom up", ReadingWarning)
    timing = {"day_first": day_first, "newest_first": bool(newest_first)}

    buckets = max(shards, -(-rows // _BUCKET_ROWS))
    dealt = [delayed(log.deal)(partition, buckets) for partition in partitions]
    splits = [
        delayed(log.count)([pieces[bucket] for pieces in dealt], position, timing, shards)
        for bucket in range(buckets)
    ]
    pieces, reports = exchange(client, splits, shards)
    if not any(report.has_states for report in reports):
        raise ValueError("there are no states: every event is missing")
    _warn_once_of_each([report.doubts for report in reports if report.has_states])
    return pieces, tuple(position.result())


def _warn_once_of_each(buckets: list[dict[str, str]]) -> None:
    for name, sentence in ChainMap(*buckets).items():
        # That doubt alone says something of all owners.
        if name != "no owner recurs" or all(name in doubts for doubts in buckets):
            warn(sentence, ReadingWarning)


def build(*columns: NDArray[Any], plan: assemble.Plan) -> assemble.Parts:
    """The tensor of a shard's grams, as `Log.count` gives them."""
    return assemble.from_sources([(columns[:-1], columns[-1])], len(columns) - 2, plan)


def _agreed_on_times(surveys: list[_Survey], log: Log) -> bool | None:
    """Check that all partitions write times alike, and return whether the day comes first."""
    import pandas

    # Dots only suggest that the day is first, so a proof that the month is overrules them.
    day_first = min(set().union(*(survey.day_first for survey in surveys)), default=log.day_first)
    for name in log.time:
        firsts = [survey.first[name] for survey in surveys]
        types = [first.dtype for first in firsts]
        if any(getattr(t, "ordered", False) for t in types) and any(t != types[0] for t in types):
            raise ValueError(
                f"the partitions give column {name!r} different ordered categories: "
                "give all the same, by astype(pandas.CategoricalDtype(...))"
            )
        try:
            _keys(pandas.concat(firsts).to_frame(name), name, day_first)
        except (TypeError, ValueError) as error:
            raise type(error)(f"among the first rows of the partitions, {error}") from None
    return day_first


def _keys(rows: Any, name: Hashable, day_first: bool | None) -> Keys:
    table = table_of(rows)
    loaded = table.fetch({(column := table.find(name, "time")): "times"})
    return keys_of(loaded.cells[column], day_first, None, loaded.place(column))


def _stable_hash(value: Any) -> int:
    """32 bits that are alike for equal values in every process, as those of `hash` are not."""
    if isinstance(value, str | bytes):
        return zlib.crc32(value.encode(errors="replace") if isinstance(value, str) else value)
    if isinstance(value, tuple):
        return _stable_hash(hash(tuple(map(_stable_hash, value))))
    if isinstance(value, numbers.Number | uuid.UUID):
        return hash(value) % 4_294_967_291
    return 0  # such as times, of which equal ones may look different
