"""The .net files of Pajek and Infomap: numbered vertices, then sections of edges or of paths."""

import html
import itertools
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.coded import Paths
from mlpr._tables.graphs import mixed_edges
from mlpr._tables.names import quote
from mlpr.io._encoding import line_at
from mlpr.io._formats.checks import require_room, settle
from mlpr.io._formats.networks import fan_out, states_of, unstated_direction
from mlpr.io._formats.text import COMMENTS, rows_of
from mlpr.io._options import Found, Options
from mlpr.io._rows import Rows
from mlpr.io._tensors import numbered_labels

_EDGES = "arcs", "edges", "links", "bipartite", "arcslist", "edgeslist", "matrix"
#: In a project file, these describe the vertices, each under a ``*Vertices`` of its own.
_ABOUT_VERTICES = "partition", "vector", "permutation", "cluster", "hierarchy"
_LAYERS = "an Infomap multilayer network: save one layer, or their sum, under *Arcs or *Edges"
_REFUSED = {
    "states": "an Infomap state network, whose memory is counted already: give its paths instead",
    "3grams": "an Infomap file of trigrams: change that line to *Paths",
    "events": "a Pajek network in time: save one moment of it",
    **dict.fromkeys(("multilayer", "multiplex", "intra", "inter"), _LAYERS),
}
#: What may follow an edge's ends in place of a weight.
_DRAWING = re.compile(r"(?i)[wcpsal]|ap|l[prca]|lphi|fos|font|[hak][12]")

SIGNATURE = re.compile(
    rb"(?i)%b\*(?:%b)(?:[ \t:].*)?\n|(?:.*\n){1,20}?[ \t]*\*vertices[ \t]+\d+"
    % (COMMENTS, "|".join(["network", "vertices", "paths", *_EDGES, *_REFUSED]).encode())
)
_HEADING = re.compile(rb"(?m)^[ \t]*\*(\w*)(.*)")
_DATA = re.compile(rb"(?m)^[ \t]*[^\s#%]")
_VERTEX = re.compile(r'\s*([0-9]{1,15})(?:\s+(?:"(.*?)"(?!\S)|([^\s"]\S*)).*)?\s*')
#: How Pajek and igraph write a character that they cannot quote, as &#34;.
_BY_NUMBER = re.compile(r"&#\d{1,7};")


class _Section(NamedTuple):
    name: str
    arguments: str
    line: int
    #: From the end of the heading's line.
    text: bytes

    def rows(self, options: Options) -> Rows:
        # The text of a drawing's label, as in `l "5" tall"`, need not be quoted as in CSV.
        text = re.sub(rb'(?<=[A-Za-z]) +".*', b"", self.text) if b'"' in self.text else self.text
        return rows_of(b"\n" * (self.line - 1) + text, options, delimiter="space")


class _Vertices(NamedTuple):
    names: dict[int, str]
    #: The declared number, if any, and that of the first mode of a two-mode network, or 0.
    size: int | None
    first_mode: int

    @property
    def from_one(self) -> bool:
        """Pajek's ids run from 1 to the count, listed or not. Infomap's are any numbers."""
        return self.size is not None and (
            not self.names or (min(self.names) > 0 and max(self.names) <= self.size)
        )


class _Edges(NamedTuple):
    ends: NDArray[np.int64]
    weights: NDArray[np.float64]
    #: None if the file does not say.
    directed: bool | None


def read(text: bytes, options: Options) -> Found:
    sections = _of_the_network(_sections(text))
    vertices = _vertices([section for section in sections if section.name == "vertices"])
    filled = [s for s in sections if s.name != "vertices" and _DATA.search(s.text)]
    if not filled:
        raise ValueError("this Pajek file has no edges and no paths; is it a partition or vector?")
    if all(section.name == "paths" for section in filled):
        settle("sequences", "Infomap", options)
        return _read_paths([section.rows(options) for section in filled], vertices, options)
    if any(section.name == "paths" for section in filled):
        raise ValueError("it has both paths and edges: remove one or the other")
    filled = _of_the_relation(filled, options)
    return _read_graph([_edges(s, vertices, options) for s in filled], vertices, options)


