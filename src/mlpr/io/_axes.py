"""Which columns of a table of coordinates are indices, and so what order its tensor has."""

import re

from mlpr._runtime.cutoffs import MAX_ORDER
from mlpr._tables.kinds import has_decimals
from mlpr._tables.names import counted
from mlpr._tables.table import Column, Table, require_width
from mlpr.io._options import mend_order

#: The columns of the next state, the current one and so on; and that of the values, if any.
Axes = tuple[list[Column], list[Column]]

_OLDER = re.compile(r"(?i)(?:older|(oldest))[ _-]?(\d{0,3})|prev(?:ious)?[ _-]?([2-9]|[1-9]\d)")


def find_axes(table: Table, free: list[Column], order: int | None, ends_in_values: bool) -> Axes:
    """`ends_in_values` says that the format always has them."""
    if order is not None and not 2 <= order <= MAX_ORDER:
        mend = mend_order(order)
        raise ValueError(f"coordinates have an order from 2 to {MAX_ORDER}, not {order=}: {mend}")
    for roles in (("next", "current", "previous"), ("target", "step", "source")):
        if all(named := [[c for c in free if c.role == role] for role in roles]):
            return _by_name(table, free, named, order)
    return _by_place(table, free, order, ends_in_values)


def _age(column: Column) -> tuple[bool, int] | None:
    """For a name such as older, older2 or previous3, what sorts it from the newest."""
    found = _OLDER.fullmatch(str(column.name))
    return found and (bool(found[1]), int(found[2] or found[3] or 0))


def _by_name(
    table: Table, free: list[Column], named: list[list[Column]], order: int | None
) -> Axes:
    older = sorted(filter(_age, free), key=lambda column: _age(column) or ())
    axes = [min(columns, key=lambda column: column in older) for columns in named]
    older = [column for column in older if column not in axes]
    rest = [c for c in free if c not in (*axes, *older) and c.name is not None]
    values = [column for column in rest if column.role == "weight"]
    if older and order == 2:
        what = f"column {older[0]} holds older states, so the order is {2 + len(older)}"
        raise ValueError(f"{what}: drop order=2, or add up over it with ignore=COLUMN")
    if order is not None and order > 2:
        if not older:
            older = [column for column in rest if column not in values]
            older.sort(key=lambda column: abs(column.number - axes[2].number))
            rest = values
        if len(older) != order - 2:
            raise ValueError(
                f"{order=} needs {counted(order - 2, 'column')} of older states, not {len(older)}: "
                "name them 'older1', 'older2' and so on, the newest first, and the values "
                f"'value'; {table.listing()}"
            )
    if len(values := values or rest) > 1:
        raise ValueError("it is unclear which column holds the values: name one 'value'")
    return axes + older, values


def _by_place(table: Table, free: list[Column], order: int | None, ends_in_values: bool) -> Axes:
    dropped = len(table.columns) - len(free)
    width = table.width - dropped
    if order is None and 4 <= width <= MAX_ORDER + 2:
        last = free[width - 1]
        if _age(last) or [str(c.name).lower() for c in free] == [*"ijklmn"[:width]]:
            order = width - 1
        elif width == 4 or ends_in_values or last.role == "weight" or _holds_fractions(last):
            order = width - 2
        else:
            require_width(table.widths, table.row, table.width)
            raise ValueError(
                f"{table.row(0)} has {width} cells where 4 are expected: next, current, previous "
                f"[value]. For a tensor of higher order pass order={width - 2} if the last cell is "
                f"the value, or order={width - 1} if it is a state"
            )
    count = (order or 2) + 1
    width = min(max(width, count + int(ends_in_values and count > 3)), count + 1)
    older = f", {counted(count - 3, 'older state')}" if count > 3 else ""
    require_width(
        table.widths, table.row, width + dropped, f": next, current, previous{older} [value]"
    )
    if width == count > 3 and _holds_fractions(free[width - 1]):
        raise ValueError(
            f"the last column holds values, so this tensor has order {count - 2}, which "
            f"{order=} cannot change: drop it"
        )
    return free[:count], free[count:width]


def _holds_fractions(column: Column) -> bool:
    """Not so if whole numbers are merely written as 1.0, as the indices then are."""
    return column.is_numeric and has_decimals(column) and bool((column.numbers % 1 > 0).any())
