"""From a file of any format to its tensors, each with a line on how it was understood."""

import contextlib
import dataclasses
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mlpr._coding.coded import Edges, Paths, without_repeats
from mlpr._tables.names import counted
from mlpr._tables.sequences import paths_or_events_in
from mlpr._tensor import Tensor, assemble, parts_of, tensor_of
from mlpr._tensor.counts import check_paths
from mlpr._tensor.graphs import count_edges
from mlpr.io._options import Found, Options
from mlpr.io._source import Source, Watcher, name_of, opened


class TensorInFile(NamedTuple):
    tensor: Tensor
    #: The array's name in a file that names its arrays, otherwise empty.
    var: str
    summary: str
    #: One of `KINDS`.
    kind: str
    #: The `Paths` or `Edges` that were counted, or the tensor again.
    data: Any


@contextlib.contextmanager
def errors_named(name: str) -> Iterator[None]:
    """Start the message of any ValueError with the name of the file."""
    try:
        yield
    except ValueError as error:
        error.args = (f"{name}: {error}",)
        raise


def load(
    source: Source, options: Options, *, several: bool = False, watcher: Watcher | None = None
) -> list[TensorInFile]:
    """Read the file's one tensor or, if `several`, all that it holds."""
    name, loaded = name_of(source), []
    options = dataclasses.replace(options)  # with notes of its own
    with errors_named(name):
        for var, found in _find(source, options, several, watcher).items():
            tensor = _build(found, options)
            facts = f"{counted(tensor.n, 'state')}, {_size(found)}"
            if options.order == "auto":
                options.decided["order"] = tensor.order
                options.decided["smoothing"] = parts_of(tensor).model.smoothed
                facts += f", order {tensor.order} chosen"
            elif tensor.order != 2:
                facts += f", order {tensor.order}"
            if found.kind not in ("matrix", "tensor"):
                facts += f", {counted(tensor.nnz, 'tensor entry')}"
            summary = _summary(name, var, found, facts, options)
            loaded.append(TensorInFile(tensor, var, summary, found.kind, found.data))
    return loaded


def load_paths(
    source: Source, options: Options, watcher: Watcher | None = None
) -> tuple[Paths, str]:
    """A file's coded paths, with any repeats still in them, and the line on how it was read."""
    name, options = name_of(source), dataclasses.replace(options)
    with errors_named(name):
        ((var, found),) = _find(source, options, False, watcher).items()
        if not isinstance(found.data, Paths):
            raise ValueError(
                f"it holds a {found.kind}, and no paths: give sequences or an event log; if its "
                'rows are paths, pass kind="sequences"'
            )
    facts = f"{counted(len(found.data.labels), 'state')}, {_size(found)}"
    return found.data, _summary(name, var, found, facts, options)


def coded_paths(data: Any, weights: Any = None, **reading: Any) -> Paths:
    """The paths in a file, in a table of paths or of events, or in an iterable of paths.

    `reading` has the keywords of `mlpr.read`. The weights come checked, or as None, and with
    `collapse_repeats` no state follows itself.
    """
    is_given = not isinstance(weights, bool | None)
    options = Options(**reading, weights=False if is_given else weights, has_path_weights=is_given)
    if isinstance(data, str | os.PathLike) or hasattr(data, "readline"):
        paths, summary = load_paths(data, options)
        logging.getLogger("mlpr.io").info("%s", summary)
    else:
        paths = paths_or_events_in(data, options, options.workers)
    paths = check_paths(paths._replace(weights=weights) if is_given else paths)
    return without_repeats(paths) if options.collapse_repeats else paths


def _find(
    source: Source, options: Options, several: bool, watcher: Watcher | None
) -> dict[str, Found]:
    """What the file holds. Its memory is free again before a tensor needs it."""
    from mlpr.io._formats import parquet, read_any  # they import PyArrow

    if isinstance(source, str | os.PathLike) and source != "-" and os.path.isdir(source):
        return {"": parquet.read_folder(Path(source), options)}
    with opened(source, watcher) as content:
        return read_any(content, options, several)


def _build(found: Found, options: Options) -> Tensor:
    if isinstance(found.data, Paths):
        model: Any = options.model("backoff") | {"order": options.order or 2}
        model["smoothing"] = options.smoothing
        return tensor_of(assemble.from_paths(found.data, options.collapse_repeats, **model))
    if isinstance(found.data, Edges):
        counts = count_edges(found.data, options.workers, cycles=options.beta != 0)
        return tensor_of(assemble.from_graph(counts, **options.model("backoff")))
    return found.data


def _size(found: Found) -> str:
    if isinstance(edges := found.data, Edges):
        return counted(len(edges.source), "undirected edge" if edges.both_ways else "directed edge")
    if isinstance(paths := found.data, Paths):
        size = counted(len(paths.offsets) - 1, "path")
        return f"{counted(len(paths.codes), 'event')} on {size}" if found.kind == "events" else size
    return found.size


def _summary(name: str, var: str, found: Found, facts: str, options: Options) -> str:
    flags = (options.but(var=var) if var else options).flags(found.kind)
    place = f"{name}, {var}" if var else name
    return f"{place}: {'; '.join([f'{found.kind}, {facts}', *options.notes])}; flags: {flags}"
