"""What the caller says about a file, and what a reader makes of it."""

import numbers
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mlpr._tables.layout import Choices, listed
from mlpr._tensor.counts import check_order_or_auto

KINDS = ("matrix", "tensor", "sequences", "events", "graph")

Columns = str | int | Sequence[str | int]
COLUMN_KEYWORDS = "by", "state", "time", "source", "target", "weight_column", "path", "ignore"

_ONLY_FOR = {
    "id_column": ("sequences",),
    "weights": ("sequences", "graph"),
    "index_base": ("tensor",),
    "directed": ("graph",),
    "collapse_repeats": ("sequences", "events"),
    "smoothing": ("sequences", "events"),
    "by": ("events",),
    "state": ("events",),
    "time": ("events",),
    "gap": ("events",),
    "where": ("sequences", "graph", "events", "tensor"),
    "day_first": ("events",),
    "newest_first": ("events",),
    "labels": ("matrix",),
    "source": ("graph",),
    "target": ("graph",),
    "weight_column": ("graph", "sequences"),
    "path": ("sequences",),
    "ignore": ("sequences", "graph", "events", "tensor"),
    "missing": ("sequences", "graph", "events"),
}
_FOR_TABLES = ("source", "target", "path", "ignore", "missing", "where")
#: The options that say how a file is read, in the order in which their flags are shown.
_FLAGS = (
    "kind var encoding delimiter decimal comments skip_rows header where by state time gap "
    "day_first newest_first source target directed path id_column ignore weight_column weights "
    "missing index_base normalize collapse_repeats order smoothing"
)
_SWITCHES = "id_column weights directed collapse_repeats day_first newest_first header smoothing"


@dataclass(frozen=True)
class Options(Choices):
    """The keywords of `mlpr.read`. None leaves the choice to the file."""

    var: str | None = None
    index_base: int | None = None
    skip_rows: int = 0
    delimiter: str | None = None
    comments: str | None = None
    encoding: str | None = None
    labels: Sequence[Any] | None = None
    smoothing: bool | None = None
    dangling: Any = None
    beta: float = 1.0
    storage: str = "auto"
    workers: int | None = None
    #: Filled while reading: how the file was understood, a phrase for each decision.
    notes: list[str] = field(default_factory=list, init=False)
    #: Filled while reading: the options that would have left nothing to find out.
    decided: dict[str, Any] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        choices: dict[str, tuple[Any, ...]] = {
            "kind": KINDS,
            "index_base": (0, 1),
            "decimal": (".", ","),
            **dict.fromkeys(_SWITCHES.split(), (True, False)),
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
        if self.order is not None:
            vars(self)["order"] = check_order_or_auto(self.order)

    def flags(self, kind: str) -> str:
        """The flags of the command that repeat the reading."""
        settled = {name: getattr(self, name) for name in _FLAGS.split()}
        kept = (self.where or {}).items()
        settled["where"] = [f"{name}={value}" for name, values in kept for value in listed(values)]
        return as_command(settled | {"kind": kind} | self.decided)

    def require_fit(self, kind: str, *, is_table: bool = False) -> None:
        """Refuse an option that a file of this kind would ignore."""
        for name in () if is_table else _FOR_TABLES:
            if getattr(self, name) is not None:
                raise ValueError(f"the file is no table of columns: drop {name}=...")
        for name, kinds in _ONLY_FOR.items():
            value = getattr(self, name)
            if value is not None and value is not False and kind not in kinds:
                raise ValueError(
                    f"the file is read as {kind}, but {name}={'True' if value is True else '...'} "
                    f'is for {" or ".join(kinds)}: drop it, or pass kind="{kinds[0]}"'
                )
        if kind == "graph" and self.order not in (None, 2):
            mend = mend_order(self.order)
            if is_table:
                mend += '; if the rows are paths, pass kind="sequences"'
            raise ValueError(
                f"the file is read as a graph, whose 3-cycles give order 2, and "
                f"order={self.order!r} is for paths: {mend}"
            )
        if kind in ("matrix", "tensor") and self.order == "auto":
            raise ValueError(
                f'the file is read as a {kind}, which has an order of its own, and order="auto" is '
                "for paths: drop it"
            )

    def require_order(self, order: int) -> None:
        """Refuse another order than the one that a stored tensor has."""
        if self.order not in (None, order):
            what = f"it holds a tensor of order {order}, which order={self.order} cannot change"
            raise ValueError(f"{what}: {mend_order(self.order)}")

    def model(self, dangling: str | None) -> dict[str, Any]:
        """The keywords for `Tensor`, given the default dangling rule of the kind."""
        rule = dangling if self.dangling is None else self.dangling
        return {
            "dangling": rule,
            "beta": self.beta,
            "storage": self.storage,
            "workers": self.workers,
        }


class Found(NamedTuple):
    """What a file holds: `Paths` or `Edges`, which are counted later, or a `Tensor`."""

    data: Any
    kind: str
    #: The size of a tensor in the file's own terms, such as "12 entries".
    size: str = ""


def mend_order(order: Any) -> str:
    """The advice for an order that the file cannot have."""
    return "for ordinary PageRank pass beta=0" if order == 1 else "drop it"


def as_command(keywords: dict[str, Any]) -> str:
    """The keywords as flags that a shell leaves as they are."""
    words = []
    for name, value in keywords.items():
        flag = name.replace("_", "-")
        if value is False and name == "directed":
            words.append("--undirected")
        elif isinstance(value, bool):
            if value or name not in ("normalize", "collapse_repeats"):
                words.append(f"--{'' if value else 'no-'}{flag}")
        elif value or name != "skip_rows":
            for text in map(str, listed(value)):
                words.append(f"--{flag}{'=' if text[:1] == '-' else ' '}{shlex.quote(text)}")
    return " ".join(words)
