"""The ends and the weights of a table of edges."""

import itertools

from mlpr._tables import names
from mlpr._tables.infer.log import owner_rank, state_rank
from mlpr._tables.reading import Reading
from mlpr._tables.table import Column

Pair = tuple[Column, Column]
_OF_A_TRIP = ("total",), ("number",)


def assign(reading: Reading) -> None:
    table, choices, free = reading.table, reading.choices, reading.free
    if (choices.source is None) != (choices.target is None):
        raise ValueError("source=COLUMN and target=COLUMN go together: pass both")
    if choices.source is not None:
        ends = [table.find(choices.source, "source"), table.find(choices.target, "target")]
    elif pairs := named_ends(reading.known):
        ends = [*pairs[0]]
        reading.rivals["source"] = [
            pair
            for pair in pairs[1:]
            if names.stem(pair[0].name) != names.stem(ends[0].name) or not names.stem(ends[0].name)
            if not all(map(Column.corresponds, pair, ends))
        ]
    else:
        ends = free[:2] if len(free) > 1 else reading.known[-2:]
    if len(ends) < 2:
        raise ValueError(f"edges need two columns, a source and a target; {table.listing()}")
    reading.states, rest = ends, [column for column in free if column not in ends]
    assign_weight(reading, rest, alone=len(rest) == 1)
    # Three columns are an edge and its weight, unless the third is named or looks otherwise.
    if len(free) == 3 and rest == free[2:] and choices.weights is choices.weight_column is None:
        third = rest[0]
        is_large = third.is_numeric and names.WHEN.keys().isdisjoint(third.words)
        is_large = is_large and third.is_timelike and not names.is_id(third.name)
        counts = not table.in_file and choices.source is None and (may_weigh(third) or is_large)
        if counts or not table.named or third.name in ("w", "W", "2", 2):
            reading.weight = third


def side(column: Column) -> str | None:
    """Which end of an edge the name speaks of."""
    if column.role in ("source", "target", "previous", "current", "next"):
        return column.role
    if column.words == ("stop",) and column.type == "label":
        return "target" if any(c.words == ("start",) for c in column.table.columns) else None
    sides = [names.SIDES[word] for word in column.words if word in names.SIDES]
    sides *= column.words not in (("o",), ("d",))
    return sides[0] if sides and column.role not in ("time", "weight") else None


def _may_be_end(column: Column) -> bool:
    name, stem = str(column.name).lower(), names.stem(column.name)
    if name in ("source", "target") or (name in ("from", "to") and column.type != "time"):
        return True
    if column.type == "real":  # as the ids of some docks are
        return names.is_id(column.name) or bool(stem and {*stem} <= {*names.STATES, "dock"})
    is_measure = names.TRAITS.intersection(stem[-1:]) or (column.is_timelike and not stem)
    return column.type != "time" and not is_measure


def named_ends(columns: list[Column]) -> list[Pair]:
    """The pairs of columns whose names and labels make them the ends of edges, the best first."""
    by_side: dict[str | None, list[Column]] = {}
    for column in columns:
        by_side.setdefault(side(column), []).append(column)
    if "previous" in by_side and "next" in by_side:
        middle = [*by_side.pop(None, ()), *by_side.get("current", ())]
        if any(c.overlap(by_side["next"][0]) for c in middle if not is_count(c)):
            by_side["previous"] *= "current" in by_side  # a column between them makes triples
    for first, second in _SIDES:
        named = itertools.product(by_side.get(first, ()), by_side.get(second, ()))
        pairs = [(a, b) for a, b in named if _may_be_end(a) and _may_be_end(b) and _agree(a, b)]
        pairs = [(a, b) for a, b in pairs if a.overlap(b)] or pairs
        if pairs := [p for p in pairs if names.stem(p[0].name) == names.stem(p[1].name)] or pairs:
            if None in (first, second):
                return [max(pairs, key=lambda pair: pair[0].overlap(pair[1]))]
            finest = max(pairs, key=lambda pair: len(pair[0].labels))
            stem = names.stem(finest[0].name)
            return sorted(pairs, key=lambda pair: names.stem(pair[0].name) != stem)
    return []


