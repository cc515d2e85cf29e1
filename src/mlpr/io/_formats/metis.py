"""METIS and Chaco graphs: ``n m [format [weights]]``, and a line of neighbours for each vertex.

The format has no signature. Its evidence is that the counts hold and each edge is listed twice.
"""

import itertools
import re
from typing import Any, NamedTuple

import numpy as np

from mlpr.io._formats.checks import require_room, settle
from mlpr.io._formats.networks import fan_out, from_adjacency
from mlpr.io._formats.text import rows_of
from mlpr.io._options import Found, Options
from mlpr.io._tensors import numbered_labels

_HEADER = re.compile(
    rb"(?:\s|%.*)*+(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+([01]{1,3})(?:[ \t]+(\d{1,4}))?)?[ \t]*\n"
)


class _Listed(NamedTuple):
    """The declared counts, and the entries, with vertices counted from 0."""

    n: int
    m: int
    vertex: Any
    neighbour: Any
    weight: Any
    #: Whether the lines differ in length, as those of an edge list do not.
    ragged: bool


def may_open(opening: bytes) -> bool:
    """Whether the start of a file could be METIS."""
    try:
        return bool(
            _HEADER.match(opening) and _listed(opening[: opening.rindex(b"\n") + 1], Options())
        )
    except ValueError:
        return False


def read(text: bytes, options: Options) -> Found:
    listed = _listed(text, options)
    if fault := _fault(listed):
        raise ValueError(fault)
    return _reading(listed, options)


def read_if_borne_out(text: bytes, options: Options, named: bool = False) -> Found | None:
    """None unless the file is METIS, or so nearly that any other reading would be a guess."""
    try:
        listed = _listed(text, options)
    except ValueError as error:
        is_headed = named and _HEADER.match(text)
        if is_headed and np.ptp(rows_of(text, options, delimiter="space").widths):
            raise _nearly(error) from None
        return None
    fault = _fault(listed)
    if not fault and (named or (listed.m and (listed.vertex != listed.neighbour).all())):
        return _reading(listed, options)
    entries, m = len(listed.vertex), listed.m
    counts_hold = 4 < listed.n == listed.vertex.max(initial=0) + 1 and entries in (m, 2 * m)
    if listed.ragged and (named or counts_hold):
        raise _nearly(fault or "it has loops, which METIS forbids; name it .metis to allow them")
    return None


def _nearly(fault: object) -> ValueError:
    return ValueError(
        f'this looks like a METIS graph, but {fault}; for paths pass kind="sequences"'
    )


def _listed(text: bytes, options: Options) -> _Listed:
    header = _HEADER.match(text)
    if not header:
        raise ValueError("a METIS graph starts with its numbers of vertices and edges")
    n, m = int(header[1]), int(header[2])
    sized, loaded, weighted = (digit == "1" for digit in f"{int(header[3] or 0):03}")
    skip, step = sized + loaded * (int(header[4] or 0) or 1), 1 + weighted

    whole = rows_of(text, options, "%", "space")
    table = whole.rows_from(1)
    # A blank line is a vertex without neighbours, and a comment is none.
    lines = whole.lines - np.searchsorted(_comment_lines(text), whole.lines)
    vertex = lines[1:] - lines[0] - 1
    table.require(vertex < n, f"is beyond the {n:,} vertices declared")
    table.require(
        (table.widths >= skip) & ((table.widths - skip) % step == 0),
        "lacks a weight that the first line declares",
    )
    values = table.weights(table.codes, ".")
    cells = fan_out(table, skip)[1][::step]
    rows, neighbour = np.searchsorted(table.offsets, cells, "right") - 1, values[cells]
    wrong = (neighbour < 1) | (neighbour > n) | (neighbour % 1 != 0)
    table.require(~np.isin(np.arange(len(table)), rows[wrong]), f"names a vertex outside 1 to {n}")
    weight = values[cells + 1] if weighted else np.ones(len(cells))
    ragged = bool(np.ptp(whole.widths))
    return _Listed(n, m, vertex[rows], neighbour.astype(np.int64) - 1, weight, ragged)


def _comment_lines(text: bytes) -> Any:
    starts = [0, *(comment.start() for comment in re.finditer(rb"(?m)^[ \t]*%", text))]
    return 1 + np.cumsum([text.count(b"\n", *span) for span in itertools.pairwise(starts)])


def _fault(listed: _Listed) -> str | None:
    _, m, vertex, neighbour, weight, _ = listed
    entries = np.column_stack(
        [np.minimum(vertex, neighbour), np.maximum(vertex, neighbour), weight]
    )
    up, down = (entries[side] for side in (vertex <= neighbour, vertex >= neighbour))
    if not np.array_equal(up[np.lexsort(up.T)], down[np.lexsort(down.T)]):
        return "some edge is not listed alike at both of its ends"
    return None if len(up) == m else f"it declares {m:,} edges and lists {len(up):,}"


def _reading(listed: _Listed, options: Options) -> Found:
    from scipy.sparse import coo_array

    settle("graph", "METIS", options)
    n, _, vertex, neighbour, weight, _ = listed
    require_room(n)
    once = vertex <= neighbour
    matrix = coo_array((weight[once], (vertex[once], neighbour[once])), (n, n))
    return from_adjacency(matrix, numbered_labels(n, 1), True, options)