def _sections(text: bytes) -> list[_Section]:
    headings = list(_HEADING.finditer(text))
    stray = _DATA.search(text)
    if not headings or (stray and stray.start() < headings[0].start()):
        line = line_at(text, stray.start()) if stray else 1
        raise ValueError(f"line {line} comes before Pajek's *Vertices: pass skip_rows=N to skip it")
    sections, line, at = [], 1, 0
    for heading, end in zip(headings, [*(h.start() for h in headings[1:]), None], strict=True):
        line, at = line + text.count(b"\n", at, heading.start()), heading.start()
        name, arguments = heading[1].decode().lower(), heading[2].decode().strip()
        sections.append(_Section(name, arguments, line, text[heading.end() : end]))
    return sections


def _of_the_network(sections: list[_Section]) -> list[_Section]:
    """The vertices, edges and paths of the file's one network."""
    kept, inside = [], True
    for section in sections:
        if section.name in _REFUSED:
            raise ValueError(f"line {section.line} shows that this is {_REFUSED[section.name]}")
        if section.name in ("network", *_ABOUT_VERTICES):
            inside = section.name == "network"
        elif section.name not in ("vertices", "paths", *_EDGES):
            raise ValueError(
                f"line {section.line}: Pajek's section {quote('*' + section.name)} is not read; "
                "give *Arcs, *Edges, their lists, *Matrix or *Paths"
            )
        elif inside:
            kept.append(section)
    return kept


def _of_the_relation(sections: list[_Section], options: Options) -> list[_Section]:
    """Relations, as in ``*Arcs :2 "dislikes"``, are different graphs on the same vertices."""
    settle("graph", "Pajek", options, takes=("var",))
    tags = [re.match(r':\s*(\d*)\s*"?([^"]*)|', section.arguments) for section in sections]
    relations = [tag.groups("") if tag else () for tag in tags]
    chosen = [
        (section, relation)
        for section, relation in zip(sections, relations, strict=True)
        if options.var is None or options.var in relation
    ]
    if len({relation[0] for _, relation in chosen}) != 1:
        known = dict.fromkeys(quote(name or number) for number, name in relations if number)
        if not known:
            raise ValueError("this Pajek file has no relations to choose from: drop var=NAME")
        raise ValueError(f"choose one of its relations with var=NAME: {', '.join(known)}")
    return [section for section, _ in chosen]


def _vertices(sections: list[_Section]) -> _Vertices:
    if len(sections) > 1:
        raise ValueError(f"line {sections[1].line} starts a second network: save each on its own")
    if not sections:
        return _Vertices({}, None, 0)
    (section,) = sections
    sizes = re.fullmatch(
        r"(?:([0-9]{1,18})(?:\s+([0-9]{1,18}))?)?\s*(?:[#%].*)?", section.arguments
    )
    if not sizes or int(sizes[2] or 0) > int(sizes[1] or 0):
        raise ValueError(
            f"line {section.line}: {quote(section.arguments)} is no number of vertices"
        )
    count = int(sizes[1]) if sizes[1] else None
    require_room(count or 0)
    vertices = _Vertices(_names(section), count, int(sizes[2] or 0))
    if not vertices.from_one and count not in (None, len(vertices.names)):
        raise ValueError(
            f"line {section.line} declares {count:,} vertices, but {len(vertices.names):,} are "
            f"listed, from {min(vertices.names)} to {max(vertices.names)}"
        )
    return vertices


def _names(section: _Section) -> dict[int, str]:
    names: dict[int, str] = {}
    for number, line in enumerate(section.text.decode().split("\n"), section.line):
        if line.strip()[:1] in "#%":
            continue
        if not (vertex := _VERTEX.fullmatch(line)):
            raise ValueError(f"line {number} should give a vertex's number and then its name")
        if int(vertex[1]) in names:
            raise ValueError(f"line {number} lists the vertex {vertex[1]} again")
        name = vertex[2] or vertex[3] or ""
        names[int(vertex[1])] = _BY_NUMBER.sub(lambda code: html.unescape(code[0]), name)
    return names


def _ids(table: Rows, codes: NDArray[Any], vertices: _Vertices) -> NDArray[np.int64]:
    if vertices.from_one:
        return table.indices(codes, 1, vertices.size)
    return table.indices(codes)


def _states(ids: NDArray[np.int64], vertices: _Vertices) -> tuple[NDArray[np.int32], list[str]]:
    """The ids as states, and the labels of all the vertices."""
    if vertices.size and not vertices.names:
        return (ids - 1).astype(np.int32), numbered_labels(vertices.size, 1)
    if vertices.size and vertices.from_one:
        known = np.arange(1, vertices.size + 1)
    else:
        known = np.union1d(np.array(list(vertices.names), dtype=np.int64), ids)
        if vertices.size not in (None, len(known)):
            stray = next(vertex for vertex in known.tolist() if vertex not in vertices.names)
            raise ValueError(f"the vertex {stray} is used, but not listed under *Vertices")
    states, labels = states_of(known.tolist(), list(map(vertices.names.get, known.tolist())))
    return states[ids - 1 if vertices.from_one else np.searchsorted(known, ids)], labels


