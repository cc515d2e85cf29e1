"""The kind of a table, as far as its columns' names and types show it."""

from mlpr._input.columns import ENOUGH, Column, Frame
from mlpr._input.roles import Choices, candidates, named_ends, path_column
from mlpr._input.steps import named_steps, strays

__all__ = ["event_log_error", "kind_of", "refuse_event_log"]


def kind_of(frame: Frame, choices: Choices) -> str | None:
    """The kind for which there is positive evidence, or None. An event log needs its roles."""
    free = candidates(frame, choices)
    roles = [column.role for column in free]
    if {"next", "current", "previous"} <= set(roles):
        return "tensor"
    if [str(column.name).lower() for column in free[:3]] == ["i", "j", "k"]:
        return "tensor"
    numbered = named_steps(free)
    if ends := named_ends(frame, free):
        nodes = ends[0].labels | ends[1].labels
        stops = [
            column
            for column in free
            if column.name is not None and column.role in (None, "step") and not column.is_numeric
            if 2 * len(column.labels & nodes) > len(column.labels)
        ]
        surplus = free[-1].name is None and 2 * len(free[-1].filled) > len(free[-1].sample)
        stepped = any(c.role == "step" and c.overlap(ends[1]) for c in free)
        if stops or surplus or stepped:
            return "sequences"
        # A log may have a page and the one before it, or when each visit starts and ends.
        if ends[0].role != "source":
            return None if len(numbered) > 1 or {"id", "time"} & set(roles) else "graph"
        is_span = str(ends[0].name).lower() == "start" and ends[0].is_numeric
        return None if is_span and "state" in roles else "graph"
    if path_column(frame, free):
        return "sequences"
    steps = [column for column in free if column.role == "step"]
    if any(a.overlap(b) and not a.is_numeric for a in steps[:9] for b in steps[:9] if a is not b):
        return "sequences"
    if len(numbered) > 1 and numbered[0].role in ("step", "state")[: len(numbered) - 1]:
        return "sequences"
    return None


def refuse_event_log(frame: Frame, free: list[Column]) -> None:
    """Stop at a table whose rows are visits: it has times, or owners that recur."""
    free = [column for column in free[:200] if column.name is not None or not frame.named]
    roles = [column.role for column in free]
    if len(named_steps(free)) > 2:
        return
    times = [column for column in strays(free) if column.is_timelike]
    if "time" in roles or (0 < len(times) < len(free) and (len(free) > 2 or frame.named)):
        raise event_log_error(frame, free)
    if roles.count("state") == 1 and "id" in roles and len(free) == len(frame.columns):
        raise event_log_error(frame, free)
    if frame.named and len(free) > 2 and len(free[0].sample) >= ENOUGH - 1:
        words = [column for column in free if not column.is_numeric]
        linked = any(a.overlap(b) for a in words for b in words if a is not b)
        recurs = roles[0] == "id" and len(free[0].labels) < 0.8 * len(free[0].sample)
        if not linked and (words or recurs):
            raise event_log_error(frame, free)


def event_log_error(frame: Frame, free: list[Column]) -> ValueError:
    likely = {
        "by": [column for column in free if column.role == "id"],
        "state": [column for column in free if column.role == "state"],
        "time": [column for column in free if column.role == "time"],
    }
    example = ""
    if all(len(columns) == 1 for columns in likely.values()):
        example = ", perhaps " + " ".join(frame.keyword(k, found[0]) for k, found in likely.items())
    return ValueError(
        f"this looks like an event log: pass by=COLUMN, state=COLUMN and time=COLUMN{example} "
        f'({frame.listing()}); else source=COLUMN and target=COLUMN for edges, or kind="sequences"'
    )
