"""The layout of a table of edges: their ends, and their weights, which paths may have too."""

import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from mlpr._tables import names
from mlpr._tables.layout import Choices, Layout, ask, either
from mlpr._tables.log_roles import Candidates, distinct_share, owner_kind, state_kind
from mlpr._tables.table import (
    ENOUGH,
    FEW_COLUMNS,
    MANY_COLUMNS,
    PATTERN,
    Column,
    Table,
    require_width,
)

Pair = tuple[Column, Column]

#: The sides that make the ends of an edge, the surest first. None is a name without a side.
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
_AMOUNT = re.compile(r"[$€£¥₹]? ?\d[\d.,]*( ?[$€£¥₹]| [a-z]+|[kKM])?")
_WITHHELD = re.compile(r"[<>≤] ?\d+|[*.:xX-]+|(?i:suppressed|n/?a)")
AS_LOG = "for an event log pass by=COLUMN and state=COLUMN, or use Tensor.from_events"


def edge_layout(table: Table, choices: Choices) -> Layout:
    if (choices.source is None) != (choices.target is None):
        raise ValueError("source=COLUMN and target=COLUMN go together: pass both")
    free, known = choices.free(table), choices.known(table)
    if len(known) < 2 and choices.source is None:
        raise ValueError(f"edges need two columns, a source and a target; {table.listing()}")
    ends: Sequence[Column]
    if choices.source is not None:
        ends = table.find(choices.source, "source"), table.find(choices.target, "target")
        questions = []
    elif pairs := named_ends(known):
        ends, questions = pairs[0], [*_rival_ends(pairs)]
    else:
        ends = free[:2] if len(free) > 1 else known[-2:]
        questions = [*_ends_by_place(ends, known[:FEW_COLUMNS], choices)]
    rest = [column for column in free[:MANY_COLUMNS] if column not in ends]
    weight = weights_among(rest, table, choices, of_edges=True)
    is_third = (
        len(free) == 3 and rest == free[2:] and choices.weights is choices.weight_column is None
    )
    if is_third and (not table.named or rest[0].name in ("w", "W", "2", 2)):
        weight = Candidates(rest)
        if not questions:
            questions += _weights_or_times(rest[0], ends)
    if not any(weight) and choices.weights is None and _come_once(ends):
        weight = Candidates((), [column for column in rest if _may_count_owners(column)])
    questions += weight_questions(weight, "edges")
    layout = Layout(table, choices, ends, weight=next(iter(weight.chosen), None))
    ask(questions, table)
    return layout


def side(column: Column) -> str | None:
    """Which end of an edge the name speaks of."""
    if column.role in ("source", "target", "previous", "current", "next"):
        return column.role
    if column.words == ("stop",) and column.type == "label":
        return "target" if any(c.words == ("start",) for c in column.table.columns) else None
    if column.words in (("o",), ("d",)) or column.role in ("time", "weight"):
        return None
    return next((names.SIDES[word] for word in column.words if word in names.SIDES), None)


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
    for column in columns[:MANY_COLUMNS]:
        by_side.setdefault(side(column), []).append(column)
    if "previous" in by_side and "next" in by_side and "current" not in by_side:
        middle = [column for column in by_side.pop(None, ()) if not is_count(column)]
        if any(column.overlap(by_side["next"][0]) for column in middle):
            return []  # a column between them makes triples
    for first, second in _SIDES:
        named = itertools.product(by_side.get(first, ()), by_side.get(second, ()))
        pairs = [(a, b) for a, b in named if _may_be_end(a) and _may_be_end(b) and _agree(a, b)]
        pairs = [(a, b) for a, b in pairs if a.overlap(b)] or pairs
        if pairs := [p for p in pairs if names.stem(p[0].name) == names.stem(p[1].name)] or pairs:
            if None in (first, second):
                return [max(pairs, key=lambda pair: pair[0].overlap(pair[1]))]
            return pairs
    # A citation may count for either paper, so only the usual order of the columns settles it.
    cited = itertools.product(by_side.get("citing", ()), by_side.get("cited", ()))
    return [(a, b) for a, b in cited if a.number < b.number][:1]


