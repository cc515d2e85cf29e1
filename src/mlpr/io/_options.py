"""What the caller says about a file, and what a reader makes of it."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mlpr._tensor import Tensor

__all__ = ["KINDS", "Columns", "Options", "Reading", "counted"]

KINDS = ("matrix", "tensor", "sequences", "events", "graph")

Columns = str | int | Sequence[str | int]

_ONLY_FOR = {
    "id_column": ("sequences",),
    "weights": ("sequences", "graph"),
    "index_base": ("tensor",),
    "directed": ("graph",),
    "collapse_repeats": ("sequences", "events"),
    "by": ("events",),
    "state": ("events",),
    "time": ("events",),
    "day_first": ("events",),
    "labels": ("matrix",),
}
_SWITCHES = ("id_column", "weights", "directed", "collapse_repeats", "day_first", "header")


@dataclass(frozen=True)
class Options:
    """The keywords of `mlpr.read`. None leaves the choice to the file."""

    kind: str | None = None
    var: str | None = None
    id_column: bool | None = None
    weights: bool | None = None
    index_base: int | None = None
    directed: bool | None = None
    collapse_repeats: bool = False
    by: Columns | None = None
    state: str | int | None = None
    time: Columns | None = None
    day_first: bool | None = None
    header: bool | None = None
    skip_rows: int = 0
    delimiter: str | None = None
    decimal: str | None = None
    comments: str | None = None
    encoding: str | None = None
    labels: Sequence[Any] | None = None
    normalize: bool = False
    dangling: Any = None
    beta: float = 1.0
    storage: str = "auto"
    workers: int | None = None
    #: Filled while reading: how the file was understood, a phrase for each decision.
    notes: list[str] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        choices: dict[str, tuple[Any, ...]] = {
            "kind": KINDS,
            "index_base": (0, 1),
            "decimal": (".", ","),
            **dict.fromkeys(_SWITCHES, (True, False)),
        }
        for name, allowed in choices.items():
            value = getattr(self, name)
            if getattr(value, "ndim", 0):
                raise TypeError(f"{name} must be one of {allowed}, not an array")
            if value is not None and value not in allowed:
                raise ValueError(f"{name} must be one of {allowed}, not {value!r}")
        for name in ("var", "delimiter", "comments", "encoding"):
            if not isinstance(getattr(self, name), str | None):
                raise TypeError(f"{name} must be a string, not {getattr(self, name)!r}")
        if not isinstance(self.skip_rows, numbers.Integral) or self.skip_rows < 0:
            raise ValueError(f"skip_rows must be a count of lines, not {self.skip_rows!r}")

    def require_fit(self, kind: str) -> None:
        """Refuse an option that a file of this kind would ignore."""
        for name, kinds in _ONLY_FOR.items():
            value = getattr(self, name)
            if value is not None and value is not False and kind not in kinds:
                raise ValueError(
                    f"the file is read as {kind}, but {name}={'True' if value is True else '...'} "
                    f'is for {" or ".join(kinds)}: drop it, or pass kind="{kinds[0]}"'
                )

    def model(self, dangling: str | None) -> dict[str, Any]:
        """The keywords for `Tensor`, given the default dangling rule of the kind."""
        rule = dangling if self.dangling is None else self.dangling
        return {
            "dangling": rule,
            "beta": self.beta,
            "storage": self.storage,
            "workers": self.workers,
        }


class Reading(NamedTuple):
    """A tensor and what it was read from."""

    tensor: Tensor
    kind: str
    #: The size in the file's own terms, such as "12 paths".
    size: str


def counted(number: int, noun: str) -> str:
    """Such as "1 entry" or "2,400 entries"."""
    plural = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{number:,} {noun if number == 1 else plural}"
