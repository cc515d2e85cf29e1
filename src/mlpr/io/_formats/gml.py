"""The Graph Modelling Language, through networkx."""

import re

from mlpr._runtime.checks import require_memory
from mlpr._runtime.optional import require
from mlpr.io._formats.checks import library_errors, settle
from mlpr.io._formats.networks import from_networkx
from mlpr.io._options import Found, Options

SIGNATURE = re.compile(rb'(?:\s|#.*|(?!graph\b)[A-Za-z]\w*\s+(?:"[^"]*"|[\d.]+))*+graph\s*\[')

_TO_MEND = re.compile(r'"[^"]*"|#.*|\bgraph\s*\[|[\[\]]|\bdirected\b|(?<![\w.])\d+(?=[eE][+-]?\d)')
_BYTES_PER_BYTE = 20


def read(text: bytes, options: Options) -> Found:
    settle("graph", "GML", options, takes=("weight_column",))
    networkx = require("networkx", "reading GML")
    require_memory(_BYTES_PER_BYTE * len(text), "parsing this much GML")
    with library_errors("GML"):
        graph = networkx.parse_gml(_mended(text.decode()).split("\n"), label=None)
    names = [node.get("label", node.get("name")) for node in graph.nodes.values()]
    return from_networkx(graph, names, graph.graph.get("declared") not in (None, 0), options)


def _mended(text: str) -> str:
    """Respell what other programs write and networkx refuses or misreads."""
    depth = 0

    def mend(token: re.Match[str]) -> str:
        nonlocal depth
        word = token[0]
        if word[0] in '"#':
            return word.replace("\n", " ") if word[0] == '"' else ""
        depth += (word[-1] == "[") - (word == "]")
        if word[0] == "g":  # so that repeated edges stay, and each keeps its direction
            return f"{word} multigraph 1 directed 1 " if depth == 1 else word
        if word == "directed":
            return "declared" if depth == 1 else word
        return f"{word}.0" if word.isdecimal() else word  # else 1e-05 is 1, and then the key e

    return _TO_MEND.sub(mend, text)