def _agree(source: Column, target: Column) -> bool:
    """Whether the pair holds up, where a name has no plain word such as "from" or "to"."""
    if all(end.role is not None and end.role == side(end) for end in (source, target)):
        return True
    stem = names.stem(source.name)
    places = bool(stem) and stem == names.stem(target.name)
    is_relative = not names.RELATIVE.isdisjoint(source.words + target.words)
    if not (side(source) and side(target)) and not is_relative:
        return places and bool(source.overlap(target))  # as "page" and "from_page"
    if source.overlap(target) and not source.is_numeric:
        return True
    return places or (side(source) == "previous" and state_kind(target) == "page")


def _rival_ends(pairs: list[Pair]) -> Iterator[str]:
    """The ids and the names of the same nodes do not compete."""
    stem = names.stem(pairs[0][0].name)
    rivals = [
        pair
        for pair in pairs[1:]
        if not (stem and names.stem(pair[0].name) == stem)
        if not all(map(Column.corresponds, pair, pairs[0]))
    ]
    if rivals:
        several = either(f"{source} and {target}" for source, target in [pairs[0], *rivals])
        yield f"{several} may be the ends of the edges: pass source=COLUMN and target=COLUMN"


def are_twins(first: Column, second: Column) -> bool:
    return names.are_twins(first.name, second.name) and not (side(first) or side(second))


def _ends_by_place(
    ends: Sequence[Column], columns: list[Column], choices: Choices
) -> Iterator[str]:
    """The questions, where no names make a pair and the ends may be the first two columns."""
    (first, second), table = ends, ends[0].table
    mend = "pass source=COLUMN and target=COLUMN"
    if table.named and not are_twins(first, second):
        yield f"no two columns are named as the ends of edges: {mend}; {AS_LOG}"
        return
    if not table.named and np.ptp(table.widths):
        has_weights = choices.weights and table.widths.max() == 3
        if not first.recurs and table.size >= ENOUGH and not has_weights:
            what = "each line starts with another node, as in an adjacency list"
            yield f"{what}: name such a file .adjlist, or for edges {mend}"
            return
        if choices.weights is choices.weight_column is None:
            advice = '; if the lines are paths, pass kind="sequences"'
            require_width(table.widths, table.row, max(table.width, 2), advice)
    others = [column for column in columns if column not in ends]
    if not others or len(first.sample) < ENOUGH or (choices.weights and len(others) == 1):
        return
    overlap, third = first.overlap(second), others[0].labels
    if (
        others[0].type == "label"
        and 2 * len(third & (first.labels | second.labels)) > len(third) > 0
    ):
        yield f"column {others[0]} holds nodes too: {mend}, or name an adjacency list .adjlist"
        return
    # A rival pair must share clearly more. A column that differs in every row may number the edges.
    bar = max(2 * overlap, 0.3) if first.recurs else overlap + 0.2
    size = min(len(first.labels), len(second.labels))
    usable = [c for c in columns if c.type in ("integer", "label") and not c.is_timelike]
    has_rival = any(
        a.overlap(b) > (bar if overlap else 0) and 2 * min(len(a.labels), len(b.labels)) > size
        for a, b in itertools.combinations(usable, 2)
        if not (a is first and a.is_numeric and overlap)
    )
    counts_rows = first.is_numeric and (np.diff(first.numbers) == 1).all()
    is_plain = len(others) == 1 and others[0].is_numeric and not counts_rows  # with a weight
    if (has_rival and not is_plain) or first.is_timelike != second.is_timelike:
        yield f"columns {first} and {second} may not be the ends of the edges: {mend}"


def is_record(columns: list[Column]) -> bool:
    """Whether a row is one trip, by its id or its time of day, and so stands for no others."""
    return any(
        (side(column) is None and (names.is_id(column.name) or owner_kind(column)))
        or (column.type == "time" and re.search(r":(?!00)\d\d", " ".join(column.glance)))
        or (column.is_numeric and column.is_timelike)
        for column in columns
    )


def is_count(column: Column) -> bool:
    """Whether the name is one such as "n", "trips" or "num_rides"."""
    words = set(column.words) - {"of", "number", "no", "unique", "page"}
    return column.is_numeric and bool(words) and words <= names.COUNTS


def _holds_amounts(column: Column) -> bool:
    """Whether it is one of numbers, but for their units or for the cells that are withheld."""
    if column.type != "label" or column.role not in (None, "weight"):
        return column.is_numeric
    cells = [cell for cell in column.glance if not _WITHHELD.fullmatch(cell)]
    return bool(cells) and all(map(_AMOUNT.fullmatch, cells))


