"""What the caller says about a table, and what is made of it."""

import copy
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from mlpr._coding.labels import Cells
from mlpr._tables.doubts.register import listed
from mlpr._tables.table import Column, Table


@dataclass(frozen=True)
class Choices:
    """The keywords that bear on a table. None leaves the choice to it."""

    kind: str | None = None
    source: Any = None
    target: Any = None
    weight_column: Any = None
    path: Any = None
    by: Any = None
    state: Any = None
    time: Any = None
    ignore: Any = None
    missing: Any = None
    weights: bool | None = None
    id_column: bool | None = None
    directed: bool | None = None
    #: Whether a file's comments say that its edges run both ways.
    two_way: bool = field(default=False, init=False)
    day_first: bool | None = None
    newest_first: bool | None = None
    header: bool | None = None
    decimal: str | None = None
    normalize: bool = False
    collapse_repeats: bool = False
    #: A number, or "auto".
    order: Any = None

    def but(self, **changes: Any) -> Self:
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed


@dataclass
class Reading:
    """A table on its way to paths or edges. Each stage fills its part, and its doubts follow."""

    table: Table
    choices: Choices
    kind: str = ""
    #: Whether only the shape of the table gave the kind.
    guessed: bool = False

    #: An edge's two ends, an event's state, or the steps of a path from left to right.
    states: Sequence[Column] = ()
    #: The column of whole paths.
    path: Column | None = None
    weight: Column | None = None
    #: Whether the weight is the last cell of each row, wherever that is.
    weight_ends_rows: bool = False
    by: Sequence[Column] = ()
    time: Sequence[Column] = ()
    #: By keyword, the other columns or pairs of them that might have had a role.
    rivals: dict[str, list[Any]] = field(default_factory=dict)

    #: The columns that were loaded, and the first that has empty cells, with their rows.
    loaded: Any = None
    gaps: Any = None
    #: The states, where each path starts (None for edges), and their weights.
    cells: Cells = field(init=False)
    offsets: Any = None
    weights: Any = None
    #: Of a log: a code for each row's owner, and the `Keys` of each column of times.
    owners: Any = None
    times: Sequence[Any] = ()

    #: What was found out: rows that were left out, and the answers to `Choices`.
    left_out: int = 0
    directed: bool = True
    #: Whether an adjacency matrix runs from column to row; None for any other table.
    backwards: bool | None = None
    newest_first: bool | None = None

    def find(self, keyword: str) -> list[Column]:
        """The columns that a keyword names."""
        given = getattr(self.choices, keyword)
        is_name = isinstance(given, tuple) and not self.table.in_file and keyword != "ignore"
        wanted: list[Hashable] = [given] if is_name else listed(given)  # pandas has such names
        return [
            self.table.find(name, keyword) for name in wanted if (name, keyword) != ("", "ignore")
        ]

    @property
    def free(self) -> list[Column]:
        """The columns that are not ignored, not named as the weights, and not numbers of rows."""
        taken = {*self.find("ignore"), *self.find("weight_column")}
        keep = self.table.columns[:1] if self.choices.id_column is False else ()
        return [c for c in self.table.columns if c not in taken and (c in keep or not c.is_index)]

    @property
    def known(self) -> list[Column]:
        """The free columns, and the levels of an index, which count by their names only."""
        return [
            level for level in self.table.levels if level not in self.find("ignore")
        ] + self.free
