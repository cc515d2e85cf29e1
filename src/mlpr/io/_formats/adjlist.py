"""Adjacency lists, as networkx writes them: a node, and then those that it leads to."""

import re

import numpy as np

from mlpr.io._formats.checks import settle
from mlpr.io._formats.networks import fan_out, from_adjacency
from mlpr.io._formats.text import rows_of
from mlpr.io._options import Found, Options
from mlpr.io._rows import Rows

#: networkx starts with the command that ran, the time and the graph's name.
SIGNATURE = re.compile(rb"\s*#.*\n# GMT \w{3} \w{3} [ \d]\d \d\d:\d\d:\d\d \d{4}\s*\n#")


def read(text: bytes, options: Options) -> Found:
    from scipy.sparse import coo_array

    settle("graph", "adjacency list", options)
    if re.search(rb"(?m)\W\{(?:'.*)?\}[ \t]*$", text):
        raise ValueError(
            "this is networkx's multiline adjacency list: load it with read_multiline_adjlist, "
            "and save it with write_graphml"
        )
    if options.weights:
        raise ValueError("an adjacency list has no weights: drop weights=True")
    table = _rows(text, options)
    nodes, labels = table.states(table.codes)
    source, target = (nodes[cells] for cells in fan_out(table))

    row = np.full(len(labels), -1)
    row[nodes[table.offsets[:-1]]] = np.arange(len(table))
    if options.directed is None and (row[source] <= row[target]).all():
        raise ValueError(
            "every edge leads to a later line, which is how networkx writes an undirected graph: "
            "pass directed=False, or directed=True"
        )
    matrix = coo_array((np.ones(len(source)), (source, target)), (len(labels),) * 2)
    return from_adjacency(matrix, labels, False, options)


def _rows(text: bytes, options: Options) -> Rows:
    comments, by_networkx = options.comments, SIGNATURE.match(text)
    if comments is None:  # as in networkx, a comment may end a line
        starts = re.search(rb"(?m)^[ \t]*[^\s#]+#", text)  # a node such as C#
        comment = rb"(?<!\S)#.*" if starts or by_networkx else rb"#.*"
        comments, text = "#", re.sub(comment, b"", text)
    if not by_networkx:
        return rows_of(text, options, comments)
    # networkx gives every node one line, but does not quote a label that holds the delimiter.
    for delimiter in [options.delimiter] if options.delimiter else ["space", None]:
        table = rows_of(text, options, comments, delimiter)
        whole = np.array_equal(np.sort(table.column(0)), np.unique(table.codes))
        if whole and table.widths.max() > 1:
            return table
    raise ValueError(
        "this adjacency list of networkx has no edges, or not one line for each node; if labels "
        "hold the delimiter, save the graph with write_graphml"
    )
