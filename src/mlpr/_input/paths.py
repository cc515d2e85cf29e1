"""Whole paths in one cell: a list, or text such as "a > b > c" or "['a', 'b', 'c']"."""

import ast
import contextlib
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._input.columns import Column
from mlpr._input.labels import Cells, in_order, number_values, sorted_as_text
from mlpr._input.names import quote

__all__ = ["holds_paths", "joint_of", "split_paths", "states_in"]

_LIST = "[]"
#: What may join the states, the surest first. Labels have spaces and hyphens of their own.
_SURE_JOINTS = (_LIST, "->", "=>", "→", ">>>", ">>", ">")
_JOINTS = (*_SURE_JOINTS, ";", "|", "\t", ",", "»", " - ", " ", "-")
_BRACKETS = re.compile(r"(?:c|list)?[\[({](.*)[\])}]", re.DOTALL)
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ITEMS = {
    comma: re.compile(rf"(?:np\.\w+\()?({_QUOTED})\)?|np\.\w+\(([^)]*)\)|({bare})")
    for comma, bare in ((True, r"[^,\s][^,]*"), (False, r"\S+"))
}


def joint_of(texts: Sequence[Any]) -> str | None:
    """What joins the states in these cells, if they are text and anything does."""
    if not all(isinstance(text, str) for text in texts):
        return None
    if texts and all(map(_BRACKETS.fullmatch, texts)) and not any(">" in text for text in texts):
        return _LIST
    holding = {joint: sum(joint in text for text in texts) for joint in _JOINTS[1:]}
    most = max(holding.values())
    return next((joint for joint in holding if 4 * holding[joint] >= most > 0), None)


def holds_paths(column: Column, *, expected: bool) -> bool:
    """Whether the cells are lists, or split into states that come both early and late.

    The words of a name do not. Unless paths are `expected`, a blank or a hyphen is no joint.
    """
    if column.type in ("list", "time", "empty"):
        return column.type == "list"
    texts = column.filled[:: len(column.filled) // 500 + 1]
    joint = joint_of(texts)
    if joint is None or (joint in (" ", "-") and not expected):
        return expected and all(isinstance(cell, tuple) for cell in texts)
    if column.is_numeric and not expected:
        return False
    paths = [[state.strip() for state in _split(text, joint)] for text in texts]
    paths = [path for path in paths if len(path) > 1]
    later = {state for path in paths for state in path[1:]}
    recurring = sum(path[0] in later for path in paths)
    if expected:
        return recurring > 0 or joint in _SURE_JOINTS
    inner = {state for path in paths for state in path[1:-1]}
    moving = any(path[-1] in inner for path in paths) or 2 * recurring > len(paths)
    return moving and 3 * len(paths) > len(texts) and max(map(len, paths)) > 2


def states_in(texts: Sequence[str], *, expected: bool) -> Counter[str]:
    """How often each state occurs in these cells; empty unless many of them hold a joint."""
    joint = joint_of(texts)
    if joint is None or (joint in (" ", "-") and not expected):
        return Counter()
    paths = [_split(text, joint) for text in texts]
    joined = 3 * sum(len(path) > 2 for path in paths) > len(paths)
    return Counter(state.strip() for path in paths for state in path if joined)


def split_paths(column: Column) -> tuple[Cells, NDArray[np.int64]]:
    """The states of all the paths in a column, and where each path starts."""

    def place(state: int) -> str:
        return column.place(int(np.searchsorted(offsets, state, side="right")) - 1)

    if column.type == "list" and (listed := column.lists()):
        codes, found, offsets = listed
        return in_order(Cells(codes, found, place), column.workers), offsets
    cells = column.values()
    joint = joint_of(column.filled)
    is_text = all(isinstance(cell, str) for cell in column.filled)
    states: list[Any] = []
    ends = [0]
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and is_text:
            states += _split(cell, joint or ">")
        elif isinstance(cell, list | tuple | np.ndarray):
            states += cell.tolist() if isinstance(cell, np.ndarray) else cell
        elif cell is not None and str(cell) not in ("nan", "<NA>"):
            raise ValueError(f"{column.place(row)} is {cell!r:.60}, which is no path")
        ends.append(len(states))
    offsets = np.array(ends, dtype=np.int64)
    codes, found = number_values(states, place)
    if not is_text:
        return in_order(Cells(codes, found, place)), offsets
    if joint == _LIST and "..." in found:
        where = place(int(np.argmax(codes == found.index("..."))))
        raise ValueError(f"{where} was cut short when it was written: it holds {quote('...')}")
    labels = sorted_as_text({state.strip() for state in found} - {""})
    number = dict(zip(labels, itertools.count()))
    renumbered = np.array([number.get(state.strip(), -1) for state in found], dtype=np.int32)
    return Cells(renumbered[codes], labels, place), offsets


def _split(text: str, joint: str) -> list[str]:
    if joint == "->":
        return re.split("-+>", text)
    if joint != _LIST:
        return text.split(None if joint == " " else joint)
    inside = brackets[1] if (brackets := _BRACKETS.fullmatch(text)) else text
    items = _ITEMS["," in re.sub(_QUOTED, "", inside)].findall(inside)
    return [_unquoted(quoted) if quoted else number or bare for quoted, number, bare in items]


def _unquoted(literal: str) -> str:
    if "\\" in literal:
        with contextlib.suppress(SyntaxError, ValueError):
            text = ast.literal_eval(literal.replace("\\/", "/"))
            return text.encode("utf-16", "surrogatepass").decode("utf-16")  # JSON writes pairs
    return literal[1:-1]
