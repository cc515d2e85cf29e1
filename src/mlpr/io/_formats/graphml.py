"""GraphML, through networkx."""

import re
from typing import Any

from mlpr._runtime.checks import require_memory
from mlpr._runtime.optional import require
from mlpr.io._formats.checks import library_errors, settle
from mlpr.io._formats.networks import from_networkx
from mlpr.io._formats.text import XML_PROLOGUE
from mlpr.io._options import Found, Options

SIGNATURE = re.compile(XML_PROLOGUE + rb"graphml[\s>]")

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
_BYTES_PER_BYTE = 30


def read(text: bytes, options: Options) -> Found:
    from xml.etree import ElementTree

    settle("graph", "GraphML", options, takes=("weight_column",))
    networkx = require("networkx", "reading GraphML")
    require_memory(_BYTES_PER_BYTE * len(text), "parsing this much GraphML")
    with library_errors("GraphML"):
        if b"<!ENTITY" in text:
            raise ValueError("it defines entities, which are not expanded")
        arcs = _make_plain(root := ElementTree.fromstring(text.decode().lstrip()))
        graph = networkx.parse_graphml(ElementTree.tostring(root), force_multigraph=True)
    for *_, number, attributes in graph.edges(keys=True, data=True):
        attributes["directed"] = arcs[int(number)]
    return from_networkx(graph, _names(graph), True, options)


def _make_plain(root: Any) -> list[str]:
    """Let networkx keep all edges and their directions, and return whether each is directed."""
    own = root.tag.removesuffix("graphml")
    parts: dict[str, list[Any]] = {"graph": [], "key": [], "node": [], "edge": []}
    for element in root.iter():
        name = element.tag.removeprefix(own)
        if "}" not in name:  # older files have another namespace, or none
            element.tag = f"{{{_NAMESPACE}}}{name}"
            parts.get(name, []).append(element)
    if len(parts["graph"]) != 1:
        raise ValueError(
            f"it holds {len(parts['graph'])} graphs, nested or not; save just one, ungrouped"
        )
    for key in parts["key"]:
        key.attrib.setdefault("attr.name", key.get("id"))
        if key.get("for", "all") == "all":  # for its default to count
            key.set("for", "edge")
    nodes = {node.get("id") for node in parts["node"]} - {None}
    for number, edge in enumerate(parts["edge"]):
        if not nodes.issuperset(ends := (edge.get("source"), edge.get("target"))):
            raise ValueError("the edge from {!r} to {!r} lacks a node".format(*ends))
        edge.set("id", str(number))  # edges of one id would replace each other
    default = str(parts["graph"][0].get("edgedefault") == "directed")
    parts["graph"][0].set("edgedefault", "directed")
    return [edge.attrib.pop("directed", default) for edge in parts["edge"]]


def _names(graph: Any) -> list[Any]:
    """The ids are the names, unless they are n0, n1 ..., as igraph and yEd make them up."""
    if all(re.fullmatch(r"n\d+", node) for node in graph):
        return [node.get("name", node.get("label")) for node in graph.nodes.values()]
    return list(graph)
