"""From a table of paths, whole or with a column for each step, to coded paths."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from mlpr._coding.coded import Paths, some_paths
from mlpr._coding.labels import Cells, Place, by_offsets, closed_up, first_inner_gap, in_order
from mlpr._tables import label_questions, path_questions
from mlpr._tables.cells import numbers, require_weights, states
from mlpr._tables.edge_roles import AS_LOG
from mlpr._tables.layout import Choices, Layout, Reading
from mlpr._tables.loading import WholeColumns, load
from mlpr._tables.names import quote
from mlpr._tables.step_roles import numbered, path_layout
from mlpr._tables.table import Column, Table
from mlpr._tables.whole_paths import require_flat, split_paths

#: The names that libraries give to columns that have none.
_UNNAMED = re.compile(r"(|V|X|f|_c|[Cc]ol(umn)?[ _]?|field_|Unnamed: )\d+")


def read_paths(table: Table, choices: Choices, usually_counts: bool = False) -> Reading:
    """`usually_counts` says that the rows of this format often end in one."""
    layout = path_layout(table, choices)
    if len(layout.states) == 1:
        raise ValueError(
            f"no row has two states ({table.row(0)} has {quote(layout.states[0].sample[0])}): "
            f"name what separates them with delimiter=CHARS; {AS_LOG}"
        )
    paths, row, is_text = _of_whole_paths(layout, layout.path) if layout.path else _of_steps(layout)
    cells = Cells(paths.codes, list(paths.labels), by_offsets(row, paths.offsets))
    cells = states(cells, is_text, table.workers)
    gap = first_inner_gap(cells.codes, paths.offsets)
    gaps = [] if gap is None else [f"{cells.place(gap)}: a cell {label_questions.EMPTY_STEP}"]
    cells, offsets = closed_up(cells, paths.offsets, choices.missing, table.workers)
    cells = cells._replace(place=by_offsets(row, offsets))

    def of_labels() -> Iterator[str]:
        padding = [*path_questions.of_padding(cells, offsets)]
        yield from padding or label_questions.of_states(cells)
        yield from path_questions.of_labels(cells, offsets)
        yield from label_questions.of_punctuation(cells, offsets)

    if len(cells.codes):
        ends = _of_end_cells(layout, cells, offsets, usually_counts)
        label_questions.ask_about_labels(gaps, of_labels(), choices, table, ends)
        label_questions.warn_of_twins(cells)
    return Reading(Paths(cells.codes, offsets, cells.labels, paths.weights), layout)


def _of_end_cells(
    layout: Layout, cells: Cells, offsets: Any, usually_counts: bool
) -> Iterator[str]:
    choices, steps = layout.choices, layout.states
    if not steps or choices.has_blank("ignore"):
        return
    named = [c for c in numbered(steps) if not _UNNAMED.fullmatch(str(c.name))]
    if choices.id_column is None and steps[0] not in named and steps[0].role != "step":
        yield from path_questions.of_first_cells(cells, offsets)
    if choices.weights is None and not layout.weight and steps[-1] not in named:
        yield from path_questions.of_last_cells(cells, offsets, usually_counts)


def _weights(layout: Layout, whole: WholeColumns) -> Any:
    advice = f"; if column {layout.weight} holds no weights, pass weights=False"
    return layout.weight and whole.numbers(layout.weight, layout.choices.decimal, advice)


def _of_whole_paths(layout: Layout, column: Column) -> tuple[Paths, Place, bool]:
    """The paths, what names their rows, and whether their states were text."""
    require_flat(column)
    forms = {column: "lists" if column.type == "list" else "labels"}
    if layout.weight:
        forms[layout.weight] = "values"
    whole = load(layout.table, layout.choices, forms)
    paths = whole.columns[column]
    if column.type != "list":
        distinct = in_order(whole.cells(column))
        paths = some_paths(split_paths(column, distinct), distinct.codes)
        if len(paths.offsets) > 2 and paths.labels and np.diff(paths.offsets).max() < 2:
            raise ValueError(
                f"no cell of column {column} has two states (one is {quote(paths.labels[0])}): "
                "join the states of a path by >"
            )
    elif paths.labels:
        codes, labels, _ = layout.table.tidied(Cells(paths.codes, list(paths.labels), str))
        paths = Paths(codes, paths.offsets, labels)
    return paths._replace(weights=_weights(layout, whole)), whole.place(), column.type != "list"


def _of_steps(layout: Layout) -> tuple[Paths, Place, bool]:
    table, weight = layout.table, layout.weight
    in_place = sorted(layout.states, key=lambda column: column.number) == list(layout.states)
    rows = table.rows() if in_place else None
    is_ragged = weight is not None and (rows is not None or not weight.is_full)
    last = weight if layout.weight_ends_rows and is_ragged else None
    steps = [*layout.states, last] if last else layout.states
    # Of ragged rows, a few columns are enough to show a repeated header.
    forms = dict.fromkeys(steps if rows is None else steps[: 3 if table.named else 0], "labels")
    if weight and not last:
        forms[weight] = "values"
    whole = load(table, layout.choices, forms, rows)
    if rows is None:
        codes, labels, _ = whole.side_by_side(steps)
        paths = Paths(codes, np.arange(0, len(codes) + 1, len(steps), dtype=np.int64), labels)
    else:
        paths = _without_columns(whole.columns[None], set(table.columns) - set(steps))
    if last:
        return _ending_in_weights(paths, layout, whole.place()), whole.place(), table.is_text
    return paths._replace(weights=_weights(layout, whole)), whole.place(), table.is_text


def _without_columns(rows: Paths, columns: set[Column]) -> Paths:
    codes, offsets = rows.codes, rows.offsets
    for index in sorted((column.number - 1 for column in columns), reverse=True):
        has = np.diff(offsets) > index
        codes = np.delete(codes, offsets[:-1][has] + index)
        offsets = offsets - np.concatenate([[0], np.cumsum(has)])
    return Paths(codes, offsets, rows.labels)


def _ending_in_weights(rows: Paths, layout: Layout, row: Place) -> Paths:
    """Take the last cell that is not empty from each row. A row that has none is an empty path."""
    codes, offsets, labels, _ = rows
    ends = np.maximum.accumulate(np.where(codes < 0, -1, np.arange(len(codes))))[offsets[1:] - 1]
    has = (ends >= offsets[:-1]) & (ends < offsets[1:])
    cells = in_order(Cells(np.where(has, codes[ends], -1), list(labels), row))
    weights = numbers(cells, layout.choices.decimal, layout.table.delimiter, blank=0)
    require_weights(weights, cells, ", as the weight that ends a path must be")
    offsets = offsets - np.concatenate([[0], np.cumsum(has)])
    return Paths(np.delete(codes, ends[has]), offsets, labels, weights)