def _edges(section: _Section, vertices: _Vertices, options: Options) -> _Edges:
    table = section.rows(options)
    if section.name == "matrix":
        return _matrix(table, vertices, options)
    if section.name == "bipartite" and options.directed is None:
        raise ValueError(
            f"line {section.line}: Infomap's bipartite links may run one way or both: "
            "pass directed=False or directed=True"
        )
    directed = {"arcs": True, "edges": False}.get(section.name.removesuffix("list"))
    if section.name.endswith("list"):
        ids = _ids(table, table.codes, vertices)
        ends = np.column_stack([ids[cells] for cells in fan_out(table)])
        return _Edges(ends, np.ones(len(ends)), directed)
    table.require(table.widths > 1, "should give the two ends of an edge")
    ends = np.column_stack([_ids(table, table.column(end), vertices) for end in (0, 1)])
    return _Edges(ends, _weights(table, options), directed)


def _weights(table: Rows, options: Options) -> NDArray[np.float64]:
    weights = np.ones(len(table))
    if options.weights is False:
        return weights
    advice = "; to read only the ends of each edge, pass weights=False"
    third, fourth = table.column(2), table.column(3)
    words = np.unique(third[~table.are_numbers(third)])
    drawing = [bool(_DRAWING.fullmatch(word)) for word in table.words.decode(words)]
    given = (third != 0) & ~np.isin(third, words[np.array(drawing, dtype=bool)])
    table.require(~(given & table.are_numbers(fourth)), "has two numbers after an edge" + advice)
    weighted = table.rows_where(given)
    weights[given] = weighted.weights(weighted.column(2), options.decimal, advice)
    return weights


def _matrix(table: Rows, vertices: _Vertices, options: Options) -> _Edges:
    """Rows of any layout. In a two-mode network they are one mode, and the columns the other."""
    n, offset = vertices.size or 0, vertices.first_mode
    rows, columns = offset or n, n - offset
    if len(table.codes) != rows * columns or not vertices.from_one:
        raise ValueError(
            f"line {table.lines[0]}: for these *Vertices, *Matrix must hold {rows:,} x {columns:,} "
            f"numbers, not {len(table.codes):,}"
        )
    if options.weights is False:
        values = 1.0 * (table.weights(table.codes, options.decimal, signed=True) != 0)
    else:
        values = table.weights(table.codes, options.decimal, "; pass weights=False")
    ends = np.argwhere(values.reshape(rows, columns)) + np.array([1, 1 + offset])
    return _Edges(ends, values[values != 0], not offset)


def _read_graph(sections: list[_Edges], vertices: _Vertices, options: Options) -> Found:
    kinds = {section.directed for section in sections}
    if None in kinds:
        directed = unstated_direction(options)
    else:
        directed = True in kinds if options.directed is None else options.directed
    states, labels = _states(np.concatenate([section.ends for section in sections]), vertices)
    weights = np.concatenate([section.weights for section in sections])
    each = [not directed or (s.directed is False and len(kinds) > 1) for s in sections]
    two_way = np.repeat(each, [len(section.ends) for section in sections])
    return Found(mixed_edges(states, labels, weights, two_way), "graph")


def _read_paths(tables: list[Rows], vertices: _Vertices, options: Options) -> Found:
    """As in Infomap, each path ends in its weight."""
    if options.id_column:
        raise ValueError("Infomap's paths have no ids: drop id_column=True")
    weights = None
    if options.weights is not False:
        advice = "; if the paths do not end in weights, pass weights=False"
        for table in tables:
            table.require(
                table.widths > 2, "should give two vertices or more and a weight" + advice
            )
        weights = np.concatenate(
            [table.weights(table.column(-1), options.decimal, advice) for table in tables]
        )
    steps = tables if weights is None else [table.without_last() for table in tables]
    ids = np.concatenate([_ids(table, table.codes, vertices) for table in steps])
    options.notes.append("no weights" if weights is None else "last cell is a weight")
    codes, labels = _states(ids, vertices)
    offsets = np.cumsum([0, *itertools.chain.from_iterable(table.widths for table in steps)])
    return Found(Paths(codes, offsets, labels, weights), "sequences")
