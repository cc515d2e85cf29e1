"""A smoothed model of click paths, beside the time that NumPy takes just to count them."""

from functools import cache, partial

import mlpr

from . import baselines
from .clicks import CLICKS, paths_of
from .common import Threaded, memory_of
from .higher_order import grams_in


@cache
def model_of(clicks):
    return mlpr.fit_paths(paths_of(clicks), order=2)


class PathModel(Threaded):
    """`count` is NumPy's count of links and triples. The paths have order 2."""

    params = (("count", "fit", "choose", "tensor", "rank", "predict", "score"), CLICKS)
    param_names = ("work", "clicks")

    def prepare(self, work, clicks):
        paths = paths_of(clicks)
        if work == "count":
            return partial(baselines.chains_of_array, paths)
        if work == "tensor":
            return partial(mlpr.Tensor.from_sequences, paths, order="auto")
        if work in ("fit", "choose"):
            return partial(mlpr.fit_paths, paths, order=2 if work == "fit" else "auto")
        model = model_of(clicks)
        if work == "predict":
            return partial(model.predict, paths[0, :3].tolist())
        return model.rank if work == "rank" else partial(model.score, paths)

    def is_right(self, result):
        return getattr(result, "order", 2) == 2 and getattr(result, "success", True)


class PathModelMemory:
    """The peak of a fit and its ranking, for each distinct run of states that it counts."""

    params = ((2, "auto"), CLICKS)
    param_names = ("order", "clicks")
    timeout = 600

    def track_peak(self, order, clicks):
        paths = paths_of(clicks)
        peak = memory_of(lambda: mlpr.fit_paths(paths, order=order).rank())[1]
        return peak / grams_in(paths, 4 if order == "auto" else order)

    track_peak.unit = "bytes / gram"
