"""From a table that lists edges, or that is an adjacency matrix, to coded edges."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mlpr._coding.labels import Cells
from mlpr._runtime.checks import ReadingWarning, warn
from mlpr._tables import label_questions, names
from mlpr._tables.cells import states
from mlpr._tables.crosstab import adjacency_of
from mlpr._tables.edge_roles import edge_layout, is_record, side
from mlpr._tables.graphs import matrix_edges, mixed_edges
from mlpr._tables.layout import Choices, Layout, Reading
from mlpr._tables.loading import load
from mlpr._tables.log_roles import PLAIN_STATES, owner_kind, state_kind
from mlpr._tables.table import ENOUGH, Table

_TWO_WAY = "undirected", "mutual"


def read_edges(table: Table, choices: Choices) -> Reading:
    if choices.source is None and (found := adjacency_of(table, choices)):
        matrix, nodes, backwards = found
        edges = matrix_edges(matrix, nodes, choices.directed is False, choices.weights is not False)
        return Reading(edges, Layout(table, choices), backwards=backwards)
    layout = edge_layout(table, choices)
    ends, weight = layout.states, layout.weight
    others = [column for column in choices.free(table) if column not in ends]
    # Gephi has a column that says whether each edge is directed.
    types = [c for c in others if c.words == ("type",) and choices.directed is None]
    types = [c for c in types if {"directed", *_TWO_WAY} & {*map(str.lower, c.labels)}][:1]
    forms = dict.fromkeys(ends, "states") | dict.fromkeys(types, "labels")
    if weight:
        forms[weight] = "values"
    loaded = load(table, choices, forms)
    gaps, left_out = loaded.drop_missing(ends, choices.missing)
    cells = states(loaded.side_by_side(ends), table.is_text, table.workers)
    empty = [gaps.question(gaps.column is ends[0])] if gaps else []
    if gaps and choices.missing is None and is_record(others) and 3 * left_out < len(gaps.rows):
        what = f"{gaps.where} has nothing in column {gaps.column}"
        warn(f"{what}; such trips are left out ({names.counted(left_out, 'row')})", ReadingWarning)
        empty = []
    of_labels = _of_labels(layout, cells)
    label_questions.ask_about_labels(empty, of_labels, choices, table, _of_first_row(layout, cells))
    label_questions.warn_of_twins(cells)

    weights, nodes = None, cells.labels
    if weight:
        blank = 1 if " " in table.delimiter else np.nan  # between blanks, a 1 is commonly left out
        advice = f"; if column {weight} holds no weights, pass weights=False"
        weights = loaded.numbers(weight, choices.decimal, advice, blank)
    if all(type(node) is float and node.is_integer() for node in nodes):
        nodes = list(map(int, nodes))
    two_way: Any = choices.directed is False
    for column in types:
        two_way = loaded.holding(
            column, [x for word in _TWO_WAY for x in (word, word.title(), word.upper())]
        )
    return Reading(
        mixed_edges(cells.codes.reshape(-1, 2), nodes, weights, two_way), layout, left_out
    )


def _of_labels(layout: Layout, cells: Cells) -> Iterator[str]:
    yield from label_questions.of_states(cells)
    yield from label_questions.of_edges(cells)
    yield from label_questions.of_punctuation(cells, np.arange(0, len(cells.codes[:2000]) + 1, 2))
    first, second = layout.states
    if any(side(end) or names.PEERS & {*end.words} for end in layout.states):
        return
    for one, other in ((first, second), (second, first)):
        are_two_kinds = owner_kind(one) and state_kind(other) in PLAIN_STATES and other.is_numeric
        if are_two_kinds and len(shared := np.intersect1d(cells.codes[::2], cells.codes[1::2])):
            yield (
                f"{names.quote(cells.labels[shared[0]])} in column {first} and in column {second} "
                'is one node: give the two kinds distinct ids, or pass missing="" if so meant'
            )


def _of_first_row(layout: Layout, cells: Cells) -> Iterator[str]:
    """A first line that counts the nodes and the edges."""
    table, count = layout.table, len(cells.codes) // 2
    if table.is_text and not table.named and layout.choices.header is None and count > ENOUGH:
        *nodes, edges = (column.numbers[0] for column in table.columns[: min(table.widths[0], 4)])
        is_node = len(nodes) < 2 and cells.codes[1] in cells.codes[2:]
        counts_nodes = len(set(nodes)) == 1 and len(cells.labels) <= nodes[0] + 2
        if edges == count - 1 and counts_nodes and not is_node:
            what = f"{table.row(0)} may hold the numbers of nodes and of edges"
            yield f"{what}: pass skip_rows=N to skip N lines, or header=False if it is an edge"
