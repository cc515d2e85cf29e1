"""Tensors from files. The manual's pages on reading and on formats say which."""

import logging
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

from mlpr._tensor import Tensor
from mlpr.io._load import load
from mlpr.io._options import Columns, Options
from mlpr.io._source import Source

__all__ = ["read"]


def read(
    file: Source,
    /,
    kind: str | None = None,
    *,
    var: str | None = None,
    id_column: bool | None = None,
    weights: bool | None = None,
    index_base: int | None = None,
    directed: bool | None = None,
    collapse_repeats: bool = False,
    by: Columns | None = None,
    state: str | int | None = None,
    time: Columns | None = None,
    gap: Any = None,
    where: Mapping[Any, Any] | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    weight_column: str | int | None = None,
    path: str | int | None = None,
    ignore: Columns | None = None,
    missing: Any = None,
    day_first: bool | None = None,
    newest_first: bool | None = None,
    header: bool | None = None,
    skip_rows: int = 0,
    delimiter: str | None = None,
    decimal: str | None = None,
    comments: str | None = None,
    encoding: str | None = None,
    labels: Sequence[Hashable] | None = None,
    normalize: bool = False,
    order: int | Literal["auto"] | None = None,
    smoothing: bool | None = None,
    dangling: Any = None,
    beta: float = 1.0,
    storage: str = "auto",
    workers: int | None = None,
) -> Tensor:
    """Read a tensor from a matrix, coordinates, sequences, an event log or a graph.

    An option left at None is taken from the file. Where the file allows two readings, the
    error lists its columns and the options that decide. How the file was understood is logged, in
    one line that ends with the flags that repeat the reading, to ``mlpr.io`` at level INFO.

    Parameters
    ----------
    file : str, path-like or open file
        Text, a table, or a file of arrays or of a graph, plain or compressed with gzip, bzip2 or
        xz; or a folder of Parquet files. ``"-"`` is standard input.
    kind : {"matrix", "tensor", "sequences", "events", "graph"}, optional
        What the file holds; ``"tensor"`` is rows of ``next current previous [older ...] [value]``.
    var : str, optional
        The array to read from a .mat or .npz file that holds several, or a workbook's sheet.
    id_column : bool, optional
        Whether each sequence starts with an id, which is dropped.
    weights : bool, optional
        Whether each sequence ends in a weight, or each edge has one.
    index_base : {0, 1}, optional
        The first index of coordinates; by default 0 if a 0 occurs, otherwise 1.
    directed : bool, optional
        Whether edges run one way only; by default they do, unless the file says otherwise.
    collapse_repeats : bool
        Count consecutive visits to a state as one.
    by, state, time : str or int, optional
        The columns of an event log, by name or numbered from 1: whose path an event is on,
        the state visited, and when. `by` and `time` may be lists of columns. Usual names are found
        without them. ``by=""`` makes all rows one path, and ``time=""`` keeps their order.
    gap : str, timedelta or number, optional
        Cut a path at each longer pause: ``"30min"``, ``"2h"``, ``"7d"``, a number if the times are
        plain numbers, or ``"none"``. The default is 30 minutes for the pages that visitors saw at
        clock times, and otherwise none.
    where : mapping, optional
        Keep only the rows in which each of these columns has its value, or one in a list.
    source, target, weight_column : str or int, optional
        The columns of an edge list; the last also weighs paths.
    path : str or int, optional
        The column that holds whole paths.
    ignore : str, int or list, optional
        Columns to leave out. ``""`` says that all the others are steps of the paths.
    missing : str or list, optional
        Padding or separators, which are left out of paths; an edge or event that has one is left
        out whole. ``""`` stands for empty cells, and says that all labels are states.
    day_first : bool, optional
        Whether 03/04/2024 is the 3rd of April.
    newest_first : bool, optional
        Whether, of two events at the same time, the lower row came first.
    header : bool, optional
        Whether a row of column names comes before the data.
    skip_rows : int
        Lines to ignore at the top.
    delimiter : str, optional
        The characters that separate cells, or ``"tab"`` or ``"space"``.
    decimal : {".", ","}, optional
        The decimal mark.
    comments : str, optional
        The characters that start a comment line; by default ``"#%"``.
    encoding : str, optional
        The text encoding, unless it is UTF-8 or has a byte-order mark.
    order : int or "auto", optional
        For sequences and events, how many states the chain remembers, as in
        `Tensor.from_sequences`; by default 2. A stored tensor has an order of its own, which this
        must equal. Coordinates of order d have d + 1 indices, and a graph has order 2.
    smoothing : bool, optional
        For sequences and events, as in `Tensor.from_sequences`.
    labels, normalize, dangling, beta, storage, workers
        As for `Tensor`; `labels` is for matrices. Sequences, events and graphs are always
        normalised.

    Returns
    -------
    Tensor
        Labels from a text file are strings, as typed, in sorted order.

    Raises
    ------
    ValueError
        If the content is faulty or ambiguous; the message gives the line.
    OSError
        If the file cannot be opened.

    Examples
    --------
    >>> import io, mlpr
    >>> trips = io.StringIO("home,work,gym,home\\nhome,gym,work\\nwork,home\\n")
    >>> mlpr.read(trips).labels
    ('gym', 'home', 'work')
    """
    given = dict(locals())
    del given["file"]
    (loaded,) = load(file, Options(**given))
    logging.getLogger(__name__).info("%s", loaded.summary)
    return loaded.tensor
