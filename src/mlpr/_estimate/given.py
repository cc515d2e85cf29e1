"""From what a user gives as paths to their counts, with a mark before and after each path."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from mlpr._coding.coded import Paths, with_marks
from mlpr._runtime.checks import Labels, check_workers
from mlpr._runtime.optional import is_a
from mlpr._tensor.counts import Grams, check_paths, count_paths, path_source
from mlpr._tensor.smoothing import require_counts

_FOR_A_TENSOR = ("order", "smoothing", "dangling", "beta", "storage", "normalize")
_FOR_ANY_SOURCE = ("collapse_repeats", "workers")


class Reading(NamedTuple):
    """The keywords that some paths are read with, `weights` among them."""

    #: "file", "table" or "paths"
    source: str
    keywords: dict[str, Any]

    @classmethod
    def of(cls, data: Any, weights: Any, keywords: dict[str, Any]) -> Reading:
        if unused := [name for name in _FOR_A_TENSOR if name in keywords]:
            raise TypeError(f"{unused[0]} is for a counted Tensor, and does not apply here")
        source = "paths"
        if isinstance(data, str | os.PathLike) or hasattr(data, "readline"):
            source = "file"
        elif isinstance(data, Mapping) or hasattr(type(data), "columns"):
            source = "table"
        return cls(source, keywords if weights is None else keywords | {"weights": weights})

    def coded(self, data: Any) -> Paths:
        from mlpr.io._load import coded_paths

        return check_paths(data) if isinstance(data, Paths) else coded_paths(data, **self.keywords)

    def to_keep(self) -> Reading:
        """Without what belongs to one set of paths, or to one session."""
        kept = {name: value for name, value in self.keywords.items() if name != "client"}
        if not isinstance(kept.get("weights"), bool):
            kept.pop("weights", None)
        return Reading(self.source, kept)

    def again(self, data: Any, weights: Any, keywords: dict[str, Any]) -> Reading:
        """For further paths, which are read as these were if they come in the same way."""
        source, keywords = Reading.of(data, weights, keywords)
        names = self.keywords if source == self.source else _FOR_ANY_SOURCE
        kept = {name: value for name, value in self.keywords.items() if name in names}
        return Reading(source, kept | keywords)


def count_given(
    data: Any, order: int, reading: Reading, whole: bool = False
) -> tuple[list[Grams], Labels]:
    """The counts of each length up to `order`, and the labels. `whole` refuses other weights."""
    keywords = reading.keywords
    if is_a(data, "dask", "DataFrame") or is_a(data, "dask_expr", "DataFrame"):
        from mlpr._estimate.cluster import count_on_cluster

        grams, labels = count_on_cluster(data, order, **keywords)
    else:
        paths = reading.coded(data)
        if whole:
            require_counts(paths.weights)
        labels, workers = tuple(paths.labels), check_workers(keywords.get("workers"))
        marked = with_marks(paths, len(labels))
        source = path_source(marked, keywords.get("collapse_repeats", False))
        grams = count_paths(source, len(labels) + 1, order, workers)
    return [level for level in grams if level.contexts.count], labels
