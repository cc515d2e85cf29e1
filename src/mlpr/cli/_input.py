"""From the flags to tensors and vectors."""

import dataclasses
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

from mlpr import Tensor
from mlpr.cli._console import progress, say
from mlpr.io._load import Loaded, errors_named, load
from mlpr.io._options import Options
from mlpr.io._vector import read_vector

__all__ = ["given", "tensors", "vector"]


def given(args: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The flags among `names` that were passed, as keywords."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def tensors(path: str, args: Namespace, *, several: bool = False) -> list[Loaded]:
    """Read a file, and say how it was understood."""
    sources = [*args.files, *(args.v or ()), *(getattr(args, "x0", None) or ())]
    if sources.count("-") > 1:
        raise ValueError("standard input can stand for only one file")
    options = Options(**given(args, (field.name for field in dataclasses.fields(Options))))
    with progress("reading"):
        found = load(path, options, several=several)
    if len(found) == 1:
        say(found[0].summary)
    else:
        sizes = " or ".join(map(str, sorted({loaded.tensor.n for loaded in found})))
        say(f"{path}: {len(found)} tensors, {sizes} states, {found[0].var} to {found[-1].var}")
    return found


def vector(args: Namespace, name: str, tensor: Tensor) -> Any:
    """The vector of the flag --v or --x0, or None."""
    if getattr(args, name) is None:
        return None
    with errors_named(f"--{name}"):
        return read_vector(getattr(args, name), tensor, args.encoding)
