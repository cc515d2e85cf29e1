"""Whole paths in one cell: a list, or text such as "a > b > c" or "['a', 'b', 'c']"."""

import ast
import contextlib
import itertools
import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from mlpr._coding.coded import Paths
from mlpr._coding.labels import Cells, encode, relabelled
from mlpr._tables.names import quote
from mlpr._tables.table import Column

_LIST = "[]"
#: What may join the states, the surest first. Labels have spaces and hyphens of their own.
_SURE_JOINTS = (_LIST, "->", "=>", "→", ">>>", ">>", ">")
_JOINTS = (*_SURE_JOINTS, ";", "|", "\t", ",", "»", " - ", " ", "-")
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_PAIRS = "|".join(
    rf"\{a}((?:{_QUOTED}|[^\{a}\{b}]|\{a}[^\{a}\{b}]*\{b})*+)\{b}"
    for a, b in ("[]", "()", "{}", "<>", "⟨⟩", "〈〉")
)
#: A list as Python, R, SQL, Spark or a book on process mining writes one.
WRAPPED = re.compile(
    rf"(?:c|[lL]ist|ARRAY|\w*Array\w*|character|array\((?=\[))?(?:{_PAIRS})(?:(?:, dtype=.*)?\))?",
    re.DOTALL,
)
#: A list of lists, or of mappings.
_NESTED = re.compile(rf"\[\s*(\[|\{{\s*({_QUOTED})\s*:)")
_JUDGED = 500  # cells


def _inside(text: str) -> str | None:
    found = WRAPPED.fullmatch(text)
    return found and ("" if text == "character(0)" else found[found.lastindex or 0])


def joint_of(texts: Sequence[str]) -> str | None:
    """What joins the states in these cells, if anything does."""
    wrapped = [text for text in texts if WRAPPED.fullmatch(text)]
    # R writes a path of one state without its c( ).
    if wrapped and (len(wrapped) == len(texts) or any(text[:2] == "c(" for text in wrapped)):
        return None if re.match(rf"\{{\s*({_QUOTED})\s*:", wrapped[0]) else _LIST  # a mapping
    joined = "\0".join(texts)
    holding = {j: j in joined and sum(j in text for text in texts) for j in _JOINTS[1:]}
    most = max(holding.values())
    if 2 * len(wrapped) > len(texts) and holding[","] == sum("," in text for text in wrapped) > 0:
        return _LIST
    return next((joint for joint in holding if 4 * holding[joint] >= most > 0), None)


def _splitter(texts: Sequence[str]) -> Callable[[str], list[str]]:
    """What splits a cell of a column that holds these."""
    joint = joint_of(texts) or ">"
    if joint == "->":
        return re.compile("-+>").split
    if joint != _LIST:
        return lambda text: text.split(None if joint == " " else joint)
    bare = [re.sub(_QUOTED, "q", _inside(text) or "") for text in texts]
    inner = "," if any("," in text for text in bare) else joint_of(bare)
    mark = re.escape(inner) if inner not in (None, _LIST, " ", "-", " - ") else r"\s"
    is_r = any(text[:2] == "c(" for text in texts)
    name = r"(?:(?:`[^`]*`|[\w.]+) = )?" if is_r else ""
    items = re.compile(  # a set in braces is one step
        rf"(?:{mark}|\s)*+{name}(?:(?:np\.\w+\()?({_QUOTED})\)?"
        rf"|(?:np\.\w+\(|\{{)([^)}}]*)[)}}]|((?:(?!{mark}).)+))"
    )

    def split(text: str) -> list[str]:
        if (inside := _inside(text)) is not None:
            found = items.findall(inside)
            return [
                _unquoted(quoted) if quoted else number or word for quoted, number, word in found
            ]
        if is_r and (run := re.fullmatch(r"(\d{1,6}):(\d{1,6})", text)):  # c(3, 4, 5) is 3:5
            step = 1 if int(run[1]) < int(run[2]) else -1
            return list(map(str, range(int(run[1]), int(run[2]) + step, step)))
        return [_unquoted(text) if re.fullmatch(_QUOTED, text) else text] if text else []

    return split


def _unquoted(literal: str) -> str:
    if "\\" in literal:
        with contextlib.suppress(SyntaxError, ValueError):
            text = ast.literal_eval(literal.replace("\\/", "/"))
            return text.encode("utf-16", "surrogatepass").decode("utf-16")  # JSON writes pairs
    return literal[1:-1]


def _paths_in(texts: Sequence[str], expected: bool) -> list[list[str]]:
    """The paths of some of the cells. Unless they are `expected`, a blank or hyphen is no joint."""
    texts = texts[:: len(texts) // _JUDGED + 1]
    if joint_of(texts) in (None, *(() if expected else (" ", "-"))):
        return []
    return [[state.strip() for state in path] for path in map(_splitter(texts), texts)]


def holds_paths(column: Column, *, expected: bool) -> bool:
    """Whether the cells are lists, or split into states that come both early and late.

    The words of a name do not.
    """
    if column.type in ("list", "time", "empty") or (column.is_numeric and not expected):
        return column.type == "list"
    cells = _paths_in(column.filled, expected)
    paths = [path for path in cells if len(path) > 1]
    later = {state for path in paths for state in path[1:]}
    recurring = sum(path[0] in later for path in paths)
    if expected:
        return recurring > 0 or joint_of(column.filled) in _SURE_JOINTS
    inner = {state for path in paths for state in path[1:-1]}
    moving = any(path[-1] in inner for path in paths) or 2 * recurring > len(paths)
    return moving and 3 * len(paths) > len(cells) and max(map(len, paths)) > 2


def states_in(texts: Sequence[str], *, expected: bool) -> Counter[str]:
    """How often each state occurs in these cells; empty unless many of them hold a joint."""
    paths = _paths_in(texts, expected)
    joined = 3 * sum(len(path) > 2 for path in paths) > len(paths)
    return Counter(itertools.chain(*paths) if joined else ())


def require_flat(column: Column) -> None:
    nested = next(filter(_NESTED.match, column.filled), None)
    if nested and joint_of(column.glance) not in _SURE_JOINTS[1:]:  # not "[[Paris]] > [[Lyon]]"
        raise ValueError(
            f"the steps in column {column} are records or lists, as in {quote(nested)}: keep only "
            "the state of each, or give each a row of its own, as pandas.json_normalize does"
        )


def split_paths(column: Column, cells: Cells) -> Paths:
    """The path that each label of the cells spells. Its states are text."""
    split, states, ends = _splitter(column.filled), list[str](), [0]
    for code, label in enumerate(cells.labels):
        path = split(label) if isinstance(label, str) else None
        if path is None or ("..." in path and WRAPPED.fullmatch(label)):
            fault = "is no path" if path is None else "was cut short when it was written"
            where = cells.place(int(np.argmax(cells.codes == code)))
            raise ValueError(f"{where}: {quote(label)} {fault}")
        states += path
        ends.append(len(states))
    found = encode(states, str, column.table.workers)
    codes, labels, _ = relabelled(found, [state.strip() for state in found.labels])
    return Paths(codes, np.array(ends, dtype=np.int64), labels)
