"""From the flags to tensors and vectors."""

import contextlib
import dataclasses
import functools
from argparse import BooleanOptionalAction, Namespace
from collections.abc import Iterable, Iterator
from typing import Any

from mlpr import Tensor
from mlpr._coding.coded import Paths
from mlpr.cli._console import progress, say, show_bytes
from mlpr.cli._flags import condition, whole_number
from mlpr.io._load import TensorInFile, errors_named, load, load_paths
from mlpr.io._options import KINDS, Options
from mlpr.io._source import Watcher

__all__ = ["given", "paths", "reading_flags", "tensors", "vector"]


def reading_flags(flag: Any) -> None:
    switch = BooleanOptionalAction
    flag(
        "--kind", choices=KINDS, help="tensor is rows of: next current previous [older...] [value]"
    )
    flag("--var", metavar="NAME", help="the array of a .mat or .npz file, or the sheet")
    flag("--id-column", action=switch, help="each sequence starts with an id")
    flag("--weights", action=switch, help="each sequence ends in a weight, or each edge has one")
    flag("--index-base", type=int, choices=(0, 1), help="the first index of coordinates")
    flag("--directed", action=switch, help="edges run one way only")
    flag("--undirected", dest="directed", action="store_false", default=None, help="--no-directed")
    flag("--by", action="append", metavar="COLUMN", help='events: whose path; "" if all are one')
    flag("--state", metavar="COLUMN", help="events: the state visited")
    flag("--time", action="append", metavar="COLUMN", help="events: when")
    flag("--gap", metavar="PAUSE", help="events: cut paths at longer pauses, as 30min; or none")
    flag("--where", action="append", type=condition, metavar="COLUMN=VALUE", help="keep such rows")
    flag("--source", metavar="COLUMN", help="edges: where they start")
    flag("--target", metavar="COLUMN", help="edges: where they end")
    flag("--weight-column", metavar="COLUMN", help="edges or paths: their weights")
    flag("--path", metavar="COLUMN", help="sequences: the column that holds whole paths")
    flag("--ignore", action="append", metavar="COLUMN", help="leave this column out")
    flag("--missing", action="append", metavar="TEXT", help="padding or a separator, not a state")
    flag("--day-first", action=switch, help="03/04/2024 is the 3rd of April")
    flag("--newest-first", action=switch, help="events: at the same time, the lower row is earlier")
    flag("--header", action=switch, help="a row of column names comes before the data")
    flag("--skip-rows", type=whole_number, metavar="N", help="ignore the first N lines")
    flag("--delimiter", metavar="CHARS", help="what separates cells: characters, tab or space")
    flag("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    flag("--comments", metavar="CHARS", help="what starts a comment line (default #%%)")
    flag("--encoding", metavar="NAME", help="the text's code page, such as cp1251")


def given(args: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The flags among `names` that were passed, as keywords."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def tensors(path: str, args: Namespace, *, several: bool = False) -> list[TensorInFile]:
    """Read a file, and say how it was understood."""
    with _reading(args) as (options, watcher):
        found = load(path, options, several=several, watcher=watcher)
    if len(found) == 1:
        say(found[0].summary)
    else:
        sizes = " or ".join(map(str, sorted({loaded.tensor.n for loaded in found})))
        say(f"{path}: {len(found)} tensors, {sizes} states, {found[0].var} to {found[-1].var}")
    return found


def paths(path: str, args: Namespace) -> Paths:
    """The same for a file's paths, which are not counted yet."""
    with _reading(args) as (options, watcher):
        found, summary = load_paths(path, options, watcher)
    say(summary)
    return found


@contextlib.contextmanager
def _reading(args: Namespace) -> Iterator[tuple[Options, Watcher | None]]:
    sources = [*args.files, *(args.v or ()), *(getattr(args, "x0", None) or ())]
    if sources.count("-") > 1:
        raise ValueError("standard input can stand for only one file")
    keywords = given(args, (field.name for field in dataclasses.fields(Options)))
    if args.where:
        keywords["where"] = {
            name: [x for own, x in args.where if own == name] for name, _ in args.where
        }
    with progress("reading") as bar:
        yield Options(**keywords), None if bar is None else functools.partial(show_bytes, bar)


def vector(args: Namespace, name: str, of: Tensor | Paths) -> Any:
    """The vector of the flag --v or --x0, or None."""
    if getattr(args, name) is None:
        return None
    from mlpr.io._vector import States, read_vector  # it imports PyArrow

    with errors_named(f"--{name}"):
        n = of.n if isinstance(of, Tensor) else len(of.labels)
        return read_vector(getattr(args, name), States(n, of.labels), args.encoding)
