"""Whether the columns of a wide table are all steps of its paths."""

import re
from collections import Counter
from collections.abc import Sequence

from mlpr._input.columns import ENOUGH, Column, Frame
from mlpr._input.paths import holds_paths
from mlpr._runtime.checks import warn

__all__ = ["named_steps", "require_steps", "strays"]

_PATH_ROLES = ("source", "step", "state", "target")


def named_steps(columns: Sequence[Column]) -> list[Column]:
    """The columns that are numbered alike, as V1, V2, V3 are; the largest such family."""
    families: dict[str, list[Column]] = {}
    for column in columns:
        if numbered := re.fullmatch(r"(\D*)\d+", str(column.name)):
            families.setdefault(numbered[1], []).append(column)
    fitting = [family for family in families.values() if len(family) > 1]
    return max(fitting, key=lambda family: (len(family), not family[0].is_timelike), default=[])


def strays(columns: Sequence[Column]) -> list[Column]:
    """The columns that share no label with the largest group of columns that do."""
    columns, groups = columns[:200], []
    left = [column for column in columns if column.labels]
    while left:
        group, labels = [], set(left[0].labels)
        while joining := [column for column in left if not labels.isdisjoint(column.labels)]:
            group += joining
            labels.update(*(column.labels for column in joining))
            left = [column for column in left if column not in joining]
        groups.append(group)
    main = max(groups, key=len, default=[])
    if len(main) < 2:
        times = [column for column in columns if column.is_timelike]
        return times if len(times) < len(columns) else []
    # Among many rare states, a column may share none by chance.
    counts = Counter(label for column in main for label in column.labels)
    common = 2 * sum(count for count in counts.values() if count > 1) > counts.total()
    return [
        column
        for column in columns
        if column.labels and column not in main
        if column.is_timelike or (common and len(column.filled) >= ENOUGH)
    ] or [column for column in columns if column.type == "real" != main[0].type]


def require_steps(frame: Frame, steps: list[Column]) -> None:
    """Stop at columns that stand beside the steps of the paths."""
    _refuse_whole_paths(frame, steps)
    family = named_steps(steps)
    if family:
        states = set().union(*(column.labels for column in family[:200]))
        members = set(family)
        others = [column for column in steps if column not in members and column.name is not None]
        apart = [c for c in others if c.labels and (c.is_numeric or states.isdisjoint(c.labels))]
        names = [str(column.name) for column in family]
        if names != sorted(names, key=lambda name: (len(name), name)):
            warn(f"paths are read from left to right, though the header is {', '.join(names[:3])}")
    else:
        # Without names there is less to go by: a first cell may be an id, and is asked about later.
        apart = [c for c in strays(steps) if c.name is not None or (c.is_timelike and c.number > 1)]
    if apart := [c for c in apart if c.role not in _PATH_ROLES or c.is_timelike]:
        raise ValueError(
            f"column {apart[0]} does not look like a step of the paths: pass "
            f"{' '.join(frame.keyword('ignore', column) for column in apart[:8])} to leave it out, "
            'weight_column=COLUMN if it weighs them, or ignore="" to keep every column'
        )


def _refuse_whole_paths(frame: Frame, steps: list[Column]) -> None:
    """Words that recur between blanks are too little to read paths, but enough to stop."""
    for column in steps[:30]:
        varied = 2 * len(column.labels) > len(column.sample) >= ENOUGH
        alone = not any(column.overlap(other) for other in steps[:30] if other is not column)
        if varied and alone and column.type == "label" and holds_paths(column, expected=True):
            raise ValueError(
                f"column {column} may hold whole paths: pass {frame.keyword('path', column)}, or "
                'ignore="" if every column is a step'
            )
