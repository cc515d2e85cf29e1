"""The formats that are known but not read, each with its name and the way to one that is."""

import re

from mlpr.io._formats.text import COMMENTS, XML_PROLOGUE

_AS_GRAPHML = "{} and save it as GraphML".format
_GRAPH6 = "graph6: " + _AS_GRAPHML("load it with networkx,")
_UNPACK = "unpack it first"

_BINARY = {
    rb"Octave-1-[LB]": "Octave's own binary format: write it with Octave's save -v7",
    rb"\xd0\xcf\x11\xe0": "an old Excel or Word file: save the sheet as CSV",
    rb"\x80[\x02-\x05]": "a pickle, which is never opened: load it yourself and use mlpr.Tensor",
    rb"RD[XAB][23]\n|[XB]\n\0\0\0[\2\3]": "R's own format: write the table with write.csv",
    rb"SQLite format 3\0": "an SQLite database: export the table as CSV",
    rb"%PDF-": "a PDF file, which holds no data to read",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture, which holds no data to read",
    rb"\x28\xb5\x2f\xfd": f"compressed with Zstandard: {_UNPACK}",
    rb"\x04\x22\x4d\x18": f"compressed with LZ4: {_UNPACK}",
    rb"7z\xbc\xaf|Rar!\x1a": f"a 7z or RAR archive: {_UNPACK}",
    rb"(?s).{257}ustar(\0|  \0)": f"a tar archive: {_UNPACK}",
}

_TEXT = {
    rb"version https://git-lfs": "a Git LFS pointer: fetch the real file with git lfs pull",
    XML_PROLOGUE + rb"log(\s+[\w.:]+=|>\s*<)": (
        "an XES event log: write it as a table, by pm4py.read_xes(FILE).to_csv(...), whose "
        "columns case:concept:name, concept:name and time:timestamp are then found"
    ),
    XML_PROLOGUE + rb"gexf[\s>]": "GEXF: "
    + _AS_GRAPHML("open it in Gephi or with networkx.read_gexf,"),
    rb"(?i)\s*<(!doctype html|html)": "HTML, a web page: download the raw file that it shows",
    rb"(?i)\s*<(\?xml|!doctype|!--|\w+\s+xmlns)": (
        "XML, but not GraphML: save a graph as GraphML, or a table as CSV"
    ),
    rb"""\s*(\{\s*["'}]|\[\s*["'\[{]|\[\s*-?[\d.][-+\d\s.,eE]*(\]|\Z))""": (
        "JSON or a program's source: save it as CSV or as JSON Lines of objects, or pass its data "
        "to mlpr.Tensor.from_sequences, from_events or from_graph"
    ),
    rb'(?i)(?:\s|#.*|//.*|/\*(?s:.*?)\*/)*+(strict\s+)?(di)?graph\b\s*("[^"]*"|[^\s{,;]+)?\s*\{': (
        "Graphviz's DOT: " + _AS_GRAPHML("load it with networkx.nx_pydot.read_dot,")
    ),
    rb"(?is)\s*dl[\s,]+((n[rcm]?|format)\s*=|(n[rcm]?|format|labels)\b.*\bdata\s*:)": (
        "UCINET's DL: " + _AS_GRAPHML("load it with igraph.Graph.Read_DL or Gephi,")
    ),
    rb"(?i)\s*\*(node data|node properties|tie data)": (
        "NetDraw's VNA: " + _AS_GRAPHML("open it in Gephi,")
    ),
    rb"(?i)\s*nodedef>": "GUESS's GDF: " + _AS_GRAPHML("open it in Gephi,"),
    rb"\s*\(tlp\s": "Tulip's TLP: " + _AS_GRAPHML("open it in Gephi,"),
    COMMENTS + rb"LEDA\.GRAPH": "a LEDA graph: " + _AS_GRAPHML("load it with networkx.read_leda,"),
    rb"(?:\s|c(?:[ \t].*)?\n)*+p[ \t]+(edges?|col|sp|max|min|asn|tw|td)[ \t]+\d+[ \t]+\d+": (
        "a DIMACS graph: keep only the lines of edges, without their first letter, "
        'and pass kind="graph"'
    ),
    rb"(?:#.*\n)*?# (path flow name|node_id module) ": (
        "Infomap's output, a list of modules: give the network that it was run on"
    ),
    rb">>(di)?(graph|sparse)6<<": _GRAPH6,
}

_SUFFIXES = {
    ".g6 .s6 .d6": _GRAPH6,
    ".lgl": "an LGL graph: " + _AS_GRAPHML("load it with igraph.Graph.Read_Lgl,"),
    ".tgf": "the Trivial Graph Format: keep only the edges, which follow the line with #",
    ".hgr": "an hMETIS hypergraph, whose lines are sets and neither paths nor edges",
    ".rb .hb .rua .rsa .pua .psa": "a Harwell-Boeing matrix: save it as Matrix Market",
}


def check_binary(head: bytes) -> None:
    _check(_BINARY, head)


def check_text(opening: bytes) -> None:
    _check(_TEXT, opening)


def check_suffix(suffix: str) -> None:
    for suffixes, what in _SUFFIXES.items():
        if suffix in suffixes.split():
            raise ValueError(f"by its name, this is {what}")


def _check(signatures: dict[bytes, str], start: bytes) -> None:
    for signature, what in signatures.items():
        if re.match(signature, start):
            raise ValueError(f"this is {what}")
