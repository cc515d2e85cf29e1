"""Cytoscape's simple interaction format: a node, a type of edge, and the nodes that it leads to."""

import dataclasses

import numpy as np

from mlpr._tables.graphs import mixed_edges
from mlpr.io._formats.checks import settle
from mlpr.io._formats.networks import fan_out, unstated_direction
from mlpr.io._formats.text import rows_of
from mlpr.io._options import Found, Options


def read(text: bytes, options: Options) -> Found:
    settle("graph", "SIF", options)
    if options.weights:
        raise ValueError("a SIF file has no weights: drop weights=True")
    table = rows_of(text, options, "#", options.delimiter or ("tab" if b"\t" in text else "space"))
    table.require(table.widths != 2, "must hold one node, or a node, a type of edge and targets")

    # Each edge's type gives way to its source, so that only nodes are left to be labelled.
    typed = table.offsets[:-1][table.widths > 2]
    codes = table.codes.copy()
    codes[typed + 1] = codes[typed]
    table.require(
        ~np.isin(table.column(1), codes[codes != 0]), "has a node where SIF has the type of edge"
    )
    nodes, labels = dataclasses.replace(table, codes=codes).states(codes)
    starts, cells = fan_out(table, 2)
    # An edge counts once for each type that it has.
    edges = np.unique(np.c_[nodes[starts], nodes[cells], table.codes[starts + 1]], axis=0)
    return Found(mixed_edges(edges[:, :2], labels, None, not unstated_direction(options)), "graph")
