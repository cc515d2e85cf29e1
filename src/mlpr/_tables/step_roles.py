"""The layout of a table of paths: a column of whole paths, or a column for each step."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from mlpr._tables.edge_roles import AS_LOG, side, weight_questions, weights_among
from mlpr._tables.layout import Choices, Layout, ask, either
from mlpr._tables.log_roles import PLAIN_STATES, log_roles, state_kind
from mlpr._tables.table import ENOUGH, FEW_COLUMNS, MANY_COLUMNS, Column, Table
from mlpr._tables.whole_paths import holds_paths

#: Columns that have more than this share of their labels in common are steps of the same paths.
_SAME_STATES = 0.2
_STEP_ROLES = "source", "step", "state", "target", "path"
_EVERY_STEP = 'ignore="" if every column is a step'


def path_layout(table: Table, choices: Choices) -> Layout:
    free = choices.free(table)
    paths = choices.columns(table, "path") or path_columns(free, choices)
    has_id = free[:1] and free[0].role == "id" if choices.id_column is None else choices.id_column
    is_first = len(free) > 1 and (table.named or free[0].number == 1)
    if has_id and is_first and free[0] not in paths[:1]:
        free = free[1:]
    if paths:
        weight = weights_among([c for c in free if c is not paths[0]], table, choices, False)
        layout = Layout(table, choices, path=paths[0], weight=next(iter(weight.chosen), None))
        items = f"paths in column {paths[0]} (path=COLUMN names another)"
        ask([*_of_whole_paths(layout, paths), *weight_questions(weight, items)], table)
        return layout

    named = [column for column in free if column.role == "weight"]
    if choices.weights and not named and choices.weight_column is None:
        chosen, questions = table.columns[-1:], []
    else:
        weight = weights_among(named, table, choices, False)
        chosen, questions = [*weight.chosen], [*weight_questions(weight, "paths")]
    if not (steps := [column for column in free if column not in chosen]):
        raise ValueError(f"no column is left for the states; {table.listing()}")
    column = next(iter(chosen), None)
    if len(steps) == 1 and holds_paths(steps[0], expected=True):
        return Layout(table, choices, path=steps[0], weight=column)
    # Rows may be longer or shorter than the header, and still end in their weight.
    last = [table.columns[-1], *[c for c in table.columns if c.name is not None][-1:]]
    ends_rows = column in last and choices.weight_column is None
    layout = Layout(table, choices, _in_order(steps), None, column, ends_rows)
    if not choices.has_blank("ignore"):
        questions += _of_steps(layout)
    ask(questions, table)
    return layout


def path_columns(free: list[Column], choices: Choices) -> list[Column]:
    """The columns whose cells are whole paths, and no states such as "Home > Shoes"."""
    free = free[:MANY_COLUMNS]
    with_arrows = [column for column in free[:ENOUGH] if ">" in "".join(column.glance)]
    if choices.has_blank("ignore") or (len(with_arrows) > 2 and not free[0].table.named):
        return []
    found = [
        column
        for column in free
        if holds_paths(column, expected=column.role == "path")
        and not any(column.overlap(other) > _SAME_STATES for other in free if other is not column)
    ]
    return [column for column in found if column.role == "path"] or found


def _of_whole_paths(layout: Layout, paths: list[Column]) -> Iterator[str]:
    path, choices = paths[0], layout.choices
    if len(paths) > 1:
        yield f"column {either(paths)} may hold the paths: pass path=COLUMN"
    elif choices.path is None and path.role != "path":
        words = " ".join(path.glance)
        for other in choices.free(layout.table)[:FEW_COLUMNS]:
            some = set(other.glance) if other is not path and other.type == "label" else set()
            shared = [x for x in some if re.search(rf"(?<!\w){re.escape(x)}(?!\w)", words)]
            if 3 * len(shared) > len(some) and not (choices.id_column and other.number == 1):
                yield (
                    f"column {path} may hold whole paths, but column {other} has their states too, "
                    f"as a step or an adjacency list has: pass path=COLUMN, or {_EVERY_STEP}"
                )


def numbered(columns: Sequence[Column]) -> list[Column]:
    """The columns that are numbered alike, as V1, V2, V3 are; the largest such family."""
    families: dict[str, list[Column]] = {}
    for column in columns:
        if column.table.named and (found := re.fullmatch(r"(\D*)\d+", str(column.name))):
            families.setdefault(found[1], []).append(column)
    fitting = [family for family in families.values() if len(family) > 1]
    return max(fitting, key=lambda family: (len(family), not family[0].is_timelike), default=[])


def _by_number(column: Column) -> tuple[int, str]:
    return len(str(column.name)), str(column.name)


def _in_order(steps: list[Column]) -> list[Column]:
    """From left to right, unless the names say more, or were sorted as step1, step10, step2."""
    if len(steps) == 3 and {"previous", "next"} <= set(map(side, steps)):
        return sorted(steps, key=lambda step: {"previous": 0, "next": 2}.get(side(step) or "", 1))
    if steps == sorted(numbered(steps), key=lambda step: str(step.name)):
        return sorted(steps, key=_by_number)
    return steps


def _of_steps(layout: Layout) -> Iterator[str]:
    steps, table = layout.states, layout.table
    few = steps[:FEW_COLUMNS]
    if len(steps) == 1:
        return
    if not are_linked([c for c in few if not c.role]) and shows_log(table, layout.choices):
        yield f"the rows look like an event log, not paths: {AS_LOG}, or pass {_EVERY_STEP}"
        return
    for column in few:
        varied = 2 * len(column.labels) > len(column.sample) >= ENOUGH and column.type == "label"
        alone = varied and not any(column.overlap(other) for other in few if other is not column)
        if alone and holds_paths(column, expected=True):
            yield f"column {column} may hold whole paths: pass path=COLUMN, or {_EVERY_STEP}"
            return
    if family := numbered(steps):
        states = set().union(*(column.labels for column in family[:MANY_COLUMNS]))
        others = [c for c in {*steps} - {*family} if c.name is not None and c.labels]
        apart = [c for c in others if c.is_numeric or states.isdisjoint(c.labels)]
        if family != sorted(family, key=_by_number):
            what = f"the steps {', '.join(map(str, family[:3]))} do not rise from left to right"
            yield f'{what}: put them in order, or pass ignore="" to read them as they stand'
    else:
        # Without names, the first and the last cells have questions of their own.
        inner = steps[1 : max(3, len(steps) - 1)] if is_rectangle(table) else ()
        apart = [
            c for c in strays(steps) if (table.named and c.name) or c in inner or c.is_timelike
        ]
        apart = [column for column in apart if table.named or column.number > 1]
        are_alike = len(apart) > 1 and apart[0].type == "label" and apart[0].overlap(apart[1])
        if are_alike and not table.named:
            apart = []  # paths may go to and fro between two kinds of state
    if apart := [c for c in apart if c.role not in _STEP_ROLES or c.is_timelike]:
        yield (
            f"column {either(sorted(apart, key=lambda column: column.number))} does not look like "
            "a step of the paths: pass ignore=COLUMN for each to leave out, weight_column=COLUMN "
            f"if it weighs them, or {_EVERY_STEP}"
        )


def is_rectangle(table: Table) -> bool:
    """Whether nearly all rows are equally long; a reader will report the odd ones."""
    odd = (table.widths != table.width).sum()
    return odd <= (max(1, table.size // 10) if table.size > 2 else 0)


def are_linked(columns: Sequence[Column]) -> bool:
    words = [column for column in columns[:FEW_COLUMNS] if not column.is_timelike]
    return any(a.overlap(b) for a in words for b in words if a is not b)


def shows_log(table: Table, choices: Choices) -> bool:
    """Whether the table has a column of times, or names an owner and a state."""
    free = [c for c in choices.free(table)[:MANY_COLUMNS] if c.name is not None or not table.named]
    if len(numbered(free)) > 2 or all(column.type == "time" for column in free):
        return False
    if any(column.is_timelike for column in strays(free)) and (len(free) > 2 or table.named):
        return True
    by, state = (role.chosen for role in log_roles(table, choices)[:2])
    if not (by and state and state_kind(state[0]) in PLAIN_STATES):
        return False
    return state[0].is_numeric or not any(state[0].overlap(c) for c in free if c is not state[0])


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
    main, times = max(groups, key=len, default=[]), [c for c in columns if c.is_timelike]
    times = times if len(times) < len(columns) else []
    if len(main) < 2:
        return times
    # Among many rare states, a column may share none by chance.
    counts = Counter(label for column in main for label in column.labels)
    common = 2 * sum(count for count in counts.values() if count > 1) > counts.total()
    apart = [column for column in columns if column.labels and column not in main]
    found = [c for c in apart if c in times or (common and len(c.filled) >= ENOUGH)]
    return found or [column for column in columns if column.type == "real" != main[0].type]