_SIDES = (
    ("source", "target"),
    ("previous", "current"),
    ("current", "next"),
    ("previous", "next"),
    ("previous", None),
    (None, "next"),
    ("source", None),
    (None, "target"),
)


def _agree(source: Column, target: Column) -> bool:
    """Whether the pair holds up, where a name has no plain word such as "from" or "to"."""
    if all(end.role is not None and end.role == side(end) for end in (source, target)):
        return True
    stem = names.stem(source.name)
    places = bool(stem) and stem == names.stem(target.name)
    if not (side(source) and side(target)) and names.RELATIVE.isdisjoint(
        source.words + target.words
    ):
        return places and bool(source.overlap(target))  # as "page" and "from_page"
    if source.overlap(target) and not source.is_numeric:
        return True
    return places or (side(source) == "previous" and state_rank(target) == "page")


def is_record(columns: list[Column]) -> bool:
    """Whether a row is one trip, by its id or its time of day, and so stands for no others."""
    return any(
        (side(column) is None and (names.is_id(column.name) or owner_rank(column)))
        or (column.type == "time" and ":" in column.glance[0])
        or (column.is_numeric and column.is_timelike)
        for column in columns
    )


def may_weigh(column: Column) -> bool:
    if not column.is_numeric or column.is_timelike:
        return False
    if is_count(column) or column.role == "weight":
        return True
    if names.COUNTS.intersection(names.thing(column.name)) and "id" not in column.words:
        return True
    is_id = names.is_id(column.name) or owner_rank(column)
    return column.role in (None, "path") and not (is_id or side(column))


def is_count(column: Column) -> bool:
    """Whether the name is one such as "n", "trips" or "num_rides"."""
    plain = names.COUNTS | {"of", "number", "no", "unique", "page"}
    return (
        column.is_numeric
        and {*column.words} <= plain
        and not {*column.words}.isdisjoint(names.COUNTS)
    )


def assign_weight(reading: Reading, rest: list[Column], *, alone: bool = False) -> None:
    """Find the weights among the `rest`, by name. Other columns of numbers are their rivals."""
    choices, is_graph = reading.choices, reading.kind == "graph"
    if choices.weight_column is not None or choices.weights is False:
        reading.weight = next(iter(reading.find("weight_column")), None)
        return
    record = is_graph and is_record(rest)
    named = [column for column in rest if _is_weight(column, alone, record)]
    named = [column for column in named if str(column.name).lower() == "weight"] or named
    # Of a single trip, the total is its price, and the number its id.
    numeric = [c for c in rest if may_weigh(c) and not (record and c.words in _OF_A_TRIP)]
    if choices.source is choices.path is None or choices.weights:
        named = named or [column for column in numeric if is_count(column)]
    if choices.weights:
        numeric = numeric or [c for c in rest if c.is_numeric and c.role is None]
        by_place = (numeric or rest)[:1] if is_graph else (numeric or rest)[-1:]
        if not (named := named or (numeric if reading.table.named else by_place)):
            items = "edges" if is_graph else "paths"
            raise ValueError(f"weights=True, but there is no column of numbers beside the {items}")
    elif record:
        numeric = [c for c in numeric if names.TRAITS.isdisjoint(c.words) or c.words == ("amount",)]
    if not choices.weights and (record or not is_graph):  # an outcome or a flag
        numeric = [column for column in numeric if not column.labels <= {"0", "1"}]
    reading.weight = named[0] if named else None
    reading.rivals["weight_column"] = named[1:] if named else numeric


def _is_weight(column: Column, alone: bool, record: bool) -> bool:
    """A "value" is a weight, but an "order value" is none if other columns might be."""
    name = str(column.name).lower()
    if column.role != "weight" or (record and "passenger" in column.words):
        return False
    return alone or names.is_usual_name(name) or any(w in name for w in ("weight", "count", "freq"))