def _may_weigh(column: Column) -> bool:
    if not _holds_amounts(column) or column.role == "time":
        return False
    counts = names.COUNTS.intersection(names.subject(column.name))
    counts_them = len(column.words) > 1 and column.words[0] in ("number", "no", "nr", "num")
    if column.role == "weight" or ((counts or counts_them) and "id" not in column.words):
        return True
    is_id = names.is_id(column.name) or owner_kind(column)
    return column.role in (None, "path") and not (is_id or side(column))


def _come_once(ends: Sequence[Column]) -> bool:
    """Whether the edges of the sample seem to have been counted."""
    return len(ends[0].sample) >= PATTERN and distinct_share(ends) == 1


def _may_count_owners(column: Column) -> bool:
    """Whether "trip" may mean "trips": its numbers recur, so they do not name the rows."""
    if not owner_kind(column) or len(column.words) > 1 or column.type != "integer":
        return False
    return column.recurs and not column.is_timelike


def _is_weight(column: Column, alone: bool, record: bool) -> bool:
    """A "value" is a weight, but an "order value" is none if other columns might be."""
    name = str(column.name).lower()
    if column.role != "weight" or (record and "passenger" in column.words):
        return False
    return alone or names.is_usual_name(name) or any(w in name for w in ("weight", "count", "freq"))


def weights_among(rest: list[Column], table: Table, choices: Choices, of_edges: bool) -> Candidates:
    """The column that is named as the weights, and the others that may hold them."""
    if choices.weight_column is not None or choices.weights is False:
        return Candidates(choices.columns(table, "weight_column")[:1])
    record = of_edges and is_record(rest)
    named = [column for column in rest if _is_weight(column, of_edges and len(rest) == 1, record)]
    named = [column for column in named if str(column.name).lower() == "weight"] or named
    numeric = [column for column in rest if _may_weigh(column)]
    if record and any(owner_kind(column) or column.is_timelike for column in rest):
        numeric = [c for c in numeric if c.words != ("total",)]  # the price of a single trip
    if record:
        numeric = [c for c in numeric if c.words != ("number",)]  # its id
    counts = [c for c in numeric if is_count(c) and not (record and c.words == ("total",))]
    named = named or counts
    if choices.weights and not named:
        named = numeric or [c for c in rest if c.is_numeric and c.role is None]
        if not table.named:
            named = (named or rest)[:1] if of_edges else (named or rest)[-1:]
        if not named:
            raise ValueError(f"weights=True, but no column of numbers is left; {table.listing()}")
    if named:
        return Candidates(named[:1], named[1:])
    if record:
        traits = [c for c in numeric if names.TRAITS & {*c.words} and c.words != ("amount",)]
        numeric = [c for c in numeric if c not in traits and not (c.is_timelike and c.words)]
    if record or not of_edges:  # an outcome or a flag
        numeric = [column for column in numeric if not column.labels <= {"0", "1"}]
    return Candidates((), numeric)


def weight_questions(weight: Candidates, items: str) -> Iterator[str]:
    if weight.rivals:
        yield (
            f"column {either([*weight.chosen, *weight.rivals])} may hold the weights of the "
            f"{items}: pass weight_column=COLUMN, or weights=False for none"
        )


def _weights_or_times(column: Column, ends: Sequence[Column]) -> Iterator[str]:
    values = column.numbers[~np.isnan(column.numbers)]
    distinct, dated = np.unique(values), r"(19|20)\d\d((0[1-9]|1[0-2])([0-3]\d)?)?"
    are_dates = all(re.fullmatch(dated, f"{value:.16g}") for value in distinct)
    # Edges that have been counted come once each.
    edges = set(zip(ends[0].sample, ends[1].sample, strict=True))
    recur = 4 * len(edges) < 3 * len(values) >= 3 * PATTERN
    many = len(distinct) >= PATTERN and not (distinct % 1).any()
    rising = len(distinct) > 2 and (np.diff(values) >= 0).all()
    once = many and (distinct[0] == 0 or np.ptp(distinct) + 1 == len(distinct) == len(values))
    are_steps = sum([rising, recur, many]) > 1 and (rising or once)
    if column.is_timelike or (
        len(values) >= ENOUGH and len(distinct) > 1 and (are_dates or are_steps)
    ):
        what = f"column {column} may hold weights or times"
        yield f"{what}: pass weights=True, or weights=False to leave it out"
