"""The columns of a table of paths: one of whole paths, or one for each step."""

import re
from collections import Counter
from collections.abc import Sequence

from mlpr._tables.infer.edges import assign_weight, side
from mlpr._tables.paths import holds_paths
from mlpr._tables.reading import Reading
from mlpr._tables.table import ENOUGH, Column

#: Of a very wide table, only so many columns are looked at.
MANY_COLUMNS = 200
#: Columns that have more than this share of their labels in common are steps of the same paths.
_SAME_STATES = 0.2


def assign(reading: Reading) -> None:
    table, choices, free = reading.table, reading.choices, reading.free
    paths = reading.find("path") or path_columns(free)
    path = paths[0] if paths else None
    first = table.columns[0]
    is_id = first.role == "id" if choices.id_column is None else choices.id_column
    if is_id and first in free and first is not path and len(free) > 1:
        free = free[1:]
    if path is not None:
        reading.path, reading.rivals["path"] = path, paths[1:]
        assign_weight(reading, [column for column in free if column is not path])
        return

    if table.named and choices.id_column is None and free and free[0].role == "id":
        free = free[1:] or free
    if (named := [column for column in free if column.role == "weight"]) or not choices.weights:
        assign_weight(reading, named)
    elif not (given := reading.find("weight_column")):
        reading.weight = table.columns[-1]
    else:
        reading.weight = given[0]
    # Rows may be longer or shorter than the header, and still end in their weight.
    if reading.weight and choices.weight_column is None:
        last = [column for column in table.columns if column.name is not None][-1:]
        reading.weight_ends_rows = reading.weight in (table.columns[-1], *last)
    reading.states = steps = [column for column in free if column is not reading.weight]
    if not steps:
        raise ValueError(f"no column is left for the states; {table.listing()}")
    if len(steps) == 1 and holds_paths(steps[0], expected=True):
        reading.path, reading.states = steps[0], ()
    elif len(steps) == 3 and {"previous", "next"} <= set(map(side, steps)):
        steps.sort(key=lambda step: {"previous": 0, "next": 2}.get(side(step) or "", 1))


def path_columns(free: list[Column]) -> list[Column]:
    """The columns whose cells are whole paths."""
    free = free[:MANY_COLUMNS]
    if len(free) > 2 and not free[0].table.named and len(with_arrows(free)) > 2:
        return []  # the states are such as "Home > Shoes"
    found = [
        column
        for column in free
        if holds_paths(column, expected=column.role == "path")
        and not any(column.overlap(other) > _SAME_STATES for other in free if other is not column)
    ]
    return [column for column in found if column.role == "path"] or found


def with_arrows(columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns[:ENOUGH] if ">" in "".join(column.glance)]


def named_steps(columns: Sequence[Column]) -> list[Column]:
    """The columns that are numbered alike, as V1, V2, V3 are; the largest such family."""
    families: dict[str, list[Column]] = {}
    for column in columns:
        if column.table.named and (numbered := re.fullmatch(r"(\D*)\d+", str(column.name))):
            families.setdefault(numbered[1], []).append(column)
    fitting = [family for family in families.values() if len(family) > 1]
    return max(fitting, key=lambda family: (len(family), not family[0].is_timelike), default=[])


def strays(columns: Sequence[Column]) -> list[Column]:
    """The columns that share no label with the largest group of columns that do."""
    columns, groups = columns[:MANY_COLUMNS], []
    left = [column for column in columns if column.labels]
    while left:
        group, labels = [], set(left[0].labels)
        while joining := [column for column in left if not labels.isdisjoint(column.labels)]:
            group += joining
            labels.update(*(column.labels for column in joining))
            left = [column for column in left if column not in joining]
        groups.append(group)
    main = max(groups, key=len, default=[])
    if len(main) < 2:
        times = [column for column in columns if column.is_timelike]
        return times if len(times) < len(columns) else []
    # Among many rare states, a column may share none by chance.
    counts = Counter(label for column in main for label in column.labels)
    common = 2 * sum(count for count in counts.values() if count > 1) > counts.total()
    return [
        column
        for column in columns
        if column.labels and column not in main
        if (column.is_timelike and not all(c.is_timelike for c in columns))
        or (common and len(column.filled) >= ENOUGH)
    ] or [column for column in columns if column.type == "real" != main[0].type]
