"""Whole paths in one cell: a list, or text such as "a > b > c" or "['a', 'b', 'c']"."""

import ast
import contextlib
import itertools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.labels import Cells, Place, in_order, is_missing, number_values, sorted_as_text
from mlpr._tables.cells import Coded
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
    name = r"(?:(?:`[^`]*`|[\w.]+) = )?" * is_r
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


def split_paths(column: Column, cells: Any, row: Place) -> tuple[Cells, NDArray[np.int64]]:
    """The states of all the paths in a column that was loaded as "lists", and where each starts."""

    def place(state: int) -> str:
        return row(int(np.searchsorted(offsets, state, side="right")) - 1)

    if isinstance(cells, tuple):
        codes, found, offsets = cells
        return in_order(Cells(codes, found, place), column.table.workers), offsets
    cells = cells.labels.decode(cells.codes) if isinstance(cells, Coded) else cells
    is_text = isinstance(next((cell for cell in cells if not is_missing(cell)), ""), str)
    split = _splitter(column.filled)
    states: list[Any] = []
    ends = [0]
    for number, cell in enumerate(cells):
        if isinstance(cell, str) and is_text:
            states += split(cell)
        elif isinstance(cell, list | tuple | np.ndarray) and not is_text:
            states += cell.tolist() if isinstance(cell, np.ndarray) else cell
        elif not is_missing(cell):
            raise ValueError(f"{row(number)} is {cell!r:.60}, which is no path")
        ends.append(len(states))
    offsets = np.array(ends, dtype=np.int64)
    codes, found = number_values(states, place, column.table.workers)
    if not is_text:
        return in_order(Cells(codes, found, place), column.table.workers), offsets
    if "..." in found and joint_of(column.filled) == _LIST:
        where = place(int(np.argmax(codes == found.index("..."))))
        raise ValueError(f"{where} was cut short when it was written: it holds '...'")
    labels = sorted_as_text({state.strip() for state in found} - {""})
    number_of = dict(zip(labels, itertools.count()))
    renumbered = np.array([number_of.get(state.strip(), -1) for state in found], dtype=np.int32)
    return Cells(renumbered[codes], labels, place), offsets
