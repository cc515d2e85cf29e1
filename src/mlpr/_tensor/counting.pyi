from collections.abc import Callable

from mlpr._operators.grams import Columns, Contexts
from mlpr._tensor.sources import Source

def count_grams(
    n: int,
    wanted: list[bool],
    sources: list[Source],
    marginal: bool,
    normalize: bool,
    workers: int,
    admit: Callable[[list[tuple[int, int]]], object],
) -> list[tuple[Contexts, Columns | None, tuple[int, float]]]: ...
