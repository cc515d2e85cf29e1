"""From what a user gives as paths to their counts, with a mark before and after each path."""

from __future__ import annotations

import inspect
import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.coded import Paths, lengths_of, with_marks, without_repeats
from mlpr._runtime.checks import Labels, check_workers
from mlpr._tables.layout import Choices
from mlpr._tables.sequences import is_of_dask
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
        from mlpr.io._options import Options

        source = "paths"
        if isinstance(data, str | os.PathLike) or hasattr(data, "readline"):
            source = "file"
        elif isinstance(data, Mapping) or hasattr(type(data), "columns"):
            source = "table"
        for name in keywords.keys() - {"workers", "client" if is_of_dask(data) else None}:
            if name in _FOR_A_TENSOR:
                raise TypeError(f"{name} is for a counted Tensor, and does not apply here")
            if name not in inspect.signature(Options).parameters:
                raise TypeError(f"{name} is no keyword of this function, nor of mlpr.read")
            if source != "file" and name not in inspect.signature(Choices).parameters:
                raise TypeError(f"{name} is for a file, and does not apply to data in memory")
        return cls(source, keywords if weights is None else keywords | {"weights": weights})

    def coded(self, data: Any) -> Paths:
        from mlpr.io._load import coded_paths

        if not isinstance(data, Paths):
            return coded_paths(data, **self.keywords)
        return check_paths(without_repeats(data) if self.keywords.get("collapse_repeats") else data)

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


class Counted(NamedTuple):
    #: Of each length up to the order.
    grams: list[Grams]
    labels: Labels
    #: The numbers of states that the paths have.
    lengths: set[int]


def count_given(data: Any, order: int, reading: Reading, whole: bool = False) -> Counted:
    """`whole` refuses weights that are no counts."""
    keywords = reading.keywords
    if is_of_dask(data):
        from mlpr._estimate.cluster import count_on_cluster

        grams, labels, lengths = count_on_cluster(data, order, **keywords)
    else:
        paths = reading.coded(data)
        if whole:
            require_counts(paths.weights)
        labels, workers = tuple(paths.labels), check_workers(keywords.get("workers"))
        source = path_source(with_marks(paths, len(labels)), False)
        grams, lengths = count_paths(source, len(labels) + 1, order, workers), lengths_of(paths)
    return Counted([level for level in grams if level.contexts.count], labels, lengths)


def codes_among(
    known: Mapping[Hashable, int], labels: Sequence[Hashable], unknown: int
) -> NDArray[np.int32]:
    """A model's code for each label of other paths."""
    codes = np.array([known.get(label, unknown) for label in labels], np.int32)
    if (codes == unknown).all() and {*map(str, labels)} & {*map(str, known)}:
        raise ValueError(
            f"the paths have states like {labels[0]!r}, but the model's are like "
            f"{next(iter(known))!r}: give both one type, as those of a text file are strings"
        )
    return codes
